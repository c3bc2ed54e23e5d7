"""Where to look next, if no cause reproduces the dumps."""

from collections.abc import Collection, Sequence

from bittrue.diagnosis.dumps import Lead, Pair
from fixedpoint import Design, Kernel
from fixedpoint.internals import sources


def first_lead(design: Design, pairs: Sequence[Pair], step: int) -> Lead:
    """From the first wrong word alone. Only what lies before its signal can have caused it."""
    faults = (pair.compared.first for pair in pairs if not pair.windowed)
    first = min(filter(None, faults), key=lambda fault: fault.step, default=None)
    if not (first and first.problem == "wrong" and issubclass(design.kernel, Kernel)):
        return Lead(None, step, telling_signal(design, pairs, design.signals))
    suspects = _undumped_sources(design, first.signal, {pair.wire.name for pair in pairs})
    name = telling_signal(design, pairs, suspects)
    return Lead(None, step, name, None if suspects else first.signal)


def telling_signal(design: Design, pairs: Sequence[Pair], among: Collection[str]) -> str | None:
    """A register tells whether the fault is in the update; after that, halve what is left."""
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
