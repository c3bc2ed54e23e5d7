"""A kernel's step function, analysed for one design and ready to run."""

import threading
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from fixedpoint._engine.back.python import exact
from fixedpoint._engine.back.python.copies import Copies
from fixedpoint._engine.call import Call
from fixedpoint._engine.front.surroundings import Surroundings
from fixedpoint._engine.front.translate import translate
from fixedpoint._engine.middle.cost import Cost, cost_of, count_executions
from fixedpoint._engine.middle.rewriting import Rewriting
from fixedpoint._engine.middle.widths import analyse
from fixedpoint._engine.program import Program
from fixedpoint._engine.signal import Signal, Wire
from fixedpoint._engine.trust.runner import Runner
from fixedpoint.arith import Cast, Spec
from floatref import InputError, Params

_MAX_WORDS = 1 << 26

Step = Callable[[Any, Any], None]


class _Translated(NamedTuple):
    """A step's program, the outside values that it depends on, and its form for Python integers."""

    program: Program
    surroundings: Surroundings
    as_written: Callable[[Any], None]


class Datapath:
    """What all kernels with the same structure, sizes and casts share.

    Attributes:
        wires: The resolved signals, without their values.
        bits: The widest word, stored or intermediate.
        as_written: The step, for Python integers.
    """

    def __init__(self, step: _Translated, specs: Mapping[str, Spec]) -> None:
        self.program, self.surroundings, self.as_written = step
        self.widths = widths = analyse(self.program, specs)
        self.bits, self._costs = widths.bits, dict[frozenset[str], Cost]()
        self.wires = {
            name: _wire(
                signal,
                signal.equation or self.program.equations.get(name, ""),
                widths.casts[name],
                specs[name].format == "exact",
                name in widths.rounding,
                name in widths.overflowing,
            )
            for name, signal in self.program.signals.items()
        }

    @cached_property
    def runner(self) -> Runner:
        """The runner that executes this datapath."""
        return Runner(self.program, self.widths, self.wires, self._run_exactly)

    def cost(self, powers: frozenset[str]) -> Cost:
        """The cost of one step. `powers` names the constants that are powers of two."""
        if not self.program.executions:
            self.program.executions.update(count_executions(self.program, self.widths))
        if powers not in self._costs:
            self._costs[powers] = cost_of(
                self.program, self.widths, self.program.executions, powers
            )
        return self._costs[powers]

    def _run_exactly(self, call: Call) -> None:
        exact.run(self.as_written, self.wires, call)

    def rewritten(
        self,
        rewriting: Rewriting,
        free: Collection[str],
        as_written: Callable[[Any], None] | None = None,
    ) -> "Datapath":
        """The datapath of a rewritten program.

        An exact signal keeps its present format, unless its role is listed in `free`.
        """

        def refuse(signals: object) -> None:
            raise InputError(f"a changed step of {self.program.name} runs only as machine code")

        held = {name: replace(wire.spec, format=wire.format) for name, wire in self.wires.items()}
        specs = {k: Spec.parse(signal.default) for k, signal in rewriting.program.signals.items()}
        specs |= held | {k: wire.spec for k, wire in self.wires.items() if wire.role in free}
        for name, helper in rewriting.helpers.items():
            cast = helper.cast(self.wires[helper.like].cast, self.widths)
            specs[name] = Spec(cast.format, cast.rounding, cast.overflow)
        step = _Translated(rewriting.program, self.surroundings, as_written or refuse)
        return Datapath(step, specs)


@lru_cache(maxsize=4096)
def _wire(
    signal: Signal, equation: str, cast: Cast, exact: bool, rounds: bool, can_overflow: bool
) -> Wire:
    declared = vars(replace(signal, value=None, equation=equation))
    return Wire(**declared, cast=cast, exact=exact, rounds=rounds, can_overflow=can_overflow)


_default = lru_cache(maxsize=4096)(Spec.parse)
_lock = threading.Lock()


def datapath_of(
    name: str, step: Step, signals: list[Signal], params: Params, specs: Mapping[str, Spec]
) -> Datapath:
    """The datapath for these declarations. It is analysed once, whatever the constants' values."""
    with _lock:
        known = _translations(step, tuple(signals))
        known[:] = [each for each in known if each.surroundings.current]
        found = next((each for each in known if each.surroundings.agree_with(params)), None)
        if found is None:
            _check_declarations(name, signals)
            program, surroundings = translate(name, step, signals, params)
            copies = Copies(surroundings.inlined)
            known.append(
                found := _Translated(program, surroundings, lambda s: copies(step)(s, params))
            )
        return _analysed(found, tuple(specs.get(signal.name) for signal in signals))


@lru_cache(maxsize=512)
def _translations(step: Step, signals: tuple[Signal, ...]) -> list[_Translated]:
    return []


@lru_cache(maxsize=512)
def _analysed(step: _Translated, overrides: tuple[Spec | None, ...]) -> Datapath:
    specs = {
        name: _default(signal.default) | override if override else _default(signal.default)
        for (name, signal), override in zip(step.program.signals.items(), overrides, strict=True)
    }
    return Datapath(step, specs)


def _check_declarations(kernel: str, signals: list[Signal]) -> None:
    names = Counter(signal.name.lower() for signal in signals)
    for signal in signals:
        if names[signal.name.lower()] > 1:  # file systems and VHDL may ignore case
            raise InputError(f"{kernel} declares {signal.name} twice, if case is ignored")
        if not (signal.name.isidentifier() and signal.name.isascii() and signal.name[0] != "_"):
            raise InputError(
                f'{kernel}: "{signal.name}" cannot be the name of a signal; start with a letter, '
                "and use only ASCII letters, digits and _"
            )
        try:
            spec = Spec.parse(signal.default)
        except InputError as error:
            raise InputError(f"{kernel}: {signal.name}: {error}") from None
        if spec.format is None:
            raise InputError(f"{kernel}: {signal.name} is declared without a format")
    if not {"input", "output"} <= {signal.role for signal in signals}:
        raise InputError(f"{kernel} needs an input and an output")
    if (words := sum(signal.size for signal in signals)) > _MAX_WORDS:
        raise InputError(f"{kernel}: {words:,} words per step is above the limit, {_MAX_WORDS:,}")
