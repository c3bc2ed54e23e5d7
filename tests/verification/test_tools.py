"""`verify` and the property tests, on the example cores in each tool."""

import json
import shlex
import shutil
import sys

import pytest

import bittrue
from tests.simulators import EXAMPLES, TOOLS, build_bench, run

pytestmark = pytest.mark.conformance

#: For each language: the model, its sources, and an edit that rounds ties up instead of to even.
CORES = {
    "c": ("nlms", ["c/nlms.c"], ("c/fx.h", "half - 1, +, odd", "half - 1, +, 1")),
    "sv": (
        "nlms",
        ["rtl/divider.sv", "rtl/nlms_core.sv"],
        ("rtl/fx.svh", "half - 1 + odd", "half"),
    ),
    "vhdl": ("lms", ["rtl/lms_core.vhd"], ("rtl/lms_core.vhd", "half and (rest or odd)", "half")),
}
COMMANDS = {
    "gcc": "./bench {set} {dump}",
    "iverilog": "vvp bench +set={set} +dump={dump}",
    "verilator": "obj_dir/bench +set={set} +dump={dump}",
    "ghdl": "ghdl --elab-run --std=08 lms_tb -gset={set} -gdump={dump}",
}


@pytest.fixture
def verified(bittrue_cli, tmp_path, require_tools):
    """Builds a core's bench once, and gives the JSON of `verify` on it."""

    def verify(tool, faulty, more=""):
        require_tools(tool)
        model, sources, (file, old, new) = CORES[TOOLS[tool]]
        copy = shutil.copytree(EXAMPLES, tmp_path / "examples")
        if faulty:
            (copy / file).write_text((copy / file).read_text().replace(old, new))
        options = f"--steps 1 --stimulus identify --as testbench-{TOOLS[tool]}"
        bittrue_cli(f"export {model} -p taps=2 -w 10 {options} -o set")
        build_bench(tool, tmp_path / "set", *(copy / source for source in sources))
        options = f"--design set/design.toml --steps 100 --effort 0.05 --no-grade --json {more}"
        line = f"verify {model} {options} --device {shlex.quote(COMMANDS[tool])}"
        return json.loads(bittrue_cli(line, int(faulty)).stdout)

    return verify


@pytest.mark.parametrize("tool", ["gcc", "iverilog"])
def test_a_right_core_passes_and_refuses_another_design(verified, bittrue_cli, tool):
    assert verified(tool, faulty=False)["steps"] > 300
    said = bittrue_cli(f"verify nlms --device {shlex.quote(COMMANDS[tool])}", 2).stderr
    assert "left no y.dump.hex" in said
    assert "another design" in said


@pytest.mark.parametrize("tool", TOOLS)
def test_a_faulty_core_gets_its_cause_and_a_small_set(verified, tool):
    result = verified(tool, faulty=True, more="-o bug")
    cause = result["diagnoses"][0]
    assert cause["confirmed"]
    assert {spec.lstrip(":") for spec in cause["formats"].values()} == {"half-up"}
    assert result["steps"] == bittrue.open_set("bug").steps <= 20


@pytest.mark.parametrize("rounding", ["HALF_EVEN", "FLOOR"])
def test_a_cocotb_coroutine_is_an_implementation(tmp_path, require_tools, rounding):
    require_tools("iverilog")
    options = {"params": {"taps": 2}, "word_length": 10, "stimulus": "identify", "steps": 1}
    package = bittrue.export("nlms", tmp_path / "set", as_=["sv"], **options).folder / "nlms_pkg.sv"
    old = "NLMS_Y_ROUNDING = BITTRUE_HALF_EVEN"
    assert old in package.read_text()
    package.write_text(package.read_text().replace(old, old.replace("HALF_EVEN", rounding)))
    result = run(tmp_path, sys.executable, EXAMPLES / "cocotb/properties.py", "set", "40")
    assert result.returncode == (rounding == "FLOOR"), result.stdout
    assert ("confirmed: matches if `y` is floored" in result.stdout) == (rounding == "FLOOR")
