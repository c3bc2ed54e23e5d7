"""One task of a soak: float and a design run on from a checkpoint, and leave the next one."""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from bittrue.links.link import Link, Series, Trial, checked
from bittrue.links.ports import port_inputs
from bittrue.models.model import Model
from bittrue.models.setup import Setup
from bittrue.study.run.task import (
    SCORE,
    Abandoned,
    Column,
    Condition,
    Results,
    Task,
    Values,
    design_of,
)
from bittrue.study.sources.link_trials import LinkCondition
from bittrue.study.sources.recording import Recording
from bittrue.study.sources.scenarios import CHANGE, Spell, received_ports, stream_of
from bittrue.study.statistics.margins import noise_to_signal
from bittrue.study.statistics.power import difference
from bittrue.study.statistics.tally import Batch
from fixedpoint.internals import Words, process_unchecked
from floatref.internals import Array, into_steps

#: The titles of a segment's curves. The last four are followed by a space and a name.
FLOAT_LEVEL, FIXED_LEVEL, FLOAT_BER, FIXED_BER = "float", "fixed", "float BER", "fixed BER"
DISTANCE, OVERFLOWS, GUARD, STALLED = "distance", "overflows", "guard", "stalled"

#: What the level of a stretch is: 1 / SINR of the margins, the power of an error signal, or the
#: power of an output plus that of its difference from float.
Level = Literal["margins", "error", "output"]

_SINGLE_STEPS = 2  # at the end of a watched stretch, to see which updates round to nothing
_HIGHEST = 1e30  # stands for a level that is not finite


@dataclass(frozen=True)
class Feed:
    """What a soak runs on, and what it measures.

    Attributes:
        link: The link's condition or, for a recording, `None`.
        recording: The recording's digest.
        signal: The output whose `level` is measured.
    """

    params: Values
    link: LinkCondition | None
    recording: str
    level: Level
    signal: str


@dataclass(frozen=True)
class Segment(Condition):
    """Some stretches of one scenario.

    Attributes:
        spell: How many of the first stretches the scenario disturbs.
        watched: Overflows and stalled updates are recorded in one stretch of so many; 0 for none.
        checkpoint: The state that the segment before has left. It is empty at the start.
    """

    feed: Feed
    scenario: str
    stretches: int
    spell: int
    watched: int
    checkpoint: bytes = field(repr=False)

    def __str__(self) -> str:
        return f"{self!r} {hashlib.sha256(self.checkpoint).hexdigest()}"

    @staticmethod
    def run(model: Model, task: Task, abandoned: Callable[[], bool]) -> Results:
        """See `Condition`. The task has one trial."""
        ((segment, (column,)),) = task.columns.items()
        pair, curves = Pair(model, segment, column, task.trials[0], task.data), defaultdict(list)
        for number in range(segment.stretches):
            if abandoned():
                raise Abandoned
            for title, (total, count) in pair.run_stretch(number).items():
                curves[title].append((number, total, count))
        series = {
            title: Series("stretch", "mean", *map(np.array, zip(*points, strict=True)))
            for title, points in curves.items()
        }
        return [[{SCORE: Batch([0], [1], series, checkpoint=pair.checkpoint())}]]


