// Exact fixed-point arithmetic, after docs/reference/arithmetic.md.
//
// Before including this, include the exported header and define DESIGN(name) to put the model's
// prefix before a name. An `fx` carries its binary point and a bound on its width. Both are
// constants once these functions are inlined, so the compiler is left with bare integer operations
// in the narrowest type that holds them, and with no imaginary part where a signal is real.

#ifndef FX_H
#define FX_H

#include <assert.h>
#include <stdint.h>

// Rounding and shifting by a variable count need up to three bits above the value itself.
#if DESIGN(WIDEST) + 3 <= 64
typedef int64_t fx_int;
typedef uint64_t fx_uint;
#elif DESIGN(WIDEST) + 3 <= 128 && defined __SIZEOF_INT128__
__extension__ typedef __int128 fx_int;
__extension__ typedef unsigned __int128 fx_uint;
#else
#error "this design's intermediates are wider than the compiler's widest integer"
#endif

// C99 lets the compiler choose these two behaviours, so they are checked at compile time.
typedef char fx_right_shifts_keep_the_sign[-3 >> 1 == -2 ? 1 : -1];
typedef char fx_conversions_wrap[(int32_t)UINT32_MAX == -1 ? 1 : -1];

#if defined __GNUC__ && defined __OPTIMIZE__
#define FX_INLINE static inline __attribute__((always_inline))
#else
#define FX_INLINE static inline
#endif

// The value (re + j im) * 2^-frac. Each part fits in `bits` bits, sign included.
typedef struct {
    fx_int re, im;
    int frac, bits;
} fx;

typedef struct {
    fx_int min, max;
    int frac, bits, rounding, overflow, can_overflow, is_complex;
} fx_format;

