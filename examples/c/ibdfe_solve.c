// The coefficients of the IB-DFE by the direct solver, from docs/reference/kernels/ibdfe.md. The
// bins k are independent, so they are the innermost loop everywhere.

#include "ibdfe_solve_core.h"

#define DESIGN(name) IBDFE_SOLVE_##name
#define TYPE(name) ibdfe_solve_##name##_t
#include "fx.h"

#if !IBDFE_SOLVE_SOLVER_DIRECT
#error "this example has the direct solver"
#endif

enum { USERS = DESIGN(USERS), USER = DESIGN(USER), N = DESIGN(SPREADING), M = DESIGN(SYMBOLS) };

static TYPE(h) H[USERS][N][2][M];
static TYPE(v) V[USERS][N][2][M];
static TYPE(r) R[N][N][2][M];
static TYPE(rhs) rhs[N][2][M];
static TYPE(chol_inverse) inverse[N][M];
static TYPE(chol_c) c[N][N][2][M];
static TYPE(chol_t) t[N][2][M];
static TYPE(chol_x) x[N][2][M];
static TYPE(f_mantissa) F[N][2][M];
static int shift[N][M], gain[N][M], level[M];

void ibdfe_solve_reset(void) {}

FX_INLINE void build_system(const TYPE(d) *d, fx noise) {
    for (int i = 0; i < USERS; i++) {
        fx root = SQRT(ROOT, GET(D, d, i));
        for (int a = 0; a < N; a++)
            EACH(k, M) ASSIGN(V, V[i][a], k, fx_mul(root, AT(H, H[i][a], k)));
    }
    for (int a = 0; a < N; a++) {
        for (int b = 0; b <= a; b++) {
            SUMS(VV, k, M, i, 0, USERS, USERS, VV,
                 fx_conj_mul(AT(V, V[i][a], k), AT(V, V[i][b], k)));
            fx load = fx_choose(a == b, noise, fx_whole(0));
            EACH(k, M) ASSIGN(R, R[a][b], k, fx_add(TOTAL(VV, k), load));
        }
        EACH(k, M) ASSIGN(RHS, rhs[a], k, fx_conj(AT(H, H[USER][a], k)));
    }
}

// A remainder divided by the diagonal element C[i,i], cast to the signal S.
#define OVER_DIAGONAL(S, rest, i, k) \
    SCALE(S, fx_mul(rest, GET(CHOL_INVERSE, inverse[i], k)), gain[i][k])

FX_INLINE void invert_pivots(int j, TYPE(chol_rest) rest[2][M], fx noise) {
    TYPE(chol_root) root[M];
    EACH(k, M) {
        fx floor = SCALE(CHOL_FLOOR, noise, 2 * shift[j][k] - 1);
        fx v = fx_max(fx_real(AT(CHOL_REST, rest, k)), fx_max(floor, CONSTANT(CHOL_LEAST)));
        gain[j][k] = WHOLE(CHOL_GAIN, -fx_exponent(v) >> 1);
        PUT(CHOL_ROOT, root, k, SQRT(CHOL_ROOT, SCALE(CHOL_PIVOT, v, 2 * gain[j][k])));
    }
    EACH(k, M) {
        fx reciprocal = DIVIDE(CHOL_INVERSE, fx_whole(1), GET(CHOL_ROOT, root, k));
        PUT(CHOL_INVERSE, inverse[j], k, reciprocal);
    }
}

FX_INLINE void factorise(fx noise) {
    for (int i = 0; i < N; i++)
        EACH(k, M) shift[i][k] = WHOLE(CHOL_SHIFT, -fx_exponent(AT(R, R[i][i], k)) >> 1);
    for (int j = 0; j < N; j++) {
        for (int i = j; i < N; i++) {
            TYPE(chol_rest) rest[2][M];
            SUMS(cc, k, M, m, 0, j, N, CHOL_CC,
                 fx_conj_mul(AT(CHOL_C, c[j][m], k), AT(CHOL_C, c[i][m], k)));
            EACH(k, M) {
                fx a = SCALE(CHOL_A, AT(R, R[i][j], k), shift[i][k] + shift[j][k]);
                ASSIGN(CHOL_REST, rest, k, fx_sub(a, TOTAL(cc, k)));
            }
            if (i == j) invert_pivots(j, rest, noise);
            else EACH(k, M) {
                STORE(CHOL_C, c[i][j], k, OVER_DIAGONAL(CHOL_C, AT(CHOL_REST, rest, k), j, k));
            }
        }
    }
}

FX_INLINE int level_of(fx part, int row_shift) {
    int found = fx_exponent(part) + row_shift;
    return part.re ? found : -127;
}

