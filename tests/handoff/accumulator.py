"""A small kernel with a constant and a register, and a device for it for each bench."""

import numpy as np

import bittrue
from fixedpoint import Kernel, Signal


class Accumulator(Kernel):
    @staticmethod
    def declare(p):
        yield Signal("x", "input", "Q7.0")
        yield Signal("offset", "constant", "Q7.0", value=3)
        yield Signal("total", "state", "Q7.0::wrap")
        yield Signal("y", "output", "Q7.0")
        yield Signal("z", "output", "Q7.0")

    @staticmethod
    def step(s, p):
        s.total = s.total + s.x + s.offset
        s.y = s.total
        s.z = s.x


MODEL = bittrue.Model("acc", "", Accumulator)
BENCHES = "c", "sv", "vhdl", "axis", "packet", "pipeline"
FORMATS = ["model-c", "model-sv", *(f"testbench-{k}" for k in BENCHES)]

VHDL = """
library ieee;
use ieee.std_logic_1164.all, ieee.numeric_std.all, work.acc_pkg.all;

entity acc_core is
  port (clk, rst, in_valid, out_ready : in std_logic; in_ready, out_valid : out std_logic;
        in_x : in std_logic_vector(6 downto 0); out_y, out_z : out std_logic_vector(6 downto 0));
end entity;

architecture rtl of acc_core is
  signal total : acc_total_t;
begin
  in_ready <= out_ready;
  out_valid <= in_valid;
  out_y <= std_logic_vector(total + signed(in_x) + ACC_OFFSET_VALUE);
  out_z <= in_x;
  process (clk) begin
    if rising_edge(clk) then
      if rst then total <= ACC_TOTAL_INIT;
      elsif in_valid and out_ready then total <= signed(out_y);
      end if;
    end if;
  end process;
end architecture;
"""
#: It holds a step in registers until both outputs have been taken.
AXIS = """
`timescale 1ns / 1ps
module acc_axis import acc_pkg::*; (
    input logic aclk, aresetn, s_axis_x_tvalid, m_axis_y_tready, m_axis_z_tready,
    input logic [7:0] s_axis_x_tdata,
    output logic s_axis_x_tready, m_axis_y_tvalid, m_axis_z_tvalid,
    output logic [7:0] m_axis_y_tdata, m_axis_z_tdata);
  logic y_full = 0, z_full = 0;
  logic [6:0] total, z;
  int count, age;  // the steps that have gone in, and the cycles since the last did
  wire empty = !y_full && !z_full;
  wire go = s_axis_x_tvalid && empty;
  assign s_axis_x_tready = empty;
  assign m_axis_y_tvalid = y_full;
  assign m_axis_z_tvalid = z_full;
  assign m_axis_y_tdata = {1'b0, total};
  assign m_axis_z_tdata = {1'b0, z};
  always @(posedge aclk) begin
    age <= go ? 0 : age + 1;
    if (m_axis_y_tvalid && m_axis_y_tready) y_full <= 0;
    if (m_axis_z_tvalid && m_axis_z_tready) z_full <= 0;
    if (go) begin
      {y_full, z_full} <= 2'b11;
      total <= total + s_axis_x_tdata[6:0] + ACC_OFFSET_VALUE;
      z <= s_axis_x_tdata[6:0];
      count <= count + 1;
    end
    if (!aresetn) {y_full, z_full} <= 0;
    if (!aresetn) {total, count} <= {ACC_TOTAL_INIT, 32'd0};
  end
endmodule
"""
#: Its signals are scalars, so each packet has one beat.
PACKET = AXIS.replace(
    "acc_axis import acc_pkg::*; (",
    "acc_packet import acc_pkg::*; (input s_axis_x_tlast, output m_axis_y_tlast, m_axis_z_tlast,",
).replace("endmodule", "assign {m_axis_y_tlast, m_axis_z_tlast} = 2'b11; endmodule")
#: Both outputs have a latency of 2.
PIPELINE = """
`timescale 1ns / 1ps
module acc_pipeline import acc_pkg::*; (
    input logic clk, rst, input logic [6:0] in_x, output logic [6:0] out_y, out_z);
  logic [6:0] total, x;
  always @(posedge clk) begin
    total <= total + in_x + ACC_OFFSET_VALUE;
    x <= in_x;
    out_y <= total;
    out_z <= x;
    if (rst) total <= ACC_TOTAL_INIT;
  end
endmodule
"""


def export_accumulator(folder, steps, **options):
    """A set of random inputs, in `folder`/set."""
    folder.mkdir(exist_ok=True)
    np.save(folder / "x.npy", np.random.default_rng(steps).integers(-64, 64, steps).astype(float))
    return bittrue.export(MODEL, folder / "set", inputs={"x": folder / "x.npy"}, **options).folder
