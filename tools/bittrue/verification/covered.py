"""What the runs that a device has passed would have shown."""

from collections.abc import Sequence
from dataclasses import dataclass

from bittrue.corners.coverage import events_in, events_of
from bittrue.faults.grading import Grade, grade_sets
from bittrue.sets.held_set import HeldSet


@dataclass(frozen=True)
class Reached:
    """How many events of one kind took place, of those that the formats do not rule out.

    Attributes:
        seen: The number that took place.
        possible: The number that the formats do not rule out. Not all of them can be reached.
        missed: The others, each as a signal or guard and, for a signal, the direction.
    """

    seen: int
    possible: int
    missed: list[str]


@dataclass(frozen=True)
class Covered:
    """What a pass covers. A signal has a tie of each sign, and an overflow in each direction.

    Attributes:
        ties: The ties in rounding.
        overflows: The overflows.
        guards: The guards that acted.
        grade: The mutation score of all runs together, unless grading was turned off.
    """

    ties: Reached
    overflows: Reached
    guards: Reached
    grade: Grade | None


def covered_by(runs: Sequence[HeldSet], graded: bool) -> Covered:
    """The events of these runs of one design, and their mutation score."""
    design = runs[0].design
    possible, seen = events_of(design), set().union(*map(events_in, runs))
    negative = ("ties_negative",)
    possible -= {
        (name, kind)
        for name, wire in design.signals.items()
        for kind in negative
        if not wire.format.signed and (name, kind) not in seen
    }

    def reached(prefix: str) -> Reached:
        events = sorted(event for event in possible if event[1].startswith(prefix))
        missed = [event for event in events if event not in seen]
        names = [f"{name} {kind.partition('_')[2]}".strip() for name, kind in missed]
        return Reached(len(events) - len(missed), len(events), names)

    grade = grade_sets(runs[::-1]) if graded else None  # the corners, which kill most, go first
    return Covered(reached("ties"), reached("overflows"), reached("acts"), grade)
