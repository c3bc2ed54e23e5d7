"""Casts against exact fractions, APyTypes and fxpmath."""

import itertools
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from apytypes import APyFixed, OverflowMode, QuantizationMode
from fxpmath import Fxp
from hypothesis import given, settings
from hypothesis import strategies as st

from fixedpoint.arith import (
    Cast,
    Format,
    Overflow,
    Rounding,
    Spec,
    dequantize,
    from_fxp,
    quantize,
    recast,
    to_fxp,
)
from floatref import InputError
from tests.oracles.exact import Table, to_word

APYTYPES = {
    "floor": "TRN",
    "ceil": "TRN_INF",
    "to-zero": "TRN_ZERO",
    "half-up": "RND",
    "half-down": "RND_MIN_INF",
    "half-to-zero": "RND_ZERO",
    "half-away": "RND_INF",
    "half-even": "RND_CONV",
    "half-odd": "RND_CONV_ODD",
}
FXPMATH = {
    "floor": "floor",
    "ceil": "ceil",
    "to-zero": "fix",
    "half-up": "nearest_posinf",
    "half-down": "nearest_neginf",
    "half-to-zero": "nearest_zero",
    "half-away": "nearest_away",
    "half-even": "around",
}
many = settings(max_examples=settings().max_examples * 12)


def expected(value, cast):
    f = cast.format
    return to_word(value, f.word_length, f.fraction_bits, f.signed, cast.rounding, cast.overflow)


@st.composite
def formats(draw, bits=128, signed=None):
    length, integer_bits = draw(st.integers(2, bits)), draw(st.integers(-3, 8))
    return Format(integer_bits, length - integer_bits, signed or draw(st.booleans()))


def casts(roundings=tuple(Rounding), overflows=tuple(Overflow), **limits):
    modes = st.sampled_from(roundings), st.sampled_from(overflows)
    return st.builds(Cast, formats(**limits), modes[0].map(Rounding), modes[1].map(Overflow))


def words_of(format):
    """Any word, or one with its low bits clear, so that ties are common."""
    cleared = st.integers(0, format.word_length - 1)
    return st.builds(lambda w, n: w >> n << n, st.integers(format.low, format.high), cleared)


@pytest.mark.parametrize("rounding", Rounding)
def test_every_value_of_small_formats_casts_as_fractions_do(rounding):
    source = Format(4, 3)
    words = np.arange(source.low, source.high + 1)
    values = [word * source.lsb for word in words.tolist()]
    for bits, point, signed, overflow in itertools.product(
        (1, 2, 3, 5), range(-2, 5), (1, 0), Overflow
    ):
        cast = Cast(Format(bits - point, point, bool(signed)), rounding, overflow)
        truth = [expected(value, cast) for value in values]
        assert [cast.quantize(value) for value in values] == truth
        assert recast(words, source, cast).tolist() == truth
        assert quantize(words / 8, cast).tolist() == truth


@many
@given(st.data(), formats(signed=True), casts(overflows=("saturate", "wrap"), signed=True))
def test_casts_equal_apytypes_at_any_width(data, source, cast):
    word = data.draw(words_of(source))
    # APyTypes saturates to the wrong end if rounding or shifting reaches the sign bit of a 64-bit
    # limb. Adding a wide zero changes no value, and keeps it clear of that.
    value = APyFixed(word % 2**source.word_length, source.integer_bits, source.fraction_bits)
    spare = value + APyFixed(0, 16, 140)
    theirs = spare.cast(
        cast.format.integer_bits,
        cast.format.fraction_bits,
        getattr(QuantizationMode, APYTYPES[cast.rounding]),
        OverflowMode.WRAP if cast.overflow == "wrap" else OverflowMode.SAT,
    )
    ours = int(recast([word], source, cast)[0])
    assert ours % 2**cast.format.word_length == theirs.to_bits()
    assert ours == cast.quantize(word * source.lsb)


@many
@given(st.data(), formats(bits=42), casts(tuple(FXPMATH), ("saturate", "wrap"), bits=42))
def test_casts_equal_fxpmath_while_its_intermediates_fit_53_bits(data, source, cast):
    value, f = float(data.draw(words_of(source)) * source.lsb), cast.format
    modes = {"rounding": FXPMATH[cast.rounding], "overflow": str(cast.overflow)}
    theirs = Fxp(value, f.signed, f.word_length, f.fraction_bits, **modes)
    assert quantize(value, cast) == int(theirs.val)


@many
@given(st.floats(allow_nan=False, allow_infinity=False) | st.floats(-300, 300), casts())
def test_any_float_is_quantised_exactly(value, cast):
    assert quantize([value], cast).tolist() == [expected(Fraction(value), cast)]


