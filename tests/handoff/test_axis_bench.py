"""The AXI4-Stream bench, on the example core behind its adapter."""

import shutil

import pytest

import bittrue
from tests.simulators import EXAMPLES, assert_fails, assert_passes, simulate

pytestmark = [pytest.mark.conformance, pytest.mark.parametrize("tool", ["iverilog", "verilator"])]

FAULTS = [
    ("X_LANE+:", "NLMS_X_BITS+:", "words differ"),
    ("in_valid = s_axis_x_tvalid && s_axis_d_tvalid", "in_valid = s_axis_x_tvalid", "FAIL"),
    ("(y_taken || m_axis_y_tready) && (e_taken", "(e_taken", "y changed while it waited"),
    ("Y_LANE'($signed(out_y))", "{6'h15, out_y}", "padding is neither 0 nor its sign"),
    ("out_valid && !y_taken", "0", "only 0 of 60 steps came out"),
]


@pytest.fixture(scope="module")
def golden(tmp_path_factory):
    options = {"params": {"taps": 3, "spreading": 3, "users": 2}, "word_length": 18, "steps": 60}
    folder = tmp_path_factory.mktemp("axis") / "set"
    return bittrue.export("nlms", folder, as_=["testbench-axis"], **options).folder


@pytest.fixture
def bench(golden, tmp_path, require_tools, tool):
    def run_bench(old="", new=""):
        require_tools(tool)
        adapter = (EXAMPLES / "rtl/nlms_axis.sv").read_text()
        assert old in adapter
        (tmp_path / "adapter.sv").write_text(adapter.replace(old, new))
        sources = (
            EXAMPLES / "rtl/divider.sv",
            EXAMPLES / "rtl/nlms_core.sv",
            tmp_path / "adapter.sv",
        )
        return simulate(tool, shutil.copytree(golden, tmp_path / "set"), *sources, bench="axis_tb")

    return run_bench


@pytest.mark.parametrize("padding", ["out_y", "$signed(out_y)"])
def test_a_right_device_passes_and_check_accepts_its_dump(bench, golden, tmp_path, padding):
    assert_passes(bench("Y_LANE'($signed(out_y))", f"Y_LANE'({padding})"))
    assert bittrue.check(golden, {name: tmp_path / f"{name}.dump.hex" for name in "ye"}).match


@pytest.mark.parametrize(("old", "new", "message"), FAULTS)
def test_a_broken_device_fails(bench, old, new, message):
    assert_fails(bench(old, new), message)
