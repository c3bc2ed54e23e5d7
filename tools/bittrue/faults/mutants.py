"""The faults that a set is graded on, each as a running model."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

from bittrue.faults import catalogue
from bittrue.faults.catalogue import Fault
from bittrue.faults.equivalence import Proofs
from bittrue.faults.rerun import Rerun, Start, growing_blocks
from bittrue.faults.statement_mutations import statement_faults
from bittrue.sets.held_set import AnySet
from fixedpoint.internals import SignalWords, closed
from floatref import InputError

#: Where a set's first blocks end. They kill most statement mutants, so few need a proof afterwards.
FIRST_CUTS = 2, 8, 32


@dataclass(frozen=True)
class Mutant:
    """The model with one change.

    Attributes:
        signal: The signal's name.
        kind: What is changed: `rounding`, `overflow`, `fraction-bits` or `statement`.
        to: The other mode, the other format, or what the statement does instead.
    """

    signal: str
    kind: str
    to: str

    @staticmethod
    def of(fault: Fault) -> "Mutant":
        """The entry under which a grade lists a fault."""
        if fault.kind == "statement":
            return Mutant(fault.signal, fault.kind, fault.text)
        kind = "fraction-bits" if fault.kind == "size" else fault.kind
        return Mutant(fault.signal, kind, str(fault.spec).strip(":"))


def mutants_of(start: Start) -> tuple[dict[Mutant, Rerun], int]:
    """The cast mutants to run, in datapath order, and how many more are proved equivalent."""
    faults, equivalent = cast_faults(start)
    return running(start, {Mutant.of(f): f for f in faults}.items()), equivalent


def cast_faults(start: Start) -> tuple[list[Fault], int]:
    """The faults of the cast mutants, and how many more are proved equivalent."""
    design = closed(start.design)
    proofs = Proofs(replace(start, design=design))
    every = [fault for wire in design.signals.values() for fault in catalogue.mutants(wire)]
    faults = [fault for fault in every if not proofs.equivalent(fault.signal, fault.spec)]
    return faults, len(every) - len(faults)


def statement_mutants(start: Start) -> dict[Mutant, Fault]:
    """Every statement mutant, with its fault. Equal mutants of one source line are numbered."""
    found, seen = {}, Counter[Mutant]()
    for fault in statement_faults(closed(start.design), graded=True):
        seen[mutant := Mutant.of(fault)] += 1
        number = f", number {seen[mutant]}" if seen[mutant] > 1 else ""
        found[replace(mutant, to=mutant.to + number)] = fault
    return found


def running(start: Start, faults: Iterable[tuple[Mutant, Fault]]) -> dict[Mutant, Rerun]:
    """A running model for each fault that can run.

    A fault cannot run if an index needs over 63 bits, or a mutated statement over 128.
    """
    found = {}
    for mutant, fault in faults:
        with suppress(InputError):
            if (rerun := Rerun(start, fault.change)).design.compiled or not fault.change.mutations:
                found[mutant] = rerun
    return found


def survivors(
    alive: dict[Mutant, Rerun], blocks: Iterable[SignalWords], ports: list[str]
) -> dict[Mutant, Rerun]:
    """The mutants that, fed the `ports` of each block, give all the other words of that block."""
    for block in blocks if alive else ():
        inputs = {name: block[name] for name in ports}
        expected = {name: words for name, words in block.items() if name not in ports}
        if not (alive := {m: each for m, each in alive.items() if _agrees(each, inputs, expected)}):
            break
    return alive


def survivors_of(alive: dict[Mutant, Rerun], sets: Iterable[AnySet]) -> dict[Mutant, Rerun]:
    """The mutants that give all the outputs of these sets, each from its first step."""
    for golden in sets:
        for rerun in alive.values():
            rerun.restart()
        blocks = growing_blocks(golden, golden.stored("input", "output"), cuts=FIRST_CUTS)
        alive = survivors(alive, blocks, golden.stored("input"))
    return alive


def _agrees(rerun: Rerun, inputs: SignalWords, expected: SignalWords) -> bool:
    try:
        return not rerun.differences(rerun.process(inputs), expected).any()
    except InputError:  # it indexed out of range, so it gives no output at all
        return False
