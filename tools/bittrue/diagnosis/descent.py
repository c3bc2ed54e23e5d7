"""Identifying a device that differs from the model in many parameters and casts at once.

`Search` wants each fault to stand out by itself, and finds a few. Here the evidence is many short
runs from a reset, at many levels. Each cast of the device is one source of error in them, so the
move that copies the largest source removes most misfit, and uncovers the next. The first steps of
a run count most, since one wrong word spoils all later ones; the later steps come to count as the
model comes to match.
"""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import combinations
from typing import NamedTuple

import numpy as np

from bittrue.diagnosis import moves
from bittrue.diagnosis.moves import Move
from bittrue.faults.rerun import with_structure
from bittrue.progress import Progress
from fixedpoint import Design
from fixedpoint.internals import SignalWords, run_batch, with_mutations
from floatref import InputError, Params

_MAX_WORK = 55_000  # designs that are tried, at an effort of 1
_INTERPRETED_WORK = 4  # of a design whose structure is not compiled
_GAIN = 0.98  # a move must leave at most this share of the misfit
_GAIN_OF_A_VALUE, _LITTLE_GAIN = 0.8, 0.75
_GROSS_ERROR_BITS, _FAR_BETTER = 2, 4
_CLEAR, _HOPELESS = 0.05, 4  # changes in the misfit of the first steps: a share, and a factor
_SCREENED_STEPS, _FEW = 10, 4
_KEPT_MOVES, _BRANCHES = 48, 6
_FIRST_STEPS, _GROWTH = 32, 8


class Probes(NamedTuple):
    """Runs of one length from a reset, along axis 0: their inputs, and the device's outputs."""

    inputs: SignalWords
    outputs: SignalWords


class _Fit(NamedTuple):
    misfit: float
    design: Design
    move: Move


class _OutOfWork(Exception):
    """The search has tried as many designs as it may."""


