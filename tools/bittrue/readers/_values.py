"""Real and complex values in text."""

import re
from collections.abc import Iterable

import numpy as np

from bittrue.readers._numbers import Cells, Numbers, Places, join
from bittrue.readers._options import DECIMAL_MARKS
from bittrue.readers._source import Source
from floatref._errors import shorten
from floatref._kernel import Array

_SIZE = r"(?:[0-9]++(?:[.,][0-9]*+)?|[.,][0-9]++)(?:[eEdD][+-]?[0-9]++)?"
_UNIT = r"[ijIJ]"
_IMAGINARY = rf"(?:(?P<after>{_SIZE})\s*+\*?\s*+{_UNIT}|{_UNIT}\s*+\*?\s*+(?P<before>{_SIZE}))"
REAL = re.compile(rf"[+-]?{_SIZE}")
COMPLEX = re.compile(
    rf"\(?\s*+(?:(?P<real>[+-]?{_SIZE})\s*+(?=[+-]))?(?P<sign>\+\s*+-|[+-]?)\s*+{_IMAGINARY}\s*+\)?"
)
_NOT_PYTHON = re.compile(r"(?<![0-9.])[jJ]|(?<!j)\)")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_MARK_NAMES = {sign: name for name, sign in DECIMAL_MARKS.items()}


def read_values(source: Source, blocks: Iterable[Cells]) -> Numbers:
    """The cells as flat float64 or complex128 values."""
    places, mark, parts = Places(source), _DecimalMark(source), []
    for cells in blocks:
        places.add(cells)
        joined = "\n".join(cells.texts)
        mark.check(cells, joined)
        values = _parse_quickly(cells.texts, joined)
        if values is None:
            values = np.array([_parse(source, cells, n) for n in range(len(cells.texts))])
        parts.append(values)
    return Numbers(join(parts, float), places)


def may_be_thousands(texts: Iterable[str]) -> bool:
    """Whether every comma stands as it does in 1,234."""
    return all(_THOUSANDS.fullmatch(text.strip()) for text in texts if "," in text)


class _DecimalMark:
    """Holds a file to the first decimal mark that it uses."""

    def __init__(self, source: Source) -> None:
        self._source, self._sign = source, DECIMAL_MARKS.get(source.options.decimal or "")
        self._witness = f"--decimal is {source.options.decimal}"

    def check(self, cells: Cells, joined: str) -> None:
        if self._sign is None and (first := re.search(r"[.,]", joined)):
            index = joined.count("\n", 0, first.start())
            if first[0] == "," and "." not in joined and may_be_thousands(cells.texts):
                raise self._source.error(
                    f'the comma in "{cells.texts[index].strip()}" may mark thousands; '
                    "remove it, or give --decimal comma",
                    cells.line(index),
                )
            self._sign, self._witness = (
                first[0],
                f"line {cells.line(index)} has a {_MARK_NAMES[first[0]]}",
            )
        other = "." if self._sign == "," else ","
        if self._sign and other in joined:
            index = joined.count("\n", 0, joined.index(other))
            _parse(self._source, cells, index)
            raise self._source.error(
                f'"{shorten(cells.texts[index].strip())}" has a decimal {_MARK_NAMES[other]}, '
                f"but {self._witness}",
                cells.line(index),
            )


def _parse_quickly(texts: list[str], joined: str) -> Array | None:
    """The values, unless some are not numbers, or Python would read them differently."""
    if not joined.isascii() or "_" in joined:
        return None
    try:
        if "j" not in joined and "i" not in joined:
            return np.array(joined.replace(",", ".").split("\n") if "," in joined else texts, float)
        joined = joined.replace(",", ".").replace("i", "j")
        if not _NOT_PYTHON.search(joined):
            return np.fromiter(map(complex, joined.split("\n")), np.complex128, len(texts))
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
