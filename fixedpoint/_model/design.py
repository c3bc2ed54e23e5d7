"""A design, which is parameters and a cast for every signal, and the block that it builds."""

import re
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar, Protocol, Self

import numpy as np

import floatref
from fixedpoint._engine.middle.cost import Cost
from fixedpoint._engine.middle.reach import Reach
from fixedpoint._engine.signal import Wire
from fixedpoint._engine.trust.audit import Audit
from fixedpoint._engine.trust.runner import Path
from fixedpoint._model.machine import DesignWarning, Machine
from fixedpoint.arith import Cast, Overflow, Rounding, Spec
from fixedpoint.arith._arrays import Words, exact_array, fit, round_to_lsbs
from fixedpoint.arith._format import MAX_BITS, MIN_BITS
from floatref import InputError, Params
from floatref.internals import unknown


class Resolved(Protocol):
    """The analysis of a design, for a kernel or for a receiver built of kernels."""

    @property
    def signals(self) -> dict[str, Wire]:
        """All signals, in datapath order."""

    @property
    def guards(self) -> dict[str, str]:
        """What each guard does, by name."""

    @property
    def bits(self) -> int:
        """The widest word, stored or intermediate."""

    @property
    def cost(self) -> Cost:
        """The work of one step."""

    @property
    def current(self) -> bool:
        """Whether the helpers and globals that the step reads are still the same."""

    def fed_by_wiring(self, name: str) -> bool:
        """Whether the signal is a part's input, whose cast the width analysis does not see."""

    def reaches(self, constants: Mapping[str, Words]) -> dict[str, list[Reach]]:
        """The values that can reach each signal's cast, given the constants' words."""


@dataclass(frozen=True)
class Design:
    """Immutable, hashable data from which a kernel is built.

    >>> import fixedpoint
    >>> design = fixedpoint.LMS.design(taps=8).with_word_length(12).with_formats({"w": ":floor"})
    >>> print(design.signals["w"].cast)
    Q3.9:floor:saturate

    Attributes:
        kernel: The class that it builds.
        params: The parameters, the same as for the float twin.
        specs: What differs from the declared defaults, by signal name.
    """

    kernel: "type[Block]"
    params: Params
    specs: tuple[tuple[str, Spec], ...] = ()

    @cached_property
    def _resolved(self) -> Resolved:
        return self.kernel._resolve(self.params, dict(self.specs))

    @cached_property
    def _hash(self) -> int:
        return hash((self.kernel, self.params, self.specs))

    def __hash__(self) -> int:
        return self._hash

    def __getstate__(self) -> dict[str, object]:
        return {"kernel": self.kernel, "params": self.params, "specs": self.specs}

    @property
    def signals(self) -> dict[str, Wire]:
        """All signals, in datapath order."""
        return self._resolved.signals

    def with_role(self, *roles: str) -> dict[str, Wire]:
        """The signals that have one of these roles."""
        if roles not in self._by_roles:
            self._by_roles[roles] = {k: w for k, w in self.signals.items() if w.role in roles}
        return self._by_roles[roles].copy()

    @cached_property
    def _by_roles(self) -> dict[tuple[str, ...], dict[str, Wire]]:
        return {}

    def signal(self, name: str) -> Wire:
        """The signal of that name."""
        if name not in self.signals:
            raise unknown("signal", name, self.signals)
        return self.signals[name]

    @property
    def guards(self) -> dict[str, str]:
        """What each guard does, by name."""
        return self._resolved.guards

    @property
    def cost(self) -> Cost:
        """The arithmetic and storage of one step."""
        return self._resolved.cost

    @property
    def bits(self) -> int:
        """The widest word that any input can produce, intermediates included."""
        return self._resolved.bits

    @property
    def compiled(self) -> bool:
        """Whether the design runs as machine code. A wider one runs slowly, on Python integers."""
        return self.bits <= MAX_BITS

    @property
    def warnings(self) -> list[str]:
        """Warnings of constants that vanish or overflow, HLS types without modes, and slowness."""
        found = [_warning(wire) for wire in self.with_role("constant", "state").values()]
        specs = dict(self.specs)
        for name, wire in self.signals.items():
            if note := (_declared(wire.default) | specs.get(name, Spec())).note(wire.cast):
                found.append(f"{name}: {note}")
        if not self.compiled:
            found.append(
                f"intermediates reach {self.bits} bits, above {MAX_BITS}, so this design runs on "
                "Python integers: exact, but slow"
            )
        return [text for text in found if text]

    def with_params(self, **changes: object) -> "Design":
        """The same formats with other parameters."""
        return replace(self, params=self.params.replace(**changes)) if changes else self

    def with_formats(self, formats: Mapping[str, Spec | str]) -> "Design":
        """Change signals, each by `FORMAT[:ROUNDING[:OVERFLOW]]`; an empty part stays.

        A name such as `stage` also stands for all of `stage_0`, `stage_1` and so on.
        """
        specs = dict(self.specs)
        # Sorted, so that the spec of one stage overrules that of all.
        for name, given in sorted(formats.items(), key=lambda item: item[0] in self.signals):
            names = signals_named(self.signals, name) or [self.signal(name).name]
            try:
                spec = Spec.parse(given) if isinstance(given, str) else given
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
            for each in names:
                specs[each] = specs.get(each, Spec()) | spec
        return replace(self, specs=tuple(sorted(specs.items()))) if formats else self

    def with_word_length(self, bits: int, signals: Collection[str] | None = None) -> "Design":
        """Give signals `bits` bits and keep their range.

        By default these are all signals except exact ones, counters and exponents.
        """
        if not (isinstance(bits, int | np.integer) and MIN_BITS <= bits <= MAX_BITS):
            raise InputError(f"word lengths run from {MIN_BITS} to {MAX_BITS}, not {bits}")
        if signals is None:
            signals = [name for name, wire in self.signals.items() if wire.sized and not wire.exact]
        formats = {name: self.signal(name).format.resized(int(bits)) for name in signals}
        return self.with_formats({name: Spec(format) for name, format in formats.items()})

    def with_modes(self, rounding: str | None = None, overflow: str | None = None) -> "Design":
        """Use one rounding mode, one overflow mode, or both, for every signal.

        An exact signal still holds whatever is assigned to it, even the lowest word.
        """
        spec = Spec(
            rounding=None if rounding is None else Rounding.parse(rounding),
            overflow=(mode := None if overflow is None else Overflow.parse(overflow)),
            spares_exact=mode is Overflow.SATURATE_SYMMETRIC,
        )
        return self.with_formats(dict.fromkeys(self.signals, spec)) if spec != Spec() else self

    def build(self) -> "Block":
        """A kernel in its initial state."""
        return self.kernel._from_design(self if self._resolved.current else replace(self))


