"""The options that say how to read a file."""

import math
import re
from dataclasses import dataclass

import numpy as np

from bittrue.options import integer, part, parts_of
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

    Each attribute is an option of the command line: `skip_lines` is `--skip-lines`.
    """

    raw: bool = part(
        "--raw",
        "Read the input files as the ports' integer words, not as values to quantise.",
        False,
    )
    gain: float | None = part(
        "--gain X",
        "Multiply the values in every input file by X, such as 2**-15, before quantising.",
    )
    interleaved: bool = part(
        "--interleaved",
        "Read a file of real values for a complex port as I, Q, I, Q and so on.",
        False,
    )
    radix: str | None = part(
        "--radix hex|dec|bin|oct",
        "The radix of the integer words in text files. By default it is found from each file.",
    )
    delimiter: str | None = part(
        "--delimiter NAME",
        "The character between a table's columns: comma, semicolon, tab, space or bar (|).",
    )
    decimal: str | None = part(
        "--decimal point|comma",
        "The decimal mark in text files. By default it is found from each file.",
    )
    skip_lines: int = part(
        "--skip-lines N", "Ignore the first N lines of every text file, such as a title.", 0
    )
    encoding: str | None = part(
        "--encoding NAME",
        "The encoding of text files, such as cp1252. It matters only to column names.",
    )
    dtype: str | None = part(
        "--dtype TYPE",
        "The sample type of binary files that have no header, such as ci16_le (complex, 16-bit "
        "integers, little-endian) or rf32_le (real, 32-bit floats).",
    )
    clock: str | None = part(
        "--clock NAME",
        "Take a sample at each rising edge of this signal of a simulator's waveform or of a table. "
        "If there is no clock, give `none`, or the sample period, such as 10ns.",
    )
    valid: str | None = part(
        "--valid NAME",
        "Take only the cycles in which this signal is 1; `none` takes every cycle. By default the "
        "signal is found by its name, such as y_valid.",
    )
    ready: str | None = part(
        "--ready NAME",
        "Take only the cycles in which both this signal and the valid signal are 1; `none` ignores "
        "it. By default the signal is found by its name.",
    )
    lanes: int | None = part(
        "--lanes N",
        "Unpack a wide bus: split each number into consecutive words of N bits, the lowest first.",
    )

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
        object.__setattr__(self, "skip_lines", integer()("--skip-lines", self.skip_lines))
        if self.lanes is not None:
            object.__setattr__(self, "lanes", integer(1, 1024)("--lanes", self.lanes))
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


#: The options for reading inputs, and those for reading dumps, which always hold words.
INPUT_OPTIONS = parts_of(ReadOptions)
DUMP_OPTIONS = {
    name: option
    for name, option in INPUT_OPTIONS.items()
    if name not in ("raw", "gain", "interleaved", "decimal")
}
