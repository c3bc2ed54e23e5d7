"""Recursive least squares, by the Riccati update or by its square root (inverse QR)."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from floatref._blocks.filter import (
    Alphabet,
    DividerParams,
    Filter,
    FilterParams,
    abs2,
    decide,
    push,
    vdot,
)
from floatref._blocks.gate import GateParams, line_admitted
from floatref._blocks.inverse_qr import inverse_qr_update
from floatref._blocks.riccati import (
    GUARDS,
    Riccati,
    Update,
    UpdateParams,
    in_true_scale,
    riccati_update,
)
from floatref._model.errors import InputError
from floatref._model.jit import compiled, step
from floatref._model.kernel import Array, Scalar, zeros
from floatref._model.params import param

_MAX_GROWTH = 2.0**20


@dataclass(frozen=True, kw_only=True)
class RLSParams(UpdateParams, GateParams, DividerParams, FilterParams):
    """Parameters of `RLS`."""

    _ADDED: ClassVar = ("P_growth",)

    taps: int = param(16, "number of weights", at_least=1, at_most=1024)
    forgetting: float = param(
        0.998, "forgetting factor; 1 forgets nothing", at_least=2**-16, at_most=1
    )
    delta: float = param(
        1.0, "regularisation: P starts at I / delta", at_least=2**-40, at_most=2**40
    )
    P_max: float | None = param(
        None, "highest P[i,i]; stops the wind-up (none: automatic)", above=0, at_most=2**64
    )
    form: Literal["riccati", "qr"] = param(
        "riccati", "update P (riccati), or its triangular square root (qr)"
    )
    P_growth: Literal["added", "factor", "factor-first"] = param(
        "added",
        "how P forgets: P + growth * P (added), or P times 1 / forgetting after the update "
        "(factor) or before it (factor-first)",
    )

    def check(self) -> None:
        """P must start within its limit."""
        if self.P_max is not None and self.P_max < 1 / self.delta:
            raise InputError(f"P_max = {self.P_max:g} is below 1 / delta = {1 / self.delta:g}")
        if self.form == "qr" and self.P_growth != "added":
            raise InputError(f"P_growth={self.P_growth} needs form=riccati")

    @property
    def grows_by_factor(self) -> bool:
        """Whether the constant is 1 / forgetting itself, and not its excess over 1."""
        return self.P_growth != "added"

    @property
    def grows_first(self) -> bool:
        """Whether P is divided by the forgetting factor before it is used."""
        return self.forgets and self.P_growth == "factor-first"

    @property
    def forgets(self) -> bool:
        """Whether the forgetting factor is below 1, so that P grows between updates."""
        return self.forgetting < 1

    @property
    def riccati(self) -> Riccati:
        """The constants of P's update. The automatic P_max lets P grow while the line fills."""
        if self.P_max is not None:
            return Riccati(self.forgetting, 1 / self.delta, self.P_max)
        growth = 1.0
        for _ in range(self.taps):
            growth = min(growth / self.forgetting, _MAX_GROWTH)
        # A limit just under a power of two wastes none of a format's range.
        limit = math.ldexp(15 / 8, math.frexp(growth * max(1 / self.delta, 1))[1])
        return Riccati(self.forgetting, 1 / self.delta, limit)


@step
def _clear_if_overflowed(w: Array, e: Scalar, acted: Array) -> bool:
    """Clear the weights if they or the error have overflowed, since a NaN would stay for ever.

    Only values near the limit of float64 cause this.
    """
    if abs2(e) + vdot(w, w).real < math.inf:  # reassociation would optimise isfinite away
        return False
    acted[2] += 1
    w.fill(0)
    return True


@compiled
def _adapt(
    x: Array,
    d: Array,
    adapt: Array,
    registers: tuple[Array, Array, Array],
    constants: Riccati,
    qr: Literal[True] | None,
    training: int,
    alphabet: Alphabet,
) -> tuple[Array, Array, Array, Array, Array, Update]:
    """`qr` is None for the Riccati form, so that numba compiles only the form in use."""
    line, matrix, w = registers
    y, e, acted = np.empty_like(d), np.empty_like(d), np.zeros(3, np.int64)
    k, work, update = np.empty_like(w), np.empty_like(w), Update(0.0, 1.0, 1.0, 1.0, False)
    for n in range(len(d)):
        push(line, x[n])
        y[n] = vdot(w, line)
        e[n] = (d[n] if n < training else decide(y[n], alphabet)) - y[n]
        if not adapt[n]:
            k.fill(0)
            work.fill(0)
            continue
        if qr is None:
            update = riccati_update(matrix, line, 1.0, constants, work, k, acted)
        else:
            inverse_qr_update(matrix, line, 1.0, constants, work, k, acted)
        error = np.conj(e[n])
        for i in range(len(w)):
            w[i] += k[i] * error
        if _clear_if_overflowed(w, error, acted):
            y[n], e[n] = 0, d[n]
    return y, e, acted, k, work, update


def _named(p: RLSParams, Pu: Array, update: Update) -> dict[str, Array | Scalar]:
    """The internal signals of the Riccati form. They are larger if P grows before it is used."""
    lam = update.lam if p.grows_first else 1.0
    scaled = {"uPu": update.uPu / lam, "den": update.den / lam, "inv_den": update.inv_den * lam}
    return update._asdict() | scaled | {"Pu": Pu / lam}


class RLS(Filter[RLSParams]):
    """The recursive-least-squares filter: `process(x, d)` gives `y` and `e`.

    >>> RLS(taps=1, forgetting=1, delta=1).process([1.0, 1.0, 1.0], [3.0, 3.0, 3.0]).y
    array([0. , 1.5, 2. ])
    """

    Params = RLSParams

    def initial_state(self) -> dict[str, Array]:
        """The registers start at zero, except for P or its square root L."""
        p = self.params
        line, w = zeros(p.taps, p.complex), zeros(p.taps, p.complex)
        matrix = p.riccati.registers(p, p.taps, w.dtype.type, p.form == "qr")
        return super().initial_state() | {"line": line} | matrix | {"w": w}

    def run(self, *inputs: Array) -> dict[str, Array]:
        """Filter, then adapt."""
        x, d, adapt, _ = self.block(inputs)
        p, s, qr = self.params, self.registers, self.params.form == "qr"
        matrix, training = s["L" if qr else "P"], self.training_steps(len(d))
        registers, adapt = (s["line"], matrix, s["w"]), line_admitted(self, s["line"], x, adapt)
        with in_true_scale(matrix, s.get("P_shift"), p.riccati, qr) as scale:
            y, e, acted, k, work, update = _adapt(
                x, d, adapt, registers, p.riccati, qr or None, training, self.alphabet()
            )
        self.count(**{name: acted[i] for i, name in enumerate(GUARDS) if p.forgets or i})
        if acted[2]:
            self.count(w_reset=acted[2])
        if len(e):
            self.internals = {"v": work / scale} if qr else _named(p, work / scale, update)
            self.internals |= {"k": k, "dw": k * np.conj(e[-1])}
        return {"y": y, "e": e}
