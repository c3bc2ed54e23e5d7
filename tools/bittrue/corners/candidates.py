"""A genetic search for corner vectors. A goal is a mutant to kill or an event to cause."""

from collections import Counter
from collections.abc import Hashable

import numpy as np

from bittrue.corners.coverage import HIT, Coverage, Gains
from bittrue.corners.patterns import Patterns, blend, nudged
from fixedpoint.internals import SignalWords, Words

_REGISTER_WORDS = 64


class Candidates:
    """Makes batches of segments of one length, each with its own initial state if there is a pool.

    For every goal, this keeps the candidate that came nearest. A batch blends these with each other
    and with random words, so a near miss is varied until it hits, and rare finds are combined.
    If `thorough`, it also draws sparse words, and breeds from candidates that met a goal already.
    """

    def __init__(
        self,
        patterns: Patterns,
        count: int,
        steps: int,
        pool: SignalWords | None = None,
        thorough: bool = False,
    ) -> None:
        self._patterns, self._count, self._steps, self._pool = patterns, count, steps, pool or {}
        self._kept: dict[Hashable, tuple[float, SignalWords]] = {}
        self._generation, self._thorough = 0, thorough

    def probe(
        self, coverage: Coverage, leader: SignalWords | None = None
    ) -> tuple[SignalWords, Gains]:
        """Make the next batch, and its gains. Half of all parents are the `leader`, if given."""
        batch, rng = self._fresh(), self._patterns.rng
        self._generation += 1
        past = self._thorough and self._generation % 3 == 0
        kept = [row for goal, (_, row) in self._kept.items() if past or coverage.seeks(goal)]
        if kept and (kind := self._generation % 4):
            parents = self._drawn(kept + [leader] * len(kept) if leader else kept)
            if kind == 1:
                parents = blend(parents, self._drawn(kept), rng)
            batch = (
                nudged(parents, coverage.wires, rng) if kind == 2 else blend(parents, batch, rng)
            )
        elif rng.random() < 0.5:
            batch = blend(batch, self._fresh(), rng)
        gains = self.gains_of(coverage, batch)
        score = gains.score
        for goal, nearness in gains.nearness.items():
            merit = np.where(gains.valid, nearness + score / 1024, 0)
            row, record = int(merit.argmax()), self._kept.get(goal, (0.0,))[0]
            if nearness[row] and merit[row] >= record:
                self._kept[goal] = float(merit[row]), row_of(batch, row)
            elif record:  # a record decays, so that the search leaves a dead end
                self._kept[goal] = record - (0.0003 if record >= HIT else 0.03), self._kept[goal][1]
        return batch, gains

    def gains_of(self, coverage: Coverage, batch: SignalWords) -> Gains:
        """The gains of a batch that holds inputs and, if there is a pool, initial states."""
        inputs = {name: words for name, words in batch.items() if name not in self._pool}
        return coverage.probe(inputs, {name: batch[name] for name in self._pool} or None)

    def _fresh(self) -> dict[str, Words]:
        rng, count = self._patterns.rng, self._count
        state = {k: words[rng.integers(len(words), size=count)] for k, words in self._pool.items()}
        if self._thorough and rng.random() < 0.6:
            return state | self._patterns.sparse(count, self._steps)
        return state | self._patterns.segments(count, self._steps)

    def _drawn(self, rows: list[SignalWords]) -> SignalWords:
        chosen = self._patterns.rng.integers(len(rows), size=self._count)
        return {name: np.concatenate([row[name] for row in rows])[chosen] for name in rows[0]}


class Explorer:
    """Steers a sequence towards states unlike those that it has been in."""

    def __init__(self) -> None:
        self._visits: Counter[tuple[str, int, int]] = Counter()

    def choose(self, gains: Gains) -> int:
        """The row of the best candidate. Among equals, that with the least visited state wins.

        A state is known by the mean places of the highest and lowest set bits in each register.
        """
        features = {}
        for name, words in gains.state.items():
            flat = words.reshape(len(words), -1)
            sample = flat[:, :: flat.shape[1] // _REGISTER_WORDS + 1]
            for kind, part in enumerate((sample, sample & -sample)):
                bits = np.frexp(part.astype(np.float64))[1]
                features[name, kind] = bits.sum(axis=1) // max(bits.shape[1], 1)
        novelty = np.zeros(len(gains.valid), np.int64)
        for key, values in features.items():
            visits = [self._visits[*key, value] for value in range(int(values.max()) + 1)]
            novelty += (1000 // (1 + np.array(visits)))[values]
        row = int((novelty + (gains.score << 20)).argmax())
        self._visits.update((*key, int(values[row])) for key, values in features.items())
        return row


def row_of(batch: SignalWords, row: int) -> dict[str, Words]:
    """One candidate, as a batch of one."""
    return {name: words[row : row + 1].copy() for name, words in batch.items()}
