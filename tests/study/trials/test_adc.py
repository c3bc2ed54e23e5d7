"""The study's fast converter, against exact fractions."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bittrue.study.trials.adc import converted
from fixedpoint import NLMS
from floatref import InputError


def port(spec, complex=False):
    return NLMS(complex=complex, formats={"x": spec}).signals["x"]


@pytest.mark.parametrize("spec", ["Q2.6", "UQ3.1", "Q12.-4", "Q1.49", "Q2.6::saturate-symmetric"])
def test_it_rounds_ties_to_even_and_saturates(spec):
    wire = port(spec)
    lsb = Fraction(2) ** -wire.format.fraction_bits
    near = st.integers(4 * wire.cast.low - 9, 4 * wire.cast.high + 9).map(lambda n: n * lsb / 4)

    @given(st.lists(near.map(float) | st.floats(allow_nan=False, allow_infinity=False)))
    def agrees(values):
        wanted = [min(max(round(Fraction(v) / lsb), wire.cast.low), wire.cast.high) for v in values]
        assert converted(wire, np.array(values, float)).tolist() == wanted

    agrees()


@pytest.mark.parametrize("spec", ["Q2.2", "Q2.2:floor", "Q2.2::wrap"])
def test_it_takes_any_cast_and_any_layout(spec):
    values = (np.arange(-30, 30) / 8 * (1 - 2j)).reshape(6, 10).T[::2]
    for wire, given_values in [(port(spec, True), values), (port(spec, True), values.real)]:
        assert np.array_equal(converted(wire, given_values), wire.quantize(given_values))


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_it_refuses_what_is_no_number(value):
    with pytest.raises(InputError, match="x: "):
        converted(port("Q2.6"), np.array([0.0] * 37 + [value]))
