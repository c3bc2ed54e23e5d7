"""Grading a set: how many of the model's mutants give another output on it."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby

from bittrue.faults import catalogue
from bittrue.faults.catalogue import Fault
from bittrue.faults.equivalence import Proofs
from bittrue.faults.rerun import Rerun, Start, growing_blocks
from bittrue.markdown import table
from bittrue.sets.golden_set import GoldenSet
from fixedpoint.internals import SignalWords
from floatref import InputError


@dataclass(frozen=True)
class Mutant:
    """The model with one change to one signal.

    Attributes:
        signal: The signal's name.
        kind: What is changed: `rounding`, `overflow` or `fraction-bits`.
        to: The other mode, or the other format.
    """

    signal: str
    kind: str
    to: str

    @staticmethod
    def of(fault: Fault) -> "Mutant":
        """A fault of the catalogue, as a grade lists it."""
        kind = "fraction-bits" if fault.kind == "size" else fault.kind
        return Mutant(fault.signal, kind, str(fault.spec).strip(":"))


@dataclass(frozen=True)
class Grade:
    """A set's mutation score.

    Attributes:
        killed: How many mutants give another output somewhere in the set.
        mutants: How many were run.
        equivalent: How many more were left out, because the width analysis proves them equivalent.
        survivors: Those that give all the set's outputs.
    """

    killed: int
    mutants: int
    equivalent: int
    survivors: list[Mutant]

    @property
    def score(self) -> float:
        """The share of the mutants that were killed."""
        return self.killed / self.mutants if self.mutants else 1.0

    @property
    def percent(self) -> str:
        """The score, rounded down so that it never flatters."""
        permille = 1000 * self.killed // self.mutants if self.mutants else 1000
        return f"{permille / 10:.1f}%"

    def __str__(self) -> str:
        return f"{self.killed} of {self.mutants} mutants ({self.percent})"

    def markdown(self) -> str:
        """The section of a set's README."""
        text = (
            f"## Mutation score\n\nThis set kills {self}. A mutant is the model with one signal's "
            "rounding mode or overflow mode changed, or with one fraction bit more or less; it is "
            f"killed if any output changes. Another {self.equivalent} are left out, because the "
            "width analysis proves that they change nothing.\n"
        )
        if not self.survivors:
            return text
        rows = (
            [f"`{signal}`", kind.replace("-", " "), ", ".join(mutant.to for mutant in group)]
            for (signal, kind), group in groupby(self.survivors, lambda m: (m.signal, m.kind))
        )
        return (
            f"{text}\nA device with one of these differences would still pass:\n\n"
            f"{table(['Signal', 'Change', 'Survivors'], rows)}"
        )


def grade_set(golden: GoldenSet) -> Grade:
    """Run every mutant on the set, each until its first wrong output."""
    alive, equivalent = mutants_of(Start.of(golden.design, golden.kernel()))
    total = len(alive)
    ports, outputs = golden.stored("input"), golden.stored("output")
    for block in growing_blocks(golden, ports + outputs):
        inputs, expected = ({name: block[name] for name in side} for side in (ports, outputs))
        alive = {m: rerun for m, rerun in alive.items() if _survives(rerun, inputs, expected)}
        if not alive:
            break
    return Grade(total - len(alive), total, equivalent, list(alive))


def _survives(rerun: Rerun, inputs: SignalWords, expected: SignalWords) -> bool:
    try:
        return not rerun.differences(rerun.process(inputs), expected).any()
    except InputError:  # it indexed out of range, so it gives no output at all
        return False


def mutants_of(start: Start) -> tuple[dict[Mutant, Rerun], int]:
    """The mutants to run, in datapath order, and how many more are proved equivalent."""
    proofs, mutants, equivalent = Proofs(start), {}, 0
    for wire in start.design.signals.values():
        for fault in catalogue.mutants(wire):
            if proofs.equivalent(wire.name, fault.spec):
                equivalent += 1
                continue
            with suppress(InputError):  # there is no such design, as when an index passes 63 bits
                mutants[Mutant.of(fault)] = Rerun(start, fault.change)
    return mutants, equivalent
