// A restoring divider that gives one quotient bit per cycle.
//
// `quotient` is floor(numerator / divisor) with one more bit, which is 1 if there is a remainder. A
// cast that drops that bit and at least one other rounds as it would round the true quotient.

`timescale 1ns / 1ps

module divider #(
    parameter int BITS = 32,
    parameter int DIVISOR_BITS = 32
) (
    input  logic clk,
    input  logic start,
    input  logic signed [BITS-1:0] numerator,  // both are held from `start` until `done`
    input  logic signed [DIVISOR_BITS-1:0] divisor,
    output logic done,
    output logic signed [BITS+1:0] quotient
);
  localparam int COUNT_BITS = $clog2(BITS + 1);

  logic [COUNT_BITS-1:0] left;
  logic [BITS-1:0] digits;  // the numerator shifts out as the quotient shifts in
  logic [DIVISOR_BITS-1:0] remainder;

  wire [DIVISOR_BITS-1:0] magnitude = divisor < 0 ? -divisor : divisor;
  wire [DIVISOR_BITS:0] trial = {remainder, digits[BITS-1]};
  wire fits = trial >= {1'b0, magnitude};
  wire [BITS+1:0] unsigned_quotient = {1'b0, digits, remainder != 0};

  assign done = !start && left == 0;
  assign quotient = (numerator < 0) != (divisor < 0) ? -unsigned_quotient : unsigned_quotient;

  always_ff @(posedge clk) begin
    if (start) begin
      left <= COUNT_BITS'(BITS);
      digits <= numerator < 0 ? -numerator : numerator;
      remainder <= 0;
    end else if (left != 0) begin
      left <= left - 1;
      digits <= {digits[BITS-2:0], fits};
      remainder <= trial[DIVISOR_BITS-1:0] - (fits ? magnitude : 0);
    end
  end
endmodule
