"""Inputs, and an initial state, that drive a datapath to its limits.

The sequence grows segment by segment. Random segments are tried from the present state, and one is
kept if it causes a tie, an overflow or a guard that none has caused, or if it tells a mutant from
the model. What no segment achieves is sought by climbing over the initial state.
"""

from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np

from bittrue.golden.mutation import mutants_of
from bittrue.golden.patterns import Patterns
from bittrue.golden.pursuit import Gain, Pursuit, events_of, step_work, steps_of
from bittrue.golden.rerun import Block, Start
from bittrue.links.link import trial_rng
from bittrue.models.setup import Setup, configure
from fixedpoint import Design
from fixedpoint.arith._arrays import Words
from floatref import InputError
from floatref._kernel import into_steps

MAX_WORDS = 10**7
_USUAL_WORDS = 1 << 14
_USUAL_WORK = 30_000
_MOST_WORK = 16 * _USUAL_WORK
_LONGEST_SEGMENT = 256
_LONGEST_OPENING = 24


def corners(
    setup: Setup, steps: int | None, seed: int
) -> tuple[dict[str, Words], dict[str, Words]]:
    """The words of the inputs, and those of the registers that do not start as after a reset.

    The search goes on for longer the more steps are asked for, and stops on a count of its runs,
    so the same arguments give the same words.
    """
    design = setup.design
    size = sum(wire.size for wire in design.with_role("input", "output").values())
    usual = max(min(setup.model.steps, _USUAL_WORDS // size), min(setup.model.steps, 32))
    steps = steps or usual
    if steps * size > MAX_WORDS and steps > usual:
        raise InputError(
            f"corners are limited to {max(MAX_WORDS // size, usual):,} steps here; "
            "use a link for a longer set"
        )
    search = _Search(setup, steps, np.random.Generator(np.random.SFC64(seed)))
    segments, state = search.run(min(_USUAL_WORK * steps / usual, _MOST_WORK))
    return {name: np.concatenate([s[name] for s in segments]) for name in segments[0]}, dict(state)


@dataclass(frozen=True)
class _Opening:
    state: Block
    inputs: Block


class _Search:
    def __init__(self, setup: Setup, steps: int, rng: np.random.Generator) -> None:
        self.design = design = setup.design
        self.steps, self.rng = steps, rng
        self.reset, self.ports = Start.of(design.build()), design.with_role("input")
        affordable = max(int(4 / step_work(design)), 1)
        self.longest = min(_LONGEST_SEGMENT, affordable)
        if self.reset.state:
            self.longest = min(self.longest, max(steps // 8, 1))
        self.usual = _usual_inputs(setup, rng)
        self.patterns = Patterns(self.ports, self.usual, self.longest, rng)

    def run(self, work: float) -> tuple[list[Block], Block]:
        """The segments, and the state before the first."""
        mutants, events = mutants_of(self.design)[0], events_of(self.design)
        pursuit = Pursuit(self.reset, mutants, events)
        if not self.reset.state:
            return self.extend(pursuit, [], work), {}
        self.extend(pursuit, [], work / 5)  # to learn what is hard to reach from a reset
        opening = self.climb(Pursuit(self.reset, pursuit.alive, pursuit.unseen), work * 0.3)
        pursuit = Pursuit(replace(self.reset, state=opening.state), mutants, events)
        return self.extend(pursuit, [opening.inputs], work / 2), opening.state

    def extend(self, pursuit: Pursuit, segments: list[Block], work: float) -> list[Block]:
        """Add segments up to the full length, at a pace that spreads the work over it."""
        for segment in segments:
            pursuit.advance(segment)
        segments, left = list(segments), self.steps - sum(map(_length, segments))
        closing = self.limits_and_silence(left // 4)
        total = left = left - _length(closing)
        while left:
            searching = pursuit.work < work and (pursuit.alive or pursuit.unseen)
            longest = min(self.longest, left) if self.reset.state else self.longest
            segment = self.patterns.segment(max(self.patterns.length(longest) for _ in range(2)))
            if searching and pursuit.probe(segment, thorough=False).worth:
                segment = self.needed(pursuit, segment, pursuit.probe(segment))
            elif searching and (not self.reset.state or left <= total * (1 - pursuit.work / work)):
                continue
            segments.append(segment := steps_of(segment, slice(left)))
            left -= _length(segment)
            if searching:
                pursuit.advance(segment)
        return [*segments, closing]

    def needed(self, pursuit: Pursuit, segment: Block, gain: Gain) -> Block:
        """The part of a segment that achieves its gain or, without state, its best step."""
        if not self.reset.state and gain.killed:
            return steps_of(segment, [int(np.bincount(list(gain.killed.values())).argmax())])
        if not (gain.killed or gain.events):
            return segment

        def suffices(last: int) -> bool:
            events = pursuit.events(steps_of(segment, slice(last + 1)))
            return events == gain.events if self.reset.state else bool(events)

        last = max(gain.killed.values(), default=0)
        if gain.events:
            last = bisect_left(range(_length(segment) - 1), True, lo=last, key=suffices)
        return steps_of(segment, slice(0 if self.reset.state else last, last + 1))

    def limits_and_silence(self, most: int) -> Block:
        """Every input at its lowest word, at its highest, and at 0; long enough to fill a register."""
        size = min(wire.size for wire in self.ports.values())
        depth = max((words.size // max(size, 1) for words in self.reset.state.values()), default=0)
        each = min(depth + 1, 64, self.steps // 24 + 1, most // 3)
        block = {name: wire.zeros(3 * each) for name, wire in self.ports.items()}
        for name, wire in self.ports.items():
            block[name][:each], block[name][each : 2 * each] = wire.format.low, wire.format.high
        return block

    def climb(self, pursuit: Pursuit, work: float) -> _Opening:
        """The initial state and first steps that achieve most, by random changes to the best."""
        steps = min(_LONGEST_OPENING, self.longest)
        best, worth = _Opening(self.reset.state, self.patterns.segment(steps)), 0
        while pursuit.work < work and (pursuit.alive or pursuit.unseen):
            tried = self.varied(best, anew=pursuit.work < work / 4)
            if (found := pursuit.probe(tried.inputs, state=tried.state).worth) >= worth:
                best, worth = tried, found
        return best

    def varied(self, opening: _Opening, anew: bool) -> _Opening:
        """Another opening: a new one, or this one with some words of one or two signals changed."""
        rng, wires, patterns = self.rng, self.design.signals, self.patterns
        words = {**opening.state, **opening.inputs}
        fresh = patterns.segment(_length(opening.inputs))
        names = list(words) if anew else rng.choice(list(words), rng.integers(1, 3)).tolist()
        for name in names:
            wire = wires[name]
            if name in fresh:
                other = fresh[name]
            elif rng.random() < 0.25:
                other = patterns.near(wire, self.reset.state[name][None])[0, ...]
            else:
                other = patterns.words(wire, 1)[0, ...]
            if name not in fresh:  # a register that saturates symmetrically could not be loaded
                other = np.where(other == wire.format.low, other + wire.format.signed, other)
            whole = anew or rng.random() < 0.2
            words[name] = (
                other if whole else np.where(patterns.mask(other.shape), other, words[name])
            )
        return _Opening({k: words[k] for k in opening.state}, {k: words[k] for k in fresh})


def _length(segment: Block) -> int:
    return len(next(iter(segment.values())))


def _usual_inputs(setup: Setup, rng: np.random.Generator) -> Block:
    """A trial of the first of the model's links that can feed this design, if any can."""
    model, design = setup.model, setup.design
    stream = trial_rng(int(rng.integers(1 << 62)), 0)
    for name in sorted(model.links, key=lambda name: name != model.stimulus):
        try:
            link = configure(model, name, params=design.params.as_dict()).link or model.links[name]
            return _quantized(
                design, next(link.trials(stream, design.params, model.ebn0_db)).inputs
            )
        except InputError:
            continue
    return {}


def _quantized(design: Design, values: Block) -> Block:
    ports = design.with_role("input").items()
    return {k: wire.quantize(into_steps(k, values[k], wire.shape)[:4096]) for k, wire in ports}