class Block(Machine):
    """Anything that a `Design` builds: a kernel, or a receiver made of kernels.

    Args:
        word_length: Bits for every stored word; each keeps its range.
        rounding: A rounding mode for every signal.
        overflow: An overflow mode for every signal.
        formats: `FORMAT[:ROUNDING[:OVERFLOW]]` by signal name. They override the three above.
        **params: The same as for the float twin.

    Attributes:
        guards: How often each guard has acted since the last `reset`.
        activity: Each signal's range, overflows and ties since then, while `recording` or tracing.
        recording: Whether `process` adds to `activity`, which is several times slower.
        compiled: Set it to False to run on Python integers, where a debugger can follow `step`.
    """

    Params: ClassVar[type[floatref.Params]] = floatref.Params
    #: Raise it when the datapath changes. A golden set replays only on the revision that made it.
    revision: ClassVar[int] = 1
    _FASTEST: ClassVar[Path] = "specialised"

    def __init__(self, **options: Any) -> None:
        design = self.design(**options)
        for text in design.warnings:
            warnings.warn(text, DesignWarning, stacklevel=2)
        self._start(design)

    @classmethod
    def design(
        cls,
        *,
        word_length: int | None = None,
        rounding: str | None = None,
        overflow: str | None = None,
        formats: Mapping[str, Spec | str] | None = None,
        **params: object,
    ) -> Design:
        """The design that the constructor would build from the same arguments."""
        design = Design(cls, cls.Params.create(**params))
        if word_length is not None:
            design = design.with_word_length(word_length)
        return design.with_modes(rounding, overflow).with_formats(formats or {})

    @classmethod
    def _resolve(cls, params: floatref.Params, specs: Mapping[str, Spec]) -> Resolved:
        raise NotImplementedError

    @classmethod
    def _from_design(cls, design: Design) -> Self:
        block = cls.__new__(cls)
        block._start(design)
        return block

    def _start(self, design: Design) -> None:
        self._design, self.params = design, design.params
        self.recording, self.compiled = False, design.compiled
        self._fastest = self._FASTEST
        self._audit: Audit | None = None
        Machine.__init__(self, design.signals, design.guards)

    def specialise(self, wanted: bool = True) -> None:
        """Compile code for this one design now, instead of after a long run. If False, never."""
        if self._FASTEST == "specialised":
            self._fastest = "specialised" if wanted else "general"


_declared = lru_cache(maxsize=4096)(Spec.parse)


def resolved(design: Design) -> Resolved:
    """The analysis of a design, which has more than the design's public members."""
    return design._resolved


def _warning(wire: Wire) -> str:
    values = exact_array(wire.value)
    if not values.any():
        return ""
    rounded = round_to_lsbs(values, wire.cast)
    what = f"{wire.name} = {float(values.item().real):g}" if values.ndim == 0 else wire.name
    what = f"the initial {what}" if wire.role == "state" else what
    if wire.exact and _is_rounded(values, wire):
        return f"{what} is rounded to {wire.format.describe()}; give it a format instead of exact"
    # A table such as a cosine's usually has the highest word in the place of 1.
    allowed = 1 if wire.role == "constant" and values.size > 1 else 0
    if np.any(abs(fit(rounded, wire.cast) - rounded) > allowed):
        verb = "saturates" if wire.cast.overflow.saturates else "wraps"
        return f"{what} {verb} in {wire.format.describe()}; it needs more integer bits"
    if not rounded.any():
        return f"{what} quantises to 0 in {wire.format.describe()}; it needs more fraction bits"
    return ""


def _is_rounded(values: Words, wire: Wire) -> bool:
    down, up = (Cast(wire.format, mode) for mode in (Rounding.FLOOR, Rounding.CEIL))
    return bool((round_to_lsbs(values, down) != round_to_lsbs(values, up)).any())


def signals_named(signals: Collection[str], name: str) -> list[str]:
    """The signal of that name, or else those that have that name and the number of a stage."""
    if name in signals:
        return [name]
    return [each for each in signals if re.fullmatch(rf"{re.escape(name)}_\d+", each)]