class Descent:
    """Moves a design towards one that gives every probe.

    Attributes:
        probes: The evidence. More may be added between calls of `fitted`.
        best: The design with the least misfit so far.
    """

    def __init__(self, first: Design, effort: float, progress: Progress | None) -> None:
        self.probes: list[Probes] = []
        self.best, self._first, self._least = first, first, math.inf
        self._origin = first
        self._work, self._most, self._progress = 0, round(_MAX_WORK * effort), progress
        self._ports = _ports_of(first)
        self._known: dict[Design, float] = {}
        self._used: list[Probes] = []
        self._steps = _FIRST_STEPS
        self._shares: dict[Design, dict[Move, float]] = {}
        self._idle: dict[Params, set[Move]] = {}
        self._paired: set[Params] = set()

    def fitted(self, starts: Sequence[Design] = ()) -> Design | None:
        """A design that gives every probe, as near to its origin as that allows.

        The search goes on from `best`. If one of the `starts` fits far better, it becomes the
        origin, which is otherwise the first design.
        """
        self._forget()
        try:
            design = self.best
            for start in starts:
                if _FAR_BETTER * self._misfit(start, True) < self._misfit(design, True):
                    design = self._origin = start
            design = self._from(design)
            while self._steps < self._longest:  # more steps show the finer faults
                self._steps *= _GROWTH
                self._forget()
                design = self._from(design)
            for escape in (self._branched, self._from_roomy, self._branched):
                design = escape(design) if self._misfit(design) else design
        except _OutOfWork:
            return None
        return None if self._misfit(design) else design

    @property
    def _longest(self) -> int:
        return int(next(iter(self.probes[0].inputs.values())).shape[1])

    def _forget(self) -> None:
        """Take the probes as they are now. Only the first are cut to the present steps."""
        first, *others = self.probes
        self._used, self._known, self._least = [_cut(first, self._steps), *others], {}, math.inf

    def _from(self, design: Design, barred: Collection[str] = ()) -> Design:
        """Descend until no move helps. The first move must leave the `barred` names alone."""
        rounds: list[Callable[[Design], list[_Fit]]] = [self._simple]
        rounds += [] if barred else [self._values, self._late_structures, self._new_signals]
        while misfit := self._misfit(design):
            fits: list[_Fit] = []
            for each in rounds:
                fits = [fit for fit in each(design) if fit.misfit < _GAIN * misfit]
                fits = [fit for fit in fits if not set(barred) >= fit.move.names]
                if fits:
                    break
            if not fits:
                break
            # The moves that did well are the likeliest to help again, so they are tried first.
            while fits:
                design, misfit = fits[0].design, fits[0].misfit
                again = self._fits(design, (fit.move for fit in fits[1:_KEPT_MOVES]))
                fits = [fit for fit in again if fit.misfit < _GAIN * misfit]
            if barred:
                break
            design = self._tidied(design, keep_idle=True)
        return self._tidied(design)

    def _from_roomy(self, design: Design) -> Design:
        """Start again from long words, where two casts cannot hide each other."""
        plain = with_structure(self._first, design.params.as_dict())
        return min(design, self._from(moves.roomy(plain)), key=self._misfit)

    def _values(self, design: Design) -> list[_Fit]:
        """Other constants. A slightly wrong one imitates a rounding, so it must help much."""
        fits = self._fits(design, moves.value_moves(design))
        return [fit for fit in fits if fit.misfit < _GAIN_OF_A_VALUE * self._misfit(design)]

    def _simple(self, design: Design) -> list[_Fit]:
        """Every single move. Casts are not tried while another structure fits far better."""
        misfit = self._misfit(design)
        shares = self._structures(design)
        fits = self._fits(design, _few_of_each(_below(shares, 1), 2)[:_FEW])
        if fits and fits[0].misfit < misfit / 2:
            return fits
        fits += [fit for fit in self._values(design) if fit.misfit < misfit / 2]
        fits += self._fits(design, moves.cast_moves(design))
        # If the structure is wrong twice, the best single move only silences the model.
        stuck = min(fit.misfit for fit in fits) > _LITTLE_GAIN * misfit and self._is_gross(design)
        if stuck and design.params not in self._paired:
            self._paired.add(design.params)
            fits += self._two_structures(design, shares)
        return sorted(fits, key=lambda fit: fit.misfit)

    def _is_gross(self, design: Design) -> bool:
        """Whether the errors are larger than casts usually make them."""
        return bool(_errors(design, self._used[0]).mean() > _GROSS_ERROR_BITS)

    def _structures(self, design: Design) -> dict[Move, float]:
        """Every other value of one parameter, screened. Hopeless ones are not tried again."""
        tried = moves.structure_moves(design, self._first_wrong_step(design))
        if design not in self._shares:
            idle = self._idle.setdefault(design.params, set())
            shares = self._screened(design, (move for move in tried if move not in idle))
            idle.update(m for m, share in shares.items() if share > _HOPELESS)
            self._shares[design] = shares
        return self._shares[design]

    def _screened(self, design: Design, tried: Iterable[Move]) -> dict[Move, float]:
        """The share of the first steps' misfit that each move leaves, the best first.

        They are interpreted, since a structure that is tried once is not worth compiling.
        """
        short = _cut(self.probes[0], _SCREENED_STEPS)
        before, shares = _misfit(design, short) + 1, {}
        for move in tried:
            with suppress(InputError):
                moved = move.applied(design)
                if self._suits(moved):
                    self._count(_INTERPRETED_WORK)
                    shares[move] = (_misfit(with_mutations(moved, {})[0], short) + 1) / before
        return dict(sorted(shares.items(), key=lambda item: item[1]))

    def _two_structures(self, design: Design, shares: Mapping[Move, float]) -> list[_Fit]:
        """Two other parameters at once: any choice, or a number that changes the first steps."""
        tried = (m for m, share in shares.items() if _is_choice(m) or abs(share - 1) > _CLEAR)
        acting = _few_of_each(tried, 8)
        pairs = (
            Move(params=first.params + second.params)
            for first, second in combinations(acting, 2)
            if first.names != second.names and (_is_choice(first) or _is_choice(second))
        )
        return self._fits(design, _below(self._screened(design, pairs), _LITTLE_GAIN)[:_FEW])

    def _late_structures(self, design: Design) -> list[_Fit]:
        """The structures that the first steps do not rule out."""
        return self._fits(design, _few_of_each(_below(self._structures(design), 3), 2))

    def _new_signals(self, design: Design) -> list[_Fit]:
        """Another structure, together with another cast of a signal that it adds or changes."""
        found, misfit = [], self._misfit(design)
        structures = self._late_structures(design)
        seen = set[tuple[object, ...]]()
        for fit in structures:
            added = moves.new_casts(fit.design, design)
            key = (fit.move.params[0][0], *(wire.name for wire in added))
            if added and key not in seen and fit.misfit < 2 * misfit + 10:
                seen.add(key)
                tried = self._fits(fit.design, moves.cast_moves(fit.design, added))
                found += [f._replace(move=f.move._replace(params=fit.move.params)) for f in tried]
                if tried and tried[0].misfit < misfit / 2:
                    break
        return sorted(found, key=lambda fit: fit.misfit)

    def _branched(self, design: Design) -> Design:
        """Undo one change, which may only have imitated the true one, and descend another way."""
        undone = self._fits(design, moves.undoing_moves(design, self._origin))
        whole = {fit.move.names: fit for fit in undone if fit.design != design}
        for fit in sorted(whole.values(), key=lambda fit: fit.misfit)[:_BRANCHES]:
            other = self._from(fit.design, fit.move.names)
            # The undone signal may be needed too, with another cast.
            wires = [other.signals[k] for k in fit.move.signals if k in other.signals]
            back = [Move((w.name,), spec=design.signals[w.name].spec) for w in wires]
            again = self._fits(other, [Move(), *back, *moves.cast_moves(other, wires)])[0]
            if again.misfit < _GAIN * self._misfit(design):
                design = self._from(again.design)
                return self._branched(design) if self._misfit(design) else design
        return design

    def _tidied(self, design: Design, keep_idle: bool = False) -> Design:
        """The design without the changes that raise the misfit, or that do not lower it."""
        for move in list(moves.undoing_moves(design, self._origin)):
            for fit in self._fits(design, [move]):
                gain = self._misfit(design) - fit.misfit
                if gain > 0 or (gain == 0 and not keep_idle):
                    design = fit.design
        if self._misfit(design) <= self._least:
            self.best = design
        return design

    def _fits(self, design: Design, tried: Iterable[Move]) -> list[_Fit]:
        """The designs that the moves lead to, the best first."""
        fits = []
        for move in tried:
            with suppress(InputError):
                moved = move.applied(design)
                new = bool(move.params) and moved.signals.keys() != design.signals.keys()
                fits.append(_Fit(self._misfit(moved, new or _is_choice(move)), moved, move))
        return sorted(fits, key=lambda fit: fit.misfit)

    def _misfit(self, design: Design, interpreted: bool = False) -> float:
        if design not in self._known:
            self._count(_INTERPRETED_WORK if interpreted else 1)
            misfit = math.inf
            if self._suits(design):
                run = with_mutations(design, {})[0] if interpreted else design
                misfit = sum(_misfit(run, probes) for probes in self._used)
            self._known[design] = misfit
            if misfit < self._least:
                self.best, self._least = design, misfit
        return self._known[design]

    def _suits(self, design: Design) -> bool:
        return design.compiled and _ports_of(design) == self._ports

    def _count(self, work: int) -> None:
        self._work += work
        if self._work > self._most and self._least > 0:
            raise _OutOfWork
        if self._progress:
            self._progress(min(self._work, self._most), self._most)

    def _first_wrong_step(self, design: Design) -> int:
        wrong = [_errors(design, probes).any(axis=0) for probes in self._used]
        return min((int(steps.argmax()) for steps in wrong if steps.any()), default=0)


