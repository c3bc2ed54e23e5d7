// The complex delayed LMS filter with separate products, from docs/reference/kernels/filters.md,
// behind AXI4-Stream ports. It takes a step in every cycle, and offers its y and e four cycles
// later.
//
//   Stage      Filter                           Update
//   ENTER      line <= x                        dw <= the gain and line of DELAY steps ago
//   MULTIPLY   wx <= w * line                   w <= w + dw
//   ADD        y <= sum(wx)
//   COMPARE    e <= d - y                       gains <= mu * conj(e)
//
// The gain of step n is stored three cycles after n enters, just in time for step n + 4 to enter
// with it. So a delay of 4 leaves time for the registers wx, y, gains and dw.
//
// The model's delay counts steps, not cycles. So when the input pauses, the steps in flight drain,
// but their gains wait in a ring, and w moves only as a later step passes. When an output has to
// wait, all stages stop; the inputs' tready follows from that within the cycle.

`timescale 1ns / 1ps

`include "refuse.svh"
`MAY_LACK_VALUE(LMS_MU)
`MAY_LACK(LMS_D, lms_d_t)
`MAY_LACK(LMS_GAIN, lms_gain_t)
`MAY_LACK(LMS_GAINS, lms_gains_t)

module lms_axis
  import lms_pkg::*;
