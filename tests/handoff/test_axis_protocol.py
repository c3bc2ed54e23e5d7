"""The AXI4-Stream bench passes every device that keeps the protocol, and fails the others."""

import shutil

import pytest

from tests.handoff.accumulator import AXIS, export_accumulator
from tests.simulators import assert_fails, assert_passes, build_bench

pytestmark = pytest.mark.conformance

Y_VALID, X_READY = "m_axis_y_tvalid = y_full", "s_axis_x_tready = empty"
Y_DATA, RESET = "{1'b0, total}", "if (!aresetn) {y_full, z_full} <= 0;"
Y_TAKEN = "if (m_axis_y_tvalid && m_axis_y_tready) y_full <= 0;"
#: It offers the outputs of the input that waits, and takes that input a cycle after them.
ANSWERS_FIRST = {
    X_READY: "s_axis_x_tready = empty && owed",
    "wire go = s_axis_x_tvalid && empty;": "logic owed; wire go = s_axis_x_tvalid && !owed;",
    RESET: RESET + " owed <= aresetn && (go || owed && !s_axis_x_tready);",
}
#: Each has the changes to the device.
LEGAL = {
    "as it is": {},
    "tready waits for tvalid": {X_READY: "s_axis_x_tready = go"},
    "answers before it takes its input": ANSWERS_FIRST,
    "z comes after y": {"m_axis_z_tvalid = z_full": "m_axis_z_tvalid = z_full && !y_full"},
    "slow": {Y_VALID: f"{Y_VALID} && age > 90"},
    "tdata is unknown without tvalid": {Y_DATA: f"y_full ? {Y_DATA} : 'x"},
    "tready is 1 in reset": {X_READY: f"{X_READY} || !aresetn"},
    "no registers": {
        X_READY: "s_axis_x_tready = go",
        "wire go = s_axis_x_tvalid && empty;": "wire go = y_full && z_full;",  # both are taken
        Y_VALID: "m_axis_y_tvalid = s_axis_x_tvalid && !y_full",
        "m_axis_z_tvalid = z_full": "m_axis_z_tvalid = s_axis_x_tvalid && !z_full",
        Y_DATA: "{1'b0, 7'(total + s_axis_x_tdata[6:0] + ACC_OFFSET_VALUE)}",
        "{1'b0, z}": "s_axis_x_tdata",
        "_full <= 0": "_full <= 1",
        "2'b11": "0",
    },
}
#: Each has the changes to the device, and what the bench must say.
ILLEGAL = {
    "tvalid is gated by tready": ({Y_VALID: f"{Y_VALID} && m_axis_y_tready"}, "waits for tready"),
    "tvalid waits in one late step": (
        {Y_VALID: f"{Y_VALID} && (count != 98 || m_axis_y_tready)"},
        "waits for tready. In step 97",
    ),
    "the input waits for an output's tready": (
        {"!y_full && !z_full": "!y_full && !z_full && m_axis_z_tready"},
        "waits for tready",
    ),
    "tvalid is 1 in reset": ({Y_VALID: f"{Y_VALID} || !aresetn"}, "must be 0 in reset"),
    "only the power-up clears tvalid": (
        {RESET: "if (!aresetn) z_full <= 0;"},
        "y_tvalid must be 0 in reset",
    ),
    "tvalid is withdrawn": ({Y_VALID: f"{Y_VALID} && age != 1"}, "changed while it waited"),
    "tvalid gives up after a long wait": (
        {Y_TAKEN: "if (m_axis_y_tvalid && m_axis_y_tready || age == 64) y_full <= 0;"},
        "changed while it waited",
    ),
    "tdata is right only with tready": (
        {Y_DATA: f"m_axis_y_tready ? {Y_DATA} : 8'd0"},
        "changed while it waited",
    ),
    "tvalid is unknown": ({Y_VALID: f"{Y_VALID} | (count == 9 ? 1'bx : 0)"}, "tvalid is unknown"),
    "tready is unknown": ({X_READY: f"{X_READY} | (count == 150 ? 1'bx : 0)"}, "tready is unknown"),
    "tdata is unknown": ({Y_DATA: "{1'b0, total[6:1], 1'bx}"}, "words differ"),
    "a late extra beat": (
        {Y_TAKEN: f"{Y_TAKEN} if (count == 150 && age == 60) y_full <= 1;"},
        "step 150 of y came out, but never went in",
    ),
    "the last input is never taken": (
        ANSWERS_FIRST | {X_READY: "s_axis_x_tready = empty && owed && count < 150"},
        "took only 149 of 150 steps",
    ),
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return export_accumulator(tmp_path_factory.mktemp("axis"), 150, as_=["testbench-axis"])


@pytest.fixture
def bench(original, tmp_path, require_tools):
    def run_bench(changes, *options, tool="iverilog"):
        require_tools(tool)
        source, golden = AXIS, shutil.copytree(original, tmp_path / "set", dirs_exist_ok=True)
        for old, new in changes.items():
            assert old in source
            source = source.replace(old, new)
        (tmp_path / "core.sv").write_text(source)
        return build_bench(tool, golden, tmp_path / "core.sv", bench="axis_tb")(golden, *options)

    return run_bench


@pytest.mark.parametrize("stalls", [0, 1])
@pytest.mark.parametrize("device", LEGAL)
def test_a_legal_device_passes(bench, device, stalls):
    assert_passes(bench(LEGAL[device], f"+stalls={stalls}"))


@pytest.mark.parametrize("device", ILLEGAL)
def test_an_illegal_device_fails(bench, device):
    changes, message = ILLEGAL[device]
    assert_fails(bench(changes), message)


def test_verilator_sees_a_tvalid_that_waits_for_tready(bench):
    changes, message = ILLEGAL["tvalid is gated by tready"]
    assert_fails(bench(changes, tool="verilator"), message)


def test_a_registered_reset_passes_only_if_its_latency_is_given(bench):
    late = {"!aresetn": "rst", "  wire empty": "  logic rst;\n  wire empty"}
    late["age <= go"] = "rst <= !aresetn; age <= go"
    assert_fails(bench(late), "must be 0 in reset, but is 1 after clock edge 1")
    assert_passes(bench(late, "+reset_latency=2"))
