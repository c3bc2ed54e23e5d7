// The blind constrained constant-modulus filter, from docs/reference/kernels/blind.md.

#include "ccm_sg_core.h"

#define DESIGN(name) CCM_SG_##name
#include "fx.h"

#if !CCM_SG_CHANNEL_BLIND || !CCM_SG_PHASE_BLIND || !CCM_SG_STEP_NORMALISED || \
    CCM_SG_POWER != 2 || CCM_SG_PATHS < 2 || CCM_SG_FEEDBACK || CCM_SG_WEIGHTS
#error "this example has the default structure, with two paths or more"
#endif
#if CCM_SG_HAS_GATE_LOW || CCM_SG_HAS_GATE_HIGH
#error "this example has no energy gate"
#endif

// Rows are padded with zeros to a whole number of vectors. Zeros stay zeros and add nothing.
enum { PATHS = CCM_SG_PATHS, WINDOW = CCM_SG_R_DIM0, M = (WINDOW + 15) / 16 * 16 };

static ccm_sg_s_t S[PATHS][M];
static ccm_sg_d_t D[PATHS][M];
static ccm_sg_r_t r[2][M];
static ccm_sg_psi_t Psi[PATHS][2][M];
static ccm_sg_h_old_t h_old[2 * PATHS];
static ccm_sg_w_t w[2][M];

void ccm_sg_reset(void) {
    for (int l = 0; l < PATHS; l++) {
        PUT(H_OLD, h_old, l, GET(H_OLD, CCM_SG_H_OLD_INIT, l));
        for (int m = 0; m < WINDOW; m++) {
            S[l][m] = CCM_SG_S_VALUE[l * WINDOW + m];
            D[l][m] = CCM_SG_D_VALUE[l * WINDOW + m];
            STORE(PSI, Psi[l], m, GET(PSI, CCM_SG_PSI_INIT, l * WINDOW + m));
        }
    }
    for (int m = 0; m < WINDOW; m++) STORE(W, w, m, GET(W, CCM_SG_W_INIT, m));
}

// Updates Psi, which tracks a multiple of R^-1 C.
FX_INLINE void track_Psi(void) {
    SUM(rr, m, M, CAST(RR, fx_abs2(AT(R, r, m))));
    fx rate = DIVIDE(RATE, CONSTANT(MUH), fx_add(CAST(R_ENERGY, rr), CONSTANT(EPSILON_H)));
    ccm_sg_push_t push[2 * PATHS];
    for (int l = 0; l < PATHS; l++) {
        SUM(terms, m, M, CAST(RPSI_TERMS, fx_conj_mul(AT(R, r, m), AT(PSI, Psi[l], m))));
        SET(PUSH, push, l, fx_mul(rate, CAST(RPSI, terms)));
    }
    for (int l = 0; l < PATHS; l++) EACH(m, M) {
        fx old = AT(PSI, Psi[l], m), code = fx_mul(CONSTANT(SCALE), GET(S, S[l], m));
        fx back = CAST(BACK, fx_mul(CONSTANT(LEAK), fx_sub(code, old)));
        fx away = CAST(AWAY, fx_mul(AT(R, r, m), GET(PUSH, push, l)));
        ASSIGN(PSI, Psi[l], m, fx_sub(fx_add(old, back), away));
    }
}