#(
    parameter int X_LANE = (LMS_X_BITS + 7) / 8 * 8,
    parameter int D_LANE = (LMS_D_BITS + 7) / 8 * 8,
    parameter int Y_LANE = (LMS_Y_BITS + 7) / 8 * 8,
    parameter int E_LANE = (LMS_E_BITS + 7) / 8 * 8
) (
    input  logic aclk,
    input  logic aresetn,
    input  logic [LMS_X_WORDS*X_LANE-1:0] s_axis_x_tdata,
    input  logic s_axis_x_tvalid,
    output logic s_axis_x_tready,
    input  logic [LMS_D_WORDS*D_LANE-1:0] s_axis_d_tdata,
    input  logic s_axis_d_tvalid,
    output logic s_axis_d_tready,
    output logic [LMS_Y_WORDS*Y_LANE-1:0] m_axis_y_tdata,
    output logic m_axis_y_tvalid,
    input  logic m_axis_y_tready,
    output logic [LMS_E_WORDS*E_LANE-1:0] m_axis_e_tdata,
    output logic m_axis_e_tvalid,
    input  logic m_axis_e_tready
);
  localparam int WIDE_BITS = LMS_WIDEST + 2;
  `include "fx.svh"

  `REFUSE(LMS_COMPLEX == 0, this_example_has_no_real_samples)
  `REFUSE(LMS_PRODUCTS_SEPARATE == 0, this_example_has_no_whole_products)
  `REFUSE(LMS_DELAY < 4, this_example_has_no_delay_below_4)
  `REFUSE(LMS_HAS_TRAINING != 0, this_example_has_no_training)
  `REFUSE(LMS_ITERATIONS > 1, this_example_has_no_iterations)
  `REFUSE(LMS_CONTROL != 0, this_example_has_no_control)
  `REFUSE(LMS_HAS_LEAKAGE != 0, this_example_has_no_leakage)
  `REFUSE(LMS_FORM_DIRECT == 0, this_example_has_no_transposed_form)
  `REFUSE(LMS_NARROW_WEIGHTS != 0, this_example_has_no_narrow_weights)
  `REFUSE(LMS_WIDE_OUTPUT != 0, this_example_has_no_wide_output)
  `REFUSE(LMS_ORDER_STEP_FIRST == 0, this_example_has_no_order_but_step_first)
  `REFUSE(LMS_UPDATE_FULL == 0, this_example_has_no_sign_update)
  `REFUSE(LMS_HAS_GATE_LOW + LMS_HAS_GATE_HIGH > 0, this_example_has_no_energy_gate)
  `REFUSE(LMS_HAS_GAIN_LIMIT != 0, this_example_has_no_gain_limit)
  `REFUSE(LMS_HAS_X_QUIET + LMS_HAS_D_QUIET > 0, this_example_has_no_x_quiet_or_d_quiet)
  `REFUSE(LMS_HAS_TALK_RATIO != 0, this_example_has_no_talk_ratio)
  `REFUSE(LMS_HAS_MUTE_BELOW != 0, this_example_has_no_mute_below)

  localparam int TAPS = LMS_TAPS, STRIDE = LMS_STRIDE, DELAY = LMS_DELAY;
  localparam int RE = 0, IM = 1;
  // dw reads the line before it shifts, so the model's oldest STRIDE samples need no register.
  localparam int LAG = (DELAY - 1) * STRIDE, LENGTH = TAPS + LAG;
  localparam int SLOT_BITS = $clog2(DELAY), SUM_BITS = LMS_WX_BITS + $clog2(TAPS) + 2;
  typedef logic [SLOT_BITS-1:0] slot_t;
  typedef logic signed [SUM_BITS-1:0] sum_t;

  // Words are in the package's order: part p of a[i] is at 2i + p, and of a[i,k] at 4i + 2k + p.
  lms_line_t line[2*LENGTH];
  lms_w_t w[2*TAPS];
  lms_wx_t wx[4*TAPS];
  lms_dw_t dw[4*TAPS];
  lms_d_t d_multiply[2], d_add[2], d_compare[2];
  lms_y_t y[2];
  lms_gains_t gains_re[DELAY], gains_im[DELAY];
  slot_t oldest, vacant;  // the slots of the ring that are read and written next

  // A step enters once both x and d are there. Each flag says that its stage holds a step.
  logic multiply, add, compare;
  wire advance = (!m_axis_y_tvalid || m_axis_y_tready) && (!m_axis_e_tvalid || m_axis_e_tready);
  wire enter = advance && s_axis_x_tvalid && s_axis_d_tvalid;
  assign s_axis_x_tready = enter;
  assign s_axis_d_tready = enter;

  always_ff @(posedge aclk) begin
    if (!aresetn) {multiply, add, compare, m_axis_y_tvalid, m_axis_e_tvalid} <= 0;
    else if (advance) begin
      {multiply, add, compare} <= {enter, multiply, add};
      m_axis_y_tvalid <= compare;
      m_axis_e_tvalid <= compare;
    end else begin
      if (m_axis_y_tready) m_axis_y_tvalid <= 0;
      if (m_axis_e_tready) m_axis_e_tvalid <= 0;
    end
  end

  function automatic slot_t after(input slot_t slot);
    after = slot == SLOT_BITS'(DELAY - 1) ? 0 : slot + 1;
  endfunction

  // ENTER

  function automatic lms_dw_t change(input lms_gains_t gain, input lms_line_t tap);
    change = `CAST(LMS_DW, `WIDE(gain) * `WIDE(tap), LMS_GAINS_FRAC + LMS_LINE_FRAC);
  endfunction

  for (genvar n = 0; n < 2 * LENGTH; n++) begin : samples
    localparam int LANE = 2 * `MAX(STRIDE - 1 - n / 2, 0) + n % 2;  // x has the oldest first
    lms_x_t x;
    assign x = s_axis_x_tdata[LANE*X_LANE+:LMS_X_BITS];
    always_ff @(posedge aclk)
      if (!aresetn) line[n] <= LMS_LINE_INIT[n*LMS_LINE_BITS+:LMS_LINE_BITS];
      else if (enter && n < 2 * STRIDE) line[n] <= `CAST(LMS_LINE, x, LMS_X_FRAC);
      else if (enter) line[n] <= line[`MAX(n - 2 * STRIDE, 0)];
  end

  for (genvar i = 0; i < TAPS; i++) begin : changes
    always_ff @(posedge aclk)
      if (enter)
        for (int p = RE; p <= IM; p++) begin
          dw[4*i+p] <= change(gains_re[oldest], line[2*(i+LAG)+p]);
          dw[4*i+2+p] <= change(gains_im[oldest], line[2*(i+LAG)+p]);
        end
  end

  always_ff @(posedge aclk) begin
    if (!aresetn) oldest <= 0;
    else if (enter) oldest <= after(oldest);
    if (enter) for (int p = RE; p <= IM; p++) d_multiply[p] <= s_axis_d_tdata[p*D_LANE+:LMS_D_BITS];
  end

  // MULTIPLY

  function automatic lms_wx_t product(input lms_w_t weight, input lms_line_t tap);
    product = `CAST(LMS_WX, `WIDE(weight) * `WIDE(tap), LMS_W_FRAC + LMS_LINE_FRAC);
  endfunction

  function automatic lms_w_t adapted(input lms_w_t weight, input wide_t by);
    adapted = `CAST_SUM(LMS_W, weight, LMS_W_FRAC, by, LMS_DW_FRAC);
  endfunction

  for (genvar i = 0; i < TAPS; i++) begin : taps
    always_ff @(posedge aclk) begin
      if (advance)
        for (int p = RE; p <= IM; p++) begin
          wx[4*i+p] <= product(w[2*i+RE], line[2*i+p]);
          wx[4*i+2+p] <= product(w[2*i+IM], line[2*i+p]);
        end
      if (!aresetn) {w[2*i+IM], w[2*i+RE]} <= LMS_W_INIT[2*i*LMS_W_BITS+:2*LMS_W_BITS];
      else if (advance && multiply) begin
        w[2*i+RE] <= adapted(w[2*i+RE], `WIDE(dw[4*i+RE]) - `WIDE(dw[4*i+2+IM]));
        w[2*i+IM] <= adapted(w[2*i+IM], `WIDE(dw[4*i+IM]) + `WIDE(dw[4*i+2+RE]));
      end
    end
  end

  always_ff @(posedge aclk) if (advance) for (int p = RE; p <= IM; p++) d_add[p] <= d_multiply[p];

  // ADD

  always_ff @(posedge aclk) begin : adder
    sum_t re, im;
    {re, im} = 0;
    for (int i = 0; i < TAPS; i++) begin
      re = re + SUM_BITS'(wx[4*i+RE]) + SUM_BITS'(wx[4*i+2+IM]);
      im = im + SUM_BITS'(wx[4*i+IM]) - SUM_BITS'(wx[4*i+2+RE]);
    end
    if (advance) begin
      y[RE] <= `CAST(LMS_Y, re, LMS_WX_FRAC);
      y[IM] <= `CAST(LMS_Y, im, LMS_WX_FRAC);
      for (int p = RE; p <= IM; p++) d_compare[p] <= d_add[p];
    end
  end

  // COMPARE

  lms_e_t e_re, e_im;
  assign e_re = `CAST_SUM(LMS_E, d_compare[RE], LMS_D_FRAC, -`WIDE(y[RE]), LMS_Y_FRAC);
  assign e_im = `CAST_SUM(LMS_E, d_compare[IM], LMS_D_FRAC, -`WIDE(y[IM]), LMS_Y_FRAC);

  function automatic lms_gains_t scaled(input wide_t e);
    lms_gain_t gain;
    gain = `CAST(LMS_GAIN, `WIDE(LMS_MU_VALUE) * e, LMS_MU_FRAC + LMS_E_FRAC);
    scaled = `CAST(LMS_GAINS, gain, LMS_GAIN_FRAC);
  endfunction

  always_ff @(posedge aclk) begin
    if (!aresetn) begin
      for (int n = 0; n < DELAY; n++) begin  // INIT has the newest first
        gains_re[DELAY-1-n] <= LMS_GAINS_INIT[(2*n+RE)*LMS_GAINS_BITS+:LMS_GAINS_BITS];
        gains_im[DELAY-1-n] <= LMS_GAINS_INIT[(2*n+IM)*LMS_GAINS_BITS+:LMS_GAINS_BITS];
      end
      vacant <= 0;
    end else if (advance && compare) begin
      m_axis_y_tdata <= {Y_LANE'(y[IM]), Y_LANE'(y[RE])};
      m_axis_e_tdata <= {E_LANE'(e_im), E_LANE'(e_re)};
      gains_re[vacant] <= scaled(`WIDE(e_re));
      gains_im[vacant] <= scaled(-`WIDE(e_im));
      vacant <= after(vacant);
    end
  end
endmodule
