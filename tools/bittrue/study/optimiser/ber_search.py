"""The search on a link.

Measuring a loss takes thousands of errors, but the distortion of the outputs shows in a few trials.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from bittrue.study.optimiser.loss_meter import Conditions, LossMeter
from bittrue.study.optimiser.search import Search
from bittrue.study.ranges import recording
from bittrue.study.statistics.loss import Loss
from bittrue.study.trials.task import DISTORTION, DRIFT, Column
from fixedpoint import Design
from fixedpoint.internals import Activity, merge_activity

#: Ranges are recorded at these offsets from the working Eb/N0, for this many trials each.
RANGE_TRIALS = {-6.0: 8, 0.0: 24, 6.0: 8}
_PROFILE_BITS = 8000
# A cut must not switch off a part of the algorithm, even one that this link can do without.
_MOST_DRIFT = 0.1


@dataclass
class BerSearch(Search):
    """It keeps the losses found so far."""

    conditions: Conditions
    losses: dict[Design, Loss] = field(default_factory=dict)

    @property
    def meter(self) -> LossMeter:
        """That of the first condition."""
        return self.conditions.first

    def loss(self, design: Design) -> Loss:
        """The loss on the search trials."""
        if design not in self.losses:
            self.losses[design] = self.conditions.loss(design, self.meter.obvious)
        return self.losses[design]

    def meets(self, design: Design) -> bool:
        """Whether the whole interval of that loss is within the budget."""
        return self.loss(design).verdict(self.meter.budget_db) == "meets"

    def activity(self, design: Design) -> dict[str, Activity]:
        """What the design's casts see, around the working Eb/N0."""
        column, total = recording(design), dict[str, Activity]()
        points = [
            meter.point([column], n, offset)
            for meter in self.conditions.meters
            for offset, n in RANGE_TRIALS.items()
        ]
        self.meter.run(*points)
        for point in points:
            merge_activity(total, point[column].activity)
        return total

    def meets_at_last(self, design: Design) -> bool:
        """The trials are doubled if they cannot tell."""
        if self.loss(design).verdict(self.meter.budget_db) in ("undecided", "borderline"):
            self.conditions = self.conditions.each(LossMeter.doubled)
            del self.losses[design]
        return self.meets(design)

    def distortions(self, cuts: Mapping[str, Design], top: Design) -> dict[str, float]:
        """Over a few trials, relative to the power of the outputs, in the worst condition."""
        if not cuts:
            return {}
        reference = self.meter.reference()
        trials = min(max(math.ceil(_PROFILE_BITS * reference.trials / reference.bits), 3), 16)
        columns = {name: Column.of(cut, against=top) for name, cut in cuts.items()}
        points = [meter.point(columns.values(), trials) for meter in self.conditions.meters]
        self.meter.run(*points)

        def worst(column: Column, measure: str) -> float:
            return max(point.tallies[column][measure].ber for point in points)

        return {
            k: worst(c, DISTORTION) for k, c in columns.items() if worst(c, DRIFT) < _MOST_DRIFT
        }
