"""The forms of docs/reference/kernels/fft.md, on separate lists where the kernel works in place."""

import math
from fractions import Fraction
from functools import cache

from tests.oracles.exact import Table, Z

TWO = Fraction(2)
ONE = 1 << 200  # series are summed in integers on this scale


def series(x):
    """The terms x^n / n!, on the scale ONE."""
    terms = [ONE]
    while terms[-1]:
        terms.append(terms[-1] * x // (ONE * len(terms)))
    return terms


@cache
def unit_circle(turn):
    """cos and sin of a fraction of a turn, by Machin's formula and Taylor series."""
    if turn >= Fraction(1, 2):
        return tuple(-part for part in unit_circle(turn - Fraction(1, 2)))
    if turn in (0, Fraction(1, 4)):
        return (1, 0) if turn == 0 else (0, 1)
    pi = sum(
        (-1) ** n * weight * ONE // ((2 * n + 1) * base ** (2 * n + 1))
        for weight, base in ((16, 5), (-4, 239))
        for n in range(50)
    )
    terms = series(int(2 * pi * turn))
    return tuple(Fraction(sum(terms[n::4]) - sum(terms[n + 2 :: 4]), ONE) for n in (0, 1))


class _Stage:
    """The casts and the arithmetic of one stage."""

    def __init__(self, q, prefix, number, inverse):
        self.q, self.p, self.prefix, self.number = q, q.p, prefix, number
        self.sign = 1 if inverse else -1

    def cast(self, name, value):
        return self.q(self.prefix + name + (f"_{self.number}" if self.p.per_stage else ""), value)

    def table(self, turn):
        cos, sin = (Fraction(self.p.twiddle_gain) * part for part in unit_circle(turn))
        return self.q(f"{self.prefix}cosine", cos), self.q(f"{self.prefix}sine", sin)

    def times(self, value, turn):
        cos, sin = self.table(turn)
        sin *= self.sign
        if turn == 0 and self.p.bypass == "all":
            return value
        parts = [cos * value.real, sin * value.imag, cos * value.imag, sin * value.real]
        if self.p.products == "apart":
            parts = [self.cast("product", part) for part in parts]
        return Z(parts[0] - parts[1], parts[2] + parts[3])

    def multiplies(self, leg, trivial):
        skipped = {"none": False, "leg": leg == 0, "stage": trivial}
        return not skipped.get(self.p.bypass, leg == 0 or trivial)

    def before(self, value, h):
        if self.p.scaling == "after":
            return value
        gain = TWO**-h
        if self.p.scaling == "multiply":
            gain = self.q(f"{self.prefix}gain", gain * Fraction(self.p.twiddle_gain) if h else 1)
        return self.cast("scaled", value * gain)

    def after(self, value, h):
        return value * TWO**-h if self.p.scaling == "after" else value

    def crossed(self, even, odd):
        """The DFT of four values, from the DFTs of the even and of the odd two."""
        return [even[k % 2] + odd[k % 2] * math.prod([Z(0, self.sign)] * k) for k in range(4)]

    def dft(self, legs, first, second):
        """`first` and `second` are the halvings of the two layers of radix 2^2."""
        if len(legs) == 2:
            return [self.after(legs[0] + legs[1] * sign, second) for sign in (1, -1)]
        pairs = [[legs[r] + legs[r + 2] * sign for sign in (1, -1)] for r in (0, 1)]
        if self.p.radix == "2^2":
            pairs = [
                [self.before(self.cast("middle", self.after(v, first)), second) for v in pair]
                for pair in pairs
            ]
            quarter = self.cast("quarter", pairs[1][1] * Z(0, self.sign))
            pairs[1][1] = quarter * Z(0, -self.sign)  # `crossed` turns it again
        return [self.after(value, second) for value in self.crossed(*pairs)]

    def in_time(self, legs, turn, trivial, first, second):
        legs = [self.before(leg, first) for leg in legs]
        for k, leg in enumerate(legs):
            if self.multiplies(k, trivial):
                legs[k] = self.cast("turned", self.times(leg, k * turn))
        return self.dft(legs, first, second)

    def in_frequency(self, legs, turn, trivial, first, second):
        sums = self.dft([self.before(leg, first) for leg in legs], first, second)
        sums = [self.cast("sum", value) for value in sums]
        return [
            self.times(value, k * turn) if self.multiplies(k, trivial) else value
            for k, value in enumerate(sums)
        ]

    def in_cmsis(self, legs, turn, trivial, opening):
        if opening:
            legs = [self.cast("scaled", leg * Fraction(1, len(legs))) for leg in legs]
        if len(legs) == 2:
            (cos, sin), v = self.table(turn), legs[0] - legs[1]
            a, b, c, d = (
                self.cast("product", t * x / 2) for t in (cos, sin) for x in (v.real, v.imag)
            )
            return [(legs[0] + legs[1]) * TWO**-1, Z(a - self.sign * d, b + self.sign * c)]
        pairs = [[self.cast("middle", legs[r] + legs[r + 2] * s) for s in (1, -1)] for r in (0, 1)]
        halves = [[self.cast("half", value * TWO**-1) for value in pair] for pair in pairs]
        sums = [self.cast("sum", value) for value in self.crossed(*(pairs if opening else halves))]
        if trivial:
            return sums
        turned = [self.times(sums[k], k * turn) * TWO**-1 for k in (1, 2, 3)]
        return [halves[0][0] + halves[1][0] if opening else sums[0] * TWO**-1, *turned]


def _radices(p, points):
    bits = int(math.log2(points))
    if p.radix == 2:
        return [2] * bits
    fours, two = [4] * (bits // 2), [2] * (bits % 2)
    return two + fours if p.radix2_stage == "first" else fours + two


def _halvings(q, stage, radix, data, flags, ceiling):
    """Those of a butterfly's inputs and of its results. They are one number but in radix 2^2."""
    if q.p.block_exponent == "off":
        total, last = sum(flags), flags[-1]
    else:
        peak = stage.cast("peak", max(abs(part) for v in data for part in (v.real, v.imag)))
        limit, total = q(f"{stage.prefix}ceiling", ceiling), 0
        while peak > limit * 2**total and 2**total <= radix:
            total += 1
        last = min(total, 1)
    return total, (total - last, last) if radix == 4 and q.p.radix == "2^2" else (total, total)


def transform(q, prefix, x, halve, inverse, ceiling):
    """The transform in natural order, and the number of halvings.

    Each list is a transform that is half done: of the samples, or for the bins, with one residue.
    """
    p, points, flags, exponent = q.p, len(x), list(halve), 0
    x = [_Stage(q, prefix, 0, inverse).cast("stage", value) for value in x]
    lists = [[value] for value in x] if p.decimation == "time" else [x]
    radices = _radices(p, points)
    for number, radix in enumerate(radices, 1):
        stage, own = _Stage(q, prefix, number, inverse), [flags.pop(0) for _ in range(radix // 2)]
        total, h = _halvings(q, stage, radix, [v for each in lists for v in each], own, ceiling)
        exponent, size, made = exponent + total, len(lists[0]), []
        if p.decimation == "time":
            for residue in range(len(lists) // radix):
                columns = zip(*lists[residue :: len(lists) // radix], strict=True)
                rows = [
                    stage.in_time(legs, Fraction(n, size * radix), size == 1, *h)
                    for n, legs in enumerate(columns)
                ]
                made.append([row[k] for k in range(radix) for row in rows])
        else:
            butterfly = stage.in_frequency
            if p.scaling == "cmsis":
                butterfly, h = stage.in_cmsis, [4 not in radices[: number - 1]]
            span = size // radix
            rows = [
                [butterfly(each[n::span], Fraction(n, size), span == 1, *h) for n in range(span)]
                for each in lists
            ]
            made = [[row[k] for row in each] for k in range(radix) for each in rows]
        lists = [[stage.cast("stage", value) for value in each] for each in made]
    y = [value for each in lists for value in each]
    if p.block_exponent == "applied":
        shift = q(f"{prefix}exponent", exponent) - sum(halve)
        y = [q(f"{prefix}restored", value * TWO**shift) for value in y]
    return [value * 2 for value in y] if p.scaling == "cmsis" and 2 in radices else y, exponent


def _ordered(values, order):
    if order == "natural":
        return values
    radix = 2 if order == "bit-reversed" else 4
    if len(values) <= radix:
        return values
    return [value for r in range(radix) for value in _ordered(values[r::radix], order)]


def fft(case):
    q = Table(case)
    p, stages = q.p, range(int(math.log2(q.p.points)))
    named = {
        "alternate": [1 - n % 2 for n in stages],
        "every": [1 for _ in stages],
        "never": [0 for _ in stages],
    }
    halve = named.get(p.schedule) or p.schedule
    ceiling = p.ceiling or Fraction(1, 4 if p.radix == 2 else 8)
    for n in range(q.steps):
        x = _ordered(q.input("x", n), p.input_order)
        y, exponent = transform(q, "", x, halve, p.inverse, ceiling)
        q.record(y=[q("y", value) for value in _ordered(y, p.output_order)])
        if p.block_exponent == "output":
            q.record(exponent=q("exponent", exponent))
    return q.words()
