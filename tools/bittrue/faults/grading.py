"""Grading a set: how many of the model's mutants give another output on it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby, islice

from bittrue.faults.mutants import (
    FIRST_CUTS,
    Mutant,
    mutants_of,
    running,
    statement_mutants,
    survivors,
    survivors_of,
)
from bittrue.faults.rerun import Start, growing_blocks
from bittrue.markdown import table
from bittrue.sets.golden_set import GoldenSet
from bittrue.sets.held_set import AnySet
from fixedpoint.internals import EquivalentMutations, closed, step_operations

#: If the statement mutants times the operations of the whole set exceed this, a sample is graded.
_MAX_WORK = 8e10
_MIN_SAMPLE = 100
#: Shorter sets count as this long, so they share one sample and their survivors can be compared.
_SHORT_SET_STEPS = 2000


@dataclass(frozen=True)
class Grade:
    """A set's mutation score for the cast mutants, with the statement mutants' score beside it.

    Attributes:
        killed: How many mutants give another output somewhere in the set.
        mutants: How many mutants were run.
        equivalent: How many more mutants were left out, because they provably change nothing.
        survivors: The mutants that give all the set's outputs.
        statements: The score for the mutations of the step's statements. A receiver has none.
        one_in: If only a sample of the mutants was run, it was one in this many.
        too_wide: How many more statement mutants could not run, since they need too many bits.
    """

    killed: int
    mutants: int
    equivalent: int
    survivors: list[Mutant]
    statements: "Grade | None" = None
    one_in: int = 1
    too_wide: int = 0

    @property
    def score(self) -> float:
        """The share of the mutants that were killed."""
        return self.killed / self.mutants if self.mutants else 1.0

    @property
    def percent(self) -> str:
        """The score as a percentage, rounded down so that it is never overstated."""
        permille = 1000 * self.killed // self.mutants if self.mutants else 1000
        return f"{permille / 10:.1f}%"

    def __str__(self) -> str:
        return f"{self.killed} of {self.mutants} mutants ({self.percent})"

    @property
    def summary(self) -> str:
        """The scores of the cast mutants and of the statement mutants, as text."""
        statements = self.statements
        if not statements:
            return f"{self} of the casts"
        sample = f", taking one in {statements.one_in}" if statements.one_in > 1 else ""
        wide = f"; {statements.too_wide} more are too wide to run" if statements.too_wide else ""
        return f"{self} of the casts, and {statements} of the statements{sample}{wide}"

    def markdown(self) -> str:
        """The section on the mutation score in a set's README."""
        statements = self.statements or Grade(0, 0, 0, [])
        text = (
            f"## Mutation score\n\nThis set kills {self.summary}. A cast mutant has another "
            "rounding or overflow mode for one signal, or one fraction bit more or less. A "
            "statement mutant has one small mistake in the step function. A mutant is killed if "
            f"any output changes. Another {self.equivalent} cast mutants and "
            f"{statements.equivalent} statement mutants are left out, because they are proved to "
            "change nothing.\n"
        )
        if not (self.survivors or statements.survivors):
            return text
        rows = [
            [f"`{signal}`", kind.replace("-", " "), ", ".join(mutant.to for mutant in group)]
            for (signal, kind), group in groupby(self.survivors, lambda m: (m.signal, m.kind))
        ]
        rows += [[f"`{m.signal}`" if m.signal else "", m.kind, m.to] for m in statements.survivors]
        return (
            f"{text}\nA device with one of these differences would still pass:\n\n"
            f"{table(['Signal', 'Change', 'Survivors'], rows)}"
        )


def grade_set(golden: GoldenSet) -> Grade:
    """Run every mutant on the set, each until its first wrong output."""
    return grade_sets([golden.as_run])


def grade_sets(sets: Sequence[AnySet]) -> Grade:
    """The score of several sets together, which have the same design and the same start."""
    start = Start.of(sets[0].design, sets[0].kernel())
    mutants, equivalent = mutants_of(start)
    alive = survivors_of(mutants, sets)
    casts = Grade(len(mutants) - len(alive), len(mutants), equivalent, list(alive))
    return replace(casts, statements=_of_statements(sets, start))


def _of_statements(sets: Sequence[AnySet], start: Start) -> Grade | None:
    if not (faults := statement_mutants(start)):
        return None
    golden, steps = sets[0], max(sum(each.steps for each in sets), _SHORT_SET_STEPS)
    work = len(faults) * step_operations(closed(golden.design)) * steps
    one_in = max(min(int(work // _MAX_WORK) + 1, len(faults) // _MIN_SAMPLE), 1)
    sample = list(faults.items())[::one_in]
    if not (mutants := running(start, sample)):
        return None
    blocks = growing_blocks(golden, golden.stored("input", "output"), cuts=FIRST_CUTS)
    alive = survivors(mutants, islice(blocks, len(FIRST_CUTS)), golden.stored("input"))
    harmless = EquivalentMutations(golden.design, start.constants)
    harmful = {m: each for m, each in alive.items() if faults[m].change.mutations not in harmless}
    equivalent, left = len(alive) - len(harmful), list(survivors_of(harmful, sets))
    total, too_wide = len(mutants) - equivalent, len(sample) - len(mutants)
    return Grade(total - len(left), total, equivalent, left, one_in=one_in, too_wide=too_wide)
