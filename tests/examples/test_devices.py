"""The C and RTL in examples/, against the benches that `export` writes for them."""

import re
import shutil
import sys
from functools import cache

import pytest

import bittrue
from tests.simulators import EXAMPLES, TOOLS, assert_fails, assert_passes, run, simulate, verilate

pytestmark = pytest.mark.conformance

DEVICES = {
    ("nlms", "c"): ["c/nlms.c"],
    ("gal", "c"): ["c/gal.c"],
    ("rls", "c"): ["c/rls.c"],
    ("ccm-sg", "c"): ["c/ccm_sg.c"],
    ("ibdfe-solve", "c"): ["c/ibdfe_solve.c"],
    ("nlms", "sv"): ["rtl/divider.sv", "rtl/nlms_core.sv"],
    ("gal", "sv"): ["rtl/gal_core.sv"],
    ("lms", "vhdl"): ["rtl/lms_core.vhd"],
}
RUNS = [(model, tool) for model, language in DEVICES for tool in TOOLS if TOOLS[tool] == language]
FILTER = {"taps": 5}, {"spreading": 4, "users": 2}, 100
# The model's parameters, the link's, and the steps.
SIZES = {
    **dict.fromkeys(["lms", "nlms", "gal", "rls"], FILTER),
    "ccm-sg": ({"spreading": 7, "paths": 3}, {"users": 2}, 40),
    "ibdfe-solve": ({"users": 3, "spreading": 4, "symbols": 4}, {"taps": 4, "prefix": 4}, 8),
}
# With 13-bit words elsewhere: a word above 32 bits, and every mode somewhere.
MIXED = {"w": "Q3.34:half-away", "y": ":floor", "e": ":to-zero:wrap", "dw": ":half-odd"}
SYMMETRIC = "half-to-zero:saturate-symmetric"
ODD = {
    "lms": MIXED | {"gain": f":{SYMMETRIC}", "wx": "Q5.20:ceil"},
    "nlms": MIXED | {"gain": f":{SYMMETRIC}", "step": ":ceil", "energy": ":half-up"},
    "gal": MIXED | {"k": f":{SYMMETRIC}", "fwd": ":half-down", "T": ":ceil"},
    "rls": MIXED | {"P": "Q3.30:half-up", "k": f":{SYMMETRIC}"},
    "ccm-sg": {"w": "Q3.34:half-away", "norm": ":ceil", "dh": ":to-zero:wrap"},
    "ibdfe-solve": {"chol_rest": "Q1.34", "chol_c": f":{SYMMETRIC}", "chol_x": ":half-odd:wrap"},
}
# Ties go up, not to even.
FAULTS = {
    "c": ("c/fx.h", "half - 1, +, odd", "half - 1, +, 1"),
    "sv": ("rtl/fx.svh", "half - 1 + odd", "half"),
    "vhdl": ("rtl/lms_core.vhd", "half and (rest or odd)", "half"),
}


@pytest.fixture(scope="module")
def golden(tmp_path_factory):
    @cache
    def export(model, design, stimulus):
        params, of_link, steps = SIZES[model]
        return bittrue.export(
            model,
            tmp_path_factory.mktemp(model) / "set",
            as_=[f"testbench-{language}" for name, language in DEVICES if name == model],
            stimulus=stimulus,
            steps=steps,
            grade=False,
            params=params | (of_link if stimulus == "link" else {}),
            **({"word_length": 18} if design == 18 else {"word_length": 13, "formats": ODD[model]}),
        ).folder

    return export


def sources(model, tool, root=EXAMPLES):
    return [root / file for file in DEVICES[model, TOOLS[tool]]]


@pytest.mark.parametrize("stimulus", ["link", "corners"])
@pytest.mark.parametrize("design", [18, "odd"])
@pytest.mark.parametrize(("model", "tool"), RUNS)
def test_each_example_passes_its_bench(golden, require_tools, model, tool, design, stimulus):
    require_tools(tool)
    assert_passes(simulate(tool, golden(model, design, stimulus), *sources(model, tool)))


