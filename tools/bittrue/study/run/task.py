"""The unit of work: a few trials, run through some designs under one or more conditions.

A task is plain data, so that any thread, process or machine gives the same result for it.
"""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal

from bittrue.models.model import Model
from bittrue.study.statistics.tally import Batch
from fixedpoint import Design
from fixedpoint.arith import Spec

Values = tuple[tuple[str, object], ...]
Specs = tuple[tuple[str, Spec], ...]

#: The names under which a column gives its batches. A bound's batch has the bound's own name.
#: Distortion is the relative error power of the outputs, and drift the largest of any register.
SCORE, DISTORTION, DRIFT = "score", "distortion", "drift"


@dataclass(frozen=True)
class Column:
    """One thing that trials are run through: float, the link's bounds, or a bit-true design.

    Attributes:
        kind: `yardsticks` is the bounds. `ranges` is a design that records each signal's range.
        specs: The design's formats and modes.
        against: The formats and modes of a second design, to measure distortion and drift from.
    """

    kind: Literal["float", "yardsticks", "fixed", "ranges"]
    specs: Specs = ()
    against: Specs | None = None

    @staticmethod
    def of(design: Design, against: Design | None = None) -> "Column":
        """The column of a bit-true design."""
        return Column("fixed", design.specs, None if against is None else against.specs)

    @staticmethod
    def ranges(design: Design) -> "Column":
        """The column that records the range of each signal of a design."""
        return Column("ranges", design.specs)

    def __hash__(self) -> int:
        return hash(self._text)

    def __str__(self) -> str:
        return self._text

    @cached_property
    def _text(self) -> str:
        def listed(specs: Specs) -> str:
            return " ".join(f"{name}={spec}" for name, spec in specs)

        against = "" if self.against is None else f" against {listed(self.against)}"
        return f"{self.kind} {listed(self.specs)}{against}"


FLOAT, BOUNDS = Column("float"), Column("yardsticks")

Batches = dict[str, Batch]
#: The batches of each column under each condition of a task, in the task's order.
Results = list[list[Batches]]


class Abandoned(Exception):
    """The study ended while a task was running."""


class Condition(ABC):
    """All that a source's trials depend on. Subclasses are frozen dataclasses.

    Its text is part of the keys in the store, so it must never change between releases.
    """

    def key(self, column: Column) -> bytes:
        """The key under which a column's results are stored."""
        return hashlib.sha256(f"{self} {column}".encode()).digest()[:16]

    @staticmethod
    @abstractmethod
    def run(model: Model, task: "Task", abandoned: Callable[[], bool]) -> Results:
        """Run a task whose conditions have this class. `abandoned` says when to give up."""


@dataclass(frozen=True)
class Task:
    """Some trials, and the columns to run them through under each condition.

    Attributes:
        data: Large data that many tasks share, such as a recording. A cluster gets it only once.
    """

    columns: dict[Any, tuple[Column, ...]]
    trials: range
    data: Any = None

    def run(self, model: Model, abandoned: Callable[[], bool] = bool) -> Results:
        """Compute the results."""
        condition: Condition = next(iter(self.columns))
        return condition.run(model, self, abandoned)


@lru_cache(maxsize=256)
def design_of(model: Model, params: Values, specs: Specs) -> Design:
    """The design that a condition's parameters and a column's formats describe."""
    return Design(model.fixed, model.fixed.Params.create(**dict(params)), specs)
