"""Every bench runs an open-loop set, and sees a wrong register."""

import pytest

import bittrue
from fixedpoint import Kernel, Signal
from tests.simulators import EXAMPLES, assert_fails, assert_passes, build, run, simulate

pytestmark = pytest.mark.conformance

AS = ["c", "model-c", "model-sv", *(f"testbench-{k}" for k in ("c", "sv", "vhdl", "axis"))]
AS_CORE = "-DBITTRUE_AS_CORE"
#: It adds the loaded register to the input.
VHDL = """
library ieee;
use ieee.std_logic_1164.all, ieee.numeric_std.all;

entity sum_core is
  port (clk, rst, in_valid, out_ready : in std_logic; in_ready, out_valid : out std_logic;
        in_x, in_total : in std_logic_vector(7 downto 0);
        out_y, out_total : out std_logic_vector(7 downto 0));
end entity;

architecture wires of sum_core is
begin
  in_ready <= out_ready;
  out_valid <= in_valid;
  out_y <= in_total;
  out_total <= std_logic_vector(signed(in_total) {} signed(in_x));
end architecture;
"""
AXIS = """
`timescale 1ns / 1ps
module sum_axis (
    input logic aclk, aresetn, s_axis_x_tvalid, s_axis_total_tvalid,
    input logic m_axis_y_tready, m_axis_total_tready,
    input logic [7:0] s_axis_x_tdata, s_axis_total_tdata,
    output logic s_axis_x_tready, s_axis_total_tready, m_axis_y_tvalid, m_axis_total_tvalid,
    output logic [7:0] m_axis_y_tdata, m_axis_total_tdata);
  wire go = s_axis_x_tvalid && s_axis_total_tvalid && !m_axis_y_tvalid && !m_axis_total_tvalid;
  assign s_axis_x_tready = go, s_axis_total_tready = go;
  always @(posedge aclk) begin
    m_axis_y_tvalid <= aresetn && (go || m_axis_y_tvalid && !m_axis_y_tready);
    m_axis_total_tvalid <= aresetn && (go || m_axis_total_tvalid && !m_axis_total_tready);
    if (go) m_axis_y_tdata <= s_axis_total_tdata;
    if (go) m_axis_total_tdata <= s_axis_total_tdata {} s_axis_x_tdata;
  end
endmodule
"""


class Sum(Kernel):
    @staticmethod
    def declare(p):
        yield Signal("x", "input", "Q8.0")
        yield Signal("y", "output", "Q8.0")
        yield Signal("total", "state", "Q8.0::wrap")

    @staticmethod
    def step(s, p):
        s.y = s.total
        s.total = s.total + s.x


def exported(model, folder, **options):
    corners = {"stimulus": "corners", "open_loop": True, "steps": 60, "effort": 0.2}
    return bittrue.export(model, folder / "set", as_=AS, grade=False, **corners, **options).folder


@pytest.fixture(scope="module")
def nlms(tmp_path_factory):
    return exported("nlms", tmp_path_factory.mktemp("nlms"), params={"taps": 3, "complex": True})


@pytest.mark.parametrize(
    ("tool", "ending"), [("gcc", "c"), ("iverilog", "sv"), ("verilator", "sv")]
)
def test_the_generated_models_pass(nlms, require_tools, tool, ending):
    require_tools(tool)
    assert_passes(simulate(tool, nlms, nlms / f"nlms_model.{ending}", flags=[AS_CORE]))


def test_so_does_the_bench_without_files(nlms, require_tools):
    require_tools("gcc")
    sources = nlms / "nlms_tb.c", nlms / "nlms_model.c"
    build(nlms.parent, "gcc", AS_CORE, "-DBITTRUE_NO_FILES", *sources, "-o", "bare")
    assert run(nlms.parent, "./bare").returncode == 0


def test_the_example_passes_and_a_slip_in_its_update_is_named(nlms, require_tools):
    require_tools("gcc")
    source, flags = EXAMPLES / "c/nlms.c", [f"-I{EXAMPLES / 'c'}"]
    assert_passes(simulate("gcc", nlms, source))
    faulty = nlms.parent / "faulty.c"
    faulty.write_text(source.read_text().replace("fx_add(GET(W, w, i)", "fx_sub(GET(W, w, i)"))
    assert_fails(simulate("gcc", nlms, faulty, flags=flags), "w=./w.dump.hex")
    result = bittrue.check(nlms, {"w": nlms.parent / "w.dump.hex"})
    assert any("`dw` has the wrong sign" in found.text for found in result.diagnoses)


@pytest.mark.parametrize(
    ("tool", "file", "text", "bench"),
    [("ghdl", "core.vhd", VHDL, "tb"), ("iverilog", "core.sv", AXIS, "axis_tb")],
    ids=["vhdl", "axis"],
)
def test_a_unit_is_judged_by_its_register(tmp_path, require_tools, tool, file, text, bench):
    require_tools(tool)
    golden, source = exported(bittrue.Model("sum", "", Sum), tmp_path), tmp_path / file
    source.write_text(text.format("+"))
    assert_passes(simulate(tool, golden, source, bench=bench))
    source.write_text(text.format("-"))
    assert_fails(simulate(tool, golden, source, bench=bench), "total word 0: expected")
