// Recursive least squares in the Riccati form, from docs/reference/kernels/rls.md.

#include <string.h>

#include "rls_core.h"

#define DESIGN(name) RLS_##name
#include "filter.h"

#if !RLS_FORM_RICCATI || !RLS_DIVIDER_EXACT
#error "this example has the Riccati form with an exact divider"
#endif
#if !RLS_P_ROUNDING_TWICE || !RLS_P_GROWTH_ADDED || RLS_P_EXPONENT || RLS_PROBE
#error "this example has the defaults of P_rounding, P_growth, P_exponent and probe"
#endif

enum { TAPS = RLS_TAPS, ROW = TAPS * (1 + RLS_COMPLEX) };

static rls_line_t line[RLS_LINE_WORDS];
static rls_p_t P[TAPS][ROW];
static rls_w_t w[RLS_W_WORDS];

void rls_reset(void) {
    memcpy(line, RLS_LINE_INIT, sizeof line);
    memcpy(P, RLS_P_INIT, sizeof P);
    memcpy(w, RLS_W_INIT, sizeof w);
    reset_training();
}

// This step's forgetting factor and growth. Nothing is forgotten while P is near its limit.
FX_INLINE void choose_forgetting(fx *lam, fx *rate) {
#ifdef RLS_FORGETTING_BITS
    fx limit = fx_mul(CONSTANT(FORGETTING), CONSTANT(P_MAX));
    int hold = 0;
    for (int i = 0; i < TAPS; i++) hold |= fx_less(limit, GET(P, P[i], i));
    *lam = CAST(LAM, fx_choose(hold, fx_whole(1), CONSTANT(FORGETTING)));
    *rate = CAST(RATE, fx_choose(hold, fx_whole(0), CONSTANT(GROWTH)));
#else
    *lam = fx_whole(1);
    *rate = fx_whole(0);
#endif
}

// Whole rows vectorise better than a triangle, so the upper triangle is computed too, and then
// replaced by the mirror image of the lower. Returns whether the diagonal is still positive.
FX_INLINE int update_P(const rls_k_t *k, const rls_pu_t *Pu, fx rate) {
    fx rise = fx_add(fx_whole(1), rate);
    int positive = 1;
    for (int i = 0; i < TAPS; i++) {
        fx gain = GET(K, k, i);
        EACH(j, TAPS) {
            fx dP = CAST(DP, fx_conj_mul(GET(PU, Pu, j), gain));
            SET(P, P[i], j, fx_mul(fx_sub(GET(P, P[i], j), dP), rise));
        }
        PUT(P, P[i], i, fx_real(GET(P, P[i], i)));
        positive &= GET(P, P[i], i).re > 0;
    }
    for (int j = 0; j < TAPS; j++)
        for (int i = j + 1; i < TAPS; i++) SET(P, P[j], i, fx_conj(GET(P, P[i], j)));
    return positive;
}

int rls_step(const rls_x_t in_x[RLS_X_WORDS], const rls_d_t in_d[RLS_D_WORDS],
             rls_y_t out_y[RLS_Y_WORDS], rls_e_t out_e[RLS_E_WORDS]) {
    SHIFT_IN(line, in_x);
    SUM(wx, i, TAPS, CAST(WX, fx_conj_mul(GET(W, w, i), GET(LINE, line, i))));
    fx y = CAST(Y, wx);
    fx e = output_error(GET(D, in_d, 0), y);

    rls_pu_t Pu[ROW];
    for (int i = 0; i < TAPS; i++) {
        SUM(terms, j, TAPS, CAST(PU_TERMS, fx_mul(GET(P, P[i], j), GET(LINE, line, j))));
        SET(PU, Pu, i, terms);
    }
    SUM(terms, i, TAPS, CAST(UPU_TERMS, fx_conj_mul(GET(LINE, line, i), GET(PU, Pu, i))));
    fx uPu = CAST(UPU, terms), lam, rate;
    choose_forgetting(&lam, &rate);
    fx den = CAST(DEN, fx_add(lam, fx_max(uPu, fx_whole(0))));
    fx inv_den = DIVIDE(INV_DEN, fx_whole(1), den);

    rls_k_t k[ROW];
    EACH(i, TAPS) SET(K, k, i, fx_mul(inv_den, GET(PU, Pu, i)));
    if (!update_P(k, Pu, rate) || uPu.re < 0) {
        memset(P, 0, sizeof P);
        for (int i = 0; i < TAPS; i++) SET(P, P[i], i, CONSTANT(P0));
        memset(k, 0, sizeof k);
    }
    EACH(i, TAPS) {
        fx dw = CAST(DW, fx_conj_mul(e, GET(K, k, i)));
        SET(W, w, i, fx_add(GET(W, w, i), dw));
    }

    PUT(Y, out_y, 0, y);
    PUT(E, out_e, 0, e);
    return 1;
}
