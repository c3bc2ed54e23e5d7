"""What `optimize` returns: for a BER, and for a budget in SQNR or in excess error."""

from dataclasses import dataclass, field
from typing import ClassVar, Generic, TypeVar

from bittrue.study.cost import HardwareCost
from bittrue.study.ranges import Range
from bittrue.study.results.result import Result
from bittrue.study.results.soak import Service
from bittrue.study.statistics.loss import Loss, MethodName
from bittrue.study.statistics.power import Budget
from fixedpoint import Design


@dataclass(frozen=True)
class Costed:
    """A design that was measured. `word_length` is set if all its free signals have that length."""

    price: HardwareCost
    word_length: int | None


@dataclass(frozen=True)
class Tried(Costed):
    """A design with its loss at the target BER."""

    loss: Loss


@dataclass(frozen=True)
class Trialled(Costed):
    """A design with its SQNR or its excess error.

    Attributes:
        worst_db: The worse end of the measure's 95% interval.
        lost: Whether an error signal is too unlike float's for its power to mean anything.
    """

    measure_db: float
    worst_db: float
    lost: bool


C = TypeVar("C", bound=Costed)


@dataclass(frozen=True, kw_only=True, repr=False)
class OptimizeResult(Result, Generic[C]):
    """The result of `optimize`, with any measure.

    Attributes:
        answer: The conclusion, as text.
        design: The cheapest design that was confirmed, or `None` if none met the budget.
        best: That design's cost, and its measure on data that the search never saw.
        uniform: The same for the shortest single word length that is within the budget.
        same_ports: The same as `uniform`, but with the ports of `design`.
        service: What the short soak of `design` showed, if it had one.
        searched: The designs that the search measured, on its own data.
        ranges: The signals of `design`.
        pinned: The signals whose formats were kept.
        notes: What a reader must know to use the design.
    """

    _DERIVED: ClassVar[tuple[str, ...]] = ("met", "cost", "saving")

    answer: str = ""
    design: Design | None = None
    best: C | None = None
    uniform: C | None = None
    same_ports: C | None = None
    service: Service | None = None
    searched: list[C] = field(default_factory=list)
    ranges: list[Range] = field(default_factory=list)
    pinned: list[str]
    params: dict[str, object]
    notes: list[str]

    @property
    def met(self) -> bool:
        """Whether a design met the budget."""
        return self.design is not None

    @property
    def cost(self) -> int | None:
        """The cost of the design: its area, or its DSP slices."""
        return self.best.price.total if self.best else None

    @property
    def saving(self) -> float | None:
        """The share of the cost that is saved, over the cheaper of `uniform` and `same_ports`."""
        costs = [each.price.total for each in (self.uniform, self.same_ports) if each]
        return 1 - self.cost / min(costs) if self.cost and costs and min(costs) else None

    def _headline(self) -> str:
        return self.answer


@dataclass(frozen=True)
class Evidence:
    """The trials behind an `Optimum`.

    Attributes:
        attempts: How many designs were tested on fresh trials. The last is the result.
        float_ber: Float's BER on the last fresh trials, at `ebn0_db`.
    """

    ebn0_db: float
    search_trials: int
    fresh_trials: int
    fresh_bits: int
    attempts: int
    float_ber: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Optimum(OptimizeResult[Tried]):
    """The result of `optimize` with a budget in loss at a BER.

    Attributes:
        vary: The values that the design holds for, by parameter. Each loss is the worst of them.
    """

    _DERIVED = ("met", "cost", "saving", "method", "loss_db", "uniform_cost", "uniform_word_length")

    at_ber: float
    max_loss_db: float
    vary: dict[str, list[object]]
    evidence: Evidence | None = None

    @property
    def method(self) -> MethodName | None:
        """Whether a count or an estimate confirmed the design."""
        return self.best.loss.method if self.best else None

    @property
    def loss_db(self) -> float | None:
        """The design's loss on fresh trials."""
        return self.best.loss.db if self.best else None

    @property
    def uniform_cost(self) -> int | None:
        """The cost of the shortest single word length that is within the budget."""
        return self.uniform.price.total if self.uniform else None

    @property
    def uniform_word_length(self) -> int | None:
        """The shortest single word length that is within the budget."""
        return self.uniform.word_length if self.uniform else None


@dataclass(frozen=True, kw_only=True, repr=False)
class AccuracyOptimum(OptimizeResult[Trialled]):
    """The result of `optimize` with a budget in SQNR or in excess error.

    Attributes:
        attempts: How many designs were tested on the second half. The last is the result.
    """

    budget: Budget
    attempts: int = 0