// In these macros, S is a signal's name in upper case, without the model's prefix.
#define FORMAT(S)                                                                                  \
    ((fx_format){DESIGN(S##_LOWEST), DESIGN(S##_HIGHEST), DESIGN(S##_FRAC),                        \
                 DESIGN(S##_BITS) + !DESIGN(S##_SIGNED), DESIGN(S##_ROUNDING),                     \
                 DESIGN(S##_OVERFLOW), DESIGN(S##_CAN_OVERFLOW), DESIGN(S##_COMPLEX)})
#define CAST(S, value) fx_cast(value, FORMAT(S))
#define DIVIDE(S, a, b) fx_divide(a, b, FORMAT(S))
#define SQRT(S, a) fx_sqrt(a, FORMAT(S))
#define SCALE(S, a, exponent) fx_scale(a, exponent, FORMAT(S))
#define CONSTANT(S) GET(S, &DESIGN(S##_VALUE), 0)
#define WHOLE(S, n) ((int)CAST(S, fx_count(n)).re)
#define ZERO(S) fx_word(0, 0, FORMAT(S))

// Element i of an array of words. PUT stores a value that has been cast, and SET casts it first.
#define GET(S, words, i)                                                                           \
    fx_word((words)[(i) * (1 + DESIGN(S##_COMPLEX))],                                              \
            DESIGN(S##_COMPLEX) ? (words)[((i) * 2 + 1) * DESIGN(S##_COMPLEX)] : 0, FORMAT(S))
#define PUT(S, words, i, value)                                                                    \
    do {                                                                                           \
        fx put_ = (value);                                                                         \
        (words)[(i) * (1 + DESIGN(S##_COMPLEX))] = put_.re;                                        \
        if (DESIGN(S##_COMPLEX)) (words)[((i) * 2 + 1) * DESIGN(S##_COMPLEX)] = put_.im;           \
    } while (0)
#define SET(S, words, i, value) PUT(S, words, i, CAST(S, value))

// AT, STORE and ASSIGN are GET, PUT and SET for planes[2][n], which keeps real and imaginary words
// apart and so vectorises better.
#define AT(S, planes, i) fx_word((planes)[0][i], (planes)[1][i], FORMAT(S))
#define STORE(S, planes, i, value)                                                                 \
    do {                                                                                           \
        fx stored_ = (value);                                                                      \
        (planes)[0][i] = stored_.re, (planes)[1][i] = stored_.im;                                  \
    } while (0)
#define ASSIGN(S, planes, i, value) STORE(S, planes, i, CAST(S, value))

// EACH is a loop to be vectorised. GCC would unroll a short one first, and leave it scalar.
#if defined __GNUC__ && !defined __clang__ && __GNUC__ >= 8
#define EACH(i, count) _Pragma("GCC unroll 1") for (int i = 0; i < (count); i++)
#define FX_UNROLL _Pragma("GCC unroll 32")
#else
#define EACH(i, count) for (int i = 0; i < (count); i++)
#define FX_UNROLL
#endif

// Declares `total` as the exact sum of `term` over i = 0 .. count - 1.
#define SUM(total, i, count, term)                                                                 \
    fx total = {0, 0, 0, 0};                                                                       \
    do {                                                                                           \
        int32_t re_ = 0, im_ = 0;                                                                  \
        EACH(i, count) {                                                                           \
            fx term_ = (term);                                                                     \
            total.frac = term_.frac, total.bits = term_.bits + fx_length((count) - 1);             \
            if (total.bits <= 32) re_ += (int32_t)term_.re, im_ += (int32_t)term_.im;              \
            else total.re += term_.re, total.im += term_.im;                                       \
        }                                                                                          \
        total.re += re_, total.im += im_;                                                          \
    } while (0)

// For each k below `lanes`, the sum over first <= i < end <= most of `term`, cast to the signal S.
// TOTAL(total, k) reads sum k.
#define SUMS(total, k, lanes, i, first, end, most, S, term)                                        \
    const fx total = {0, 0, DESIGN(S##_FRAC), FORMAT(S).bits + fx_length((most) - 1)};             \
    int32_t total##_narrow[2][lanes] = {{0}};                                                      \
    fx_int total##_wide[2][lanes] = {{0}};                                                         \
    for (int i = (first); i < (end); i++) EACH(k, lanes) {                                         \
        fx term_ = CAST(S, term);                                                                  \
        if (total.bits <= 32) total##_narrow[0][k] += term_.re, total##_narrow[1][k] += term_.im;  \
        else total##_wide[0][k] += term_.re, total##_wide[1][k] += term_.im;                       \
    }
#define TOTAL(total, k)                                                                            \
    ((fx){total.bits <= 32 ? total##_narrow[0][k] : total##_wide[0][k],                            \
          total.bits <= 32 ? total##_narrow[1][k] : total##_wide[1][k], total.frac, total.bits})

// An operation in the narrowest type that holds its result.
#define FX_IN(bits, a, op, b)                                                                      \
    ((bits) <= 32 ? (int32_t)(a) op (int32_t)(b)                                                   \
     : (bits) <= 64 ? (int64_t)(a) op (int64_t)(b) : (a) op (b))
#define FX_MAX(a, b) ((a) > (b) ? (a) : (b))
#define FX_MIN(a, b) ((a) < (b) ? (a) : (b))

FX_INLINE fx_int fx_power(int n) { return (fx_int)1 << n; }

// The number of bits in n >= 0.
FX_INLINE int fx_length(fx_int n) {
#ifdef __GNUC__
    uint64_t high = (uint64_t)(n >> 32 >> 32), low = (uint64_t)n;
    return high ? 128 - __builtin_clzll(high) : low ? 64 - __builtin_clzll(low) : 0;
#else
    int length = 0;
    for (; n; n >>= 1) length++;
    return length;
#endif
}

FX_INLINE fx fx_word(fx_int re, fx_int im, fx_format q) { return (fx){re, im, q.frac, q.bits}; }
FX_INLINE fx fx_whole(int n) { return (fx){n, 0, 0, fx_length(n < 0 ? -n : n) + 1}; }
FX_INLINE fx fx_count(int n) { return (fx){n, 0, 0, 16}; } // an exponent, known at run time
FX_INLINE fx fx_real(fx a) { return (fx){a.re, 0, a.frac, a.bits}; }
FX_INLINE fx fx_imag(fx a) { return (fx){a.im, 0, a.frac, a.bits}; }
FX_INLINE fx fx_sgn(fx a) { return (fx){a.re < 0 ? -1 : 1, 0, 0, 2}; }

// Gives `a` at least `frac` fraction bits. It multiplies, as C cannot shift a negative value left.
FX_INLINE fx fx_align(fx a, int frac) {
    if (frac <= a.frac) return a;
    int bits = a.bits + frac - a.frac;
    fx_int scale = fx_power(frac - a.frac);
    return (fx){FX_IN(bits, a.re, *, scale), FX_IN(bits, a.im, *, scale), frac, bits};
}

FX_INLINE fx fx_add(fx a, fx b) {
    a = fx_align(a, b.frac), b = fx_align(b, a.frac);
    int bits = FX_MAX(a.bits, b.bits) + 1;
    return (fx){FX_IN(bits, a.re, +, b.re), FX_IN(bits, a.im, +, b.im), a.frac, bits};
}

FX_INLINE fx fx_sub(fx a, fx b) {
    a = fx_align(a, b.frac), b = fx_align(b, a.frac);
    int bits = FX_MAX(a.bits, b.bits) + 1;
    return (fx){FX_IN(bits, a.re, -, b.re), FX_IN(bits, a.im, -, b.im), a.frac, bits};
}

FX_INLINE fx fx_neg(fx a) { return fx_sub((fx){0, 0, a.frac, 1}, a); }
FX_INLINE fx fx_conj(fx a) { return (fx){a.re, fx_neg(a).im, a.frac, a.bits + 1}; }

// a * b, or conj(a) * b.
FX_INLINE fx fx_product(fx a, fx b, int conjugate) {
    int each = a.bits + b.bits, bits = each + 1, frac = a.frac + b.frac;
    fx_int rr = FX_IN(each, a.re, *, b.re), ii = FX_IN(each, a.im, *, b.im);
    fx_int ri = FX_IN(each, a.re, *, b.im), ir = FX_IN(each, a.im, *, b.re);
    if (conjugate) return (fx){FX_IN(bits, rr, +, ii), FX_IN(bits, ri, -, ir), frac, bits};
    return (fx){FX_IN(bits, rr, -, ii), FX_IN(bits, ri, +, ir), frac, bits};
}

FX_INLINE fx fx_mul(fx a, fx b) { return fx_product(a, b, 0); }
FX_INLINE fx fx_conj_mul(fx a, fx b) { return fx_product(a, b, 1); }
FX_INLINE fx fx_abs2(fx a) { return fx_real(fx_conj_mul(a, a)); }

FX_INLINE int fx_less(fx a, fx b) {
    a = fx_align(a, b.frac), b = fx_align(b, a.frac);
    return FX_IN(FX_MAX(a.bits, b.bits), a.re, <, b.re);
}

// `a` if the condition holds, else `b`.
FX_INLINE fx fx_choose(int condition, fx a, fx b) {
    a = fx_align(a, b.frac), b = fx_align(b, a.frac);
    return (fx){condition ? a.re : b.re, condition ? a.im : b.im, a.frac, FX_MAX(a.bits, b.bits)};
}

FX_INLINE fx_int fx_limit(fx_int v, fx_int low, fx_int high, int bits) {
    if (bits > 32) return v = FX_MAX(v, low), FX_MIN(v, high);
    int32_t raised = FX_MAX((int32_t)v, (int32_t)low);
    return FX_MIN(raised, (int32_t)high);
}

FX_INLINE fx fx_min(fx a, fx b) { return fx_choose(fx_less(a, b), a, b); }
FX_INLINE fx fx_max(fx a, fx b) { return fx_choose(fx_less(a, b), b, a); }

// Limits the real and the imaginary part of `a` to low..high.
FX_INLINE fx fx_clip(fx a, fx low, fx high) {
    int frac = FX_MAX(a.frac, FX_MAX(low.frac, high.frac));
    a = fx_align(a, frac), low = fx_align(low, frac), high = fx_align(high, frac);
    int limits = FX_MAX(low.bits, high.bits), bits = FX_MAX(a.bits, limits);
    fx_int re = fx_limit(a.re, low.re, high.re, bits), im = fx_limit(a.im, low.re, high.re, bits);
    return (fx){re, im, frac, limits};
}

// Rounds away the `drop` > 0 lowest bits of v, computing in `bits` bits.
FX_INLINE fx_int fx_round(fx_int v, int bits, int drop, int mode) {
    fx_int half = fx_power(drop - 1), offset = 0;
    fx_int negative = FX_IN(bits, v, <, 0), odd = FX_IN(bits, FX_IN(bits, v, >>, drop), &, 1);
    switch (mode) {
    case BITTRUE_CEIL: offset = 2 * half - 1; break;
    case BITTRUE_TO_ZERO: offset = FX_IN(bits, negative, *, 2 * half - 1); break;
    case BITTRUE_HALF_UP: offset = half; break;
    case BITTRUE_HALF_DOWN: offset = half - 1; break;
    case BITTRUE_HALF_TO_ZERO: offset = FX_IN(bits, half - 1, +, negative); break;
    case BITTRUE_HALF_AWAY: offset = FX_IN(bits, half, -, negative); break;
    case BITTRUE_HALF_EVEN: offset = FX_IN(bits, half - 1, +, odd); break;
    case BITTRUE_HALF_ODD: offset = FX_IN(bits, half, -, odd); break;
    }
    return FX_IN(bits, FX_IN(bits, v, +, offset), >>, drop);
}

// Casts a real or an imaginary part: rounds once, then saturates or wraps.
FX_INLINE fx_int fx_cast_part(fx_int v, int frac, int bits, fx_format q) {
    int drop = FX_MIN(frac - q.frac, bits + 1); // dropping more gives the same word
    if (drop > 0) v = fx_round(v, FX_MAX(bits, drop + 1) + 1, drop, q.rounding);
    else v = fx_align((fx){v, 0, frac, bits}, q.frac).re;
    bits = FX_MAX(bits - drop + (drop > 0), q.bits);
    if (!q.can_overflow) assert(q.min <= v && v <= q.max);
    else if (q.overflow == BITTRUE_WRAP) v = ((v & (q.max - q.min)) ^ -q.min) + q.min;
    else if (q.overflow > BITTRUE_WRAP) v = (v & q.max) + (v < 0 ? q.min : 0); // keep-sign
    else v = fx_limit(v, q.min, q.max, bits);
    return q.bits <= 32 ? (int32_t)v : v;
}

FX_INLINE fx fx_cast(fx a, fx_format q) {
    fx_int im = q.is_complex ? fx_cast_part(a.im, a.frac, a.bits, q) : 0;
    return fx_word(fx_cast_part(a.re, a.frac, a.bits, q), im, q);
}

// Divides to half an LSB and appends a sticky bit, so the result rounds as the exact quotient does.
FX_INLINE fx_int fx_divide_part(fx a, fx b, fx_format q) {
    if (b.re == 0) return a.re > 0 ? q.max : a.re < 0 ? q.min : 0;
    a = fx_align(a, b.frac + q.frac + 1), b = fx_align(b, a.frac - q.frac - 1);
    int bits = FX_MAX(a.bits + 1, b.bits);
    fx_int halves = FX_IN(bits, a.re, /, b.re), rest = FX_IN(bits, a.re, %, b.re);
    halves -= rest != 0 && (rest < 0) != (b.re < 0); // C divides towards zero
    return fx_cast_part(2 * halves + (rest != 0), q.frac + 2, a.bits + 2, q);
}

// a / b for a real b, rounded once.
FX_INLINE fx fx_divide(fx a, fx b, fx_format q) {
    return fx_word(fx_divide_part(a, b, q), q.is_complex ? fx_divide_part(fx_imag(a), b, q) : 0, q);
}

// The square root of the real part, rounded once, digit by digit.
FX_INLINE fx fx_sqrt(fx a, fx_format q) {
    int frac = FX_MAX(q.frac + 1, (a.frac + 1) / 2);
    a = fx_align(a, 2 * frac);
    int digits = FX_MIN(a.bits, 8 * (int)sizeof(fx_int)) / 2;
    fx_int rest = FX_MAX(a.re, 0), root = 0;
    FX_UNROLL for (int n = digits - 1; n >= 0; n--) {
        fx_int trial = root + fx_power(2 * n), fits = -(fx_int)(rest >= trial);
        rest -= trial & fits;
        root = (root >> 1) + (fx_power(2 * n) & fits);
    }
    return fx_word(fx_cast_part(2 * root + (rest != 0), frac + 1, digits + 2, q), 0, q);
}

// The exponent e with 2^(e-1) <= |a| < 2^e, or 0 if a is 0.
FX_INLINE int fx_exponent(fx a) {
    fx_int size = a.re < 0 ? -a.re : a.re;
#ifdef __GNUC__
    if (a.bits <= 32) return size ? 32 - __builtin_clz((uint32_t)size | 1) - a.frac : 0;
#endif
    return size ? fx_length(size) - a.frac : 0;
}

// A left shift that may lose high bits.
FX_INLINE fx_int fx_lift(fx_int v, int bits, int n) {
    if (bits <= 32) return (int32_t)((uint32_t)v << n);
    return bits <= 64 ? (int64_t)((uint64_t)v << n) : (fx_int)((fx_uint)v << n);
}

// A right shift that rounds, or a left shift, without a branch.
FX_INLINE fx_int fx_scale_part(fx_int v, int v_bits, int up, fx_format q) {
    int bits = FX_MAX(v_bits + 3, q.bits + 1);
    int right = FX_MIN(FX_MAX(-up, 0), v_bits + 1), left = FX_MIN(FX_MAX(up, 0), q.bits);
    fx_int doubled = FX_IN(bits, v, *, 2), halves = FX_IN(bits, doubled, >>, right);
    int inexact = FX_IN(bits, fx_lift(halves, bits, right), !=, doubled);
    fx_int word = fx_round(FX_IN(bits, 2 * halves, +, inexact), bits, 2, q.rounding);
    fx_int lifted = fx_lift(word, bits, left);
    if (q.can_overflow && q.overflow != BITTRUE_WRAP && FX_IN(bits, lifted, >>, left) != word)
        lifted = word < 0 ? q.min : q.max;
    return fx_cast_part(lifted, q.frac, bits, q);
}

// a * 2^exponent for an exponent that is known only at run time, rounded once.
FX_INLINE fx fx_scale(fx a, int exponent, fx_format q) {
    int up = exponent + q.frac - a.frac;
    fx_int im = q.is_complex ? fx_scale_part(a.im, a.bits, up, q) : 0;
    return fx_word(fx_scale_part(a.re, a.bits, up, q), im, q);
}

#endif