@many
@given(st.data(), formats())
def test_an_array_within_range_is_rounded_half_even_exactly(data, format):
    cast, lsb = Cast(format), 2.0**-format.fraction_bits
    word = data.draw(st.integers(max(format.low, -(2**51)), min(format.high - 1, 2**51)))
    tie = (word + 0.5) * lsb
    values = np.array([tie, *np.nextafter(tie, [-np.inf, np.inf]), word * lsb, -0.0, 5e-324])
    words = [expected(Fraction(value), cast) for value in values]
    assert quantize(values, cast).tolist() == words
    assert quantize(values.view(complex), cast).ravel().tolist() == words


def test_values_just_off_a_tie_are_not_ties():
    near = [np.nextafter(0.5, 0), np.nextafter(-0.5, 0), np.nextafter(0.5, 1), -1e-300]
    assert quantize(near, "Q4.0:half-away").tolist() == [0, 0, 1, 0]
    assert quantize([5e-324, -5e-324, 0.0], "Q8.-4:ceil").tolist() == [1, 0, 0]
    assert quantize(np.array([2**53 + 1]), "Q60.0").tolist() == [2**53 + 1]


@many
@given(st.fractions(-300, 300), st.fractions(-9, 9), casts())
def test_quotients_and_roots_are_correctly_rounded(numerator, denominator, cast):
    wire = SimpleNamespace(cast=cast, complex=False)
    q = Table(SimpleNamespace(steps=0, design=SimpleNamespace(params=None, signals={"s": wire})))
    lsb = cast.format.lsb
    assert cast.divide(numerator, denominator) * lsb == q.quotient("s", numerator, denominator)
    assert cast.sqrt(numerator) * lsb == q.root("s", numerator)
    assert cast.sqrt(denominator**2) == expected(abs(denominator), cast)


@given(st.data(), formats())
def test_words_survive_the_way_through_fxpmath(data, format):
    words = [format.low, format.high, data.draw(words_of(format))]
    back, found = from_fxp(to_fxp(words, Cast(format)))
    assert (back.tolist(), found) == (words, format)


@pytest.mark.parametrize("format", ["UQ0.64", "Q1.64", "Q1.99"])
def test_words_of_64_bits_do_not_pass_through_float(format):
    assert from_fxp(to_fxp([0, 2**64 - 1], format))[0].tolist() == [0, 2**64 - 1]
    with pytest.raises(InputError, match="rounded these words"):
        from_fxp(Fxp(np.array([0, 2**64 - 1], object), True, 100, 0, raw=True))


def test_complex_values_have_a_last_axis_of_two():
    words = quantize([0.5 - 0.25j], "Q15")
    assert words.tolist() == [[16384, -8192]]
    assert dequantize(words, "Q15", complex=True).tolist() == [0.5 - 0.25j]
    assert from_fxp(to_fxp(words, "Q15", complex=True))[0].tolist() == words.tolist()
    with pytest.raises(InputError, match="up to 53 bits"):
        to_fxp(words, "Q1.60", complex=True)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        *((text, "Q1.15") for text in ("q1.15", "Q15", "fxp-s16/15", "ap_fixed<16, 1>")),
        *((text, "Q1.15") for text in ("fixdt(1,16,15)", "sfixed(0 downto -15)", "ac_fixed<16,1>")),
        *((text, "UQ-2.10") for text in ("UQ-2.10", "fxp-u8/10", "ap_ufixed<8,-2>")),
        *((text, "UQ-2.10") for text in ("fixdt(0,8,10)", "ufixed(-3 downto -10)")),
        ("Q12.-4", "Q12.-4"),
    ],
)
def test_vendors_notations_are_read(text, name):
    assert str(Format.parse(text)) == name


def test_vendors_rounding_names_are_read():
    for ours, theirs in [*APYTYPES.items(), *FXPMATH.items()]:
        assert Rounding.parse(theirs) == Rounding.parse(f"AP_{APYTYPES[ours]}") == ours
    assert Rounding.parse("Convergent") == Rounding.parse("fixed_round") == "half-even"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Q0.0", "has 0 bits"),
        ("Q1.128", "has 129 bits"),
        ("Q-600.610", "fraction bits run"),
        ("1.15", "not a format"),
        ("Q15:trunc", "floor .* or to-zero"),
        ("Q15:round", "half-away"),
        ("Q15:flor", "did you mean floor"),
        ("Q15::clamp", "unknown overflow mode"),
        ("Q15:floor:wrap:x", "is not FORMAT"),
    ],
)
def test_bad_specs_name_their_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        Spec.parse(text)


@pytest.mark.parametrize("value", [np.nan, np.inf, "a"])
def test_what_is_not_a_finite_number_is_refused(value):
    with pytest.raises(InputError, match="finite"):
        quantize([value], "Q15")
