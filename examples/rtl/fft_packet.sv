// Puts the generated model of `fft` behind the ports of `--as testbench-packet`. It collects a
// block, one sample in each beat, and then sends the transform in the same way.
`timescale 1ns / 1ps

module fft_packet
  import fft_pkg::*;
#(
    localparam int X_LANE = (FFT_X_BITS + 7) / 8 * 8,
    localparam int Y_LANE = (FFT_Y_BITS + 7) / 8 * 8
) (
    input  logic aclk,
    input  logic aresetn,
    input  logic [2*X_LANE-1:0] s_axis_x_tdata,
    input  logic s_axis_x_tlast,
    input  logic s_axis_x_tvalid,
    output logic s_axis_x_tready,
    output logic [2*Y_LANE-1:0] m_axis_y_tdata,
    output logic m_axis_y_tlast,
    output logic m_axis_y_tvalid,
    input  logic m_axis_y_tready
);
  logic [FFT_X_WORDS*FFT_X_BITS-1:0] x;
  logic [FFT_Y_WORDS*FFT_Y_BITS-1:0] y;
  logic full, taken;  // x holds a whole block; the model takes it at this edge
  int sent;  // the beats of y that have gone out

  fft_model model (
      .clk(aclk),
      .rst(!aresetn),
      .in_valid(full),
      .in_ready(taken),
      .in_x(x),
      .out_valid(m_axis_y_tvalid),
      .out_ready(m_axis_y_tready && m_axis_y_tlast),
      .out_y(y)
  );

  wire [FFT_X_BITS-1:0] x_re = s_axis_x_tdata[0+:FFT_X_BITS], x_im = s_axis_x_tdata[X_LANE+:FFT_X_BITS];
  wire [FFT_Y_BITS-1:0] y_re = y[2*sent*FFT_Y_BITS+:FFT_Y_BITS], y_im = y[(2*sent+1)*FFT_Y_BITS+:FFT_Y_BITS];

  assign s_axis_x_tready = !full;
  assign m_axis_y_tdata = {Y_LANE'(y_im), Y_LANE'(y_re)};
  assign m_axis_y_tlast = sent == FFT_POINTS - 1;

  always @(posedge aclk) begin
    if (taken) full <= 0;
    if (s_axis_x_tvalid && s_axis_x_tready) begin
      x <= {x_im, x_re, x[FFT_X_WORDS*FFT_X_BITS-1:2*FFT_X_BITS]};
      full <= s_axis_x_tlast;
    end
    if (m_axis_y_tvalid && m_axis_y_tready) sent <= m_axis_y_tlast ? 0 : sent + 1;
    if (!aresetn) begin
      full <= 0;
      sent <= 0;
    end
  end
endmodule
