// The real, division-free gradient adaptive lattice, from docs/reference/kernels/filters.md. One
// lattice stage and one ladder tap are shared by all: each sample takes a cycle per stage, and each
// step two more cycles per tap. The stage is not pipelined, so it reads like the datapath table.

`timescale 1ns / 1ps

`include "refuse.svh"
`MAY_LACK_VALUE(GAL_MU)
`MAY_LACK(GAL_D, gal_d_t)
`MAY_LACK(GAL_V, gal_v_t)

module gal_core
  import gal_pkg::*;
(
    input  logic clk,
    input  logic rst,
    input  logic in_valid,
    output logic in_ready,
    input  logic [GAL_X_WORDS*GAL_X_BITS-1:0] in_x,
    input  logic [GAL_D_WORDS*GAL_D_BITS-1:0] in_d,
    output logic out_valid,
    input  logic out_ready,
    output logic [GAL_Y_WORDS*GAL_Y_BITS-1:0] out_y,
    output logic [GAL_E_WORDS*GAL_E_BITS-1:0] out_e
);
  localparam int WIDE_BITS = GAL_WIDEST + 2;
  `include "fx.svh"

  `REFUSE(GAL_COMPLEX != 0, this_example_has_no_complex_samples)
  `REFUSE(GAL_HAS_TRAINING != 0, this_example_has_no_training)
  `REFUSE(GAL_ITERATIONS > 1, this_example_has_no_iterations)
  `REFUSE(GAL_CONTROL != 0, this_example_has_no_control)
  `REFUSE(GAL_ENERGY_DIVIDE != 0, this_example_has_no_energy_divide)

  localparam int TAPS = GAL_TAPS, GROWTH = $clog2(TAPS) + 1;
  localparam int INDEX_BITS = $clog2(TAPS), COUNT_BITS = $clog2(GAL_STRIDE + 1);
  localparam logic [INDEX_BITS-1:0] LAST = INDEX_BITS'(TAPS - 1);
  localparam int WB_SUM_BITS = GAL_WB_BITS + GROWTH, GB_SUM_BITS = GAL_GB_BITS + GROWTH;
  localparam int FWD = GAL_FWD_FRAC, BWD = GAL_BWD_FRAC, OLD = GAL_B_FRAC;  // binary points
  localparam logic [TAPS*GAL_K_BITS-1:0] K_INIT = {{GAL_K_BITS{1'b0}}, GAL_K_INIT};

  enum logic [2:0] {IDLE, LOAD, LATTICE, FILTER, ROUND, ERROR, ADAPT, OFFER} phase;
  logic [INDEX_BITS-1:0] i;
  logic [COUNT_BITS-1:0] samples_left;

  gal_t_t T[TAPS];
  gal_k_t k[TAPS];  // the last stage has no k; its entry stays 0
  gal_b_t B[TAPS];
  gal_w_t w[TAPS];
  logic [GAL_X_WORDS*GAL_X_BITS-1:0] samples;
  gal_x_t x;
  gal_d_t d;
  gal_fwd_t fwd;
  gal_bwd_t bwd;
  gal_y_t y;
  gal_e_t e;
  gal_energy_t energy;
  logic signed [WB_SUM_BITS-1:0] sum_wB;
  logic signed [GB_SUM_BITS-1:0] sum_gB;

  assign in_ready = phase == IDLE;
  assign out_valid = phase == OFFER;
  assign out_y = y;
  assign out_e = e;
  assign x = samples[GAL_X_BITS-1:0];

  function automatic gal_fall_t fall_of(input gal_t_t old_T, input gal_b_t old_B);
    localparam int PRODUCT = GAL_EC_FRAC + GAL_T_FRAC;
    gal_c_t c;
    gal_ec_t ec;
    wide_t product, limit;
    c = `CAST_SUM(GAL_C, `WIDE(fwd) * `WIDE(fwd), 2 * FWD, `WIDE(old_B) * `WIDE(old_B), 2 * OLD);
    ec = `CAST(GAL_EC, `WIDE(GAL_ETA_VALUE) * `WIDE(c), GAL_ETA_FRAC + GAL_C_FRAC);
    product = `ALIGN(`WIDE(ec) * `WIDE(old_T), PRODUCT, GAL_FALL_MAX_FRAC);
    limit = `ALIGN(GAL_FALL_MAX_VALUE, GAL_FALL_MAX_FRAC, PRODUCT);
    fall_of = `CAST(GAL_FALL, product < limit ? product : limit, `MAX(PRODUCT, GAL_FALL_MAX_FRAC));
  endfunction

  function automatic gal_t_t next_T(input gal_t_t old_T, input gal_fall_t fall);
    localparam int FALLEN = GAL_T_FRAC + GAL_FALL_FRAC, RISEN = GAL_ETA_FRAC + GAL_V_FRAC;
    localparam int SUMMED = `MAX(GAL_V_FRAC, RISEN);
    localparam int POINT = `MAX(SUMMED, `MAX(GAL_T_MIN_FRAC, GAL_T_MAX_FRAC));
    gal_v_t v;
    wide_t risen, low, high;
    v = `CAST_SUM(GAL_V, old_T, GAL_T_FRAC, -`WIDE(old_T) * `WIDE(fall), FALLEN);
    risen = `SUM(v, GAL_V_FRAC, `WIDE(GAL_ETA_VALUE) * `WIDE(v), RISEN);
    low = `ALIGN(GAL_T_MIN_VALUE, GAL_T_MIN_FRAC, POINT);
    high = `ALIGN(GAL_T_MAX_VALUE, GAL_T_MAX_FRAC, POINT);
    next_T = `CAST(GAL_T, clipped(`ALIGN(risen, SUMMED, POINT), low, high), POINT);
  endfunction

  function automatic gal_k_t next_k(input gal_k_t old_k, input gal_t_t new_T, input gal_fall_t fall,
                                    input gal_slope_t slope);
    localparam int SUMMED = `MAX(GAL_K_FRAC, GAL_DK_FRAC), POINT = `MAX(SUMMED, GAL_K_MAX_FRAC);
    gal_rate_t rate;
    gal_dk_t dk;
    wide_t moved, limit;
    rate = `CAST(GAL_RATE, `WIDE(GAL_ETA_VALUE) * `WIDE(new_T), GAL_ETA_FRAC + GAL_T_FRAC);
    dk = `CAST(GAL_DK, `WIDE(rate) * `WIDE(slope), GAL_RATE_FRAC + GAL_SLOPE_FRAC);
    if (!`LESS(fall, GAL_FALL_FRAC, GAL_FALL_MAX_VALUE, GAL_FALL_MAX_FRAC)) dk = 0;
    moved = `SUM(old_k, GAL_K_FRAC, -`WIDE(dk), GAL_DK_FRAC);
    limit = `ALIGN(GAL_K_MAX_VALUE, GAL_K_MAX_FRAC, POINT);
    next_k = `CAST(GAL_K, clipped(`ALIGN(moved, SUMMED, POINT), -limit, limit), POINT);
  endfunction

  function automatic gal_g_t regressor(input gal_t_t scale, input gal_b_t error);
    if (GAL_LADDER_PLAIN != 0) regressor = `CAST(GAL_G, error, OLD);
    else regressor = `CAST(GAL_G, `WIDE(scale) * `WIDE(error), GAL_T_FRAC + OLD);
  endfunction

  function automatic gal_w_t adapted(input gal_w_t weight, input gal_g_t g);
    gal_gain_t gain;
    gal_dw_t dw;
    gain = `CAST(GAL_GAIN, `WIDE(GAL_MU_VALUE) * `WIDE(e), GAL_MU_FRAC + GAL_E_FRAC);
    dw = `CAST(GAL_DW, `WIDE(gain) * `WIDE(g), GAL_GAIN_FRAC + GAL_G_FRAC);
    adapted = `CAST_SUM(GAL_W, weight, GAL_W_FRAC, dw, GAL_DW_FRAC);
  endfunction

  always_ff @(posedge clk) begin : datapath
    gal_kb_t kB;
    gal_kf_t kf;
    gal_fwd_t fwd_out;
    gal_bwd_t bwd_out;
    gal_fall_t fall;
    gal_t_t new_T;
    gal_slope_t slope;
    gal_g_t g;
    wide_t forward, backward, load;

    if (rst) begin
      phase <= IDLE;
      i <= 0;
      for (int n = 0; n < TAPS; n++) begin
        T[n] <= GAL_T_INIT[n*GAL_T_BITS+:GAL_T_BITS];
        k[n] <= K_INIT[n*GAL_K_BITS+:GAL_K_BITS];
        B[n] <= GAL_B_INIT[n*GAL_B_BITS+:GAL_B_BITS];
        w[n] <= GAL_W_INIT[n*GAL_W_BITS+:GAL_W_BITS];
      end
    end else begin
      if (phase == LATTICE || phase == FILTER || phase == ADAPT) i <= i == LAST ? 0 : i + 1;
      case (phase)
        IDLE: if (in_valid) begin
          samples <= in_x;
          samples_left <= COUNT_BITS'(GAL_STRIDE);
          d <= in_d;
          sum_wB <= 0;
          sum_gB <= 0;
          phase <= LOAD;
        end
        LOAD: begin
          fwd <= `CAST(GAL_FWD, x, GAL_X_FRAC);
          bwd <= `CAST(GAL_BWD, x, GAL_X_FRAC);
          if (GAL_X_WORDS > 1) samples <= samples >> GAL_X_BITS;
          samples_left <= samples_left - 1;
          phase <= LATTICE;
        end
        LATTICE: begin
          kB = `CAST(GAL_KB, `WIDE(k[i]) * `WIDE(B[i]), GAL_K_FRAC + OLD);
          kf = `CAST(GAL_KF, `WIDE(k[i]) * `WIDE(fwd), GAL_K_FRAC + FWD);
          fwd_out = `CAST_SUM(GAL_FWD, fwd, FWD, kB, GAL_KB_FRAC);
          bwd_out = `CAST_SUM(GAL_BWD, B[i], OLD, kf, GAL_KF_FRAC);
          fall = fall_of(T[i], B[i]);
          new_T = next_T(T[i], fall);
          forward = `WIDE(fwd_out) * `WIDE(B[i]);
          backward = `WIDE(bwd_out) * `WIDE(fwd);
          slope = `CAST_SUM(GAL_SLOPE, forward, FWD + OLD, backward, BWD + FWD);
          T[i] <= new_T;
          B[i] <= `CAST(GAL_B, bwd, BWD);
          fwd <= fwd_out;
          bwd <= bwd_out;
          if (i != LAST) k[i] <= next_k(k[i], new_T, fall, slope);
          else if (samples_left != 0) phase <= LOAD;
          else phase <= FILTER;
        end
        FILTER: begin
          sum_wB <= sum_wB +
              WB_SUM_BITS'(`WIDE_CAST(GAL_WB, `WIDE(w[i]) * `WIDE(B[i]), GAL_W_FRAC + OLD));
          g = regressor(T[i], B[i]);
          sum_gB <= sum_gB +
              GB_SUM_BITS'(`WIDE_CAST(GAL_GB, `WIDE(g) * `WIDE(B[i]), GAL_G_FRAC + OLD));
          if (i == LAST) phase <= ROUND;
        end
        ROUND: begin
          y <= `CAST(GAL_Y, sum_wB, GAL_WB_FRAC);
          energy <= `CAST(GAL_ENERGY, sum_gB, GAL_GB_FRAC);
          phase <= ERROR;
        end
        ERROR: begin
          e <= `CAST_SUM(GAL_E, d, GAL_D_FRAC, -`WIDE(y), GAL_Y_FRAC);
          load = `WIDE(GAL_MU_VALUE) * `WIDE(energy);
          if (`LESS(load, GAL_MU_FRAC + GAL_ENERGY_FRAC, 2, 0)) phase <= ADAPT;
          else phase <= OFFER;
        end
        ADAPT: begin
          w[i] <= adapted(w[i], regressor(T[i], B[i]));
          if (i == LAST) phase <= OFFER;
        end
        OFFER: if (out_ready) phase <= IDLE;
      endcase
    end
  end
endmodule
