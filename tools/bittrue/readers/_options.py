"""What a user can say about a file."""

import math
import re
from dataclasses import dataclass

from floatref import InputError
from floatref.internals import shorten, unknown

RADIXES = {"hex": 16, "dec": 10, "bin": 2, "oct": 8}
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "bar": "|"}
DECIMAL_MARKS = {"point": ".", "comma": ","}
SAMPLE_TYPE = re.compile(r"([rc])(?:([iu]8)(?:_[lb]e)?|([iu]16|[iu]32|i64|f32|f64)(?:_([lb])e)?)")


@dataclass(frozen=True)
class ReadOptions:
    """How to read files. Whatever is left at None is found from the file.

    Attributes:
        raw: The inputs hold integer words, not values.
        gain: A factor for the inputs' values.
        interleaved: A stream of real values for a complex port is I, Q, I, Q, ...
        radix: Of words in text: `hex`, `dec`, `bin` or `oct`.
        delimiter: Between columns: `comma`, `semicolon`, `tab`, `space` or `bar`.
        decimal: The decimal mark: `point` or `comma`.
        skip_lines: How many lines to ignore at the top of a table or a list of words.
        encoding: Of text that has no byte-order mark.
        dtype: The samples in a headerless binary file, by SigMF's names, such as `ci16_le`.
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
        """Take a choice in any letter case, or by its sign: `;` for `semicolon`."""
        if (given := getattr(self, option)) is None:
            return
        text = str(given).lower().replace("\\t", "\t")
        name = next((name for name, sign in signs.items() if text in (name, sign)), None)
        if name is None:
            raise unknown(f"--{option}", str(given), signs)
        object.__setattr__(self, option, name)
