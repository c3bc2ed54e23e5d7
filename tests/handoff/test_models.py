"""The generated C, SystemVerilog and MEX models, in real compilers and simulators."""

import itertools
import re
from functools import cache

import numpy as np
import pytest

import bittrue
from bittrue.models.registry import find_model
from fixedpoint import Kernel
from fixedpoint.arith import Overflow, Rounding
from tests.handoff.awkward import export_awkward
from tests.simulators import (
    EXAMPLES,
    SANITIZERS,
    STRICT,
    assert_passes,
    assert_slang_accepts,
    build,
    run,
    simulate,
)

pytestmark = pytest.mark.conformance

FILTER = {"taps": 3}, {"spreading": 3, "users": 2}
BLIND = {"spreading": 4, "paths": 2}, {"users": 2}
#: The model's parameters and its link's.
KERNELS = {
    **dict.fromkeys(["lms", "nlms", "gal", "rls", f"{EXAMPLES}/sign_lms.py:MODEL"], FILTER),
    **dict.fromkeys(["ccm-sg", "cmv-sg", "ccm-rls", "cmv-rls"], BLIND),
    "ibdfe-solve": ({"users": 3, "spreading": 4, "symbols": 2}, {"taps": 2, "prefix": 2}),
    **{f"{EXAMPLES}/{name}.py:MODEL": ({}, {}) for name in ("biquad", "costas")},
    f"{EXAMPLES}/cic.py:MODEL": ({"rate": 5}, {}),
    "fft": ({"points": 8}, {}),
    "log-map": ({"frame_bits": 5}, {}),
}
DESIGNS = "default", "odd", "wide"
AS_CORE = "-DBITTRUE_AS_CORE"


def short(value):
    return str(value).rpartition("/")[2]


def formats_of(model, design):
    """Odd word lengths with every mode in turn, or else every third word above 32 bits."""
    wires = find_model(model).fixed.design(**KERNELS[model][0]).signals.values()
    sized = [wire for wire in wires if wire.sized and not wire.exact]
    if design == "wide":
        return {wire.name: str(wire.format.resized(35)) for wire in sized[::3]}
    choices = zip(
        sized, *map(itertools.cycle, ((13, 17, 11, 19), Rounding, Overflow)), strict=False
    )
    odd = {w.name: f"{w.format.resized(bits)}:{r}:{o}" for w, bits, r, o in choices}
    return odd if design == "odd" else {}


@pytest.fixture(scope="module")
def golden(tmp_path_factory):
    np.save(recording := tmp_path_factory.mktemp("x") / "x.npy", np.sin(np.arange(200) ** 2 / 99))

    @cache
    def export(model, design, corners):
        params, of_link = KERNELS[model]
        stimulus = {"stimulus": "corners", "effort": 0.1} if corners else {}
        if not (corners or find_model(model).links):
            stimulus = {"inputs": {"x": recording}}
        return bittrue.export(
            model,
            tmp_path_factory.mktemp("model") / "set",
            as_=["model-c", "model-sv", "testbench-c", "testbench-sv"],
            steps=40,
            grade=False,
            params=params | ({} if corners else of_link),
            formats=formats_of(model, design),
            **stimulus,
        ).folder

    return export


def test_no_kernel_is_left_out():
    names = (each.name for each in bittrue.list_models())
    kernels = {name for name in names if issubclass(find_model(name).fixed, Kernel)}
    assert kernels == {name for name in KERNELS if ":" not in name}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("model", KERNELS, ids=short)
def test_the_c_model_passes_link_and_corner_sets(golden, require_tools, model, design):
    require_tools("gcc", "clang", "arm-none-eabi-gcc", "nm")
    for corners, compiler in itertools.product([False, True], ["gcc", "clang"]):
        folder = golden(model, design, corners)
        (source,) = folder.glob("*_model.c")
        assert_passes(simulate(compiler, folder, source, flags=[AS_CORE, *STRICT, *SANITIZERS]))
    fits = bittrue.open_set(folder, model).design.bits <= 64
    assert not (fits and "int128" in source.read_text())
    cortex = ["arm-none-eabi-gcc", "-mcpu=cortex-m4", "-mthumb", "-ffreestanding"]
    build(folder.parent, *(cortex if fits else ["gcc"]), *STRICT, "-O2", "-c", source, "-omodel.o")
    symbols = run(folder.parent, "nm", "model.o").stdout
    assert not re.search(
        r" [bBdDcC] | U (?!mem|__aeabi_(u?ldivmod|mem)|__(div|mod|divmod)ti)", symbols
    )


