// nlms_core behind AXI4-Stream ports, for real signals. A step goes in once both x and d are there,
// and is over once both y and e have been taken.

`timescale 1ns / 1ps

module nlms_axis
  import nlms_pkg::*;
#(
    parameter int X_LANE = (NLMS_X_BITS + 7) / 8 * 8,
    parameter int D_LANE = (NLMS_D_BITS + 7) / 8 * 8,
    parameter int Y_LANE = (NLMS_Y_BITS + 7) / 8 * 8,
    parameter int E_LANE = (NLMS_E_BITS + 7) / 8 * 8
) (
    input  logic aclk,
    input  logic aresetn,
    input  logic [NLMS_X_WORDS*X_LANE-1:0] s_axis_x_tdata,
    input  logic s_axis_x_tvalid,
    output logic s_axis_x_tready,
    input  logic [D_LANE-1:0] s_axis_d_tdata,
    input  logic s_axis_d_tvalid,
    output logic s_axis_d_tready,
    output logic [Y_LANE-1:0] m_axis_y_tdata,
    output logic m_axis_y_tvalid,
    input  logic m_axis_y_tready,
    output logic [E_LANE-1:0] m_axis_e_tdata,
    output logic m_axis_e_tvalid,
    input  logic m_axis_e_tready
);
  wire clk = aclk, rst = !aresetn, in_valid = s_axis_x_tvalid && s_axis_d_tvalid;
  wire in_ready, out_valid, out_ready;
  wire [NLMS_X_WORDS*NLMS_X_BITS-1:0] in_x;
  wire [NLMS_D_BITS-1:0] in_d = s_axis_d_tdata[NLMS_D_BITS-1:0];
  wire [NLMS_Y_BITS-1:0] out_y;
  wire [NLMS_E_BITS-1:0] out_e;
  logic y_taken, e_taken;

  nlms_core core (.*);

  for (genvar i = 0; i < NLMS_X_WORDS; i++) begin : lanes
    assign in_x[i*NLMS_X_BITS+:NLMS_X_BITS] = s_axis_x_tdata[i*X_LANE+:NLMS_X_BITS];
  end
  assign s_axis_x_tready = in_valid && in_ready;
  assign s_axis_d_tready = in_valid && in_ready;

  assign m_axis_y_tdata = Y_LANE'($signed(out_y));
  assign m_axis_e_tdata = E_LANE'($signed(out_e));
  assign m_axis_y_tvalid = out_valid && !y_taken;
  assign m_axis_e_tvalid = out_valid && !e_taken;
  assign out_ready = (y_taken || m_axis_y_tready) && (e_taken || m_axis_e_tready);

  always_ff @(posedge clk) begin
    y_taken <= !rst && out_valid && !out_ready && (y_taken || m_axis_y_tready);
    e_taken <= !rst && out_valid && !out_ready && (e_taken || m_axis_e_tready);
  end
endmodule