// Updates the channel estimate: one step of the power method, a phase rotation that makes z more
// nearly real, and a normalisation.
FX_INLINE void estimate_channel(fx z, ccm_sg_h_t *h) {
    ccm_sg_psi_h_t Psi_h[2][M];
    SUMS(sums, m, M, l, 0, PATHS, PATHS, PSI_H_TERMS,
         fx_mul(AT(PSI, Psi[l], m), GET(H_OLD, h_old, l)));
    EACH(m, M) ASSIGN(PSI_H, Psi_h, m, TOTAL(sums, m));

    fx squares = ZERO(TRACE_TERMS);
    for (int l = 0; l < PATHS; l++) {
        SUM(row, m, M, CAST(TRACE_TERMS, fx_abs2(AT(PSI, Psi[l], m))));
        squares.re += row.re;
    }
    squares.bits += fx_length(PATHS * M);
    fx trace = CAST(TRACE, squares);

    fx lean = fx_mul(CONSTANT(LOOP), fx_mul(fx_imag(z), fx_sgn(z)));
    fx turn = CAST(TURN, fx_add(fx_whole(1), (fx){0, lean.re, lean.frac, lean.bits}));
    ccm_sg_turned_t turned[2 * PATHS];
    for (int l = 0; l < PATHS; l++) {
        SUM(terms, m, M, CAST(PULL_TERMS, fx_conj_mul(AT(PSI, Psi[l], m), AT(PSI_H, Psi_h, m))));
        fx dh = trace.re > 0 ? DIVIDE(DH, CAST(PULL, terms), trace) : ZERO(DH);
        SET(TURNED, turned, l, fx_mul(CAST(MOVED, fx_sub(GET(H_OLD, h_old, l), dh)), turn));
    }

    SUM(length, l, PATHS, CAST(NORM_TERMS, fx_abs2(GET(TURNED, turned, l))));
    fx norm = SQRT(NORM, length);
    for (int l = 0; l < PATHS; l++) {
        if (norm.re > 0) PUT(H, h, l, DIVIDE(H, GET(TURNED, turned, l), norm));
        else SET(H, h, l, GET(H_OLD, h_old, l));
        SET(H_OLD, h_old, l, GET(H, h, l));
    }
}

// Updates the weights along the part of r that the constraint leaves free, and then projects them
// onto the constraint.
FX_INLINE void adapt_weights(fx e, const ccm_sg_h_t *h) {
    ccm_sg_cr_t Cr[2 * PATHS];
    for (int l = 0; l < PATHS; l++) {
        SUM(despread, m, M, fx_mul(GET(S, S[l], m), AT(R, r, m)));
        SET(CR, Cr, l, fx_mul(CONSTANT(SCALE), despread));
    }
    ccm_sg_r_free_t r_free[2][M];
    SUMS(spanned, m, M, l, 0, PATHS, PATHS, D_CR, fx_mul(GET(D, D[l], m), GET(CR, Cr, l)));
    EACH(m, M) ASSIGN(R_FREE, r_free, m, fx_sub(AT(R, r, m), TOTAL(spanned, m)));

    SUM(squares, m, M, CAST(ENERGY_TERMS, fx_abs2(AT(R_FREE, r_free, m))));
    fx step = DIVIDE(STEP, CONSTANT(MU), fx_add(CAST(ENERGY, squares), CONSTANT(EPSILON)));
    fx gain = CAST(GAIN, fx_conj_mul(e, step));
    ccm_sg_v_t v[2][M];
    EACH(m, M) ASSIGN(V, v, m, fx_sub(AT(W, w, m), CAST(DW, fx_mul(gain, AT(R_FREE, r_free, m)))));

    ccm_sg_miss_t miss[2 * PATHS];
    for (int l = 0; l < PATHS; l++) {
        SUM(despread, m, M, fx_mul(GET(S, S[l], m), AT(V, v, m)));
        fx wanted = fx_mul(CONSTANT(NU), GET(H, h, l));
        SET(MISS, miss, l, fx_sub(fx_mul(CONSTANT(SCALE), despread), wanted));
    }
    SUMS(excess, m, M, l, 0, PATHS, PATHS, D_MISS, fx_mul(GET(D, D[l], m), GET(MISS, miss, l)));
    EACH(m, M) ASSIGN(W, w, m, fx_sub(AT(V, v, m), TOTAL(excess, m)));
}

int ccm_sg_step(const ccm_sg_r_t in_r[CCM_SG_R_WORDS], ccm_sg_z_t out_z[CCM_SG_Z_WORDS],
                ccm_sg_h_t out_h[CCM_SG_H_WORDS]) {
    EACH(m, WINDOW) STORE(R, r, m, GET(R, in_r, m));
    SUM(wu, m, M, CAST(WU, fx_conj_mul(AT(W, w, m), AT(R, r, m))));
    fx z = CAST(Z, wu);
    fx modulus = SQRT(MODULUS, fx_abs2(z));
    fx unit = modulus.re > 0 ? DIVIDE(UNIT, z, modulus) : ZERO(UNIT);

    track_Psi();
    estimate_channel(z, out_h);
    adapt_weights(CAST(E, fx_sub(z, unit)), out_h);

    PUT(Z, out_z, 0, z);
    return 1;
}
