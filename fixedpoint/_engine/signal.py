"""Signals: as a kernel declares them, and as a design resolves them."""

import dataclasses
import math
import traceback
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from fixedpoint.arith import Cast, Format, Overflow, Spec, dequantize, from_fxp, quantize, recast
from fixedpoint.arith._arrays import (
    Words,
    exact_array,
    fit,
    is_complex,
    is_fxp,
    round_to_lsbs,
    word_dtype,
)
from floatref import InputError
from floatref.internals import Array, shorten, unknown

Role = Literal["input", "output", "state", "internal", "constant"]
_ROLES = get_args(Role)


def _misdeclared(name: str, cause: object) -> InputError:
    """The error for a declaration, with the file and line that make it."""
    files = (__file__, dataclasses.__file__, "<string>")
    place = next(f for f in reversed(traceback.extract_stack()) if f.filename not in files)
    return InputError(f"{Path(place.filename).name} line {place.lineno}: {name}: {cause}")


@dataclass(frozen=True)
class Signal:
    """The declaration of a wire or register.

    Attributes:
        name: As in the step function, the docs and the exported files.
        role: Outputs and internal signals are 0 at the start of each step; state is kept.
        default: `FORMAT[:ROUNDING[:OVERFLOW]]`. The format `exact` holds whatever is assigned.
        meaning: What the signal is, in a few words.
        equation: How the signal is computed, for the datapath table. By default, the source
            text of its assignments.
        shape: The shape of the signal in one step.
        complex: Whether it has a real and an imaginary word.
        value: A constant's value, or a state's initial one. Floats or exact fractions.
        sized: Whether a uniform word length applies. Set it to False for a counter or exponent.
    """

    name: str
    role: Role
    default: str
    meaning: str = ""
    equation: str = ""
    _: KW_ONLY
    shape: tuple[int, ...] = ()
    complex: bool = False
    value: Any = field(default=0.0, compare=False, repr=False)
    sized: bool = True

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and isinstance(self.default, str)):
            raise _misdeclared(
                self.name, 'a name and a format are strings, such as "w" and "Q1.15"'
            )
        if self.role not in _ROLES:
            raise _misdeclared(self.name, unknown("role", str(self.role), _ROLES))
        lengths = self.shape if isinstance(self.shape, tuple) else [-1]
        if not all(isinstance(n, int | np.integer) and n >= 0 for n in lengths):
            raise _misdeclared(self.name, f"a shape is a tuple of lengths, not {self.shape}")
        object.__setattr__(self, "shape", tuple(map(int, lengths)))
        object.__setattr__(self, "complex", bool(self.complex))

    @property
    def wraps(self) -> bool:
        """Whether it is declared to wrap, so that its range is a part of the algorithm."""
        return Spec.parse(self.default).overflow is Overflow.WRAP

    @property
    def word_shape(self) -> tuple[int, ...]:
        """The shape of one step's words: `shape`, and a last axis of 2 if complex."""
        return (*self.shape, 2) if self.complex else self.shape

    @property
    def size(self) -> int:
        """The number of words in one step."""
        return math.prod(self.word_shape)


