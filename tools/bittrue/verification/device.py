"""A device as `verify` sees it: something that answers inputs, a limited number of times."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from bittrue.diagnosis.dumps import Evidence, Pair
from bittrue.diagnosis.judge import Judge
from bittrue.faults.catalogue import Fault
from bittrue.sets.held_set import HeldSet
from fixedpoint import Design
from fixedpoint.internals import SignalWords
from floatref import InputError


class NoAnswer(InputError):
    """The device hung, or left no dump, on these `inputs`."""

    inputs: SignalWords | None = None


class OutOfRuns(Exception):
    """The device has been run as often as the user allows."""


@dataclass(frozen=True, eq=False)
class Answer:
    """One run of the device, from a reset.

    Attributes:
        golden: The inputs, with the model's outputs.
        pairs: The device's words of each output, beside the model's.
        ending: How the command ended, unless that was with status 0.
    """

    golden: HeldSet
    pairs: list[Pair]
    ending: str | None = None

    @property
    def evidence(self) -> Evidence:
        """The run, as the search for a cause takes it."""
        return Evidence(self.golden, self.pairs)

    @property
    def failing_steps(self) -> int:
        """The steps up to and including the first mismatch, or 0 if there is none."""
        first = self.evidence.first
        return min(first.step + 1, self.golden.steps) if first else 0

    @property
    def is_complete(self) -> bool:
        """Whether each dump has one known word for each of the model's, as any model's would."""
        counts = (pair.compared for pair in self.pairs)
        return not any(each.unknown or each.missing or each.extra for each in counts)

    def start(self, steps: int) -> "Answer":
        """The first steps of the run."""
        inputs = {name: words[:steps] for name, words in self.golden.inputs.items()}
        pairs = [replace(p, expected=p.expected[:steps], allow_extra=True) for p in self.pairs]
        return Answer(replace(self.golden, inputs=inputs), pairs, self.ending)

    def repeats(self, other: "Answer") -> bool:
        """Whether both runs left the same words."""
        return all(
            np.array_equal(ours.got, theirs.got)
            and ours.compared.unknown == theirs.compared.unknown
            for ours, theirs in zip(self.pairs, other.pairs, strict=True)
        )

    def predicted_by(self, faults: Sequence[Fault]) -> list[Fault]:
        """The faults with which the model gives every word of this run."""
        return self.judge.holding(faults) if self.is_complete else []

    @cached_property
    def judge(self) -> Judge:
        """Runs hypotheses against this run."""
        return Judge(self.evidence, None)


class Device:
    """Runs a device, and remembers its answers.

    Attributes:
        design: The design that the device is meant to be.
        answers: Every run so far.
        max_runs: The number of runs after which `ask` raises `OutOfRuns`.

    Args:
        limits: For some inputs, the largest magnitude that the device is given.
    """

    def __init__(
        self,
        design: Design,
        run: Callable[[HeldSet], Answer],
        max_runs: int,
        limits: Mapping[str, float] | None = None,
    ) -> None:
        self.design, self._run, self.max_runs = design, run, max_runs
        self._highest = {
            name: int(Fraction(limit) / design.signals[name].format.lsb)
            for name, limit in (limits or {}).items()
        }
        self.answers: list[Answer] = []

    def ask(self, inputs: SignalWords, always: bool = False) -> Answer:
        """Run the device on these inputs. With `always`, the limit on the runs does not apply."""
        if len(self.answers) >= self.max_runs and not always:
            raise OutOfRuns
        inputs = {**inputs, **{k: inputs[k].clip(-top, top) for k, top in self._highest.items()}}
        try:
            self.answers.append(self._run(HeldSet(self.design, inputs)))
        except NoAnswer as error:
            error.inputs = inputs
            raise
        return self.answers[-1]
