// The real NLMS filter, from docs/reference/kernels/filters.md. It visits one tap per cycle: once
// to filter and, after a serial division, once more to adapt.

`timescale 1ns / 1ps

`include "refuse.svh"
`MAY_LACK_VALUE(NLMS_MU)
`MAY_LACK(NLMS_D, nlms_d_t)
`MAY_LACK(NLMS_XX, nlms_xx_t)
`MAY_LACK(NLMS_ENERGY, nlms_energy_t)
`MAY_LACK(NLMS_STEP, nlms_step_t)
`MAY_LACK(NLMS_GAIN, nlms_gain_t)

module nlms_core
  import nlms_pkg::*;
(
    input  logic clk,
    input  logic rst,
    input  logic in_valid,
    output logic in_ready,
    input  logic [NLMS_X_WORDS*NLMS_X_BITS-1:0] in_x,
    input  logic [NLMS_D_WORDS*NLMS_D_BITS-1:0] in_d,
    output logic out_valid,
    input  logic out_ready,
    output logic [NLMS_Y_WORDS*NLMS_Y_BITS-1:0] out_y,
    output logic [NLMS_E_WORDS*NLMS_E_BITS-1:0] out_e
);
  localparam int WIDE_BITS = NLMS_WIDEST + 2;
  `include "fx.svh"

  `REFUSE(NLMS_COMPLEX != 0, this_example_has_no_complex_samples)
  `REFUSE(NLMS_HAS_TRAINING != 0, this_example_has_no_training)
  `REFUSE(NLMS_ITERATIONS > 1, this_example_has_no_iterations)
  `REFUSE(NLMS_CONTROL != 0, this_example_has_no_control)
  `REFUSE(NLMS_DELAY > 0, this_example_has_no_delay)
  `REFUSE(NLMS_HAS_LEAKAGE != 0, this_example_has_no_leakage)
  `REFUSE(NLMS_FORM_DIRECT == 0, this_example_has_no_transposed_form)
  `REFUSE(NLMS_NARROW_WEIGHTS != 0, this_example_has_no_narrow_weights)
  `REFUSE(NLMS_WIDE_OUTPUT != 0, this_example_has_no_wide_output)
  `REFUSE(NLMS_ORDER_STEP_FIRST == 0, this_example_has_no_order_but_step_first)
  `REFUSE(NLMS_UPDATE_FULL == 0, this_example_has_no_sign_update)
  `REFUSE(NLMS_HAS_GATE_LOW + NLMS_HAS_GATE_HIGH > 0, this_example_has_no_energy_gate)
  `REFUSE(NLMS_HAS_GAIN_LIMIT != 0, this_example_has_no_gain_limit)
  `REFUSE(NLMS_HAS_X_QUIET + NLMS_HAS_D_QUIET > 0, this_example_has_no_x_quiet_or_d_quiet)
  `REFUSE(NLMS_HAS_TALK_RATIO != 0, this_example_has_no_talk_ratio)
  `REFUSE(NLMS_HAS_MUTE_BELOW != 0, this_example_has_no_mute_below)
  `REFUSE(NLMS_ENERGY_AFRESH == 0, this_example_has_no_energy_but_afresh)
  `REFUSE(NLMS_DIVISOR_SUM == 0, this_example_has_no_divisor_but_sum)
  `REFUSE(NLMS_DIVIDER_EXACT == 0, this_example_has_no_divider_but_exact)

  localparam int TAPS = NLMS_TAPS, GROWTH = $clog2(TAPS) + 1;
  localparam int INDEX_BITS = `MAX($clog2(TAPS), 1);
  localparam logic [INDEX_BITS-1:0] LAST = INDEX_BITS'(TAPS - 1);
  localparam int WX_SUM_BITS = NLMS_WX_BITS + GROWTH, XX_SUM_BITS = NLMS_XX_BITS + GROWTH;
  localparam int FRESH = NLMS_STRIDE < TAPS ? NLMS_STRIDE : TAPS;
  localparam int PRODUCT_FRAC = NLMS_W_FRAC + NLMS_LINE_FRAC;
  localparam int DIVISOR_FRAC = `MAX(NLMS_ENERGY_FRAC, NLMS_EPSILON_FRAC);
  // The numerator is scaled so that the quotient has one fraction bit more than `step`.
  localparam int NUMERATOR_FRAC = `MAX(NLMS_MU_FRAC, DIVISOR_FRAC + NLMS_STEP_FRAC + 1);
  localparam int QUOTIENT_FRAC = NUMERATOR_FRAC - DIVISOR_FRAC + 1;
  localparam int NUMERATOR_BITS = NLMS_MU_BITS + 1 + NUMERATOR_FRAC - NLMS_MU_FRAC;
  localparam int DIVISOR_BITS = 2 + DIVISOR_FRAC +
      `MAX(NLMS_ENERGY_BITS - NLMS_ENERGY_FRAC, NLMS_EPSILON_BITS - NLMS_EPSILON_FRAC);

  enum logic [2:0] {IDLE, FILTER, ROUND, ERROR, DIVIDE, SCALE, ADAPT, OFFER} phase;
  logic [INDEX_BITS-1:0] i;

  nlms_line_t line[TAPS];
  nlms_w_t w[TAPS];
  nlms_d_t d;
  nlms_y_t y;
  nlms_e_t e;
  nlms_energy_t energy;
  nlms_step_t step;
  nlms_gain_t gain;
  logic signed [WX_SUM_BITS-1:0] sum_wx;
  logic signed [XX_SUM_BITS-1:0] sum_xx;

  assign in_ready = phase == IDLE;
  assign out_valid = phase == OFFER;
  assign out_y = y;
  assign out_e = e;

  logic divided;
  wire start = phase == ERROR;
  wire signed [NUMERATOR_BITS-1:0] numerator =
      NUMERATOR_BITS'(`ALIGN(NLMS_MU_VALUE, NLMS_MU_FRAC, NUMERATOR_FRAC));
  wire signed [DIVISOR_BITS-1:0] divisor =
      DIVISOR_BITS'(`SUM(energy, NLMS_ENERGY_FRAC, NLMS_EPSILON_VALUE, NLMS_EPSILON_FRAC));
  wire signed [NUMERATOR_BITS+1:0] quotient;

  divider #(NUMERATOR_BITS, DIVISOR_BITS) normalise (.done(divided), .*);

  function automatic nlms_line_t sample(input int n);
    nlms_x_t x;
    x = in_x[n*NLMS_X_BITS+:NLMS_X_BITS];
    sample = `CAST(NLMS_LINE, x, NLMS_X_FRAC);
  endfunction

  function automatic nlms_w_t adapted(input nlms_w_t weight, input nlms_line_t tap);
    nlms_dw_t dw;
    dw = `CAST(NLMS_DW, `WIDE(gain) * `WIDE(tap), NLMS_GAIN_FRAC + NLMS_LINE_FRAC);
    adapted = `CAST_SUM(NLMS_W, weight, NLMS_W_FRAC, dw, NLMS_DW_FRAC);
  endfunction

  always_ff @(posedge clk) begin
    if (rst) begin
      phase <= IDLE;
      i <= 0;
      for (int n = 0; n < TAPS; n++) begin
        line[n] <= NLMS_LINE_INIT[n*NLMS_LINE_BITS+:NLMS_LINE_BITS];
        w[n] <= NLMS_W_INIT[n*NLMS_W_BITS+:NLMS_W_BITS];
      end
    end else begin
      if (phase == FILTER || phase == ADAPT) i <= i == LAST ? 0 : i + 1;
      case (phase)
        IDLE: if (in_valid) begin
          for (int n = 0; n < FRESH; n++) line[n] <= sample(NLMS_STRIDE - 1 - n);
          for (int n = FRESH; n < TAPS; n++) line[n] <= line[n-FRESH];
          d <= in_d;
          sum_wx <= 0;
          sum_xx <= 0;
          phase <= FILTER;
        end
        FILTER: begin
          sum_wx <= sum_wx +
              WX_SUM_BITS'(`WIDE_CAST(NLMS_WX, `WIDE(w[i]) * `WIDE(line[i]), PRODUCT_FRAC));
          sum_xx <= sum_xx +
              XX_SUM_BITS'(`WIDE_CAST(NLMS_XX, `WIDE(line[i]) * `WIDE(line[i]), 2 * NLMS_LINE_FRAC));
          if (i == LAST) phase <= ROUND;
        end
        ROUND: begin
          y <= `CAST(NLMS_Y, sum_wx, NLMS_WX_FRAC);
          energy <= `CAST(NLMS_ENERGY, sum_xx, NLMS_XX_FRAC);
          phase <= ERROR;
        end
        ERROR: begin
          e <= `CAST_SUM(NLMS_E, d, NLMS_D_FRAC, -`WIDE(y), NLMS_Y_FRAC);
          phase <= DIVIDE;
        end
        DIVIDE: if (divided) begin
          if (divisor != 0) step <= `CAST(NLMS_STEP, quotient, QUOTIENT_FRAC);
          else step <= numerator > 0 ? NLMS_STEP_HIGHEST : numerator < 0 ? NLMS_STEP_LOWEST : 0;
          phase <= SCALE;
        end
        SCALE: begin
          gain <= `CAST(NLMS_GAIN, `WIDE(step) * `WIDE(e), NLMS_STEP_FRAC + NLMS_E_FRAC);
          phase <= ADAPT;
        end
        ADAPT: begin
          w[i] <= adapted(w[i], line[i]);
          if (i == LAST) phase <= OFFER;
        end
        OFFER: if (out_ready) phase <= IDLE;
      endcase
    end
  end
endmodule
