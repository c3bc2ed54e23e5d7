"""LMS and NLMS, with the closed form for several iterations per step."""

from collections.abc import Iterator

from fixedpoint._blocks.divider import divide, divider_signals, division
from fixedpoint._blocks.filter import (
    compute_gain,
    gain_signals,
    measure_error,
    port_signals,
    step_size_format,
    step_size_signal,
)
from fixedpoint._blocks.transversal import (
    adapt,
    adapting_signals,
    energy_signals,
    filter_samples,
    filtering_signals,
    measure_energy,
)
from fixedpoint._engine.signal import Signal
from fixedpoint._model.kernel import Kernel
from fixedpoint.arith import Format
from fixedpoint.language import Signals
from floatref.internals import LMSParams, NLMSParams


class LMS(Kernel):
    """The bit-true least-mean-square filter: `process(x, d)` gives the words of `y` and `e`.

    >>> LMS(taps=1, mu=0.5).process([4096, 4096, 4096], [4096, 4096, 4096]).y
    array([   0, 2048, 3072])
    """

    Params = LMSParams

    @staticmethod
    def step(s: Signals, p: LMSParams) -> None:
        """Filter, then adapt."""
        filter_samples(s, p)
        measure_error(s, p)
        if p.iterated:
            measure_energy(s, p)
        compute_gain(s, p, s.mu, s.mu * s.energy if p.iterated else None)
        adapt(s, p)

    @staticmethod
    def declare(p: LMSParams) -> Iterator[Signal]:
        """The signals. The range of `gain` is derived from that of mu."""
        mu = step_size_format(p.mu)
        yield from port_signals(p)
        yield step_size_signal(p)
        yield from filtering_signals(p)
        if p.iterated:
            yield from energy_signals(p)
        yield from gain_signals(p, "mu", "mu * energy", integer_bits=mu.integer_bits + 3)
        yield from adapting_signals(p)


class NLMS(Kernel):
    """LMS with the step divided by the energy in the delay line."""

    Params = NLMSParams

    @staticmethod
    def step(s: Signals, p: NLMSParams) -> None:
        """Filter, then adapt."""
        filter_samples(s, p)
        measure_error(s, p)
        measure_energy(s, p)
        s.step = divide(s, p, s.mu, s.energy + s.epsilon)
        compute_gain(s, p, s.step, s.step * s.energy if p.iterated else None)
        adapt(s, p)

    @staticmethod
    def declare(p: NLMSParams) -> Iterator[Signal]:
        """The signals. A step that saturates on a quiet input only slows the adaptation."""
        epsilon, divisor = Format.holding(p.epsilon, 4, signed=False), "energy + epsilon"
        yield from port_signals(p)
        yield step_size_signal(p)
        yield Signal(
            "epsilon", "constant", str(epsilon), "added to the energy", value=p.epsilon, sized=False
        )
        yield from filtering_signals(p)
        yield from energy_signals(p)
        yield from divider_signals(p, divisor)
        yield Signal("step", "internal", "UQ4.16", "normalised step", division(p, "mu", divisor))
        yield from gain_signals(p, "step", "step * energy", integer_bits=2)
        yield from adapting_signals(p)
