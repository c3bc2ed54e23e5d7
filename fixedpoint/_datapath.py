"""A kernel's step function, analysed for one design and ready to run."""

import threading
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

from fixedpoint._engine import exact
from fixedpoint._engine.cost import Cost, cost_of, count_executions
from fixedpoint._engine.ir import Program
from fixedpoint._engine.translate import translate
from fixedpoint._engine.widths import analyse
from fixedpoint._signal import Activity, Signal, Wire
from fixedpoint.arith import Cast, Spec
from fixedpoint.arith._arrays import Words
from floatref import InputError, Params

if TYPE_CHECKING:
    from fixedpoint._engine.native import Native

_MAX_WORDS = 1 << 26

Step = Callable[[Any, Any], None]


class Datapath:
    """What all kernels with the same structure, sizes and casts share.

    Attributes:
        wires: The resolved signals, without their values.
        bits: The widest word, stored or intermediate.
    """

    def __init__(self, step: Step, program: Program, specs: Mapping[str, Spec]) -> None:
        self.step, self.program = step, program
        self.widths = widths = analyse(program, specs)
        self.bits = widths.bits
        self.wires = {
            name: _wire(
                signal,
                widths.casts[name],
                specs[name].format == "exact",
                name in widths.rounding,
                name in widths.overflowing,
            )
            for name, signal in program.signals.items()
        }

    @cached_property
    def native(self) -> "Native":
        """The compiled path."""
        from fixedpoint._engine.native import Native

        return Native(self.program, self.widths)

    @cached_property
    def cost(self) -> Cost:
        """The work of one step."""
        if not self.program.executions:
            self.program.executions.update(count_executions(self.program, self.widths))
        return cost_of(self.program, self.widths, self.program.executions)

    def run_exactly(
        self,
        params: Params,
        steps: int,
        memory: Mapping[str, Words],
        streams: Mapping[str, Words],
        activity: dict[str, Activity] | None,
    ) -> Counter[str]:
        """The Python-integer path."""
        return exact.run(
            lambda s: self.step(s, params), self.wires, steps, memory, streams, activity
        )


@lru_cache(maxsize=4096)
def _wire(signal: Signal, cast: Cast, exact: bool, rounds: bool, can_overflow: bool) -> Wire:
    declared = vars(replace(signal, value=None))
    return Wire(**declared, cast=cast, exact=exact, rounds=rounds, can_overflow=can_overflow)


_default = lru_cache(maxsize=4096)(Spec.parse)
_lock = threading.Lock()


def datapath_of(
    name: str, step: Step, signals: list[Signal], params: Params, specs: Mapping[str, Spec]
) -> Datapath:
    """The datapath for these declarations. It is analysed once, whatever the constants' values."""
    with _lock:
        programs = _programs(step, tuple(signals))
        program = next((p for p in programs if _reads_agree(p, params)), None)
        if program is None:
            _check_declarations(name, signals)
            programs.append(program := translate(name, step, signals, params))
        return _analysed(step, program, tuple(specs.get(signal.name) for signal in signals))


@lru_cache(maxsize=512)
def _programs(step: Step, signals: tuple[Signal, ...]) -> list[Program]:
    return []


def _reads_agree(program: Program, params: Params) -> bool:
    return all(getattr(params, name) == value for name, value in program.reads.items())


@lru_cache(maxsize=512)
def _analysed(step: Step, program: Program, overrides: tuple[Spec | None, ...]) -> Datapath:
    specs = {
        name: _default(signal.default) | override if override else _default(signal.default)
        for (name, signal), override in zip(program.signals.items(), overrides, strict=True)
    }
    return Datapath(step, program, specs)


def _check_declarations(kernel: str, signals: list[Signal]) -> None:
    names = Counter(signal.name.lower() for signal in signals)
    for signal in signals:
        if names[signal.name.lower()] > 1:  # file systems and VHDL may ignore case
            raise InputError(f"{kernel} declares {signal.name} twice, if case is ignored")
        if not (signal.name.isidentifier() and signal.name.isascii() and signal.name[0] != "_"):
            raise InputError(f'{kernel}: "{signal.name}" cannot be the name of a signal')
        if Spec.parse(signal.default).format is None:
            raise InputError(f"{kernel}: {signal.name} is declared without a format")
    if not {"input", "output"} <= {signal.role for signal in signals}:
        raise InputError(f"{kernel} needs an input and an output")
    if (words := sum(signal.size for signal in signals)) > _MAX_WORDS:
        raise InputError(f"{kernel}: {words:,} words per step is above the limit, {_MAX_WORDS:,}")
