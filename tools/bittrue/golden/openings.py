"""The start of a corner set: an initial state and first steps, bred to reach what is hardest."""

import numpy as np

from bittrue.golden.batch import Block
from bittrue.golden.patterns import Patterns, blend
from bittrue.golden.pursuit import Pursuit
from bittrue.golden.rerun import Start
from fixedpoint.arith._arrays import Words

_POOL_WORDS = 1 << 17
_POOL_DRAWS = 300


def best_opening(
    pursuit: Pursuit, reset: Start, patterns: Patterns, count: int, steps: int, work: float
) -> tuple[Block, Block]:
    """The state and the inputs, as a batch of one, that achieve most of what `pursuit` seeks.

    Beside the best opening, one is kept for each thing that any has achieved. Each generation
    blends these with each other and with random words, so rare finds end up in one opening.
    """
    pool, rng = _state_pool(reset, patterns), patterns.rng

    def fresh() -> dict[str, Words]:
        state = {name: words[rng.integers(len(words), size=count)] for name, words in pool.items()}
        return state | patterns.segments(count, steps)

    best = {k: words[None] for k, words in reset.state.items()} | patterns.segments(1, steps)
    kept: dict[object, tuple[int, Block]] = {}
    worth, generation = 0, 0
    while pursuit.work < work and not pursuit.done:
        children, generation = fresh(), generation + 1
        if kept and generation % 3:
            archive = [opening for _, opening in kept.values()]
            parents = _drawn(archive + [best] * len(archive), count, rng)
            donors = _drawn(archive, count, rng) if generation % 3 == 1 else children
            children = blend(blend(parents, donors, rng), children, rng, rarely=True)
        inputs = {name: words for name, words in children.items() if name not in pool}
        gains = pursuit.probe(inputs, {name: children[name] for name in pool})
        worths = gains.worth
        finds = [gains.events, gains.killed, gains.infected]
        for kind, achieved in enumerate(finds):
            for aim, where in achieved.items():
                row = int(np.where(where, worths, -1).argmax())
                if where[row] and worths[row] >= kept.get((kind, aim), (0,))[0]:
                    kept[kind, aim] = int(worths[row]), _row(children, row)
        # Mutants took turns, so the leader is judged again by itself, against all of them.
        leader = _row(children, int(worths.argmax()))
        state = {name: leader[name] for name in pool}
        if (found := pursuit.probe({k: leader[k] for k in inputs}, state).worth[0]) >= worth:
            best, worth = leader, found
    return {k: best[k] for k in pool}, {k: words for k, words in best.items() if k not in pool}


def _state_pool(reset: Start, patterns: Patterns) -> dict[str, Words]:
    """Random words for each register: near its reset value, or anything."""
    pool = {}
    for name, initial in reset.state.items():
        wire = reset.design.signals[name]
        draws = max(min(_POOL_DRAWS, _POOL_WORDS // max(wire.size, 1)), 8)
        words = np.concatenate(
            [
                patterns.words(wire, 1) if n % 5 else patterns.near(wire, initial[None])
                for n in range(draws)
            ]
        )
        # A register that saturates symmetrically could not be loaded with the lowest word.
        pool[name] = np.maximum(words, wire.format.low + wire.format.signed)
    return pool


def _drawn(openings: list[Block], count: int, rng: np.random.Generator) -> Block:
    rows = rng.integers(len(openings), size=count)
    return {name: np.concatenate([o[name] for o in openings])[rows] for name in openings[0]}


def _row(batch: Block, row: int) -> dict[str, Words]:
    return {name: words[row : row + 1].copy() for name, words in batch.items()}
