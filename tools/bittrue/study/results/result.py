"""What the results of all studies share: a short `repr`, a view for notebooks, and their files."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from textwrap import shorten
from typing import Any, ClassVar

import msgspec

from bittrue.notation import spelt

FORMAT_VERSION = 1
_REPR_LETTERS = 200


class Shown:
    """A result that Python prints in one line, and a notebook as its answer, table and plot."""

    model: str

    def _headline(self) -> str:
        raise NotImplementedError

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} of {self.model}: {shorten(self._headline(), _REPR_LETTERS)}>"
        )

    def _repr_html_(self) -> str:
        from bittrue.report.study import report_of  # which imports the results

        return report_of(self, short=True).html(whole=False)


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Shown):
    """The result of a `sweep` or an `optimize`.

    Attributes:
        command: The command that repeats the study.
        versions: The versions of bittrue, Python and the libraries that computed it.
        computed: How many runs of one design on one trial this call made. Runs that it found in the
            study's folder do not count.
    """

    #: The properties that results.json has beside the fields.
    _DERIVED: ClassVar[tuple[str, ...]] = ()

    model: str
    command: str
    versions: dict[str, str]
    computed: int = field(default=0, compare=False)

    def _content(self) -> dict[str, Any]:
        names = [each.name for each in fields(self) if each.name not in ("computed", "design")]
        return {name: getattr(self, name) for name in (*self._DERIVED, *names)}

    def to_dict(self) -> dict[str, object]:
        """The content of results.json."""
        return {"format": FORMAT_VERSION, **msgspec.to_builtins(self._content())}


def csv_text(header: Sequence[str], varied: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    """A table whose last columns are the varied names. No cell is a formula to a spreadsheet."""

    def cell(value: object) -> str:
        risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
        return f"'{value}" if risky else spelt(value)

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*header, *(f"param_{name}" if name in header else name for name in varied)])
    writer.writerows(map(cell, row) for row in rows)
    return text.getvalue()