class Pair:
    """Float and a design on one stream, at the start of a segment.

    Attributes:
        design: The design, with the parameters that the link has drawn.
        fixed: Its kernel.
    """

    def __init__(
        self, model: Model, segment: Segment, column: Column, trial: int, data: Recording | None
    ) -> None:
        self._segment, self._feed = segment, (feed := segment.feed)
        if feed.link:
            setup, drawn = feed.link.setup(model, column.specs), (feed.link.ebn0_db, feed.link.seed)
        else:
            setup, drawn = Setup(model, design_of(model, feed.params, column.specs)), (0.0, 0)
        self._link, self._stream = setup.link, stream_of(setup, data, *drawn, trial)
        self._params, self.design = (
            setup.design.params,
            setup.design.with_params(**self._stream.params),
        )
        self.fixed = self.design.build()
        self._float = model.reference(**self.design.params.as_dict())
        self._spell = Spell(
            segment.scenario, received_ports(self.design, self._link), drawn[1], trial
        )
        if segment.checkpoint:
            self._restore(json.loads(segment.checkpoint))
        if segment.scenario == CHANGE:
            self._stream = self._stream.changed()

    def _restore(self, saved: Mapping[str, Any]) -> None:
        self._stream.seek(saved["position"])
        words, registers = self.fixed.state, self._float.registers
        self.fixed.state = {k: np.array(v, words[k].dtype) for k, v in saved["fixed"].items()}
        for name, (real, imag) in saved["float"].items():
            registers[name] = values = np.array(real, registers[name].dtype)
            if np.iscomplexobj(values):
                values.imag = imag

    def checkpoint(self) -> bytes:
        """All that the next segment needs."""
        registers = self._float.registers.items()
        state = {
            "position": self._stream.position,
            "fixed": {name: words.tolist() for name, words in self.fixed.state.items()},
            "float": {name: [v.real.tolist(), np.imag(v).tolist()] for name, v in registers},
        }
        return json.dumps(state).encode()

    def blocks(self, number: int) -> Iterator[tuple[Trial, dict[str, Array], dict[str, Words]]]:
        """The blocks of the next stretch, which has that number, with their values and words."""
        ports = self.design.with_role("input")
        for block in self._stream.stretch():
            heard = self._spell.disturbed(block) if number < self._segment.spell else block
            inputs = port_inputs(heard.inputs, self.design.params) if self._link else heard.inputs
            values = {k: into_steps(k, np.asarray(inputs[k]), w.shape) for k, w in ports.items()}
            yield block, values, {name: wire.quantize(values[name]) for name, wire in ports.items()}

    def run_stretch(self, number: int) -> dict[str, tuple[float, float]]:
        """Run the next stretch, and give a total and a count for each curve."""
        sums, every = defaultdict[str, Array](lambda: np.zeros(2)), self._segment.watched
        watched = bool(every) and number % every == 0
        self.fixed.recording, guards = watched, Counter(self.fixed.guards)
        self.fixed.activity.clear()
        steps, wires = self._stream.steps, self.design.signals
        with np.errstate(all="ignore"):  # a float filter may diverge
            for block, values, words in self.blocks(number):
                outputs = self._process(values, words, sums if watched else None)
                for title, point in self._levels(block, *outputs).items():
                    sums[title] += np.nan_to_num(point, nan=_HIGHEST).clip(max=_HIGHEST)
                for name in values if watched else ():
                    clipped = wires[name].activity_on(values[name]).overflows
                    sums[f"{OVERFLOWS} {name}"] += clipped, len(values[name])
            for name, (reference, fixed) in self._registers().items():
                error = _power(difference(wires[name], reference, fixed))
                share = error / max(_power(reference), error) if error else 0.0
                sums[f"{DISTANCE} {name}"] += np.nan_to_num(share, nan=1), 1
        for name, seen in self.fixed.activity.items():
            if wires[name].role != "input" and wires[name].can_overflow:
                sums[f"{OVERFLOWS} {name}"] += seen.overflows, steps
        for name, times in self.fixed.guards.items():
            sums[f"{GUARD} {name}"] += times - guards[name], steps
        return {title: (float(total), float(count)) for title, (total, count) in sums.items()}

    def _registers(self) -> dict[str, tuple[Array, Array]]:
        """The values in float and in fixed point of each register that both have and round."""
        found, registers = {}, self._float.registers
        for name, words in self.fixed.state.items():
            wire = self.design.signals[name]
            if wire.sized and not wire.exact and name in registers:
                values = wire.dequantize(words)
                if values.size == registers[name].size:
                    found[name] = registers[name].flatten(), values.ravel()
        return found

    def _process(
        self, values: Mapping[str, Array], words: Mapping[str, Words], sums: dict[str, Array] | None
    ) -> tuple[dict[str, Array], dict[str, Array]]:
        """The outputs of float and of fixed point. The stalled updates are added to `sums`."""
        length = len(next(iter(values.values())))
        first = length if sums is None else max(length - _SINGLE_STEPS, 0)
        reference, fixed, before = [], [], dict[str, tuple[Array, Array]]()
        for part in [slice(first), *(slice(n, n + 1) for n in range(first, length))]:
            outputs = self._float.process(**{k: v[part] for k, v in values.items()})
            reference.append(outputs._asdict())
            fixed.append(process_unchecked(self.fixed, {k: w[part] for k, w in words.items()}))
            if sums is not None:
                now = self._registers()
                for name, earlier in before.items():
                    due, moved = (a != b for a, b in zip(earlier, now[name], strict=True))
                    sums[f"{STALLED} {name}"] += np.sum(due & ~moved), np.sum(due)
                before = now
        wires = self.design.signals
        return (
            {name: np.concatenate([each[name] for each in reference]) for name in reference[0]},
            {k: wires[k].dequantize(np.concatenate([each[k] for each in fixed])) for k in fixed[0]},
        )

    def _levels(
        self, block: Trial, reference: dict[str, Array], fixed: dict[str, Array]
    ) -> dict[str, tuple[float, float]]:
        found, link, name = dict[str, tuple[float, float]](), self._link, self._feed.signal
        if link and link.has_ber and scores_outputs(link):
            sides = (FLOAT_BER, FLOAT_LEVEL, reference), (FIXED_BER, FIXED_LEVEL, fixed)
            for ber, level, outputs in sides:
                score = checked(link, link.score(block, self._params, outputs))
                found[ber] = score.errors, score.bits
                if self._feed.level == "margins" and score.margins is not None:
                    found[level] = noise_to_signal(score.margins), 1
        if self._feed.level == "margins":
            return found
        right, got = reference[name].ravel(), fixed[name].ravel()
        power, error = _power(right), _power(difference(self.design.signals[name], right, got))
        # An error signal that rounds to 0 has little power, but is far from float's.
        raised = max(_power(got), 2 * error) if self._feed.level == "error" else power + error
        return found | {FLOAT_LEVEL: (power, right.size), FIXED_LEVEL: (raised, right.size)}


def scores_outputs(link: Link) -> bool:
    """Whether a link scores the outputs of one call of the model, and does not run it itself."""
    return type(link).run is Link.run


def _power(values: Array) -> float:
    return float(np.sum(values.real**2 + values.imag**2))
