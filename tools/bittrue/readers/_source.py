"""The request to read one signal from a file or an array, and the messages about it."""

import io
import logging
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, Self, TypeAlias

from numpy.typing import ArrayLike

from bittrue.readers._options import ReadOptions
from fixedpoint.internals import Wire
from floatref import InputError
from floatref.internals import shorten

MAX_FILE_BYTES = 8 << 30
MAX_PIPE_BYTES = 1 << 30
MAX_NUMBERS = 250_000_000

#: `FILE` or `FILE:NAME`, or the numbers themselves: a NumPy array, a list or an `Fxp`.
FileOrArray: TypeAlias = str | Path | ArrayLike

_SLICED = re.compile(r"(.*?) ?\[(-?[0-9]{1,4})(?::|\.\.)(-?[0-9]{1,4})\]")


class Span(NamedTuple):
    """A range of bits, as in `[19:4]`. `left` is the index of the most significant bit."""

    left: int
    right: int

    @property
    def bits(self) -> int:
        """The number of bits in the range."""
        return abs(self.left - self.right) + 1

    def position(self, index: int) -> int:
        """The position of the bit with this index, where the least significant bit is 0."""
        return index - self.right if self.left >= self.right else self.right - index

    def __str__(self) -> str:
        return f"[{self.left}:{self.right}]"


