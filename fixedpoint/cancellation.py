"""The arithmetic between the filters of a multiuser receiver.

After Vinhoza, de Lamare and Sampaio-Neto, "Blind adaptive and iterative interference cancellation
receiver structures based on the constant modulus criterion in multipath channels".
"""

from collections.abc import Iterator
from fractions import Fraction
from functools import partial

from fixedpoint._blocks.channel import TAPS
from fixedpoint._blocks.constrained import (
    CHIPS,
    code_signals,
    complex_signal,
    decision_signal,
    filter_symbol,
    output_signals,
    products,
    unsigned,
)
from fixedpoint._engine.signal import Signal
from fixedpoint._model.kernel import Kernel
from fixedpoint.language import Signals, Value, abs2, conj, copy, energy, stored, vdot
from floatref.internals import (
    AmplitudeParams,
    ArbiterParams,
    CorrelatorParams,
    FeedbackParams,
    WindowParams,
)

_SIGNATURE, _AMPLITUDE = "Q2.14", "Q4.14"


class Amplitude(Kernel):
    """Rebuilds a user's signature from h, and tracks its amplitude in y by LMS.

    `process(y, h, b)` gives `s_used` and `A_used`, both from before the update.
    """

    Params = AmplitudeParams

    @staticmethod
    def step(s: Signals, p: AmplitudeParams) -> None:
        """Output the old signature and amplitude, then update them."""
        window = len(s.y)
        copy(s.s_used, s.signature)
        s.A_used = s.A
        s.energy = energy(s.signature, s.ss)
        s.seen = sum(stored(s.sy, m, (conj(s.signature[m]) * s.y[m]).real) for m in range(window))
        s.e = s.b * s.seen - s.A * s.energy
        s.A = s.A + s.muA * s.e
        for m in range(window):
            s.signature[m] = s.scale * sum(s.S[k, m] * s.h[k] for k in range(len(s.h)))

    @staticmethod
    def declare(p: AmplitudeParams) -> Iterator[Signal]:
        """The signals."""
        chips = partial(complex_signal, shape=(p.window,))
        yield chips("y", "input", CHIPS, "chips")
        yield complex_signal("h", "input", TAPS, "channel, of unit norm", shape=(p.paths,))
        yield decision_signal()
        yield from code_signals(p)
        yield Signal("muA", "constant", unsigned(p.muA, 12), "step size", value=p.muA)
        yield chips("s_used", "output", "exact", "signature before the update", "signature[m]")
        yield Signal("A_used", "output", "exact", "amplitude before the update", "A")
        yield products("ss", "|signature[m]|^2", p.window, complex=False)
        yield Signal("energy", "internal", "UQ3.13", "energy of the signature", "sum(ss)")
        yield products("sy", "Re(conj(signature[m]) * y[m])", p.window, complex=False)
        yield Signal("seen", "internal", "Q4.12", "matched filter's output", "sum(sy)")
        yield Signal("e", "internal", "Q4.12", "error", "b * seen - A * energy")
        yield Signal("A", "state", _AMPLITUDE, "amplitude", "A + muA * e")
        equation, first = "scale * sum over l of S[l,m] * h[l]", p.constraint.C[0]
        yield chips("signature", "state", _SIGNATURE, "C h", equation, value=first)


class Canceller(Kernel):
    """Takes one user out of the chips: `process(y, s, A, b)` gives `rest` = y - b A s."""

    Params = WindowParams

    @staticmethod
    def step(s: Signals, p: WindowParams) -> None:
        """Subtract the replica. It is rounded before b is applied, so -b undoes b exactly."""
        for m in range(len(s.y)):
            s.replica[m] = s.A * s.s[m]
            s.rest[m] = s.y[m] - s.b * s.replica[m]

    @staticmethod
    def declare(p: WindowParams) -> Iterator[Signal]:
        """The signals."""
        chips = partial(complex_signal, shape=(p.window,))
        yield chips("y", "input", CHIPS, "chips")
        yield chips("s", "input", _SIGNATURE, "signature")
        yield Signal("A", "input", _AMPLITUDE, "amplitude")
        yield decision_signal()
        yield chips("replica", "internal", "Q2.12", "the user's chips for a +1", "A * s[m]")
        yield chips("rest", "output", CHIPS, "chips without the user", "y[m] - b * replica[m]")


