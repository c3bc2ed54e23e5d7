// Exact fixed-point arithmetic, after docs/reference/arithmetic.md. Include it inside a module that
// has imported the exported package and set WIDE_BITS to two more than its widest intermediate.
//
// Expressions are computed in one wide signed type. Every format is a constant, which leaves
// synthesis with wiring for the shifts, and only the logic of the chosen modes.

typedef logic signed [WIDE_BITS-1:0] wide_t;

// A word in the wide type, extended by its own signedness.
`define WIDE(word) $signed(WIDE_BITS'(word))
`define MAX(a, b) ((a) > (b) ? (a) : (b))

// Rounds away the `drop` > 0 lowest bits.
function automatic wide_t rounded(input wide_t value, input int drop, input int mode);
  wide_t half, negative, odd, offset;
  half = 1 <<< (drop - 1);
  negative = value < 0 ? 1 : 0;
  odd = (value >>> drop) & 1;
  case (mode)
    BITTRUE_CEIL: offset = 2 * half - 1;
    BITTRUE_TO_ZERO: offset = value < 0 ? 2 * half - 1 : 0;
    BITTRUE_HALF_UP: offset = half;
    BITTRUE_HALF_DOWN: offset = half - 1;
    BITTRUE_HALF_TO_ZERO: offset = half - 1 + negative;
    BITTRUE_HALF_AWAY: offset = half - negative;
    BITTRUE_HALF_EVEN: offset = half - 1 + odd;
    BITTRUE_HALF_ODD: offset = half - odd;
    default: offset = 0;
  endcase
  rounded = (value + offset) >>> drop;
endfunction

function automatic wide_t clipped(input wide_t value, input wide_t low, input wide_t high);
  wide_t raised;
  raised = value < low ? low : value;
  clipped = raised > high ? high : raised;
endfunction

// Rounds once, then saturates or wraps.
function automatic wide_t cast(input wide_t value, input int drop, input int rounding,
                               input int overflow, input int can_overflow, input wide_t lowest,
                               input wide_t highest);
  wide_t word;
  if (drop > 0) word = rounded(value, drop, rounding);
  else word = value <<< -drop;
  if (can_overflow == 0) cast = word;
  else if (overflow == BITTRUE_WRAP) cast = ((word - lowest) & (highest - lowest)) + lowest;
  else if (overflow > BITTRUE_WRAP) cast = (word & highest) | (word < 0 ? lowest : '0);  // keep-sign
  else cast = clipped(word, lowest, highest);
endfunction

// Shifts a value that has `frac` fraction bits, so that it has at least `wanted` fraction bits.
`define ALIGN(value, frac, wanted) (`WIDE(value) <<< (`MAX(frac, wanted) - (frac)))

// Casts a value with `frac` fraction bits to the signal S, such as NLMS_Y. WIDE_CAST gives the word
// in the wide type, and CAST in the signal's own word length.
`define WIDE_CAST(S, value, frac) \
  cast(`WIDE(value), (frac) - S``_FRAC, S``_ROUNDING, S``_OVERFLOW, S``_CAN_OVERFLOW, \
       `WIDE(S``_LOWEST), `WIDE(S``_HIGHEST))
`define CAST(S, value, frac) S``_BITS'(`WIDE_CAST(S, value, frac))

// A sum has the finer of the two binary points.
`define SUM(a, frac_a, b, frac_b) (`ALIGN(a, frac_a, frac_b) + `ALIGN(b, frac_b, frac_a))
`define CAST_SUM(S, a, frac_a, b, frac_b) `CAST(S, `SUM(a, frac_a, b, frac_b), `MAX(frac_a, frac_b))
`define LESS(a, frac_a, b, frac_b) (`ALIGN(a, frac_a, frac_b) < `ALIGN(b, frac_b, frac_a))
