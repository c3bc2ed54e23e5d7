"""For any name of a model, signal or parameter, the code compiles or the export is refused."""

import dataclasses

import numpy as np
import pytest

import bittrue
import floatref
from bittrue.handoff.formats import formats_among
from fixedpoint import Kernel, Signal
from fixedpoint.language import index
from tests.simulators import STRICT, assert_passes, assert_slang_accepts, build, simulate

AS = ["c", "mex", "dpi", "model-sv", *(f"testbench-{k}" for k in ("c", "sv", "vhdl", "axis"))]
AS_CORE = "-DBITTRUE_AS_CORE"
#: Keywords, comments that tools obey, and the endings of our own identifiers.
_WORDS = """module signal int end process begin output valid ready of_range range index_line step
steps reset load read model core pkg tb verilator synopsys pragma translate_off x_t x_bits X_re
x_tdata x_2 x_ x__y y_init model_word model_hook model_guards model_h_included design_h open_loop
i t1 m"""
WORDS = _WORDS.split()


def export_named(folder, model="k", role="internal", signals=(), params=()):
    """A table look-up, with more signals of one role and more parameters."""
    fields = [(name, int, floatref.param(1, "a number")) for name in params]
    options = {"bases": (floatref.Params,), "frozen": True, "kw_only": True}
    assigned = signals if role in ("internal", "state", "output") else ()

    class Named(Kernel):
        Params = dataclasses.make_dataclass("Params", fields, **options)

        @staticmethod
        def declare(p):
            yield Signal("x", "input", "Q3.0", complex=True)
            yield Signal("table", "constant", "Q3.3", shape=(3,), value=[1, 2, 3])
            yield Signal("y", "output", "Q3.1")
            for name in signals:
                yield Signal(name, role, "Q3.1")

    lines = ["def step(s, p):", "    s.y = s.table[index(s.x.real)]"]
    lines += [f"    s.{name} = s.table[1] + s.x.imag" for name in assigned]
    (source := folder / "step.py").write_text("\n".join(lines) + "\n")
    exec(compile(source.read_text(), source, "exec"), scope := {"index": index})
    Named.step = staticmethod(scope["step"])
    np.save(folder / "x.npy", np.array([0, 1 + 1j, 2]))
    np.save(folder / "real.npy", np.array([0.5, 1, 2]))
    inputs = {"x": folder / "x.npy"} | {k: folder / "real.npy" for k in signals if role == "input"}
    return bittrue.export(bittrue.Model(model, "", Named), folder / "set", inputs=inputs, as_=AS)


def assert_compiles(golden):
    (c_model,), (sv_model,) = golden.glob("*_model.c"), golden.glob("*_model.sv")
    assert_passes(simulate("gcc", golden, c_model, flags=[AS_CORE, *STRICT]))
    build(golden.parent, "gcc", *STRICT, "-fsyntax-only", *golden.glob("*_dpi.c"))
    assert_passes(simulate("iverilog", golden, sv_model, flags=[AS_CORE]))
    build(golden.parent, "verilator", "--lint-only", sv_model)
    assert_slang_accepts(AS_CORE, "--ignore-unknown-modules", *golden.glob("*.sv"))
    (bench,) = golden.glob("*_tb.vhd")
    head = [line[2:] for line in bench.read_text().splitlines() if line.startswith("--  ")]
    entity = "\n".join(head[: head.index("     end entity;") + 1])
    uses = f"library ieee; use ieee.std_logic_1164.all, work.{bench.stem[:-3]}_pkg.all;"
    (golden.parent / "core.vhd").write_text(uses + entity)
    build(golden.parent, "ghdl", "-a", "--std=08", *golden.glob("*_pkg.vhd"), "core.vhd", bench)


@pytest.mark.conformance
@pytest.mark.parametrize("role", ["input", "output", "state", "internal", "constant"])
def test_any_signal_and_parameter_name_compiles(tmp_path, require_tools, role):
    require_tools("gcc", "iverilog", "verilator", "ghdl")
    params = [name for name in WORDS if not hasattr(floatref.Params, name)]
    assert_compiles(export_named(tmp_path, role=role, signals=WORDS, params=params).folder)


@pytest.mark.conformance
@pytest.mark.parametrize(
    "model", ["in", "out", "s", "m", "cast", "scale", "int", "read", "first", "std", "bittrue"]
)
def test_a_model_may_be_named_like_a_prefix_of_generated_code(tmp_path, require_tools, model):
    require_tools("gcc", "iverilog", "verilator", "ghdl")
    assert_compiles(export_named(tmp_path, model, signals=["gain"], params=["gain"]).folder)


@pytest.mark.parametrize(
    ("model", "role", "signals", "params", "message"),
    [
        ("int", "internal", ["least8"], [], "would define int_least8_t"),
        ("int32", "internal", [], ["max"], "would define int32_max"),
        ("std", "internal", [], ["logic"], "would define std_logic"),
        ("in", "input", ["step"], [], "would define in_step"),
        ("out", "output", ["Y_bits"], [], "would define out_y_bits"),
        ("s", "internal", ["y_t"], [], "would define s_y_t"),
        ("k" * 200, "internal", [], [], "more than 180 characters"),
    ],
)
def test_a_name_that_would_clash_is_refused(tmp_path, model, role, signals, params, message):
    with pytest.raises(bittrue.InputError, match=message):
        export_named(tmp_path, model, role, signals, params)
    assert not (tmp_path / "set").exists()


def test_each_register_has_a_field_of_its_own_in_matlab(tmp_path):
    source = export_named(tmp_path, role="state", signals=["a", "a_"]).folder / "k_mex.c"
    assert '{"a", ' in source.read_text()
    assert '{"a_2", ' in source.read_text()


def test_the_bench_of_a_model_whose_name_ends_in_axis_is_not_taken_for_the_axis_bench():
    assert formats_among(["fir_axis_pkg.sv", "fir_axis_tb.sv"]) == ["sv", "testbench-sv"]
    assert formats_among(["fir_pkg.sv", "fir_axis_tb.sv"]) == ["sv", "testbench-axis"]