class Correlator(Kernel):
    """Applies given weights: `process(w, r)`, or `process(w, r, b)`, gives z = w^H [r; -b]."""

    Params = CorrelatorParams

    @staticmethod
    def step(s: Signals, p: CorrelatorParams) -> None:
        """The output of a blind filter, without its adaptation."""
        filter_symbol(s, p.fed)

    @staticmethod
    def declare(p: CorrelatorParams) -> Iterator[Signal]:
        """The signals."""
        yield complex_signal("w", "input", "Q3.15", "weights", shape=(p.window + p.feedback,))
        yield complex_signal("r", "input", CHIPS, "chips", shape=(p.window,))
        if p.fed:
            yield decision_signal(p.feedback)
        yield from output_signals(p.window, p.feedback, "Q4.12")


class Feedback(Kernel):
    """Feedback taps f = T^H w for given weights: `process(w, r, b)` gives z = w^H r - f^H b.

    T is the mean of r b^H. This is (15) of de Lamare and Sampaio-Neto, with B as the identity.
    """

    Params = FeedbackParams

    @staticmethod
    def step(s: Signals, p: FeedbackParams) -> None:
        """Filter with the old T, then update T."""
        for j in range(len(s.b)):
            s.f[j] = vdot(s.T[j], s.w, s.Tw[j])
        s.z = vdot(s.w, s.r, s.wr) - sum(conj(s.f[j]) * s.b[j] for j in range(len(s.b)))
        for j in range(len(s.b)):
            for m in range(len(s.r)):
                s.T[j, m] = s.T[j, m] + s.rate * (s.b[j] * s.r[m] - s.T[j, m])

    @staticmethod
    def declare(p: FeedbackParams) -> Iterator[Signal]:
        """The signals."""
        rate, rows = 1 - Fraction(p.forgetting), (p.feedback, p.window)
        yield complex_signal("w", "input", "Q3.15", "weights", shape=(p.window,))
        yield complex_signal("r", "input", CHIPS, "chips", shape=(p.window,))
        yield decision_signal(p.feedback)
        format, equation = unsigned(float(rate), 12), "1 - forgetting"
        yield Signal("rate", "constant", format, "step size of T", equation, value=rate)
        yield products("Tw", "conj(T[j,m]) * w[m]", *rows)
        equation = "sum over m of Tw[j,m]"
        yield complex_signal("f", "internal", "Q3.15", "feedback taps", equation, shape=rows[:1])
        yield products("wr", "conj(w[m]) * r[m]", p.window)
        equation = "sum(wr) - sum over j of conj(f[j]) * b[j]"
        yield complex_signal("z", "output", "Q4.12", "filter output", equation)
        equation = "T[j,m] + rate * (b[j] * r[m] - T[j,m])"
        yield complex_signal("T", "state", "Q3.19", "mean of r b^H", equation, shape=rows)


class Arbiter(Kernel):
    """Keeps the better of two soft outputs, and `held` in a tie."""

    Params = ArbiterParams

    @staticmethod
    def step(s: Signals, p: ArbiterParams) -> None:
        """`z` is the winner, and `taken` is 1 where that is `offered`."""
        s.merit[0] = _merit(s.held, p)
        s.merit[1] = _merit(s.offered, p)
        if s.merit[1] > s.merit[0]:
            s.taken = 1
            s.z = s.offered
        else:
            s.z = s.held

    @staticmethod
    def declare(p: ArbiterParams) -> Iterator[Signal]:
        """The signals."""
        merit = "abs(Re v)" if p.prefer == "real" else "-abs(|v|^2 - 1)"
        yield complex_signal("held", "input", "Q4.12", "best soft output so far")
        yield complex_signal("offered", "input", "Q4.12", "next candidate")
        equation = f"{merit} for v = held, offered"
        yield Signal(
            "merit", "internal", "exact", "merits of held and offered", equation, shape=(2,)
        )
        equation = "1 if merit[1] > merit[0], else 0"
        yield Signal("taken", "output", "UQ2.0", "1 if offered won", equation, sized=False)
        yield complex_signal(
            "z", "output", "Q4.12", "the better soft output", "offered if taken, else held"
        )


def _merit(z: Value, p: ArbiterParams) -> Value:
    return abs(z.real) if p.prefer == "real" else -abs(abs2(z) - 1)
