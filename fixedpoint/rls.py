"""Recursive least squares, by the Riccati update or by its square root (inverse QR)."""

from collections.abc import Iterator
from functools import partial
from typing import ClassVar

from fixedpoint._blocks import gate as _gate
from fixedpoint._blocks import riccati as _riccati
from fixedpoint._blocks.filter import adapts, error_signals, measure_error, port_signals
from fixedpoint._blocks.gate import admitted, gate_signals
from fixedpoint._blocks.inverse_qr import inverse_qr_signals, inverse_qr_update
from fixedpoint._blocks.riccati import riccati_signals, riccati_update
from fixedpoint._engine.signal import Signal
from fixedpoint._model.kernel import Kernel
from fixedpoint.language import Signals, conj, push, vdot
from floatref.internals import RLSParams

_FULL_SCALE = 8


class RLS(Kernel):
    """The bit-true recursive-least-squares filter: `process(x, d)` gives the words of `y` and `e`.

    >>> RLS(taps=1, forgetting=1, delta=1).process([4096] * 3, [12288] * 3).y
    array([   0, 6144, 8192])
    """

    Params = RLSParams
    GUARDS: ClassVar = _riccati.GUARDS | _gate.GUARDS

    @staticmethod
    def step(s: Signals, p: RLSParams) -> None:
        """Filter, find the gain, then adapt."""
        push(s.line, s.x)
        s.y = vdot(s.w, s.line, s.wx)
        measure_error(s, p)
        if adapts(s, p) and admitted(s, p, s.line):
            if p.form == "qr":
                inverse_qr_update(s, p, s.line)
            else:
                riccati_update(s, p, s.line)
            for i in range(p.taps):
                s.dw[i] = s.k[i] * conj(s.e)
                s.w[i] = s.w[i] + s.dw[i]

    @staticmethod
    def declare(p: RLSParams) -> Iterator[Signal]:
        """The signals. Their ranges hold a full-scale burst that follows a long silence."""
        tap = partial(Signal, shape=(p.taps,), complex=p.complex)
        energy = p.taps * _FULL_SCALE**2 * (2 if p.complex else 1)
        gain_signals = inverse_qr_signals if p.form == "qr" else riccati_signals
        yield from port_signals(p)
        yield tap("line", "state", "exact", "delay line, newest first", "x")
        yield tap("wx", "internal", "exact", "products", "conj(w[i]) * line[i]")
        yield Signal("y", "output", "Q4.12", "filter output", "sum(wx)", complex=p.complex)
        yield from error_signals(p)
        yield from gate_signals(p, "line", p.taps)
        yield from gain_signals(p, p.taps, complex=p.complex, energy=energy, u="line")
        yield tap("dw", "internal", "Q3.21", "weight change", "k[i] * conj(e)")
        yield tap("w", "state", "Q3.21", "weights", "w[i] + dw[i]")
