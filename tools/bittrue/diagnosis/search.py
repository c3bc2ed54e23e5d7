"""The search for why dumps differ from a set. A cause is named only if it reproduces them."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bittrue.diagnosis.dumps import Diagnosis, Pair
from bittrue.diagnosis.hypotheses import Hypotheses
from bittrue.diagnosis.layouts import layout_causes
from bittrue.faults.catalogue import Fault
from bittrue.faults.layouts import wrapped
from bittrue.faults.rerun import Rerun, Start, growing_blocks
from bittrue.progress import Progress
from bittrue.sets.golden_set import GoldenSet
from fixedpoint import Cast, Format
from fixedpoint.arith import Overflow, Rounding, Spec, recast
from fixedpoint.internals import Activity, SignalWords, Words
from floatref import InputError


def diagnose(
    golden: GoldenSet, pairs: list[Pair], progress: Progress | None = None
) -> tuple[list[Diagnosis], int]:
    """Every cause found, and the number of changes that were run.

    The hypotheses come in rounds, the likeliest first. Once a cause is found, later rounds keep
    to the signals that have been named, and to the ports.
    """
    found, tried = layout_causes(golden, pairs), 0
    if found and any(pair.compared.extra for pair in pairs):
        return found, tried
    start = Start.of(golden.design, golden.kernel())
    for aligned, condition in _alignments(pairs):
        steps = [p.compared.first.step for p in aligned if p.compared.wrong and p.compared.first]
        if not steps or any(pair.compared.unknown for pair in aligned):
            continue
        # Words of another length can be wrong long before the first value is.
        resized = any(pair.oversized or pair.wire.exact for pair in aligned)
        horizon = golden.steps if resized else min(steps) + 1
        hypotheses = Hypotheses(start, _activity(golden, horizon), [p.wire.name for p in pairs])
        for make in (hypotheses.likely, hypotheses.less_likely, hypotheses.remote):
            named = {diagnosis.signal for diagnosis in found}
            made = [h for h in make() if not found or h.change.feed or h.signal in named]
            made = [h for h in made if not any(_adds_to(h, cause) for cause in found)]
            tried += len(made)
            holding = _holding(golden, start, aligned, made, progress)
            found += [_diagnosis(fault, condition) for fault in holding]
        if found:
            break
    return found, tried


def _diagnosis(fault: Fault, condition: str) -> Diagnosis:
    formats = {name: str(spec).rstrip(":") for name, spec in fault.change.specs.items()}
    return Diagnosis(
        fault.kind, fault.signal or None, f"matches if {fault.text}{condition}", formats
    )


def _adds_to(hypothesis: Fault, cause: Diagnosis) -> bool:
    """Whether it is a known cause with a second change, which would then say nothing new."""
    specs = hypothesis.change.specs
    return bool(cause.formats) and all(
        name in specs and specs[name] | Spec.parse(text) == specs[name]
        for name, text in cause.formats.items()
    )


def _alignments(pairs: list[Pair]) -> Iterator[tuple[list[Pair], str]]:
    """The ways to lay the dumps on the set, each with the condition that it adds to a cause."""
    extra = {divmod(pair.compared.extra, max(pair.size, 1)) for pair in pairs}
    if extra == {(0, 0)}:
        yield pairs, ""
        return
    if len(extra) == 1 and not (late := extra.pop())[1]:
        latency = pairs[0].latency + late[0]
        yield [replace(p, latency=latency) for p in pairs], f", given --latency {latency}"
    yield pairs, ", and the words after the set's end are dropped"


def _activity(golden: GoldenSet, steps: int) -> dict[str, Activity]:
    """What the casts see, and the ranges of the inputs, in the first steps."""
    kernel, ports = golden.kernel(), golden.stored("input")
    kernel.recording, seen = True, dict.fromkeys(ports, Activity())
    for block in golden.blocks(ports):
        inputs = {name: words[:steps] for name, words in block.items()}
        kernel.process(**inputs)
        for name, words in inputs.items():
            low, high = int(words.min(initial=0)), int(words.max(initial=0))
            seen[name] = seen[name].merge(Activity(1, low, high))
        if not (steps := steps - len(inputs[ports[0]])):
            break
    return seen | dict(kernel.activity)


class _Trial:
    """One hypothesis, followed block by block for as long as it gives the dumps."""

    def __init__(self, start: Start, hypothesis: Fault, pairs: list[Pair]) -> None:
        self.hypothesis, self._pairs = hypothesis, pairs
        self._rerun = Rerun(start, hypothesis.change)
        wires = self._rerun.design.signals
        self._readings = [_readings(pair, wires[pair.wire.name].format) for pair in pairs]

    def holds(self, inputs: SignalWords, first: int, traced: bool) -> bool:
        found = self._rerun.process(inputs, traced)
        for pair, readings in zip(self._pairs, self._readings, strict=True):
            name = pair.wire.name
            words = inputs[name] if name in inputs else found[name]
            if (view := self.hypothesis.views.get(name)) and "." not in name:
                words = view(words)
            part = slice(first * pair.size, min(first * pair.size + words.size, len(pair.got)))
            words = words.ravel()[: len(pair.got[part])]
            readings[:] = [r for r in readings if np.array_equal(r.apply(words), r.dumped[part])]
            if not readings:
                return False
        return True


class _Reading(NamedTuple):
    """A way in which the device's words may have become the dumped ones."""

    apply: Callable[[Words], Words]
    dumped: Words


def _readings(pair: Pair, device: Format) -> list[_Reading]:
    """A device with another format dumps its words as they are, or at our binary point."""
    ours = pair.wire.format
    if pair.oversized:
        if (
            device.word_length <= ours.word_length
            or (dump := pair.read_as(device)).oversized[pair.skipped :].any()
        ):
            return []
        return [_Reading(np.asarray, dump.words[pair.skipped :])]
    if device == ours:
        return [_Reading(np.asarray, pair.got)]
    aligned, masked = Cast(ours, Rounding.FLOOR, Overflow.WRAP), replace(device, signed=False)
    return [
        _Reading(lambda words: recast(words, device, aligned), pair.got),
        _Reading(lambda words: wrapped(words, ours), pair.got),
        _Reading(lambda words: wrapped(wrapped(words, masked), ours), pair.got),
    ]


def _holding(
    golden: GoldenSet,
    start: Start,
    pairs: list[Pair],
    hypotheses: list[Fault],
    progress: Progress | None,
) -> list[Fault]:
    """Those that give every word of the dumps. Each is dropped at its first wrong block."""
    traced = any(pair.wire.role not in ("input", "output") for pair in pairs)
    ports = golden.stored("input")
    dumped = max(-(-len(pair.got) // max(pair.size, 1)) for pair in pairs)
    live: list[Fault | _Trial] = list(hypotheses)
    trials: list[_Trial] = []
    done = 0
    for inputs in growing_blocks(golden, ports, traced):
        trials = []
        for number, each in enumerate(live, 1):
            try:
                trial = each if isinstance(each, _Trial) else _Trial(start, each, pairs)
                trials += [trial] * trial.holds(inputs, done, traced)
            except InputError:  # no such design can be built, or it indexes out of range
                pass
            if progress:
                progress(len(hypotheses) - len(live) + number - len(trials), len(hypotheses))
        live, done = list(trials), done + len(inputs[ports[0]])
        if not live or done >= dumped:
            break
    return [trial.hypothesis for trial in trials]
