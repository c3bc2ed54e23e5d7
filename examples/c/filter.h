// The parts of the datapath that the filters of docs/reference/kernels/filters.md and
// docs/reference/kernels/rls.md share.

#ifndef FILTER_H
#define FILTER_H

#include <string.h>

#include "fx.h"

#if DESIGN(HAS_TRAINING) && DESIGN(DECISION_16QAM)
#error "this example has no 16qam decisions"
#endif
#if DESIGN(CONTROL) || !DESIGN(D_PORT)
#error "this example has no control inputs, and needs the port d"
#endif
#if DESIGN(HAS_GATE_LOW) || DESIGN(HAS_GATE_HIGH)
#error "this example has no energy gate"
#endif

// Moves the samples of one step, oldest first, into a delay line that has the newest first.
#define SHIFT_IN(line, x)                                                                          \
    do {                                                                                           \
        enum { NEW = FX_MIN(DESIGN(TAPS), DESIGN(STRIDE)), PARTS = 1 + DESIGN(COMPLEX) };          \
        memmove(line + NEW * PARTS, line, (DESIGN(TAPS) - NEW) * PARTS * sizeof *line);            \
        EACH(i, NEW) SET(LINE, line, i, GET(X, x, DESIGN(STRIDE) - 1 - i));                        \
    } while (0)

#if DESIGN(HAS_TRAINING)
static int64_t trained;
#endif

static void reset_training(void) {
#if DESIGN(HAS_TRAINING)
    trained = DESIGN(TRAINED_INIT);
#endif
}

// The error, against d while training and against the filter's own decision after it.
FX_INLINE fx output_error(fx d, fx y) {
#if DESIGN(HAS_TRAINING)
    fx decision = fx_sgn(y);
    if (DESIGN(DECISION_QPSK) && DESIGN(COMPLEX)) decision.im = fx_sgn(fx_imag(y)).re;
    d = fx_choose(trained < DESIGN(TRAINING), d, decision);
    trained = FX_MIN(trained + 1, DESIGN(TRAINING));
#endif
    return CAST(E, fx_sub(d, y));
}

#if DESIGN(GAIN_BITS) // RLS has no such signal
// The scaled error of one update, or of `iterations` updates on the same samples.
FX_INLINE fx update_gain(fx step, fx energy, fx e) {
#if DESIGN(ITERATIONS) > 1
    fx q = CAST(Q, fx_sub(fx_whole(1), fx_mul(step, energy))), F = CAST(F, fx_whole(1));
    for (int n = 1; n < DESIGN(ITERATIONS); n++) F = CAST(F, fx_add(fx_whole(1), fx_mul(q, F)));
    step = fx_mul(step, F);
#else
    (void)energy;
#endif
    return CAST(GAIN, fx_conj_mul(e, step));
}
#endif

#endif
