"""The options that say how to read a file."""

import math
import re
from dataclasses import dataclass

import numpy as np

from floatref import InputError
from floatref.internals import shorten, unknown

RADIXES = {"hex": 16, "dec": 10, "bin": 2, "oct": 8}
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "bar": "|"}
DECIMAL_MARKS = {"point": ".", "comma": ","}
SAMPLE_TYPE = re.compile(r"([rc])(?:([iu]8)(?:_[lb]e)?|([iu]16|[iu]32|i64|f32|f64)(?:_([lb])e)?)")


def sample_type(name: str) -> tuple[np.dtype[np.generic], bool]:
    """The NumPy type for a `--dtype` name, and whether the samples are complex."""
    match = SAMPLE_TYPE.fullmatch(name)
    assert match
    kind, order = match[2] or match[3], ">" if match[4] == "b" else "<"
    return np.dtype(f"{order}{kind[0]}{int(kind[1:]) // 8}"), match[1] == "c"


@dataclass(frozen=True)
class ReadOptions:
    """How to read files and arrays. An option that is None is found from the file.

    Attributes:
        raw: The inputs hold integer words, not values.
        gain: A factor for the inputs' values.
        interleaved: A stream of real values for a complex port is I, Q, I, Q, ...
        radix: The radix of words in text: `hex`, `dec`, `bin` or `oct`.
        delimiter: The character between columns: `comma`, `semicolon`, `tab`, `space` or `bar`.
        decimal: The decimal mark: `point` or `comma`.
        skip_lines: How many lines to ignore at the top of a table or a list of words.
        encoding: The encoding of text that has no byte-order mark, such as `cp1252`.
        dtype: The sample type of a binary file with no header, or of the words in a listing of
            bytes, by SigMF's names, such as `ci16_le`.
        clock: The name of the clock in a waveform or a table, or `none`. For a waveform without a
            clock, its sample period, such as `10ns`.
        valid: The name of the strobe that marks a sample, or `none` to take every cycle.
        ready: The name of the ready signal, which must be 1 with the strobe, or `none`.
        lanes: Each number holds several words, one in each lane of this many bits, word 0 lowest.
    """

    raw: bool = False
    gain: float | None = None
    interleaved: bool = False
    radix: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    skip_lines: int = 0
    encoding: str | None = None
    dtype: str | None = None
    clock: str | None = None
    valid: str | None = None
    ready: str | None = None
    lanes: int | None = None

    def __post_init__(self) -> None:
        self._normalise("radix", {name: str(base) for name, base in RADIXES.items()})
        self._normalise("delimiter", DELIMITERS)
        self._normalise("decimal", DECIMAL_MARKS)
        if self.delimiter == self.decimal == "comma":
            raise InputError("a comma cannot be both the --delimiter and the --decimal mark")
        if self.gain is not None and not (self.gain and math.isfinite(self.gain)):
            raise InputError(f"--gain must be finite and not zero, but is {self.gain}")
        if self.gain is not None and self.raw:
            raise InputError("--gain scales values, so it cannot go with --raw")
        if self.skip_lines < 0:
            raise InputError(f"--skip-lines cannot be negative, but is {self.skip_lines}")
        if self.lanes is not None and not (isinstance(self.lanes, int) and 1 <= self.lanes <= 1024):
            raise InputError(
                f"--lanes is a number of bits from 1 to 1024, not {shorten(self.lanes)}"
            )
        if self.dtype is not None and not SAMPLE_TYPE.fullmatch(self.dtype):
            raise InputError(
                f'--dtype "{shorten(self.dtype)}" is not a sample type; write r (real) or c '
                "(complex), then i8, u8, i16, u16, i32, u32, i64, f32 or f64, then _le or _be, "
                "as in ci16_le"
            )
        try:
            b"0000".decode(self.encoding or "utf-8", "replace")
        except (LookupError, ValueError):
            raise InputError(
                f'unknown --encoding "{shorten(self.encoding)}"; name one such as cp1252'
            ) from None

    def _normalise(self, option: str, signs: dict[str, str]) -> None:
        """Accept an option's value in any letter case, or as a sign: `;` for `semicolon`."""
        if (given := getattr(self, option)) is None:
            return
        text = str(given).lower().replace("\\t", "\t")
        name = next((name for name, sign in signs.items() if text in (name, sign)), None)
        if name is None:
            raise unknown(f"--{option}", str(given), signs)
        object.__setattr__(self, option, name)
