"""The two forms in which a blind RLS filter holds P: as it is, or as its square root L.

Each form updates P, and multiplies it by C and by `cross`. With `P_exponent`, `Psi` is made from
the mantissas alone: the channel estimate and the product Psi x do not depend on its scale.
"""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from fixedpoint._blocks.block_exponent import in_true_scale, scaled_equation
from fixedpoint._blocks.constrained import complex_signal, correlate, products, regressor_name
from fixedpoint._blocks.inverse_qr import inverse_qr_signals, inverse_qr_update
from fixedpoint._blocks.riccati import riccati_signals, riccati_update
from fixedpoint._engine.signal import Signal
from fixedpoint.arith import Format
from fixedpoint.language import Signals, Value, Vector, abs2, conj, dot, scope, stored
from floatref.internals import CCMRLSParams

#: The energy of the regressor, and the weight |z|^2, that the default ranges hold.
_ENERGY, _WEIGHT = 60, 60


class RiccatiForm:
    """P itself, by the Riccati update."""

    prefix = ""

    @staticmethod
    def own(s: Signals) -> Signals:
        """The signals of the update, by the names that they have in `rls`."""
        return s

    @staticmethod
    def update(s: Signals, p: CCMRLSParams, u: Vector) -> None:
        """Take in one symbol. For constant modulus its weight is |z|^2."""
        if p.constant_modulus:
            s.c = abs2(s.z)
        riccati_update(s, p, u, s.c if p.constant_modulus else None)

    @staticmethod
    def find_psi(s: Signals) -> None:
        """Psi = P C."""
        for k in range(len(s.S)):
            for m in range(len(s.P)):
                s.Psi[k, m] = s.scale * correlate(s.S[k], s.P[m])

    @staticmethod
    def find_free(s: Signals, p: CCMRLSParams) -> None:
        """free = P cross."""
        for m in range(len(s.free)):
            s.free[m] = in_true_scale(s, p, dot(s.P[m], s.cross, s.free_terms[m]))

    @staticmethod
    def update_signals(p: CCMRLSParams) -> Iterator[Signal]:
        """The signals of `update`."""
        c, c_max = ("c", _WEIGHT) if p.constant_modulus else ("", 1)
        if c:
            yield Signal("c", "internal", "UQ8.12", "weight of this symbol", "|z|^2")
        yield from riccati_signals(
            p, p.taps, complex=True, energy=_ENERGY, u=regressor_name(p.fed), c=c, c_max=c_max
        )

    @staticmethod
    def psi_signals(p: CCMRLSParams, highest: float) -> Iterator[Signal]:
        """The signals of `find_psi`, for a diagonal of P up to `highest`."""
        yield _psi(p, highest, "scale * sum over n of S[l,n] * P[m,n]")

    @staticmethod
    def free_signals(p: CCMRLSParams) -> Iterator[Signal]:
        """The signals of `find_free`."""
        yield products("free_terms", "P[m,n] * cross[n]", p.taps, p.taps)
        yield _free(p, scaled_equation(p, "sum over n of free_terms[m,n]"))


