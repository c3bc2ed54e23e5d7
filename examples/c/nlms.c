// The normalised LMS filter, from docs/reference/kernels/filters.md.

#include <string.h>

#include "nlms_core.h"

#define DESIGN(name) NLMS_##name
#include "filter.h"

#if NLMS_DELAY > 0 || NLMS_HAS_LEAKAGE || !NLMS_FORM_DIRECT || \
    (NLMS_COMPLEX && !NLMS_PRODUCTS_WHOLE)
#error "this example has no delay, leakage, transposed form or separate products"
#endif
#if NLMS_NARROW_WEIGHTS || NLMS_WIDE_OUTPUT || !NLMS_ORDER_STEP_FIRST || !NLMS_UPDATE_FULL
#error "this example has no narrow weights, wide output, other order or sign update"
#endif
#if NLMS_HAS_GAIN_LIMIT || NLMS_HAS_X_QUIET || NLMS_HAS_D_QUIET || NLMS_HAS_TALK_RATIO || \
    NLMS_HAS_MUTE_BELOW
#error "this example has no gain_limit, x_quiet, d_quiet, talk_ratio or mute_below"
#endif
#if !NLMS_ENERGY_AFRESH || NLMS_DIVISOR_MAX || NLMS_DIVIDER_NORMALISED || NLMS_DIVIDER_CMSIS
#error "this example has the energy summed afresh, epsilon added, and an exact or Newton divider"
#endif

enum { TAPS = NLMS_TAPS };

static nlms_line_t line[NLMS_LINE_WORDS];
static nlms_w_t w[NLMS_W_WORDS];

void nlms_reset(void) {
    memcpy(line, NLMS_LINE_INIT, sizeof line);
    memcpy(w, NLMS_W_INIT, sizeof w);
    reset_training();
}

#if defined NLMS_OPEN_LOOP && !NLMS_HAS_TRAINING
void nlms_load(const nlms_line_t in_line[NLMS_LINE_WORDS], const nlms_w_t in_w[NLMS_W_WORDS]) {
    memcpy(line, in_line, sizeof line);
    memcpy(w, in_w, sizeof w);
}

void nlms_read(nlms_line_t out_line[NLMS_LINE_WORDS], nlms_w_t out_w[NLMS_W_WORDS]) {
    memcpy(out_line, line, sizeof line);
    memcpy(out_w, w, sizeof w);
}
#endif

FX_INLINE fx normalised_step(fx divisor) {
#if NLMS_DIVIDER_EXACT
    return DIVIDE(STEP, CONSTANT(MU), divisor);
#else
    enum { ENTRIES = 1 << NLMS_TABLE_BITS };
    int shift = WHOLE(INV_SHIFT, fx_exponent(divisor));
    fx mantissa = SCALE(INV_MANTISSA, divisor, -shift);
    fx scaled = fx_align(mantissa, NLMS_TABLE_BITS + 1);
    fx_int entry = (scaled.re >> (scaled.frac - NLMS_TABLE_BITS - 1)) - ENTRIES;
    fx seed = GET(INV_TABLE, NLMS_INV_TABLE_VALUE, FX_MIN(FX_MAX(entry, 0), ENTRIES - 1));
    fx estimate = CAST(INV_ESTIMATE, seed);
    for (int n = 0; n < NLMS_NEWTON_STEPS; n++) {
        fx factor = CAST(INV_FACTOR, fx_sub(fx_whole(2), fx_mul(mantissa, estimate)));
        estimate = CAST(INV_ESTIMATE, fx_mul(estimate, factor));
    }
    return SCALE(STEP, fx_mul(CONSTANT(MU), estimate), -shift);
#endif
}

int nlms_step(const nlms_x_t in_x[NLMS_X_WORDS], const nlms_d_t in_d[NLMS_D_WORDS],
              nlms_y_t out_y[NLMS_Y_WORDS], nlms_e_t out_e[NLMS_E_WORDS]) {
    SHIFT_IN(line, in_x);
    SUM(wx, i, TAPS, CAST(WX, fx_conj_mul(GET(W, w, i), GET(LINE, line, i))));
    fx y = CAST(Y, wx);
    fx e = output_error(GET(D, in_d, 0), y);

    SUM(xx, i, TAPS, CAST(XX, fx_abs2(GET(LINE, line, i))));
    fx energy = CAST(ENERGY, xx);
    fx step = normalised_step(fx_add(energy, CONSTANT(EPSILON)));
    fx gain = update_gain(step, energy, e);
    EACH(i, TAPS) {
        fx dw = CAST(DW, fx_mul(gain, GET(LINE, line, i)));
        SET(W, w, i, fx_add(GET(W, w, i), dw));
    }

    PUT(Y, out_y, 0, y);
    PUT(E, out_e, 0, e);
    return 1;
}
