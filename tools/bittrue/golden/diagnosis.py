"""The search for why dumps differ from a set. A cause is named only if it reproduces them."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from bittrue.golden.batch import Block
from bittrue.golden.comparison import Diagnosis, Pair
from bittrue.golden.export import Progress
from bittrue.golden.hypotheses import Hypotheses, Hypothesis
from bittrue.golden.layouts import layout_causes, wrapped
from bittrue.golden.rerun import Rerun, Start, growing_blocks
from bittrue.golden.set import GoldenSet
from fixedpoint import Cast, Format
from fixedpoint._signal import Activity
from fixedpoint.arith import Overflow, Rounding, recast
from fixedpoint.arith._arrays import Words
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
    start = Start.of(golden.kernel())
    for aligned, condition in _alignments(pairs):
        steps = [p.compared.first.step for p in aligned if p.compared.wrong and p.compared.first]
        if not steps or any(_has_no_words(pair) for pair in aligned):
            continue
        hypotheses = Hypotheses(start, _activity(golden, min(steps) + 1))
        for make in (hypotheses.likely, hypotheses.less_likely, hypotheses.remote):
            named = {diagnosis.signal for diagnosis in found}
            made = [h for h in make() if not found or h.change.feed or h.signal in named - {None}]
            tried += len(made)
            holding = _holding(golden, start, aligned, made, progress)
            found += [hypothesis.diagnosis(condition) for hypothesis in holding]
        if found:
            break
    return found, tried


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


def _has_no_words(pair: Pair) -> bool:
    """Whether the dump has something that no model could give."""
    return bool(pair.compared.unknown or pair.dump.oversized[pair.skipped :][: len(pair.got)].any())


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

    def __init__(self, start: Start, hypothesis: Hypothesis, pairs: list[Pair]) -> None:
        self.hypothesis, self._pairs = hypothesis, pairs
        self._rerun = Rerun(start, hypothesis.change)
        wires = self._rerun.design.signals
        self._readings = [_readings(wires[p.wire.name].format, p.wire.format) for p in pairs]

    def holds(self, inputs: Block, first: int, traced: bool) -> bool:
        found = self._rerun.process(inputs, traced)
        for pair, readings in zip(self._pairs, self._readings, strict=True):
            name = pair.wire.name
            words = inputs[name] if name in inputs else found[name]
            if (view := self.hypothesis.views.get(name)) and words.shape[
                1:
            ] == pair.wire.word_shape:
                words = view(words)
            got = pair.got[first * pair.size :][: words.size]
            words = words.ravel()[: len(got)]
            readings[:] = [read for read in readings if np.array_equal(read(words), got)]
            if not readings:
                return False
        return True


def _readings(device: Format, ours: Format) -> list[Callable[[Words], Words]]:
    """How a device's words may look in a dump that is read in our format."""
    if device == ours:
        return [lambda words: words]
    aligned, masked = Cast(ours, Rounding.FLOOR, Overflow.WRAP), replace(device, signed=False)
    return [
        lambda words: recast(words, device, aligned),
        lambda words: wrapped(words, ours),
        lambda words: wrapped(wrapped(words, masked), ours),
    ]


def _holding(
    golden: GoldenSet,
    start: Start,
    pairs: list[Pair],
    hypotheses: list[Hypothesis],
    progress: Progress | None,
) -> list[Hypothesis]:
    """Those that give every word of the dumps. Each is dropped at its first wrong block."""
    traced, ports = (
        any(p.wire.role not in ("input", "output") for p in pairs),
        golden.stored("input"),
    )
    dumped = max(-(-len(pair.got) // max(pair.size, 1)) for pair in pairs)
    live: list[Hypothesis | _Trial] = list(hypotheses)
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
