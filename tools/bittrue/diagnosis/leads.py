"""Where to look next, if no cause reproduces the dumps."""

from collections.abc import Collection, Sequence
from itertools import takewhile

from bittrue.diagnosis.dumps import Lead, Pair
from fixedpoint import Design, Kernel
from fixedpoint.internals import sources


def first_lead(design: Design, pairs: Sequence[Pair], step: int) -> Lead:
    """A lead from the first wrong word alone: only the sources of its signal can be at fault."""
    faults = (pair.compared.first for pair in pairs if pair.compared.wrong)
    first = min(filter(None, faults), key=lambda fault: fault.step, default=None)
    assert first
    name, windowed = next_after(design, pairs, first.signal), any(p.windowed for p in pairs)
    if windowed or first.problem != "wrong" or _suspects(design, pairs, first.signal):
        return Lead(None, step, name)
    return Lead(None, step, name, first.signal)


def next_after(design: Design, pairs: Sequence[Pair], wrong: str) -> str | None:
    """The signal to dump next, of those that the `wrong` one is computed from."""
    return _most_telling(design, pairs, _suspects(design, pairs, wrong))


def _suspects(design: Design, pairs: Sequence[Pair], wrong: str) -> Collection[str]:
    if not issubclass(design.kernel, Kernel):  # a receiver's wiring is not analysed
        return list(takewhile(wrong.__ne__, design.signals))
    return _undumped_sources(design, wrong, {pair.wire.name for pair in pairs})


def _most_telling(design: Design, pairs: Sequence[Pair], among: Collection[str]) -> str | None:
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
