"""A design that gives a device's dumps by its parameters and formats alone."""

from collections.abc import Iterable, Sequence

import numpy as np

from bittrue.diagnosis.descent import Descent, Probes
from bittrue.diagnosis.dumps import Evidence
from bittrue.diagnosis.search import Search
from bittrue.faults.catalogue import Fault, recast_as
from bittrue.faults.rerun import Change, Rerun, Start, growing_blocks, with_structure
from bittrue.notation import spelt
from bittrue.progress import Progress
from fixedpoint import Design, Kernel
from fixedpoint.arith import Spec
from floatref import InputError

_DESCENT_STEPS, _DESCENT_EFFORT = 2048, 0.5


def is_design(fault: Fault) -> bool:
    """Whether a design file can state the fault."""
    change = fault.change
    return not (change.memory or change.feed or change.mutations or fault.views)


def difference(first: Design, design: Design) -> Fault:
    """The fault that turns the first design into the other."""
    now, then = design.params.as_dict(), first.params.as_dict()
    params = {name: value for name, value in now.items() if value != then[name]}
    usual, specs = with_structure(first, params).signals, {}
    parts = [f"`{name}` is {spelt(now[name])}, not {spelt(then[name])}" for name in params]
    for name, wire in design.signals.items():
        ours, theirs = wire.spec, usual[name].spec
        if ours != theirs and wire.role != "input":
            specs[name] = Spec(
                ours.format if ours.format != theirs.format else None,
                ours.rounding if ours.rounding != theirs.rounding else None,
                ours.overflow if ours.overflow != theirs.overflow else None,
            )
            parts.append(recast_as(usual[name], specs[name]).text)
    kind, signal = "several" if len(parts) > 1 else "parameter", ""
    if len(parts) == 1 and specs:
        signal = next(iter(specs))
        kind = recast_as(usual[signal], specs[signal]).kind
    return Fault(kind, signal, "; and ".join(parts), Change(specs, params=params, requantise=True))


def design_giving(
    evidence: Evidence, causes: Sequence[Fault], progress: Progress | None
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
    found = among(causes)
    if causes and not found:  # the search stopped at a cause that is no design
        found = among(Search(evidence, progress, wanted=keeps_the_ports).causes())
    return found or among(_by_descent(evidence, progress))


def _by_descent(evidence: Evidence, progress: Progress | None) -> list[Fault]:
    """A design with more differences than the search for a cause finds, from the first steps."""
    golden, pairs = evidence
    kernel, reset = golden.kernel(), golden.design.build()
    loaded, usual = kernel.state | kernel.constants, reset.state | reset.constants
    from_reset = all(np.array_equal(loaded[name], usual[name]) for name in usual)
    outputs = [p for p in pairs if p.wire.role == "output" and not (p.windowed or p.oversized)]
    if not (from_reset and outputs and isinstance(kernel, Kernel)):
        return []
    inputs = next(golden.blocks(golden.stored("input"), _DESCENT_STEPS))
    dumped = {p.wire.name: p.got.reshape(p.expected.shape)[:_DESCENT_STEPS] for p in outputs}
    descent = Descent(golden.design, _DESCENT_EFFORT, progress)
    descent.probes.append(Probes(*({k: w[None] for k, w in s.items()} for s in (inputs, dumped))))
    design = descent.fitted()
    return [difference(golden.design, design)] if design else []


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