@pytest.mark.parametrize(
    "options",
    [
        {"preset": "cmsis-q15", "params": {"points": 32}},
        {"preset": "kissfft-q15", "params": {"points": 8, "per_stage": True}},
        {
            "params": {"points": 8, "decimation": "frequency", "radix": "2^2", "products": "apart"}
            | {"block_exponent": "output", "bypass": "all", "output_order": "bit-reversed"}
        },
    ],
    ids=["cmsis", "kiss", "pipeline"],
)
def test_both_models_of_another_fft_form_pass_its_set(tmp_path, require_tools, options):
    require_tools("gcc", "iverilog")
    as_ = ["model-c", "model-sv", "testbench-c", "testbench-sv"]
    folder = bittrue.export("fft", tmp_path / "set", as_=as_, steps=6, **options).folder
    assert_passes(simulate("gcc", folder, folder / "fft_model.c", flags=[AS_CORE, *STRICT]))
    assert_passes(simulate("iverilog", folder, folder / "fft_model.sv", flags=[AS_CORE]))


@pytest.mark.parametrize("model", KERNELS, ids=short)
def test_the_systemverilog_model_passes_link_and_corner_sets(golden, require_tools, model):
    require_tools("iverilog", "verilator")
    runs = [("iverilog", "default", False), ("verilator", "odd", True)]
    for tool, design, corners in [*runs, *(("iverilog", design, True) for design in DESIGNS)]:
        folder = golden(model, design, corners)
        assert_passes(simulate(tool, folder, *folder.glob("*_model.sv"), flags=[AS_CORE]))
        lint = "verilator", "--lint-only", "-Wall", "-Wno-DECLFILENAME"
        build(folder, *lint, *folder.glob("*_model.sv"))
        assert_slang_accepts(AS_CORE, *folder.glob("*.sv"))


@pytest.mark.parametrize("model", ["lms", "nlms", "gal", "rls"])
def test_what_yosys_makes_of_the_model_has_no_latch_and_passes_the_set(
    tmp_path, require_tools, model
):
    require_tools("yosys", "iverilog")
    options = {"params": {"taps": 2, "spreading": 2, "users": 2}, "word_length": 9, "steps": 60}
    folder = bittrue.export(
        model, tmp_path / "set", as_=["model-sv", "testbench-sv"], **options
    ).folder
    script = [
        f"read_verilog -sv {AS_CORE} set/{model}_model.sv",
        f"prep -flatten -top {model}_core",
        "write_verilog -noattr netlist.sv",  # of words, since a divider's gates simulate slowly
        "synth -noabc",
        "check -assert",
        "select -assert-none t:*LATCH*",
    ]
    result = run(tmp_path, "yosys", "-q", "-p", "; ".join(script))
    assert result.returncode == 0, result.stdout
    assert_passes(simulate("iverilog", folder, tmp_path / "netlist.sv"))


@pytest.mark.parametrize("tool", ["gcc", "g++", "iverilog", "verilator"])
def test_awkward_names_and_texts_stay_out_of_the_code(tmp_path, require_tools, tool):
    require_tools(tool)
    folder, _ = export_awkward(tmp_path, 64, ["dpi", "model-sv", "testbench-c", "testbench-sv"])
    if tool == "g++":
        build(
            tmp_path, "g++", *STRICT[1:], "-c", *folder.glob("*_model.c"), *folder.glob("*_dpi.c")
        )
    else:
        sources = folder.glob("*_model.c" if tool == "gcc" else "*_model.sv")
        assert_passes(simulate(tool, folder, *sources, flags=[AS_CORE]))


