"""The bench for a fixed latency passes a right core at its latency, and nothing else."""

import shutil

import pytest

import bittrue
from tests.handoff.accumulator import MODEL, PIPELINE, export_accumulator
from tests.simulators import assert_fails, assert_passes, build_bench

pytestmark = pytest.mark.conformance

ADD = "total <= total + in_x + ACC_OFFSET_VALUE;"
COUNTED = {"total, x;": "total, x; int n; always @(posedge clk) n <= rst ? 0 : n + 1;"}
NO_Z_REGISTER = {"out_z <= x;": "", "endmodule": "assign out_z = in_x; endmodule"}
EVERY_THIRD = COUNTED | {ADD: f"if (n % 3 == 0) {ADD}"}
#: Each has the changes to the device, and the bench's options.
RIGHT = {
    "as it is": ({}, "+latency=2"),
    "z is combinational": (NO_Z_REGISTER, "+latency=2 +latency_z=0"),
    "each output has its latency": (NO_Z_REGISTER, "+latency_y=2 +latency_z=0"),
    "a step takes three cycles": (EVERY_THIRD, "+latency=2 +interval=3"),
}
#: These also have what the bench must say.
WRONG = {
    "a cycle early": ({}, "+latency=3", "words differ"),
    "a cycle late": ({}, "+latency=1", "words differ"),
    "z is early": (NO_Z_REGISTER, "+latency=2", "z word 0"),
    "too slow": (EVERY_THIRD, "+latency=2", "words differ"),
    "no reset": ({"if (rst) total <= ACC_TOTAL_INIT;": ""}, "+latency=2", "got xx"),
    "the first word is wrong": (
        COUNTED | {"x <= in_x;": "x <= in_x ^ 7'(n == 0);"},
        "+latency=2",
        "step 0, z word 0",
    ),
    "the last word is wrong": (
        COUNTED | {"x <= in_x;": "x <= in_x ^ 7'(n == 39);"},
        "+latency=2",
        "step 39, z word 0",
    ),
    "it ends the run": (
        COUNTED | {"endmodule": "always @(n) if (n == 30) $finish; endmodule"},
        "+latency=2",
        "stopped before the end",
    ),
    "no latency is given": ({}, "+latency_y=2", "give the latency of z"),
    "no interval": ({}, "+latency=2 +interval=0", "+interval must be 1 or more"),
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return export_accumulator(tmp_path_factory.mktemp("fixed"), 40, as_=["testbench-pipeline"])


@pytest.fixture
def bench(original, tmp_path, require_tools):
    def build(changes, tool="iverilog"):
        require_tools(tool)
        source, golden = PIPELINE, shutil.copytree(original, tmp_path / "set")
        for old, new in changes.items():
            assert old in source
            source = source.replace(old, new)
        (tmp_path / "core.sv").write_text(source)
        run = build_bench(tool, golden, tmp_path / "core.sv", bench="pipeline_tb")
        return lambda options: run(golden, *options.split())

    return build


@pytest.mark.parametrize("device", RIGHT)
def test_a_right_device_passes(bench, device):
    changes, options = RIGHT[device]
    result = bench(changes)(options)
    assert_passes(result)
    assert "40 steps, 80 words" in result.stdout


@pytest.mark.parametrize("device", WRONG)
def test_a_wrong_device_fails(bench, device):
    changes, options, message = WRONG[device]
    assert_fails(bench(changes)(options), message)


def test_verilator_agrees_and_check_reads_the_dumps(bench, tmp_path):
    run = bench({}, "verilator")
    assert_fails(run("+latency=1"), "words differ")
    assert_passes(run("+latency=2"))
    dumps = {name: tmp_path / f"{name}.dump.hex" for name in "yz"}
    assert bittrue.check(tmp_path / "set", dumps, model=MODEL).match
