"""What a sweep returns, and the same as CSV and JSON."""

import csv
import io
from dataclasses import dataclass, field, fields

import msgspec
import numpy as np

from bittrue.links.link import Series
from bittrue.notation import assignments, spelt
from bittrue.study.price import Price
from bittrue.study.ranges import Limits, Range
from bittrue.study.statistics.loss import Loss, Verdict
from bittrue.study.statistics.tally import Tally

FORMAT_VERSION = 1
COLUMNS = ("word_length", "ebn0_db", "trials", "bits", "errors", "ber", "ber_low", "ber_high")

#: A number of bits, `design` where -w was not given, `float`, or the name of a yardstick.
Label = int | str


def titled(label: Label) -> str:
    """A label as legends and sentences have it."""
    return f"{label} bits" if isinstance(label, int) else label


def gap_between(shorter: int, longer: int) -> str:
    """A sentence on the word lengths between two that were tried, if there are any."""
    gap = range(shorter + 1, longer)
    return f" Not tried: {', '.join(map(str, gap))} bits." if gap else ""


@dataclass(frozen=True)
class Row:
    """One design at one point. With no errors `ber` is 0, and `ber_high` is what was learnt.

    Attributes:
        varied: The values of the varied parameters.
        guards: How often each guard acted.
        series: The link's further curves, by title.
    """

    word_length: Label
    ebn0_db: float
    trials: int
    bits: int
    errors: float
    ber: float
    ber_low: float
    ber_high: float
    varied: dict[str, object]
    guards: dict[str, int]
    series: dict[str, Series] = field(repr=False, compare=False)

    @staticmethod
    def of(label: Label, ebn0_db: float, varied: dict[str, object], tally: Tally) -> "Row":
        """The row for a finished tally."""
        errors = int(tally.errors) if tally.errors.is_integer() else tally.errors
        counts = tally.trials, tally.bits, errors, tally.ber
        return Row(
            label, ebn0_db, *counts, *tally.interval(), varied, {**tally.guards}, tally.series
        )

    @property
    def shown(self) -> str:
        """The BER, or its upper bound if there were no errors."""
        return f"{self.ber:.2e}" if self.errors else f"< {self.ber_high:.1e}"


@dataclass(frozen=True)
class Candidate:
    """One design's loss at the target BER, what that means for the budget, and its cost.

    Attributes:
        trials: The fewest at any of the points that the loss rests on.
    """

    word_length: Label
    loss: Loss
    verdict: Verdict
    cost: Price
    warnings: list[str]
    trials: int = 0


@dataclass(frozen=True)
class Case:
    """The findings for one combination of the varied parameters.

    Attributes:
        answer: The conclusion, as text.
        shortest: The shortest design that meets the budget.
        float_ebn0_db: Where float reaches the target BER.
        focus_ebn0_db: The swept Eb/N0 nearest to that, at which details are shown.
    """

    varied: dict[str, object]
    answer: str
    shortest: Label | None
    candidates: list[Candidate]
    float_ebn0_db: float | None
    focus_ebn0_db: float
    params: dict[str, object]
    notes: list[str]

    @property
    def chosen(self) -> Label:
        """The shortest design that meets the budget, or else the longest, or else float."""
        return self.shortest or (self.candidates[-1].word_length if self.candidates else "float")

    @property
    def title(self) -> str:
        """The varied values, as text."""
        return assignments(self.varied)


@dataclass(frozen=True)
class Details:
    """A closer look at the leading case.

    Attributes:
        ranges_of: The design whose `ranges` were recorded, in `range_trials` trials in all.
        limits_of: The design whose signals were narrowed for `limits`.
        guards: What each guard does.
    """

    ranges_of: Label
    range_trials: int
    ranges: list[Range]
    limits_of: Label
    limits: Limits | None
    guards: dict[str, str]


@dataclass(frozen=True)
class Sweep:
    """The result of `sweep`.

    Attributes:
        rows: Float and each word length at each point, as in results.csv.
        yardsticks: The link's ideal receivers and bounds, on the same trials.
        details: Present if a report was written.
        computed: Runs of one design on one trial that this call made, rather than found stored.
        failure: With `strict`, why the result does not pass.
        moved: A warning, if `at_ber` had to be moved from 1e-3.
        survey: If the trials were planned, the rows again on those that all designs share.
        confidence: That of the losses' intervals. Planned trials are looked at many times.
    """

    model: str
    at_ber: float
    max_loss_db: float
    cases: list[Case]
    rows: list[Row]
    yardsticks: list[Row]
    details: Details | None
    command: str
    versions: dict[str, str]
    computed: int = field(compare=False)
    failure: str | None = None
    moved: str | None = None
    survey: list[Row] = field(default_factory=list)
    confidence: float = 0.95

    @property
    def leading(self) -> Case:
        """The first case that has a bit-true design, if any has."""
        return next((case for case in self.cases if case.candidates), self.cases[0])

    def curves(self, case: Case, yardsticks: bool = False) -> dict[Label, list[Row]]:
        """A case's rows by design, or by yardstick, on the same trials and in order of Eb/N0."""
        curves: dict[Label, list[Row]] = {}
        for row in self.yardsticks if yardsticks else self.survey or self.rows:
            if row.varied == case.varied:
                curves.setdefault(row.word_length, []).append(row)
        return curves

    def to_csv(self) -> str:
        """The text of results.csv."""
        text, taken = io.StringIO(), ("model", *COLUMNS)
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(
            [*taken, *(f"param_{n}" if n in taken else n for n in self.cases[0].varied)]
        )
        for row in self.rows:
            cells = [self.model, *(getattr(row, name) for name in COLUMNS), *row.varied.values()]
            writer.writerow(map(csv_cell, cells))
        return text.getvalue()

    def to_dict(self, series: bool = True) -> dict[str, object]:
        """The content of results.json, with or without the link's further curves."""

        def plain(row: Row) -> dict[str, object]:
            found = {"model": self.model} | {k: v for k, v in vars(row).items() if k != "series"}
            curves = {title: _plain(each) for title, each in row.series.items() if series}
            return {**found, "series": curves} if series else dict(found)

        document = {f.name: getattr(self, f.name) for f in fields(self) if f.compare}
        document |= {k: list(map(plain, document[k])) for k in ("rows", "yardsticks", "survey")}
        return {"format": FORMAT_VERSION, **msgspec.to_builtins(document)}


def _plain(series: Series) -> dict[str, object]:
    x, y = np.asarray(series.x).tolist(), series.shown.tolist()
    return {"axis": series.axis, "quantity": series.quantity, "x": x, "y": y}


def csv_cell(value: object) -> str:
    """Text that a spreadsheet would run as a formula gets a quote in front."""
    risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return "'" * risky + spelt(value)
