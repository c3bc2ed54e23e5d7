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
    "lms": MIXED | {"gain": f":{SYMMETRIC}", "wx": "Q5.20:ceil", "y": ":floor:keep-sign"},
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


PIPELINED = {"complex": True, "delay": 4, "products": "separate", "taps": 3}
TRUNCATED = {"wx": "Q7.12:floor", "dw": ":floor"}
LMS_AXIS = EXAMPLES / "rtl/lms_axis.sv"


def pipelined(tmp_path, stimulus="corners", params=(), **options):
    options = {"steps": 150, "grade": False, "formats": TRUNCATED} | options
    options |= {"stimulus": stimulus, "params": PIPELINED | dict(params)}
    return bittrue.export("lms", tmp_path / "set", as_=["testbench-axis"], **options).folder


def changed(tmp_path, old, new):
    """The sources of the pipelined LMS, with one change."""
    source = shutil.copytree(LMS_AXIS.parent, tmp_path / "rtl") / LMS_AXIS.name
    assert source.read_text().count(old) == 1
    source.write_text(source.read_text().replace(old, new))
    return source


@pytest.mark.parametrize(
    ("stimulus", "params", "options"),
    [
        ("link", {"spreading": 4, "users": 2}, {"word_length": 18}),
        ("corners", {}, {}),
        ("corners", {"delay": 5, "stride": 2}, {"word_length": 13, "formats": ODD["lms"]}),
    ],
)
def test_the_pipelined_lms_passes_its_bench(tmp_path, require_tools, stimulus, params, options):
    require_tools("iverilog")
    folder = pipelined(tmp_path, stimulus, params, **options)
    assert_passes(simulate("iverilog", folder, LMS_AXIS, bench="axis_tb"))


def test_the_pipelined_lms_passes_in_verilator(tmp_path, require_tools):
    """The delay line has more words than Verilator unrolls in a loop."""
    require_tools("verilator")
    folder = pipelined(tmp_path, params={"stride": 12})
    assert_passes(simulate("verilator", folder, LMS_AXIS, bench="axis_tb"))


def test_the_pipelined_lms_takes_a_step_in_every_cycle_unless_held_up(tmp_path, require_tools):
    require_tools("iverilog")
    probe = 'always @(posedge aclk) if (s_axis_x_tvalid && !s_axis_x_tready) $fatal(1, "x waits");'
    source = changed(tmp_path, "endmodule", f"{probe}\nendmodule")
    folder = pipelined(tmp_path, "identify")
    assert_fails(simulate("iverilog", folder, source, bench="axis_tb"), "x waits")
    assert_passes(run(tmp_path, "vvp", "bench", f"+set={folder}", "+stalls=0"))


@pytest.mark.parametrize("enable", ["advance", "multiply"])
def test_the_bench_fails_a_pipelined_lms_that_adapts_in_a_pause(tmp_path, require_tools, enable):
    """The weights move while the input, or else the output, waits. Only stalls show that."""
    require_tools("iverilog")
    source, folder = changed(tmp_path, "advance && multiply", enable), pipelined(tmp_path)
    assert_fails(simulate("iverilog", folder, source, bench="axis_tb"), "words differ")
    if enable == "multiply":  # the other also adapts before the first step
        assert_passes(run(tmp_path, "vvp", "bench", f"+set={folder}", "+stalls=0"))


FORMS = [{"delay": 1}, {"leakage": 0.001}, {"form": "transposed"}]
FORMS += [{"narrow_weights": True}, {"update": "sign-data"}]
# These designs lack a signal that the examples read.
FORMS += [{"order": "step-last"}, {"control": True}, {"training": 0, "d_port": False}]
FORMS += [
    {name: 0.25} for name in ("gate_low", "gain_limit", "x_quiet", "talk_ratio", "mute_below")
]
DIVISORS = [{"energy": "running"}, {"divisor": "max"}, {"divider": "cmsis"}]
DIVISORS += [{"energy": "level"}, {"order": "divide-last"}]
QAM = {"complex": True, "training": 20, "decision": "16qam"}
NOT_PIPELINED = [{"complex": False}, {"products": "whole"}, {"training": 20}, {"iterations": 2}]
REFUSED = [
    *(("nlms", "gcc", each) for each in [*FORMS, {"complex": True, "products": "separate"}]),
    *((model, "gcc", QAM) for model in ("nlms", "gal", "rls")),
    *(("nlms", "iverilog", each) for each in FORMS),
    *(("nlms", tool, each) for tool in ("gcc", "iverilog") for each in DIVISORS),
    *(("gal", "iverilog", each) for each in [{"control": True}, {"energy": "divide"}]),
    *(("rls", "gcc", each) for each in [{"gate_high": 8}, {"P_growth": "factor"}]),
    ("lms", "iverilog", PIPELINED | {"delay": 0}),
    *(("lms", "ghdl", each) for each in FORMS),
    *(("lms", "iverilog", PIPELINED | each) for each in [{"delay": 3}, *FORMS[1:], *NOT_PIPELINED]),
]


@pytest.mark.parametrize(("model", "tool", "params"), REFUSED, ids=str)
def test_an_example_refuses_a_structure_that_it_lacks(tmp_path, require_tools, model, tool, params):
    require_tools(tool)
    options = {"stimulus": "identify", "steps": 1, "grade": False, "params": params | {"taps": 3}}
    made = bittrue.export(model, tmp_path / "set", as_=[f"testbench-{TOOLS[tool]}"], **options)
    files = [LMS_AXIS] if (model, tool) == ("lms", "iverilog") else sources(model, tool)
    command = {
        "gcc": ["-fsyntax-only", f"-I{made.folder}", *files],
        "iverilog": ["-g2012", f"-I{LMS_AXIS.parent}", made.folder / f"{model}_pkg.sv", *files],
        "ghdl": ["-c", "--std=08", made.folder / "lms_pkg.vhd", *files, "-r", "lms_core"],
    }
    result = run(tmp_path, tool, *command[tool])
    assert result.returncode != 0
    assert re.search("this.example.(has|is)", result.stdout), result.stdout


def test_a_parameter_without_effect_is_not_refused(tmp_path, require_tools):
    require_tools("gcc", "iverilog")
    params = {"taps": 3, "products": "separate", "decision": "16qam"}
    options = {"stimulus": "identify", "steps": 60, "params": params}
    made = bittrue.export("nlms", tmp_path / "set", as_=["testbench-c", "testbench-sv"], **options)
    for tool in ("gcc", "iverilog"):
        assert_passes(simulate(tool, made.folder, *sources("nlms", tool)))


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


def test_the_cocotb_scoreboard_refuses_a_set_that_it_cannot_use(golden, tmp_path):
    cut = shutil.copytree(golden("nlms", 18, "link"), tmp_path / "cut")
    (cut / "x.hex").write_text("")
    for folder, cause in {
        cut: "x.hex has changed",
        golden("gal", 18, "link"): "not of nlms",
    }.items():
        result = scoreboard(folder)
        assert result.returncode == 2
        assert cause in result.stdout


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
