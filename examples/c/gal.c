// The gradient adaptive lattice, from docs/reference/kernels/filters.md.

#include <string.h>

#include "gal_core.h"

#define DESIGN(name) GAL_##name
#include "filter.h"

#if GAL_ENERGY_DIVIDE && !GAL_DIVIDER_EXACT
#error "this example has no Newton divider; nlms.c shows one"
#endif

enum { TAPS = GAL_TAPS, PARTS = 1 + GAL_COMPLEX };

static gal_t_t T[GAL_T_WORDS];
static gal_k_t k[TAPS * PARTS];
static gal_b_t B[GAL_B_WORDS];
static gal_w_t w[GAL_W_WORDS];
#if GAL_ENERGY_DIVIDE
static gal_power_t power[GAL_POWER_WORDS];
#endif

void gal_reset(void) {
    memcpy(T, GAL_T_INIT, sizeof T);
    memset(k, 0, sizeof k);
    memcpy(k, GAL_K_INIT, sizeof GAL_K_INIT);
    memcpy(B, GAL_B_INIT, sizeof B);
    memcpy(w, GAL_W_INIT, sizeof w);
#if GAL_ENERGY_DIVIDE
    memcpy(power, GAL_POWER_INIT, sizeof power);
#endif
    reset_training();
}

// Updates T[i] from the stage's energy, and returns the relative fall of T.
FX_INLINE fx track_energy(int i, fx fwd) {
    fx eta = CONSTANT(ETA), old = GET(T, T, i);
    fx c = CAST(C, fx_add(fx_abs2(fwd), fx_abs2(GET(B, B, i))));
    fx ec = CAST(EC, fx_mul(eta, c));
    fx fall = CAST(FALL, fx_min(fx_mul(ec, old), CONSTANT(FALL_MAX)));
#if GAL_ENERGY_DIVIDE
    fx mean = GET(POWER, power, i);
    SET(POWER, power, i, fx_add(fx_sub(mean, fx_mul(eta, mean)), ec));
    fx next = DIVIDE(INVERSE, fx_whole(1), GET(POWER, power, i));
#else
    fx v = CAST(V, fx_sub(old, fx_mul(old, fall)));
    fx next = fx_add(v, fx_mul(eta, v));
#endif
    SET(T, T, i, fx_clip(next, CONSTANT(T_MIN), CONSTANT(T_MAX)));
    return fall;
}

// One sample through the lattice. Only the forward errors ripple; the other loops vectorise. They
// also run a spare stage after the last, whose results nothing uses, so that vectors are whole.
FX_INLINE void lattice(fx x) {
    gal_fwd_t fwd[(TAPS + 1) * PARTS];
    gal_bwd_t bwd[(TAPS + 1) * PARTS];
    gal_kb_t kB[TAPS * PARTS];

    EACH(i, TAPS) SET(KB, kB, i, fx_conj_mul(GET(K, k, i), GET(B, B, i)));
    SET(FWD, fwd, 0, x);
    SET(BWD, bwd, 0, x);
    for (int i = 0; i < TAPS; i++) SET(FWD, fwd, i + 1, fx_add(GET(FWD, fwd, i), GET(KB, kB, i)));
    EACH(i, TAPS) {
        fx old_k = GET(K, k, i), old_B = GET(B, B, i), fwd_in = GET(FWD, fwd, i);
        fx bwd_out = CAST(BWD, fx_add(old_B, CAST(KF, fx_mul(old_k, fwd_in))));
        fx fall = track_energy(i, fwd_in);
        fx slope = CAST(SLOPE, fx_add(fx_conj_mul(GET(FWD, fwd, i + 1), old_B),
                                      fx_conj_mul(fwd_in, bwd_out)));
        fx rate = CAST(RATE, fx_mul(CONSTANT(ETA), GET(T, T, i)));
        int adapts = fx_less(fall, CONSTANT(FALL_MAX));
        fx dk = fx_choose(adapts, CAST(DK, fx_mul(rate, slope)), ZERO(DK));
        SET(K, k, i, fx_clip(fx_sub(old_k, dk), fx_neg(CONSTANT(K_MAX)), CONSTANT(K_MAX)));
        PUT(BWD, bwd, i + 1, bwd_out);
    }
    EACH(i, TAPS) SET(B, B, i, GET(BWD, bwd, i));
}

int gal_step(const gal_x_t in_x[GAL_X_WORDS], const gal_d_t in_d[GAL_D_WORDS],
             gal_y_t out_y[GAL_Y_WORDS], gal_e_t out_e[GAL_E_WORDS]) {
    for (int n = 0; n < GAL_STRIDE; n++) lattice(GET(X, in_x, n));

    SUM(wB, i, TAPS, CAST(WB, fx_conj_mul(GET(W, w, i), GET(B, B, i))));
    fx y = CAST(Y, wB);
    fx e = output_error(GET(D, in_d, 0), y);

    gal_g_t g[GAL_G_WORDS];
    EACH(i, TAPS) {
        fx error = GET(B, B, i);
        SET(G, g, i, GAL_LADDER_PLAIN ? error : fx_mul(GET(T, T, i), error));
    }
    SUM(gB, i, TAPS, CAST(GB, fx_conj_mul(GET(G, g, i), GET(B, B, i))));
    fx energy = CAST(ENERGY, gB);
    if (fx_less(fx_mul(CONSTANT(MU), energy), fx_whole(2))) {
        fx gain = update_gain(CONSTANT(MU), energy, e);
        EACH(i, TAPS) {
            fx dw = CAST(DW, fx_mul(gain, GET(G, g, i)));
            SET(W, w, i, fx_add(GET(W, w, i), dw));
        }
    }

    PUT(Y, out_y, 0, y);
    PUT(E, out_e, 0, e);
    return 1;
}
