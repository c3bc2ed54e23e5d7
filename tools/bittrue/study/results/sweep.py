"""What a sweep returns: for a BER, and for a budget in SQNR or in excess error."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Generic, TypeVar

import msgspec
import numpy as np

from bittrue.links.link import Series
from bittrue.notation import assignments
from bittrue.study.cost import HardwareCost
from bittrue.study.ranges import Limits, Range
from bittrue.study.results.result import FORMAT_VERSION, Result, csv_text
from bittrue.study.results.soak import Service
from bittrue.study.statistics.loss import Loss, MethodName, Verdict
from bittrue.study.statistics.power import Budget
from bittrue.study.statistics.tally import Tally
from bittrue.study.variants import Label

COLUMNS = ("word_length", "ebn0_db", "trials", "bits", "errors", "ber", "ber_low", "ber_high")


def titled(label: Label) -> str:
    """A label as legends and sentences have it."""
    return f"{label} bits" if isinstance(label, int) else label


@dataclass(frozen=True)
class Judged:
    """One design of a sweep, with its verdict on the budget.

    Attributes:
        service: What the short soak showed, if the design had one.
        failed_in: The scenario of that soak which made the verdict `misses`.
        converged_at: The step from which its error stays within 1 dB of its final level, if known.
    """

    word_length: Label
    verdict: Verdict
    cost: HardwareCost
    warnings: list[str]
    _: KW_ONLY
    service: Service | None = None
    failed_in: str | None = None
    converged_at: int | None = None


def listed(designs: Sequence[Judged]) -> str:
    """Some designs as a sentence names them, such as "8, 9 bits". It is empty for none."""
    labels = [each.word_length for each in designs]
    if labels == ["design"]:
        return "the design"
    return f"{', '.join(map(str, labels))} bits" if labels else ""


J = TypeVar("J", bound=Judged)


@dataclass(frozen=True)
class Findings(Generic[J]):
    """What a sweep found for one combination of the varied values.

    Attributes:
        answer: The conclusion, as text.
        shortest: The shortest design that meets the budget, or `None`.
        candidates: Every design, shortest first.
        params: The parameters of the model and of its link.
        notes: What a reader must know to use the answer.
    """

    varied: dict[str, object]
    answer: str
    shortest: Label | None
    candidates: list[J]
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


F = TypeVar("F", bound=Findings[Any])


@dataclass(frozen=True, kw_only=True, repr=False)
class SweepResult(Result, Generic[F]):
    """The result of `sweep`, with any measure.

    Attributes:
        cases: The findings for each combination of the varied values.
        failure: With `strict`, why the result does not pass.
    """

    cases: list[F]
    failure: str | None = None

    @property
    def leading(self) -> F:
        """The first case that has a bit-true design, if any has."""
        return next((case for case in self.cases if case.candidates), self.cases[0])

    def to_csv(self) -> str:
        """The text of results.csv."""
        raise NotImplementedError

    def _headline(self) -> str:
        case = self.leading
        return (
            f"{len(self.cases)} cases. {case.title}: {case.answer}" if case.varied else case.answer
        )


@dataclass(frozen=True)
class Row:
    """One design at one Eb/N0. With no errors `ber` is 0, and only `ber_high` tells anything.

    Attributes:
        varied: The values of the varied parameters.
        guards: How often each guard acted.
        series: The link's further curves, by title.
        ber_estimated: The BER that the soft outputs predict, if the study estimates from them.
            It is float's BER on all its trials, plus the noise that the design adds on these.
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
    ber_estimated: float | None = field(default=None, compare=False)
    #: The curves again, over independent sets of the trials, for the intervals of the plots.
    _clusters: Sequence[dict[str, Series]] = field(default=(), repr=False, compare=False)

    @staticmethod
    def of(
        label: Label,
        ebn0_db: float,
        varied: dict[str, object],
        tally: Tally,
        estimate: float | None,
    ) -> "Row":
        """The row for a finished tally."""
        errors = int(tally.errors) if tally.errors.is_integer() else tally.errors
        counts = tally.trials, tally.bits, errors, tally.ber, *tally.interval()
        curves = tally.series, estimate, tally.clusters
        return Row(label, ebn0_db, *counts, varied, {**tally.guards}, *curves)

    @property
    def shown(self) -> str:
        """The BER as text, or its upper bound if there were no errors."""
        return f"{self.ber:.2e}" if self.errors else f"< {self.ber_high:.1e}"


@dataclass(frozen=True)
class Candidate(Judged):
    """A design with its loss at the target BER.

    Attributes:
        trials: The fewest trials at any of the points that the loss rests on.
        method: Whether a count or an estimate decided the verdict.
        counted_because: Why its errors were counted, in a study that estimates.
        ber: Its BER at the case's `focus_ebn0_db`, by that method.
    """

    loss: Loss
    trials: int = 0
    method: MethodName = "count"
    counted_because: str | None = None
    ber: float | None = None


@dataclass(frozen=True)
class Remedy:
    """One signal's format that holds a sweep's answer up, and the answer without that limit."""

    signal: str
    format: str
    word_length: Label

    def sentence(self, shortest: Label | None) -> str:
        """What to change, and what that gains over the sweep's answer."""
        shorter = shortest is None or int(self.word_length) < int(shortest)
        subject = "the design"
        if isinstance(self.word_length, int):
            subject = f"{titled(self.word_length)} for the other signals"
        gain = "would meet the budget" if shorter else "would meet the budget too"
        return f"The cause is {self.signal}: with -f {self.signal}={self.format}, {subject} {gain}."


