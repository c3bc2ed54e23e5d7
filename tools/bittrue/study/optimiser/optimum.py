"""What `optimize` returns."""

from dataclasses import dataclass, field, fields

import msgspec

from bittrue.study.price import Price
from bittrue.study.ranges import Range
from bittrue.study.statistics.loss import Loss
from fixedpoint import Design

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Tried:
    """A design whose loss was measured. `word_length` is set if it is a uniform one."""

    price: Price
    loss: Loss
    word_length: int | None = None


@dataclass(frozen=True)
class Evidence:
    """The trials behind the result.

    Attributes:
        attempts: How many designs were put to fresh trials. The last is the result.
        float_ber: That of float on the last fresh trials, at `ebn0_db`.
    """

    ebn0_db: float
    search_trials: int
    fresh_trials: int
    fresh_bits: int
    attempts: int
    float_ber: float


@dataclass(frozen=True, kw_only=True)
class Optimum:
    """The result of `optimize`.

    Attributes:
        answer: The conclusion, as text.
        design: The cheapest design that was confirmed, or `None` if none met the budget.
        best: Its cost, and its loss on fresh trials.
        uniform: The shortest uniform word length whose loss on those trials is within the budget,
            with the default ranges or with fitted ones.
        searched: The designs that the search measured, on its own trials.
        ranges: The signals of `design`.
        pinned: The signals that were left as they were.
        vary: The values that the design holds for, by parameter. Each loss is the worst of them.
    """

    model: str
    at_ber: float
    max_loss_db: float
    answer: str
    design: Design | None = None
    best: Tried | None = None
    uniform: Tried | None = None
    evidence: Evidence | None = None
    searched: list[Tried] = field(default_factory=list)
    ranges: list[Range] = field(default_factory=list)
    pinned: list[str]
    vary: dict[str, list[object]] = field(default_factory=dict)
    params: dict[str, object]
    notes: list[str]
    command: str
    versions: dict[str, str]

    @property
    def met(self) -> bool:
        """Whether a design met the budget."""
        return self.design is not None

    @property
    def cost(self) -> int | None:
        """The cost of the design: its area, or its DSP slices."""
        return self.best.price.total if self.best else None

    @property
    def loss_db(self) -> float | None:
        """Its loss on fresh trials."""
        return self.best.loss.db if self.best else None

    @property
    def uniform_cost(self) -> int | None:
        """The cost of the shortest uniform word length within the budget."""
        return self.uniform.price.total if self.uniform else None

    @property
    def uniform_word_length(self) -> int | None:
        """That word length."""
        return self.uniform.word_length if self.uniform else None

    def to_dict(self) -> dict[str, object]:
        """The content of results.json."""
        names = ["met", "cost", "loss_db", "uniform_cost", "uniform_word_length"]
        names += [item.name for item in fields(self) if item.name != "design"]
        document = msgspec.to_builtins({name: getattr(self, name) for name in names})
        return {"format": FORMAT_VERSION, **document}
