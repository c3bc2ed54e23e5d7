"""The unit of work: a few trials, each drawn once and run at several points through their columns.

A task is plain data, so that any thread, process or machine gives the same result for it.
"""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from bittrue.models.setup import Setup, link_of
from bittrue.study.statistics.tally import Batch
from fixedpoint import Design
from fixedpoint.arith import Spec
from floatref.internals import identifying

Specs = tuple[tuple[str, Spec], ...]

#: The names under which a column gives its batches. A yardstick's is its own name. Distortion is
#: the mean relative error power of the outputs, and drift the largest of any final state.
SCORE, DISTORTION, DRIFT = "score", "distortion", "drift"


@dataclass(frozen=True)
class Column:
    """What the trials are run through.

    Attributes:
        kind: `ranges` is a fixed design that records what its casts see.
        specs: The design's formats and modes.
        against: Those of another design, if distortion and drift from it are wanted too.
    """

    kind: Literal["float", "yardsticks", "fixed", "ranges"]
    specs: Specs = ()
    against: Specs | None = None

    @staticmethod
    def of(design: Design, against: Design | None = None) -> "Column":
        """The column of a bit-true design."""
        return Column("fixed", design.specs, None if against is None else against.specs)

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


FLOAT, YARDSTICKS = Column("float"), Column("yardsticks")


@dataclass(frozen=True)
class Source:
    """Where trials come from: the parameters of the model and its link, Eb/N0 and the seed."""

    params: tuple[tuple[str, object], ...]
    link: tuple[tuple[str, object], ...]
    ebn0_db: float
    seed: int

    @staticmethod
    def of(setup: Setup, ebn0_db: float, seed: int) -> "Source":
        """The source of a setup's trials."""
        params, link = identifying(setup.design.params), identifying(link_of(setup))
        return Source(tuple(params.items()), tuple(link.items()), float(ebn0_db), seed)

    def key(self, column: Column) -> bytes:
        """The name under which a column's results on these trials are stored."""
        return hashlib.sha256(f"{self} {column}".encode()).digest()[:16]

    @property
    def draws(self) -> "Source":
        """What sources have in common if they differ only in the level of their noise."""
        return replace(self, ebn0_db=0.0)


@dataclass(frozen=True)
class Task:
    """Some trials, and the columns to run for each of some sources."""

    columns: dict[Source, tuple[Column, ...]]
    trials: range


Batches = dict[str, Batch]
#: The batches of each column of each source of a task, in its order.
Results = list[list[Batches]]
