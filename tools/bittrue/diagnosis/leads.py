"""Where to look next, if no cause reproduces the dumps."""

from collections.abc import Collection, Sequence

from bittrue.diagnosis.dumps import Lead, Pair
from fixedpoint import Design, Kernel
from fixedpoint.internals import sources


def first_lead(design: Design, pairs: Sequence[Pair], step: int) -> Lead:
    """A lead from the first wrong word alone: only the sources of its signal can be at fault."""
    faults = (pair.compared.first for pair in pairs if not pair.windowed)
    first = min(filter(None, faults), key=lambda fault: fault.step, default=None)
    if not (first and first.problem == "wrong" and issubclass(design.kernel, Kernel)):
        return Lead(None, step, signal_to_dump(design, pairs, design.signals))
    suspects = _undumped_sources(design, first.signal, {pair.wire.name for pair in pairs})
    name = signal_to_dump(design, pairs, suspects)
    return Lead(None, step, name, None if suspects else first.signal)


def signal_to_dump(design: Design, pairs: Sequence[Pair], among: Collection[str]) -> str | None:
    """The signal whose dump would tell most about the fault.

    A register comes first, since it shows whether the update is at fault. After the registers,
    the middle one of the remaining signals halves the search.
    """
    hidden = design.with_role("state", "internal", "output").values()
    open_ = set(among) - {pair.wire.name for pair in pairs}
    unseen = [w for w in hidden if w.name in open_ and not (w.exact or "." in w.name)]
    registers = [wire for wire in unseen if wire.role == "state"]
    return next((wire.name for wire in registers[-1:] or unseen[len(unseen) // 2 :]), None)


def _undumped_sources(design: Design, signal: str, dumped: Collection[str]) -> set[str]:
    made, found, pending = sources(design), set[str](), [signal]
    while pending:
        if own := made.get(pending.pop()):
            read = {name for name, _ in (*own.operands, *own.conditions)}
            pending += (fresh := {k for k in read - found if k in made and k not in dumped})
            found |= fresh
    return found