@pytest.mark.parametrize(("model", "tool"), RUNS)
def test_each_bench_fails_an_example_that_rounds_ties_wrongly(
    golden, require_tools, tmp_path, model, tool
):
    require_tools(tool)
    root, (file, old, new) = shutil.copytree(EXAMPLES, tmp_path / "examples"), FAULTS[TOOLS[tool]]
    (root / file).write_text((root / file).read_text().replace(old, new))
    result = simulate(tool, golden(model, 18, "corners"), *sources(model, tool, root))
    assert_fails(result, "words differ. To find out why:")


@pytest.mark.parametrize(
    ("model", "params"),
    [
        ("nlms", {"complex": True, "divider": "newton", "iterations": 3, "training": 20}),
        ("gal", {"complex": True, "energy": "divide", "training": 20, "decision": "qpsk"}),
        ("rls", {"complex": True, "stride": 2}),
    ],
)
def test_the_c_filters_have_the_other_structures_too(tmp_path, require_tools, model, params):
    require_tools("gcc")
    options = {"stimulus": "identify", "steps": 60, "params": params | {"taps": 3}}
    folder = bittrue.export(model, tmp_path / "set", as_=["testbench-c"], **options).folder
    assert_passes(simulate("gcc", folder, *sources(model, "gcc")))


def scoreboard(folder, *core):
    return run(folder.parent, sys.executable, EXAMPLES / "cocotb/scoreboard.py", folder, *core)


@pytest.mark.parametrize(("design", "stimulus"), [(18, "link"), ("odd", "corners")])
def test_the_cocotb_scoreboard_agrees_with_the_core(golden, require_tools, design, stimulus):
    require_tools("iverilog")
    result = scoreboard(golden("nlms", design, stimulus))
    assert result.returncode == 0, result.stdout
    assert "TESTS=1 PASS=1" in result.stdout


def test_the_cocotb_scoreboard_fails_a_broken_core(golden, require_tools, tmp_path):
    require_tools("iverilog")
    core = (EXAMPLES / "rtl/nlms_core.sv").read_text()
    (tmp_path / "core.sv").write_text(core.replace("-`WIDE(y)", "~`WIDE(y)"))
    result = scoreboard(golden("nlms", 18, "link"), tmp_path / "core.sv")
    assert result.returncode == 1
    assert "step 0, e: expected" in result.stdout


@pytest.mark.parametrize("planted", [False, True])
def test_the_dpi_scoreboard_passes_the_core_and_catches_a_planted_bug(
    require_tools, tmp_path, planted
):
    """The bug is a weight change that wraps, which no step of the link's set shows."""
    require_tools("verilator")
    made = bittrue.export("nlms", tmp_path / "set", as_=["dpi", "testbench-sv"], steps=300).folder
    core = (EXAMPLES / "rtl/nlms_core.sv").read_text()
    wrapping = "dw = NLMS_DW_BITS'(rounded(`WIDE(gain) * `WIDE(tap), 11, BITTRUE_HALF_EVEN));"
    (tmp_path / "core.sv").write_text(re.sub("dw = .*", wrapping, core) if planted else core)
    rtl = [f"-I{EXAMPLES / 'rtl'}", EXAMPLES / "rtl/divider.sv", tmp_path / "core.sv"]
    if planted:
        assert_passes(simulate("iverilog", made, *rtl[1:]))
    generated = [made / f"nlms_{name}" for name in ("pkg.sv", "dpi.sv", "dpi.c", "model.c")]
    verilate(tmp_path, "scoreboard", *generated, *rtl, EXAMPLES / "dpi/scoreboard.sv")
    result = run(tmp_path, "obj_dir/bench")
    if planted:
        assert_fails(result, "but the model gives")
    else:
        assert_passes(result)
