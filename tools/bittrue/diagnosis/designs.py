"""A design that gives a device's dumps by its parameters and formats alone."""

from collections.abc import Iterable

import numpy as np

from bittrue.diagnosis.dumps import Evidence
from bittrue.diagnosis.search import Search
from bittrue.faults.catalogue import Fault
from bittrue.faults.rerun import Change, Rerun, Start, growing_blocks
from bittrue.progress import Progress
from fixedpoint import Design
from floatref import InputError


def is_design(fault: Fault) -> bool:
    """Whether a design file can state the fault."""
    change = fault.change
    return not (change.memory or change.feed or change.mutations or fault.views)


def design_giving(
    evidence: Evidence, causes: Iterable[Fault], progress: Progress | None
) -> Design | None:
    """A design whose export would hold the dumps' words: that of a cause, or else of a search."""
    golden, pairs = evidence
    if any(p.compared.unknown or p.compared.missing or p.compared.extra for p in pairs):
        return None

    def among(faults: Iterable[Fault]) -> Design | None:
        changes = (Change(f.change.specs, params=f.change.params, requantise=True) for f in faults)
        return next((c.applied(golden.design) for c in changes if _gives(evidence, c)), None)

    def keeps_the_ports(fault: Fault) -> bool:
        specs = fault.change.specs
        return is_design(fault) and not any(specs[k].format for k in dumped if k in specs)

    dumped = [pair.wire.name for pair in pairs]
    return among(causes) or among(Search(evidence, progress, wanted=keeps_the_ports).causes())


def _gives(evidence: Evidence, change: Change) -> bool:
    """Whether the dumps hold the very words of the changed design, each in its own format."""
    golden, pairs = evidence
    traced = any(pair.wire.role not in ("input", "output") for pair in pairs)
    try:
        rerun, done = Rerun(Start.of(golden.design, golden.kernel()), change), 0
        dumps = [pair.read_as(rerun.design.signal(pair.wire.name).format) for pair in pairs]
        for inputs in growing_blocks(golden, golden.stored("input"), traced):
            found = rerun.converted(inputs) | rerun.process(inputs, traced)
            for pair, dump in zip(pairs, dumps, strict=True):
                skipped = max(pair.start - done, 0)
                stop = max(pair.start + len(pair.expected) - done, 0)
                words = found[pair.wire.name][skipped:stop].ravel()
                first = pair.skipped + (done + skipped - pair.start) * pair.size
                part = slice(first, first + len(words))
                if dump.oversized[part].any() or not np.array_equal(words, dump.words[part]):
                    return False
            done += len(next(iter(inputs.values())))
    except InputError:
        return False
    return True
