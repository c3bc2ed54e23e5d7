"""Real and complex values in text."""

import re
from collections.abc import Iterable

import numpy as np

from bittrue.readers._numbers import Cells, GrowingArray, Numbers, Places
from bittrue.readers._options import DECIMAL_MARKS
from bittrue.readers._source import Source
from bittrue.readers._tokens import joined
from floatref.internals import Array, shorten

_SIZE = r"(?:[0-9]++(?:[.,][0-9]*+)?|[.,][0-9]++)(?:[eEdD][+-]?[0-9]++)?"
_UNIT = r"[ijIJ]"
_IMAGINARY = rf"(?:(?P<after>{_SIZE})\s*+\*?\s*+{_UNIT}|{_UNIT}\s*+\*?\s*+(?P<before>{_SIZE}))"
REAL = re.compile(rf"[+-]?{_SIZE}")
COMPLEX = re.compile(
    rf"\(?\s*+(?:(?P<real>[+-]?{_SIZE})\s*+(?=[+-]))?(?P<sign>\+\s*+-|[+-]?)\s*+{_IMAGINARY}\s*+\)?"
)
_NOT_PYTHON = re.compile(r"j(?<![0-9.]j)|J|\)(?<!j\))")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_MARK_NAMES = {sign: name for name, sign in DECIMAL_MARKS.items()}


def read_values(source: Source, blocks: Iterable[Cells]) -> Numbers:
    """The cells as flat float64 or complex128 values."""
    places, mark, found = Places(source), _DecimalMark(source), GrowingArray(float)
    for cells in blocks:
        places.add(cells)
        text = joined(cells.texts)
        mark.check(cells, text)
        values = _parse_quickly(text, len(cells.texts))
        if values is None:
            values = np.array([_parse(source, cells, n) for n in range(len(cells.texts))])
        found.extend(values)
    return Numbers(found.array, places)


def may_be_thousands(texts: Iterable[str]) -> bool:
    """Whether every comma could be a thousands separator, as in 1,234."""
    return all(_THOUSANDS.fullmatch(text.strip()) for text in texts if "," in text)


class _DecimalMark:
    """Checks that a file uses one decimal mark throughout, a point or a comma."""

    def __init__(self, source: Source) -> None:
        self._source, self._sign = source, DECIMAL_MARKS.get(source.options.decimal or "")
        self._evidence = f"--decimal is {source.options.decimal}"

    def check(self, cells: Cells, text: str) -> None:
        if self._sign is None and (first := re.search(r"[.,]", text)):
            index = text.count("\n", 0, first.start())
            if first[0] == "," and "." not in text and may_be_thousands(cells.texts):
                raise self._source.error(
                    f'the comma in "{cells.texts[index].strip()}" may mark thousands; '
                    "remove it, or give --decimal comma",
                    cells.line(index),
                )
            self._sign, self._evidence = (
                first[0],
                f"line {cells.line(index)} has a {_MARK_NAMES[first[0]]}",
            )
        other = "." if self._sign == "," else ","
        if self._sign and other in text:
            index = text.count("\n", 0, text.index(other))
            _parse(self._source, cells, index)
            raise self._source.error(
                f'"{shorten(cells.texts[index].strip())}" has a decimal {_MARK_NAMES[other]}, '
                f"but {self._evidence}",
                cells.line(index),
            )


def _parse_quickly(text: str, count: int) -> Array | None:
    """Parse `count` lines at once; None if a cell needs the slower, stricter parser."""
    if not text.isascii() or "_" in text or not text.strip():
        return None
    text = text.replace(",", ".")
    try:
        if "j" not in text and "i" not in text:
            values = np.loadtxt(text.split("\n"), delimiter=",", comments=None, ndmin=1)
            return values if len(values) == count else None
        if not _NOT_PYTHON.search(text := text.replace("i", "j")):
            return np.fromiter(map(complex, text.split("\n")), np.complex128, count)
    except ValueError:
        pass
    return None


def _parse(source: Source, cells: Cells, index: int) -> float | complex:
    text = cells.texts[index].strip()
    if REAL.fullmatch(text):
        return _float(text)
    if match := COMPLEX.fullmatch(text):
        size = _float(match["after"] or match["before"])
        return complex(_float(match["real"] or "0"), -size if "-" in match["sign"] else size)
    problem = f'"{shorten(text)}" is not a number' if text else "a cell is empty"
    if re.fullmatch(r"(0x)?[0-9a-f]*[0-9][0-9a-f]*|[a-f]{4,}", text[:100], re.IGNORECASE):
        problem += "; if the file holds words, give --raw"
    raise source.error(problem, cells.line(index))


def _float(text: str) -> float:
    return float(text.lower().replace(",", ".").replace("d", "e"))