TWO_INSTANCES = """
#include <stdio.h>
#include <string.h>
#include "nlms_model.h"
#include "nlms_vectors.h"

static nlms_model first, second;

void show(const nlms_model *m, const char *signal, int32_t index, nlms_model_word word) {
    if (m == &first) printf("%s %d %lld\\n", signal, (int)index, (long long)word);
}

int main(void) {
    nlms_y_t y[2];
    nlms_e_t e[2];
    nlms_model_reset(&first);
    nlms_model_reset(&second);
    for (int n = 0; n < NLMS_STEPS; n++) {
        const nlms_x_t *x = NLMS_X_GOLDEN + n * NLMS_X_WORDS;
        const nlms_d_t *d = NLMS_D_GOLDEN + n * 2, beyond[2] = {0, NLMS_D_HIGHEST + 1};
        if (nlms_model_step(&second, x, NLMS_D_GOLDEN, y, e) != 0) return 1;
        if (nlms_model_step(&first, x, beyond, y, e) != -1) return 2;
        if (nlms_model_step(&first, x, d, y, e) != 0) return 3;
    }
    return first.steps != NLMS_STEPS;
}
"""


def test_the_hook_shows_a_trace_whatever_another_instance_or_a_bad_input_does(
    tmp_path, require_tools
):
    require_tools("gcc")
    options = {"stimulus": "identify", "steps": 9, "params": {"taps": 3, "complex": True}}
    bittrue.export(
        "nlms", tmp_path / "set", as_=["model-c", "c"], trace=True, word_length=14, **options
    )
    (tmp_path / "main.c").write_text(TWO_INSTANCES)
    build(
        tmp_path,
        "gcc",
        *SANITIZERS,
        "-DNLMS_MODEL_HOOK=show",
        "-Iset",
        "main.c",
        "set/nlms_model.c",
    )
    golden, result = bittrue.open_set(tmp_path / "set"), run(tmp_path, "./a.out")
    assert result.returncode == 0
    assert result.stdout.splitlines() == [
        f"{name} {index} {word}"
        for step in range(9)
        for name in golden.stored("state", "internal", "output")
        for index, word in enumerate(golden.words(name)[step].ravel())
    ]


OCTAVE = """
for name = {'x', 'd', 'y', 'e', 'P'}, load(['set/' name{1} '.mat']); end
[all_y, all_e, state] = rls_mex(x, d);
assert(all_y, y); assert(all_e, e); assert(state.P, squeeze(P(end, :, :, :)));
[~, ~, state] = rls_mex(double(x(1:7, :, :)), double(d(1:7, :)));
assert(rls_mex(x(8:end, :, :), d(8:end, :), state), y(8:end, :));
wrong = state; wrong.w(2) = 2^40;
calls = {@() rls_mex(x), @() rls_mex(x, d(2:end, :)), @() rls_mex(x, double(d) + 0.5), ...
         @() rls_mex(x, d + 2^15), @() rls_mex(single(x), d), ...
         @() rls_mex(x, d, wrong), @() rls_mex(x, d, 1)};
for call = calls, try, call{1}(); catch problem, disp(problem.identifier); end, end
"""


def test_the_mex_model_passes_a_set_in_octave_and_refuses_what_is_no_word(tmp_path, require_tools):
    require_tools("octave-cli", "mkoctfile")
    options = {"stimulus": "identify", "params": {"taps": 3, "stride": 2, "complex": True}}
    bittrue.export("rls", tmp_path / "set", as_=["mex", "mat"], trace=True, steps=50, **options)
    build(tmp_path, "mkoctfile", "--mex", "-Wall", "-Wextra", "set/rls_mex.c", "set/rls_model.c")
    result = run(tmp_path, "octave-cli", "--no-history", "--eval", OCTAVE)
    refusals = "usage", "shape", "word", "word", "type", "word", "state"
    assert (result.returncode, result.stdout.split()) == (0, [f"bittrue:{k}" for k in refusals])
