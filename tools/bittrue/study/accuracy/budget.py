"""What a design must achieve: an SQNR, or a limit on the rise of a filter's error."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bittrue.study.options import within
from bittrue.study.side_by_side import EXACT_DB
from fixedpoint import Design
from floatref import InputError
from floatref.internals import unknown


@dataclass(frozen=True)
class Budget:
    """A measure of one output, and its limit in dB.

    The SQNR is the power of float over that of fixed minus float. The excess is the power of fixed
    over that of float.
    """

    measure: Literal["sqnr", "excess"]
    signal: str
    limit_db: float

    @staticmethod
    def of(
        design: Design, min_sqnr_db: float | None, max_excess_db: float | None, on: str | None
    ) -> "Budget":
        """From the options, of which one of the first two is given."""
        outputs = design.with_role("output")
        if min_sqnr_db is not None and max_excess_db is not None:
            raise InputError("give one budget: --min-sqnr-db or --max-excess-db")
        if on is not None and on not in outputs:
            raise unknown("output", on, outputs)
        if min_sqnr_db is not None:
            limit = within("--min-sqnr-db", min_sqnr_db, -100, 300, closed=True)
            return Budget("sqnr", on or next(iter(outputs)), limit)
        if on is None and "e" not in outputs:
            raise InputError(
                "--max-excess-db judges the error e of a filter, and this model has none; "
                "name its error with --on, or use --min-sqnr-db"
            )
        return Budget("excess", on or "e", within("--max-excess-db", max_excess_db, 0, 100))

    @property
    def title(self) -> str:
        """The measure, in words."""
        return f"{'SQNR' if self.measure == 'sqnr' else 'excess power'} of {self.signal}"

    def __str__(self) -> str:
        return f"{self.limit_db:g} dB {self.title}"

    def decibels(self, share: float) -> float:
        """The measure, from the power of the error, or of fixed, over that of the reference."""
        level = 10 * float(np.log10(share)) if share > 0 else -EXACT_DB
        return -level if self.measure == "sqnr" else level

    def holds(self, decibels: float) -> bool:
        """Whether a measure is within the limit."""
        return decibels >= self.limit_db if self.measure == "sqnr" else decibels <= self.limit_db

    @property
    def allowed_noise(self) -> float:
        """The power of added noise that uses it up, over that of the reference."""
        return (
            10 ** (-self.limit_db / 10)
            if self.measure == "sqnr"
            else 10 ** (self.limit_db / 10) - 1
        )