class RootForm:
    """The lower-triangular L, where P = L^H L. A product with P is one with L, then with L^H."""

    prefix = "qr_"

    @staticmethod
    def own(s: Signals) -> Signals:
        """The signals of the update, by the names that they have in `rls`."""
        return scope(s, "qr")

    @staticmethod
    def update(s: Signals, p: CCMRLSParams, u: Vector) -> None:
        """Take in one symbol. For constant modulus the regressor is z u."""
        inverse_qr_update(scope(s, "qr"), p, u, s.z if p.constant_modulus else None, gain=False)
        if p.constant_modulus and p.forgets:
            s.lam = s.qr_forgetting if s.qr_rate > 0 else 1

    @staticmethod
    def find_psi(s: Signals) -> None:
        """Psi = L^H (L C)."""
        L = s.qr_L
        for k in range(len(s.S)):
            for i in range(len(L)):
                s.LC[k, i] = s.scale * correlate(s.S[k], L[i])
            for m in range(len(L)):
                s.Psi[k, m] = _column_product(L, m, s.LC[k], s.Psi_terms[k, m])

    @staticmethod
    def find_free(s: Signals, p: CCMRLSParams) -> None:
        """free = L^H (L cross)."""
        L, own = s.qr_L, scope(s, "qr")
        for i in range(len(L)):
            total = sum(stored(s.Ld_terms[i], j, L[i, j] * s.cross[j]) for j in range(i + 1))
            s.Ld[i] = in_true_scale(own, p, total)
        for m in range(len(L)):
            s.free[m] = _column_product(L, m, s.Ld, s.free_terms[m])

    @staticmethod
    def update_signals(p: CCMRLSParams) -> Iterator[Signal]:
        """The signals of `update`."""
        z, energy = ("z", _ENERGY * _WEIGHT) if p.constant_modulus else ("", _ENERGY)
        u = regressor_name(p.fed)
        yield from _prefixed(
            inverse_qr_signals(p, p.taps, complex=True, energy=energy, u=u, z=z, gain=False)
        )
        if p.constant_modulus and p.forgets:
            equation = "qr_forgetting if qr_rate > 0, else 1"
            yield Signal("lam", "internal", "exact", "forgetting factor in this step", equation)

    @staticmethod
    def psi_signals(p: CCMRLSParams, highest: float) -> Iterator[Signal]:
        """The signals of `find_psi`, for a diagonal of P up to `highest`."""
        format, shape = str(Format.holding(2 * math.sqrt(highest), 24)), (p.paths, p.taps)
        equation = "scale * sum over n of S[l,n] * qr_L[i,n]"
        yield complex_signal("LC", "internal", format, "L C", equation, shape=shape)
        yield products("Psi_terms", "conj(qr_L[i,m]) * LC[l,i] for i >= m", *shape, p.taps)
        yield _psi(p, highest, "sum over i of Psi_terms[l,m,i]")

    @staticmethod
    def free_signals(p: CCMRLSParams) -> Iterator[Signal]:
        """The signals of `find_free`."""
        total = "sum over j of Ld_terms[i,j]"
        equation, format = (
            (f"({total}) * 2^qr_P_shift", "Q7.17") if p.P_exponent else (total, "Q10.14")
        )
        yield products("Ld_terms", "qr_L[i,j] * cross[j] for j <= i", p.taps, p.taps)
        yield complex_signal("Ld", "internal", format, "L cross", equation, shape=(p.taps,))
        yield products("free_terms", "conj(qr_L[i,m]) * Ld[i] for i >= m", p.taps, p.taps)
        yield _free(p, "sum over i of free_terms[m,i]")


#: The forms, by the value of the parameter `form`.
FORMS: dict[str, type[RiccatiForm | RootForm]] = {"riccati": RiccatiForm, "qr": RootForm}


def _column_product(L: Vector, m: Value, v: Vector, terms: Vector) -> Value:
    """Element m of L^H v."""
    return sum(stored(terms, i, conj(L[i, m]) * v[i]) for i in range(m, len(L)))


def _psi(p: CCMRLSParams, highest: float, equation: str) -> Signal:
    format = str(Format.holding(highest, 26))
    return complex_signal("Psi", "internal", format, "P C", equation, shape=(p.paths, p.taps))


def _free(p: CCMRLSParams, equation: str) -> Signal:
    return complex_signal("free", "internal", "Q7.17", "P cross", equation, shape=(p.taps,))


def _prefixed(signals: Iterable[Signal]) -> Iterator[Signal]:
    """Rename the signals to `qr_...`, since a blind filter has its own v, turned and Gamma."""
    declared = list(signals)
    names = re.compile(rf"\b({'|'.join(signal.name for signal in declared)})\b(?! hold)")
    for signal in declared:
        equation = signal.equation
        if signal.role != "constant":  # the equation of a constant names parameters
            equation = names.sub(r"qr_\1", equation)
        yield replace(signal, name=f"qr_{signal.name}", equation=equation)