@dataclass(frozen=True)
class Source:
    """A request to read one signal from one file.

    Attributes:
        path: The file.
        choice: The columns or variables that the user chose, as in `FILE:I,Q`.
        wire: The signal that is read.
        options: The user's options for reading.
        dump: Whether the file is a device's dump, and not an input.
        piped: The bytes of a pipe, which cannot be read twice.
        slices: The bit range after each name of `choice`, or after the file, as in `FILE:[19:4]`.
        remarks: The notes and warnings for the user, each with its logging level.
        position: How a message names a position in the file, with `{}` for its number.
        states_radix: Whether the file's own syntax gives the radix, so that `--radix` cannot.
        array: What the caller passed in place of a file. `path` then only names it in messages.
    """

    path: Path
    choice: tuple[str, ...]
    wire: Wire
    options: ReadOptions
    dump: bool
    piped: bytes | None = field(default=None, repr=False)
    slices: tuple[Span | None, ...] = ()
    remarks: dict[str, int] = field(default_factory=dict, compare=False)
    position: str = "line {}"
    states_radix: bool = False
    array: Any = field(default=None, repr=False, compare=False)

    @classmethod
    def parse(cls, given: FileOrArray, wire: Wire, options: ReadOptions, dump: bool) -> Self:
        """The request for an array, `FILE` or `FILE:NAMES`. A colon may be in a file's own name."""
        if given is None:
            raise InputError(f"{wire.name} is None; pass a file's name or an array")
        if not isinstance(given, str | os.PathLike):
            return cls(Path(array_name(wire.name)), (), wire, options, dump, array=given)
        text = os.fspath(given)
        if "\0" in text:
            raise InputError(f"{shorten(text)}: no such file")
        if text.startswith("~/"):
            text = str(Path.home()) + text[1:]
        ends = [len(text), *(n for n in reversed(range(1, len(text))) if text[n] == ":")]
        for end in ends:
            if (path := Path(text[:end])).exists():
                names = text[end + 1 :].split(",") if text[end + 1 :] else []
                choice, slices = _parsed(names)
                source = cls(path, choice, wire, options, dump, slices=slices)
                return source if path.is_file() else replace(source, piped=source._drained())
        ends = [end for end in ends if not re.match(r":-?\d+\]", text[end:])]
        raise _missing(Path(text if len(ends) == 1 or ends[1] == 1 else text[: ends[1]]))

    @property
    def suffix(self) -> str:
        """The extension, in lower case."""
        return self.path.suffix.lower()

    @property
    def wants_words(self) -> bool:
        """Whether the numbers are words, whatever the file's kind."""
        return self.dump or self.options.raw

    def open(self) -> BinaryIO:
        """Open the file at its start. A pipe's bytes are kept, so it can be opened again."""
        if self.piped is not None:
            return io.BytesIO(self.piped)
        if self.path.stat().st_size > MAX_FILE_BYTES:
            raise self.error(f"a file may have at most {MAX_FILE_BYTES >> 30} GiB")
        return self.path.open("rb")

    def _drained(self) -> bytes:
        content = io.BytesIO()
        with self.path.open("rb") as file:
            while piece := file.read(1 << 20):
                content.write(piece)
                if content.tell() > MAX_PIPE_BYTES:
                    raise self.error(f"a pipe may give at most {MAX_PIPE_BYTES >> 30} GiB")
        return content.getvalue()

    def with_options(self, **changes: Any) -> Self:
        """The same request with other options."""
        return replace(self, options=replace(self.options, **changes))

    def note(self, text: str, line: int | None = None) -> None:
        """Keep a remark for `report`. It is shown once, however often the file is read."""
        self.remarks[f"{self.place(line)}: {text}"] = logging.INFO

    def warn(self, text: str, line: int | None = None) -> None:
        """Keep a warning of a possible misreading for `report`. Only its first place is named."""
        if not any(remark.endswith(text) for remark in self.remarks):
            self.remarks[f"{self.place(line)}: {text}"] = logging.WARNING

    def report(self, summary: str) -> None:
        """Log the summary of what was read, and then the remarks and warnings."""
        logging.getLogger("bittrue").info("%s", summary)
        self.report_remarks()

    def report_remarks(self) -> None:
        """Log the remarks and warnings."""
        for text, level in self.remarks.items():
            logging.getLogger("bittrue").log(level, "%s", text)

    def place(self, line: int | None = None) -> str:
        """The file, or a line of it, as messages name it."""
        return str(self.path) if line is None else f"{self.path} {self.position.format(line)}"

    def error(self, problem: str, line: int | None = None) -> InputError:
        """The error for a problem with the file."""
        if self.array is not None and re.search("--raw|--gain", problem):
            problem += " (in Python, reading=ReadOptions(raw=True) or ReadOptions(gain=G))"
        return InputError(f"{self.place(line)}: {problem}")

    def advice_on_fractions(self) -> str:
        """What to do about a number with a fraction where a word is expected."""
        if self.dump:
            return "dump the integer words"
        if self.options.raw:
            return "values are read without --raw"
        return "this kind of file holds words, so save values in a .txt or .csv file"

    def require_room(self, count: int) -> None:
        """Refuse a file that gives too many numbers."""
        if count > MAX_NUMBERS:
            raise self.error(f"a file may give at most {MAX_NUMBERS:,} numbers")

    def require_steps_first(self, shape: tuple[int, ...]) -> None:
        """Refuse a matrix that has a step in each column, as is usual in MATLAB."""
        wire = self.wire
        steps = [wire.shape, wire.word_shape, (wire.size,), (math.prod(wire.shape),)]
        matrix = math.prod(shape) > max(shape, default=1)
        if matrix and shape[:-1] in steps and shape[1:] not in steps and shape[-1] > wire.size:
            raise self.error(f"its shape is {shape}, but steps run down the rows; transpose it")

    def require_no_choice(self) -> None:
        """Refuse `FILE:NAME` for a kind of file that has no names."""
        if self.choice:
            raise self.error(f'it holds one nameless array, so drop ":{shorten(self.choice[0])}"')


def array_name(signal: str) -> str:
    """What messages call the array that was passed for a signal."""
    return f"array {signal}"


def _parsed(names: list[str]) -> tuple[tuple[str, ...], tuple[Span | None, ...]]:
    """Split names such as `y[19:4]` into the plain names and their bit ranges."""
    matches = [_SLICED.fullmatch(name.strip()) for name in names]
    choice = tuple(m[1] if m else name.strip() for m, name in zip(matches, names, strict=True))
    slices = tuple(Span(int(m[2]), int(m[3])) if m else None for m in matches)
    return () if choice == ("",) and slices[0] else choice, slices if any(slices) else ()


@contextmanager
def reporting(source: FileOrArray) -> Iterator[None]:
    """Turn an `OSError` from opening or reading a file into an `InputError`."""
    try:
        yield
    except OSError as error:
        name = shorten(error.filename or source, 300)
        raise InputError(f"{name}: {error.strerror or error}") from None


def _missing(path: Path) -> InputError:
    names = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    nearest = get_close_matches(path.name, sorted(names), n=1, cutoff=0.8)
    hint = f" (did you mean {shorten(nearest[0])}?)" if nearest else ""
    return InputError(f"{shorten(path, 300)}: no such file{hint}")