@dataclass(frozen=True, kw_only=True)
class Wire(Signal):
    """A signal of one design, with its cast and what the width analysis found.

    Attributes:
        cast: The format and modes.
        exact: Whether the format follows what is assigned to the signal.
        rounds: Whether the cast needs rounding logic.
        can_overflow: Whether it needs overflow logic.
    """

    cast: Cast
    exact: bool = False
    rounds: bool = False
    can_overflow: bool = False

    @property
    def format(self) -> Format:
        """The format of the cast."""
        return self.cast.format

    @property
    def wraps(self) -> bool:
        """Whether it is declared to wrap, and does so in this design."""
        return super().wraps and self.cast.overflow is Overflow.WRAP

    @property
    def spec(self) -> Spec:
        """The spec that gives a signal this format and these modes in any design."""
        return Spec("exact" if self.exact else self.format, self.cast.rounding, self.cast.overflow)

    @cached_property
    def initial_words(self) -> Words:
        """The words of a constant, or of a state after a reset."""
        words, given = self.zeros(), self.quantize(self.value)
        try:
            words[...] = given
        except ValueError:
            shapes = f"{self.shape}, but its value has {np.shape(self.value)}"
            raise InputError(f"{self.name} has the shape {shapes}") from None
        words.flags.writeable = False
        return words

    def zeros(self, *steps: int) -> Words:
        """Zero words for one step, or for a number of steps."""
        return np.zeros((*steps, *self.word_shape), word_dtype(self.format))

    def quantize(self, values: ArrayLike) -> Words:
        """The words for real or complex values."""
        array = exact_array(values)
        if is_complex(array) and not self.complex:
            raise InputError(f"{self.name} is real, but got complex values")
        try:
            words = quantize(array, self.cast)
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None
        return _as_complex(words) if self.complex and not is_complex(array) else words

    def activity_on(self, values: ArrayLike) -> "Activity":
        """The range and the overflows that `quantize` meets on these values."""
        rounded = round_to_lsbs(values, self.cast)
        words = fit(rounded, self.cast)
        over, under = int(np.sum(rounded > words)), int(np.sum(rounded < words))
        return Activity.of(words)._replace(overflows_up=over, overflows_down=under)

    def clipping(self, seen: "Activity") -> str:
        """The warning for a result of `activity_on` that has overflows."""
        verb = "clipped" if self.cast.overflow.saturates else "wrapped"
        counts = f"{seen.overflows:,} of {seen.writes:,}"
        return f"{self.name}: {counts} values {verb} at {self.format.describe()}"

    def dequantize(self, words: ArrayLike) -> Array:
        """The real or complex values of words."""
        return dequantize(words, self.format, self.complex)

    def words(self, given: Any) -> Words:
        """Integers, or an `Fxp`, as a checked array of this signal's words."""
        if is_fxp(given):
            return self._words_of_fxp(given)
        array = given if isinstance(given, np.ndarray) else np.array(given, dtype=object)
        if array.dtype == object and all(isinstance(v, int | np.integer) for v in array.flat):
            array = np.array([int(v) for v in array.flat], dtype=object).reshape(array.shape)
        elif array.dtype.kind not in "iu" and array.size:
            raise InputError(
                f"{self.name} takes integer words"
                f"{', real and imaginary along a last axis of 2' if self.complex else ''}; "
                f'kernel.quantize("{self.name}", values) makes them'
            )
        low = self.cast.low if self.role == "state" else self.format.low
        for word in (int(array.min(initial=0)), int(array.max(initial=0))):
            if not low <= word <= self.format.high:
                raise InputError(
                    f"{self.name}: the word {shorten(word)} is outside "
                    f"{self.format.describe()}, {low}..{self.format.high}"
                )
        return np.asarray(array, dtype=word_dtype(self.format), order="C")

    def _words_of_fxp(self, fxp: Any) -> Words:
        words, format = from_fxp(fxp)
        if np.iscomplexobj(fxp.val) and not self.complex:
            raise InputError(f"{self.name} is real, but got a complex Fxp")
        if format != self.format:
            words = recast(words, format, self.cast)
        padded = self.complex and not np.iscomplexobj(fxp.val)
        return self.words(_as_complex(words) if padded else words)


def _as_complex(real: Words) -> Words:
    return np.stack([real, np.zeros_like(real)], axis=-1)


class Activity(NamedTuple):
    """The range, overflows and ties of a signal's cast. Real and imaginary parts count apart."""

    writes: int = 0
    low: int = 0  #: the lowest word written
    high: int = 0  #: the highest word written
    overflows_up: int = 0
    overflows_down: int = 0
    ties_positive: int = 0
    ties_negative: int = 0

    @staticmethod
    def of(words: Words) -> "Activity":
        """The activity of words that were supplied and not cast: only their count and range."""
        return (
            Activity(words.size, int(words.min()), int(words.max())) if words.size else Activity()
        )

    @property
    def overflows(self) -> int:
        """Overflows in either direction."""
        return self.overflows_up + self.overflows_down

    def merge(self, other: "Activity") -> "Activity":
        """The activity of two runs together."""
        if not (self.writes and other.writes):
            return self if self.writes else other
        counts = [a + b for a, b in zip(self[3:], other[3:], strict=True)]
        low, high = min(self.low, other.low), max(self.high, other.high)
        return Activity(self.writes + other.writes, low, high, *counts)


def merge_activity(total: dict[str, Activity], seen: Mapping[str, Activity]) -> None:
    """Add one run's activity, by signal, to `total`."""
    for name, activity in seen.items():
        total[name] = total.get(name, Activity()).merge(activity)