FX_INLINE void substitute(void) {
    EACH(k, M) level[k] = -127;
    for (int i = 0; i < N; i++) EACH(k, M) {
        int re = level_of(AT(RHS, rhs[i], k), shift[i][k]);
        int im = level_of(fx_imag(AT(RHS, rhs[i], k)), shift[i][k]), larger = FX_MAX(re, im);
        level[k] = FX_MAX(level[k], larger);
    }
    EACH(k, M) level[k] = WHOLE(CHOL_LEVEL, level[k]);

    for (int i = 0; i < N; i++) {
        SUMS(ct, k, M, m, 0, i, N, CHOL_CT, fx_mul(AT(CHOL_C, c[i][m], k), AT(CHOL_T, t[m], k)));
        EACH(k, M) {
            fx b = SCALE(CHOL_B, AT(RHS, rhs[i], k), shift[i][k] - level[k]);
            fx rest = CAST(CHOL_B_REST, fx_sub(b, TOTAL(ct, k)));
            STORE(CHOL_T, t[i], k, OVER_DIAGONAL(CHOL_T, rest, i, k));
        }
    }
    for (int i = N - 1; i >= 0; i--) {
        SUMS(cx, k, M, m, i + 1, N, N, CHOL_CX,
             fx_conj_mul(AT(CHOL_C, c[m][i], k), AT(CHOL_X, x[m], k)));
        EACH(k, M) {
            fx rest = CAST(CHOL_T_REST, fx_sub(AT(CHOL_T, t[i], k), TOTAL(cx, k)));
            STORE(CHOL_X, x[i], k, OVER_DIAGONAL(CHOL_X, rest, i, k));
        }
    }
}

FX_INLINE void write_coefficients(const TYPE(rho) *rho, int scale, TYPE(f) *out_F, TYPE(b) *out_B,
                                  TYPE(gamma) *out_gamma) {
    for (int a = 0; a < N; a++) {
        EACH(k, M) {
            int exponent = shift[a][k] + level[k] - scale;
            STORE(F_MANTISSA, F[a], k, SCALE(F_MANTISSA, AT(CHOL_X, x[a], k), exponent));
        }
        EACH(k, M) PUT(F, out_F, a * M + k, SCALE(F, AT(F_MANTISSA, F[a], k), scale));
    }
    for (int i = 0; i < USERS; i++) {
        TYPE(fh) FH[2][M];
        SUMS(terms, k, M, a, 0, N, N, FH_TERM, fx_mul(AT(F_MANTISSA, F[a], k), AT(H, H[i][a], k)));
        EACH(k, M) ASSIGN(FH, FH, k, TOTAL(terms, k));

        fx own = ZERO(GAMMA_MANTISSA);
        if (i == USER) {
            SUM(total, k, M, fx_real(AT(FH, FH, k)));
            own = DIVIDE(GAMMA_MANTISSA, total, fx_whole(M));
            PUT(GAMMA, out_gamma, 0, SCALE(GAMMA, own, scale));
        }
        EACH(k, M) {
            fx B = CAST(B_MANTISSA, fx_mul(GET(RHO, rho, i), fx_sub(AT(FH, FH, k), own)));
            PUT(B, out_B, i * M + k, SCALE(B, B, scale));
        }
    }
}

int ibdfe_solve_step(const TYPE(h) in_H[DESIGN(H_WORDS)], const TYPE(rho) in_rho[DESIGN(RHO_WORDS)],
                     const TYPE(alpha) in_alpha[DESIGN(ALPHA_WORDS)],
                     TYPE(f) out_F[DESIGN(F_WORDS)], TYPE(b) out_B[DESIGN(B_WORDS)],
                     TYPE(gamma) out_gamma[DESIGN(GAMMA_WORDS)]) {
    for (int i = 0; i < USERS; i++)
        for (int a = 0; a < N; a++)
            EACH(k, M) STORE(H, H[i][a], k, GET(H, in_H, (i * N + a) * M + k));

    fx noise = CAST(NOISE, fx_max(GET(ALPHA, in_alpha, 0), CONSTANT(ALPHA_MIN)));
    TYPE(d) d[USERS];
    for (int i = 0; i < USERS; i++)
        SET(D, d, i, fx_max(fx_sub(fx_whole(1), fx_abs2(GET(RHO, in_rho, i))), fx_whole(0)));
    int wanted = 1 - fx_exponent(fx_add(GET(D, d, USER), noise));
    int most = 1 - fx_exponent(CONSTANT(ALPHA_MIN));
    int scale = WHOLE(SCALE, FX_MAX(FX_MIN(wanted, most), 0));

    build_system(d, noise);
    factorise(noise);
    substitute();
    write_coefficients(in_rho, scale, out_F, out_B, out_gamma);
    return 1;
}
