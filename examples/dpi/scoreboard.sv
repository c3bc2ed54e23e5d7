// Drives nlms_core with random words, and holds each result against the C model through DPI.

`timescale 1ns / 1ps

module scoreboard;
  import nlms_pkg::*;
  import nlms_dpi::*;

  localparam int STEPS = 20000;
  localparam int Y_BITS = NLMS_Y_WORDS * NLMS_Y_BITS, E_BITS = NLMS_E_WORDS * NLMS_E_BITS;

  logic clk = 0, rst = 1, in_valid = 0, in_ready, out_valid, out_ready = 0;
  logic [NLMS_X_WORDS*NLMS_X_BITS-1:0] in_x;
  logic [NLMS_D_WORDS*NLMS_D_BITS-1:0] in_d;
  logic [Y_BITS-1:0] out_y;
  logic [E_BITS-1:0] out_e;

  nlms_core device (.*);
  always #5 clk = !clk;

  chandle model = nlms_dpi_new();
  bit [Y_BITS-1:0] y;
  bit [E_BITS-1:0] e;
  bit [Y_BITS+E_BITS-1:0] expected[$];
  int steps = 0, idle = 0;

  // A step's samples have one level, from full scale down to a few LSBs. Some steps are sparse,
  // which makes the normalised step large.
  task automatic offer;
    int quieter = $urandom_range(NLMS_X_BITS - 2), sparse = $urandom_range(NLMS_X_WORDS);
    for (int i = 0; i < NLMS_X_WORDS; i++)
      in_x[i*NLMS_X_BITS+:NLMS_X_BITS] <=
          $urandom_range(sparse) == 0 ? nlms_x_t'($urandom) >>> quieter : nlms_x_t'(0);
    in_d <= nlms_d_t'($urandom) >>> $urandom_range(NLMS_D_BITS - 2);
    in_valid <= $urandom_range(3) != 0;
  endtask

  always @(posedge clk) begin
    rst <= 0;
    if (!rst) begin
      if (in_valid && in_ready) begin
        if (nlms_dpi_step(model, in_x, in_d, y, e) != 0) $fatal(1, "FAIL: the model stopped");
        expected.push_back({y, e});
      end
      idle++;
      if (out_valid && out_ready) begin
        if (expected.size() == 0) $fatal(1, "FAIL: step %0d came out, but never went in", steps);
        {y, e} = expected[0];
        if ({out_y, out_e} !== {y, e})
          $fatal(1, "FAIL: step %0d has y %h and e %h, but the model gives %h and %h", steps,
                 out_y, out_e, y, e);
        void'(expected.pop_front());
        steps++;
        idle = 0;
      end
      if (idle > 100000) $fatal(1, "FAIL: nothing came out after step %0d", steps);
      if (!in_valid || in_ready) offer();
      out_ready <= $urandom_range(3) != 0;
      if (steps == STEPS) begin
        $display("PASS: %0d random steps equal the model's", steps);
        nlms_dpi_free(model);
        $finish;
      end
    end
  end
endmodule