def _cut(probes: Probes, steps: int) -> Probes:
    return Probes(*({name: words[:, :steps].copy() for name, words in s.items()} for s in probes))


def _is_choice(move: Move) -> bool:
    return any(isinstance(value, str | bool) for _, value in move.params)


def _below(shares: Mapping[Move, float], limit: float) -> list[Move]:
    return [move for move, share in shares.items() if share < limit]


def _few_of_each(ranked: Iterable[Move], most: int) -> list[Move]:
    """The first moves of each parameter."""
    seen, found = Counter[frozenset[str]](), []
    for move in ranked:
        seen[move.names] += 1
        if seen[move.names] <= most:
            found.append(move)
    return found


def _ports_of(design: Design) -> dict[str, object]:
    return {k: (w.format, w.word_shape) for k, w in design.with_role("input", "output").items()}


def _errors(design: Design, probes: Probes) -> np.ndarray:
    """The bit length of the largest error in each run and step."""
    runs = run_batch(design.build(), probes.inputs, {})
    largest = runs.failed[:, None].astype(np.float64)
    for name, theirs in probes.outputs.items():
        ours = runs.outputs[name]
        size = np.maximum(abs(ours.astype(np.float64) - theirs.astype(np.float64)), ours != theirs)
        largest = np.maximum(largest, size.reshape(*size.shape[:2], -1).max(axis=2, initial=0))
    return np.asarray(np.frexp(largest)[1])


def _misfit(design: Design, probes: Probes) -> float:
    """The bits of error at each step and up to it, summed with less weight for later steps.

    It is 0 only if every word is equal. Integers are summed, so every processor gives the same.
    """
    bits = _errors(design, probes).astype(np.int64)
    weights = 4096 // (np.arange(bits.shape[1]) + 4) + 1
    worst = np.maximum.accumulate(bits, axis=1)
    return int(((worst + bits + (worst > 0)) * weights).sum()) / 4096
