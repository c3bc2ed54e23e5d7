"""The float reference that is derived from a step function."""

from fractions import Fraction

import numpy as np
import pytest

import fixedpoint
import floatref
from fixedpoint import Signal
from fixedpoint.arith import Rounding
from fixedpoint.internals import derived_reference
from fixedpoint.language import index


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("LMS", {"stride": 2, "iterations": 3}),
        ("NLMS", {"complex": True, "training": 100, "decision": "qpsk"}),
        ("GAL", {}),
        ("GAL", {"complex": True, "energy": "divide"}),
        ("RLS", {"complex": True}),
        ("RLS", {"form": "qr"}),
    ],
)
@pytest.mark.slow  # it compiles many kernels
def test_it_agrees_with_the_hand_written_twin(name, params):
    rng, params = np.random.default_rng(1), params | {"taps": 5}
    x = rng.standard_normal(400 * params.get("stride", 1))
    x = x + 1j * rng.standard_normal(400) if params.get("complex") else x
    d = np.convolve(x, [0.5, -0.3, 0.2])[:400] + 0.01 * rng.standard_normal(400)
    derived, twin = (
        derived_reference(getattr(fixedpoint, name))(**params),
        getattr(floatref, name)(**params),
    )
    half = len(x) // 2
    found = [derived.process(x[:half], d[:200]).y, derived.trace(x[half:], d[200:])["y"]]
    np.testing.assert_allclose(np.concatenate(found), twin.process(x, d).y, rtol=0, atol=1e-10)
    np.testing.assert_allclose(derived.state["w"], twin.state["w"], rtol=0, atol=1e-10)
    assert derived.guards == {guard: twin.guards.get(guard, 0) for guard in derived.guards}


def kernel_with(rounding):
    class Kinds(fixedpoint.Kernel):
        @staticmethod
        def declare(p):
            yield Signal("x", "input", "Q4.2")
            yield Signal("table", "constant", "Q5.0", shape=(16,), value=np.arange(16) / 3)
            yield Signal("plain", "output", "Q2.1")
            yield Signal("phase", "output", "Q2.1:floor:wrap")
            yield Signal("address", "output", f"UQ3.0:{rounding}")
            yield Signal("entry", "output", "Q5.0")
            yield Signal("far", "output", "Q5.0")
            yield Signal("ratio", "output", "Q3.1")

        @staticmethod
        def step(s, p):
            s.plain = s.phase = s.address = s.x
            s.entry, s.far = s.table[index(s.address)], s.table[index(s.x) + 8]
            s.ratio = 1 / s.x

    return derived_reference(Kinds)()


def test_casts_lose_nothing_but_wrapping_signals_and_addresses_keep_working():
    out = kernel_with("half-even").process([2.6, -2.1, 100.3, 0])
    assert out.plain.tolist() == [2.6, -2.1, 100.3, 0]
    np.testing.assert_allclose(out.phase, [-1.4, 1.9, 0.3, 0])
    np.testing.assert_allclose(out.entry * 3, [3, 0, 7, 0])
    np.testing.assert_allclose(out.far * 3, [10, 5, 15, 8])
    assert out.ratio.tolist() == [1 / 2.6, 1 / -2.1, 1 / 100.3, 3.5]


@pytest.mark.parametrize("rounding", Rounding)
def test_an_address_rounds_as_it_is_declared(rounding):
    quarters = range(-3, 34)
    cast = fixedpoint.Cast.parse(f"UQ3.0:{rounding}")
    expected = [cast.fit(cast.round(Fraction(n, 4))) for n in quarters]
    assert kernel_with(rounding).process([n / 4 for n in quarters]).address.tolist() == expected
