"""The quantiser's one-pass way, which a study takes, against exact fractions."""

import importlib
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fixedpoint import NLMS
from fixedpoint.arith import _arrays
from floatref import InputError


@pytest.fixture(autouse=True)
def passes(monkeypatch):
    """The sizes of the arrays that take that way, which here even a single value does."""
    importlib.import_module("numba")
    sizes, one_pass = [], _arrays._round_and_saturate
    monkeypatch.setattr(_arrays, "_FEWEST_FOR_ONE_PASS", 1)
    monkeypatch.setattr(
        _arrays, "_round_and_saturate", lambda *args: sizes.append(args[0].size) or one_pass(*args)
    )
    return sizes


def port(spec, complex=False):
    return NLMS(complex=complex, formats={"x": spec}).signals["x"]


@pytest.mark.parametrize("spec", ["Q2.6", "UQ3.1", "Q12.-4", "Q1.49", "Q2.6::saturate-symmetric"])
def test_it_rounds_ties_to_even_and_saturates(spec, passes):
    wire = port(spec)
    lsb = Fraction(2) ** -wire.format.fraction_bits
    near = st.integers(4 * wire.cast.low - 9, 4 * wire.cast.high + 9).map(lambda n: n * lsb / 4)

    @given(st.lists(near.map(float) | st.floats(allow_nan=False, allow_infinity=False)))
    def agrees(values):
        wanted = [min(max(round(Fraction(v) / lsb), wire.cast.low), wire.cast.high) for v in values]
        assert wire.quantize(np.array(values, float)).tolist() == wanted

    agrees()
    assert passes


@pytest.mark.parametrize("spec", ["Q2.2", "Q2.2:floor", "Q2.2::wrap"])
def test_it_takes_any_cast_and_any_layout(spec):
    values = (np.arange(-30, 30) / 8 * (1 - 2j)).reshape(6, 10).T[::2]
    for wire, given_values in [(port(spec, True), values), (port(spec, True), values.real)]:
        assert np.array_equal(wire.quantize(given_values), wire.quantize(given_values.tolist()))


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_it_refuses_what_is_no_number(value):
    with pytest.raises(InputError, match="x: "):
        port("Q2.6").quantize(np.array([0.0] * 37 + [value]))
