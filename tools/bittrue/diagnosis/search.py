"""The search for why dumps differ from a set. A cause is named only if it reproduces them.

A right hypothesis delays the first mismatch, or at least shrinks the errors. If none reproduces
the dumps, the search adopts those that do best, and looks for a second fault and a third.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from operator import or_
from typing import NamedTuple

from bittrue.diagnosis.dumps import Diagnosis, Evidence, Lead
from bittrue.diagnosis.hypotheses import Hypotheses, Observed
from bittrue.diagnosis.judge import MAX_WORK, Fit, Judge
from bittrue.diagnosis.leads import first_lead, next_after
from bittrue.diagnosis.solving import likely_words
from bittrue.faults.catalogue import NO_FAULT, Fault, recast_as
from bittrue.faults.parameters import constant_at
from bittrue.faults.rerun import Change, Rerun, Start
from bittrue.progress import Progress
from fixedpoint.arith import Spec
from fixedpoint.internals import Activity, merge_activity
from floatref.internals import Array

_MAX_FAULTS, _MAX_SEARCHES, _BRANCHES = 4, 8, 2
#: A hypothesis is promising, or outstanding, if it leaves at most this share of the misfit.
_BETTER, _MUCH_BETTER = 0.9, 0.5
_CHANCE_BITS = 40  # the misfit may change by this much through chance alone
_GROSS_ERROR_BITS = 2.5  # a larger mean error in each word is seldom caused by a cast


class _Node(NamedTuple):
    """A combination of faults, and how well it fits the dumps."""

    faults: tuple[Fault, ...]
    fit: Fit


#: The combinations that give the dumps, the most promising others, and whether the pass has ended.
_Found = tuple[list[tuple[Fault, ...]], list[tuple[Fault, ...]], bool]
_Round = Callable[[], Iterable[Fault]]
_Accepted = Callable[[list[Fault]], list[Fault]]


class Search:
    """The search on one set, of which some dump must have a wrong word.

    Args:
        evidence: The set and the dumps.
        progress: The function to report to.
        thorough: Whether to go on after the first cause, and find its rivals of other kinds too.
        wanted: If given, only the hypotheses for which it is true are tried.
    """

    def __init__(
        self,
        evidence: Evidence,
        progress: Progress | None,
        thorough: bool = False,
        wanted: Callable[[Fault], bool] | None = None,
    ) -> None:
        self._golden, self._pairs = evidence
        self.judge, self._thorough, self._wanted = Judge(evidence, progress), thorough, wanted
        self._start, self._step = self.judge.start, evidence.first_wrong_step
        self._furthest: _Node | None = None
        self._first_round = set[Fault]()  # only their texts quote the unchanged design
        self._holding: list[tuple[Fault, ...]] = []

    def causes_so_far(self) -> list[Fault]:
        """The causes that were found before an interruption."""
        return [self._joined(each) for each in self._holding]

    def single_causes(self, accepted: _Accepted) -> list[Fault]:
        """The causes that are one fault each, and that other evidence has `accepted` too."""
        holding = next(found for found, _, ended in self._add_one((), (), accepted) if ended)
        return self._ranked(holding)

    def _ranked(self, holding: Iterable[tuple[Fault, ...]]) -> list[Fault]:
        joined = (self._joined(self._needed(each)) for each in holding)
        found = {fault.text: fault for fault in joined}.values()
        return sorted(found, key=lambda f: (self._is_far_fetched(f), f.kind == "statement"))

    def causes(self, known: Sequence[Diagnosis] = (), partly: Sequence[Fault] = ()) -> list[Fault]:
        """The single causes. If none is found or `known`, the first combination that is a cause.

        If faults are given that `partly` explain the device, the search goes on from those.
        """
        waiting = [self._add_one(fault.parts or (fault,), ()) for fault in partly]
        waiting, begun = [*waiting, self._add_one((), known)], 0
        while waiting and self.judge.work <= MAX_WORK and begun < _MAX_SEARCHES:
            holding, promising, ended = next(current := waiting.pop(0))
            if holding or (known and ended):
                return self._ranked(holding)
            further = [self._add_one(f, ()) for f in promising if len(f) < _MAX_FAULTS]
            if ended:
                begun, waiting = begun + 1, waiting[:1] + further[:1] + waiting[1:] + further[1:]
            else:
                waiting = [*further[: not known], current, *waiting]
        return []

    def _add_one(
        self,
        adopted: tuple[Fault, ...],
        known: Sequence[Diagnosis],
        accepted: _Accepted | None = None,
    ) -> Iterator[_Found]:
        """Try each further fault beside the `adopted` ones. An outstanding one is yielded early.

        The hypotheses come in rounds, the likeliest first. Once a cause is found, only more casts
        are tried, of the signals that have been named, and the ports. With `accepted`, only whole
        causes are wanted, so no hypothesis runs on after its first wrong word.
        """
        together = _together(adopted)
        step = self._step
        if adopted:
            fits = self.judge.fits([together], 0)
            if not fits:  # its words are too short for these dumps, or it indexes out of range
                yield [], [], True
                return
            step = int(fits[0].first[0])
        before, window = self._misfit(together, step)
        hypotheses = Hypotheses(self._observed(together.change, step), together.change)
        casts: list[_Round] = [hypotheses.likely, hypotheses.less_likely, hypotheses.unlikely]
        solved = partial(self._solved, together, hypotheses.start, step)
        others: list[_Round] = [hypotheses.of_values, solved, hypotheses.of_statements]
        gross = before.misfit > _GROSS_ERROR_BITS * self.judge.words(step, window)
        window = 1 if accepted else window
        early = [*casts[:-1], *others] if gross else casts
        late = [
            *(casts[-1:] if gross else others),
            hypotheses.of_cast_logic,
            hypotheses.of_any_size,
        ]
        # Parameters take long to compile, so a thorough search tries them only as a last resort.
        parameters = hypotheses.of_parameters
        late.insert(len(late) if self._thorough else 0, parameters)
        named = {diagnosis.signal or "" for diagnosis in known}
        nodes: list[_Node] = []
        holding: list[Fault] = []
        for make in early + late:
            if make is parameters and not holding and (best := self._outstanding(nodes, before)):
                yield [], [best.faults], False
                nodes = [node for node in nodes if node.fit[1:] != best.fit[1:]]
            if adopted and self.judge.work > MAX_WORK:
                break
            sure = bool(known) or not all(map(self._is_far_fetched, holding))
            if sure and self._thorough and not known:
                made = [] if make is parameters else list(make())
                made = [f for f in made if make != hypotheses.of_any_size or f.signal in named]
            elif sure and (adopted or make not in casts):
                continue
            else:
                made = [f for f in make() if not sure or f.change.feed or f.signal in named]
            made = list(filter(self._wanted, made))
            if not self._thorough:
                made = [f for f in made if not any(adds_to(f, cause) for cause in holding)]
            self._first_round.update(() if adopted else made)
            joined = {_together([*adopted, fault]): fault for fault in made}
            fits = self.judge.fits(list(joined), step, window)
            nodes += (_Node((*adopted, joined[fit.fault]), fit) for fit in fits)
            whole = [joined[fit.fault] for fit in fits if fit.holds]
            for fault in accepted(whole) if accepted else whole:
                holding.append(fault)
                self._holding.append((*adopted, fault))
            named |= {fault.signal for fault in holding if fault.signal}
        yield [(*adopted, f) for f in holding], self._promising(nodes, before), True

    def _misfit(self, fault: Fault, step: int) -> tuple[Fit, int]:
        """The fit over the shortest window that holds enough errors to rank by, and that window."""
        usual, unfit = self.judge.window, Fit(fault, (step, 0, 0), math.inf)
        for window, enough in (
            (1, 400),
            (usual // 4 or 1, 200),
            (usual, _CHANCE_BITS),
            (6 * usual, 0),
        ):
            # There is no fit if the fault makes the words too short for the dump.
            if (fit := [*self.judge.fits([fault], step, window), unfit][0]).misfit > enough:
                break
        return fit, window

    def _is_far_fetched(self, fault: Fault) -> bool:
        """Whether a cause is probably a coincidence, so that the search should go on.

        Negating every port only moves the ties, and a limit that turns negative never acts. A
        wrong or missing comparison has the same effect, and is likelier.
        """
        constant = fault.signal in self._start.constants
        return bool(fault.kind == "sign" and fault.views) or (
            fault.kind == "sign-extension" and constant
        )

    def _outstanding(self, nodes: list[_Node], before: Fit) -> _Node | None:
        """The best node, if it removes most of the misfit and more than chance could."""
        self._promising(nodes, before)
        best = min(nodes, key=lambda n: (n.fit.misfit, -n.fit.first[0]), default=None)
        enough = min(_MUCH_BETTER * before.misfit, before.misfit - _CHANCE_BITS)
        return best if best and best.fit.misfit < enough else None

    def _promising(self, nodes: list[_Node], before: Fit) -> list[tuple[Fault, ...]]:
        """The combinations with the least misfit and with the latest first error, in turn."""
        nodes = list({node.fit[1:]: node for node in reversed(nodes)}.values())[::-1]
        # A node that gives these dumps is a cause, or else other evidence has refuted it.
        later = [node for node in nodes if node.fit.first > before.first and not node.fit.holds]
        later.sort(key=lambda node: (node.fit.first, -node.fit.misfit), reverse=True)
        closer = [node for node in nodes if node.fit.misfit < _BETTER * before.misfit]
        closer.sort(key=lambda node: node.fit.misfit)
        if later and (not self._furthest or later[0].fit.first > self._furthest.fit.first):
            self._furthest = later[0]
        turns = (each[k] for k in range(_BRANCHES) for each in (closer, later) if k < len(each))
        return list(dict.fromkeys(node.faults for node in turns))

    def _observed(self, change: Change, step: int) -> Observed:
        """The changed model's start and end, and what its casts see up to a wrong word."""
        change, ports = replace(change, tried=()), self._golden.stored("input")
        rerun, design = Rerun(self._start, change), change.applied(self._start.design)
        kernel, seen = rerun.kernel, dict[str, Activity]()
        own = (
            {k: w for k, w in side.items() if k in design.signals}
            for side in (kernel.constants, kernel.state)
        )
        start = Start(design, *own)
        # Words of another length can be wrong long before the first value is.
        resized = any(pair.oversized or pair.wire.exact for pair in self._pairs)
        left = (
            self._golden.steps
            if resized
            else step + self.judge.window * bool(change != Change()) + 1
        )
        for block in self._golden.blocks(ports):
            early = {name: words[:left] for name, words in block.items()}
            merge_activity(seen, {name: Activity.of(words) for name, words in early.items()})
            kernel.recording = True
            rerun.process(early)
            kernel.recording = False
            rerun.process({name: words[left:] for name, words in block.items()})
            left -= len(early[ports[0]])
        final = {name: words for name, words in kernel.state.items() if name in start.state}
        dumped = [pair.wire.name for pair in self._pairs]
        return Observed(start, final, seen | kernel.activity, dumped, step)

    def _solved(self, together: Fault, start: Start, step: int) -> Iterator[Fault]:
        for name, stored in start.constants.items():
            if not stored.shape:
                fault = _FreeConstant(self.judge, together, start, name)
                yield from map(
                    fault.at, likely_words(fault.errors, int(stored), step, self._golden.steps)
                )

    def _needed(self, faults: tuple[Fault, ...]) -> tuple[Fault, ...]:
        """The faults, without any that the later faults have made unnecessary."""
        for fault in faults[:-1]:
            rest = tuple(other for other in faults if other is not fault)
            if any(fit.holds for fit in self.judge.fits([_together(rest)], self._step)):
                return self._needed(rest)
        return faults

    def _joined(self, faults: Sequence[Fault]) -> Fault:
        """Join faults into one, with a text that names each cast once."""
        whole, wires = _together(faults), self._start.design.signals
        if len(faults) == 1 and faults[0] in self._first_round:
            return faults[0]
        casts = [
            f for f in faults if f.kind in ("rounding", "overflow", "size") and f.signal in wires
        ]
        parts = [fault for fault in faults if fault not in casts]
        for name in dict.fromkeys(fault.signal for fault in casts):
            spec: Spec = reduce(or_, (fault.spec for fault in casts if fault.signal == name))
            parts.append(recast_as(wires[name], spec))
        kind, signal = (parts[0].kind, parts[0].signal) if len(parts) == 1 else ("several", "")
        text = "; and ".join(part.text for part in parts if not part.text.endswith("` "))
        return replace(whole, kind=kind, signal=signal, text=text, parts=tuple(faults))

    def lead(self) -> Lead:
        """The faults that delayed the first mismatch most, and the signal to dump next."""
        best, design = self._furthest, self._start.design
        if best is None or best.fit.first[0] <= self._step:
            return first_lead(design, self._pairs, self._step)
        name = next_after(design, self._pairs, self._pairs[best.fit.first[1]].wire.name)
        return Lead(self._joined(best.faults).text, int(best.fit.first[0]), name)


class _FreeConstant(NamedTuple):
    """A constant whose word is being solved for."""

    judge: Judge
    together: Fault
    start: Start
    name: str

    def at(self, word: int) -> Fault:
        design = self.start.design
        if word < 0 and not design.signals[self.name].format.signed:
            word = 0
        return constant_at(
            design, design.signals[self.name], word, int(self.start.constants[self.name])
        )

    def errors(self, word: int, steps: int) -> Array:
        return self.judge.errors(_together([self.together, self.at(word)]), steps)


def _together(faults: Sequence[Fault]) -> Fault:
    change = reduce(or_, (fault.change for fault in faults), Change())
    views = {name: view for fault in faults for name, view in fault.views.items()}
    return replace(faults[-1] if faults else NO_FAULT, change=change, views=views)


def adds_to(hypothesis: Fault, cause: Fault) -> bool:
    """Whether a hypothesis is a known cause plus a second change, and so says nothing new."""
    specs = hypothesis.change.specs
    if replace(cause.change, specs={}, requantise=False) != Change():
        return False
    return bool(cause.change.specs) and all(
        name in specs and specs[name] | spec == specs[name]
        for name, spec in cause.change.specs.items()
    )