@dataclass(frozen=True)
class Case(Findings[Candidate]):
    """The findings of a sweep of BER.

    Attributes:
        float_ebn0_db: The Eb/N0 at which float reaches the target BER.
        focus_ebn0_db: The swept Eb/N0 nearest to that. The report shows its details there.
        method: Whether a count or an estimate decided the `chosen` design.
        float_ber: Float's BER at `focus_ebn0_db`.
        float_converged_at: The same as a candidate's `converged_at`.
        remedy: A format that cures a failure, if one was found.
    """

    float_ebn0_db: float | None
    focus_ebn0_db: float
    method: MethodName = "count"
    float_ber: float | None = None
    float_converged_at: int | None = None
    remedy: Remedy | None = None


@dataclass(frozen=True)
class Details:
    """A closer look at the signals of the leading case.

    Attributes:
        ranges_of: The design whose `ranges` were recorded, in `range_trials` trials in all.
        limits_of: The design whose signals were shortened, one at a time, for `limits`.
        guards: What each guard does.
    """

    ranges_of: Label
    range_trials: int
    ranges: list[Range]
    limits_of: Label
    limits: Limits | None
    guards: dict[str, str]


@dataclass(frozen=True, kw_only=True, repr=False)
class Sweep(SweepResult[Case]):
    """The result of a sweep of BER.

    Attributes:
        rows: Float and each word length at each Eb/N0, as in results.csv.
        yardsticks: The link's reference receivers and bounds, on the same trials.
        details: Present if a report was written.
        moved: A warning, if the target BER had to be moved from 1e-3.
        survey: If the trials were planned, the rows again, on the trials that all designs share.
        confidence: The level of the losses' intervals. It is higher if the trials were planned,
            because a design is then tested many times.
    """

    at_ber: float
    max_loss_db: float
    rows: list[Row]
    yardsticks: list[Row]
    details: Details | None
    moved: str | None
    survey: list[Row]
    confidence: float

    def curves(self, case: Case, yardsticks: bool = False) -> dict[Label, list[Row]]:
        """A case's rows by design, or by bound, on the same trials and in order of Eb/N0."""
        curves: dict[Label, list[Row]] = {}
        for row in self.yardsticks if yardsticks else self.survey or self.rows:
            if row.varied == case.varied:
                curves.setdefault(row.word_length, []).append(row)
        return curves

    def to_csv(self) -> str:
        """The text of results.csv."""
        varied, rows = [*self.cases[0].varied], list[list[object]]()
        estimates = any(row.ber_estimated is not None for row in self.rows)
        for row in self.rows:
            rows.append([self.model, *(getattr(row, k) for k in COLUMNS), *row.varied.values()])
            if estimates:  # it comes last, so that the released columns keep their places
                rows[-1].append("" if row.ber_estimated is None else row.ber_estimated)
        return csv_text(
            ("model", *COLUMNS), [*varied, "ber_estimated"] if estimates else varied, rows
        )

    def to_dict(self, series: bool = True) -> dict[str, object]:
        """The content of results.json, with or without the link's further curves."""

        def plain(row: Row) -> dict[str, object]:
            found = {"model": self.model} | vars(row)
            del found["series"], found["_clusters"]
            curves = {title: _plain(each) for title, each in row.series.items() if series}
            return {**found, "series": curves} if series else dict(found)

        content = self._content()
        content |= {k: list(map(plain, content[k])) for k in ("rows", "yardsticks", "survey")}
        return {"format": FORMAT_VERSION, **msgspec.to_builtins(content)}


def _plain(series: Series) -> dict[str, object]:
    x, y = np.asarray(series.x).tolist(), series.shown.tolist()
    return {"axis": series.axis, "quantity": series.quantity, "x": x, "y": y}


@dataclass(frozen=True)
class AccuracyCandidate(Judged):
    """A design with its SQNR or its excess error.

    Attributes:
        power_db: The mean power of the judged output, which for an error is the MSE.
        erle_db: For a filter, the power of d over that of e.
    """

    measure_db: float
    power_db: float | None = None
    erle_db: float | None = None


@dataclass(frozen=True)
class Alone:
    """The measure with one signal shortened, and all others as in the longest design."""

    signal: str
    format: str
    word_length: int
    measure_db: float


@dataclass(frozen=True)
class AccuracyCase(Findings[AccuracyCandidate]):
    """The findings of a sweep of SQNR or excess error.

    Attributes:
        ranges: The signals of the `chosen` design, over all steps.
        limits: The harm that each signal does when it is too short, the worst first.
        float_power_db: The same as a candidate's `power_db`; likewise the next two.
        timeline: The middle `step` of each stretch of the recording, and there the power in dB of
            `float`, of the `fixed` output of the `chosen` design, and of their `difference`.
    """

    ranges: list[Range]
    limits: list[Alone]
    float_power_db: float | None = None
    float_erle_db: float | None = None
    float_converged_at: int | None = None
    timeline: dict[str, list[float]] = field(default_factory=dict, repr=False)


@dataclass(frozen=True, kw_only=True, repr=False)
class AccuracySweep(SweepResult[AccuracyCase]):
    """The result of a sweep with a budget in SQNR or in excess error."""

    budget: Budget

    def to_csv(self) -> str:
        """The text of results.csv."""
        header = "model", "word_length", f"{self.budget.measure}_db", "verdict", "cost"
        rows = (
            [
                self.model,
                c.word_length,
                c.measure_db,
                c.verdict,
                c.cost.total,
                *case.varied.values(),
            ]
            for case in self.cases
            for c in case.candidates
        )
        return csv_text(header, self.cases[0].varied, rows)
