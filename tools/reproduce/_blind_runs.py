"""Many blind receivers on the same trials, with each filter adapted only once."""

import os
from collections import namedtuple
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from bittrue.commands.describe import resolve
from bittrue.links.link import Score, Series
from bittrue.models.setup import Setup, link_of
from bittrue.study.trials.draw import draw_trial
from fixedpoint.internals import FloatParts, Instance, Part, Receiver
from floatref.internals import Array, Outputs
from reproduce._common import SEED, mean_and_error

Options = Mapping[str, object]

_Plain = namedtuple("_Plain", ["z", "h"])


@dataclass(frozen=True)
class Runs:
    """One receiver's score in each trial."""

    scores: list[Score]

    @property
    def bers(self) -> Array:
        """The BER of each trial."""
        return np.array([score.ber for score in self.scores])

    @property
    def ber(self) -> float:
        """The mean BER."""
        return float(self.bers.mean())

    def series(self, title: str) -> Series:
        """A curve, over all trials."""
        return reduce(add, self.scores).series[title]

    def over(self, other: "Runs") -> tuple[float, float]:
        """The ratio of two BERs on the same trials, and its standard error."""
        ratio = self.ber / other.ber
        return ratio, mean_and_error((self.bers - ratio * other.bers) / other.ber)[1]

    def __str__(self) -> str:
        mean, error = mean_and_error(1000 * self.bers)
        return f"{mean:.3g} ± {error:.2g}"


class _SharedParts(FloatParts):
    """Float parts whose blind filters remember their outputs, by parameters and inputs."""

    def __init__(self, parts: Mapping[str, Part], memory: dict[object, Outputs]) -> None:
        super().__init__(parts, {}, tracing=False)
        self._memory = memory

    def make(self, part: str, **params: object) -> Instance:
        stated = {**self._parts[part].params, **params}
        if "weights" not in stated:
            return super().make(part, **params)
        kernel = self._parts[part].reference(**stated | {"weights": True})

        def process(**inputs: Array) -> Any:
            key = kernel.params, *(hash(block.tobytes()) for block in inputs.values())
            if key not in self._memory:
                self._memory[key] = kernel.process(**inputs)
            out = self._memory[key]
            return out if stated["weights"] else _Plain(out.z, out.h)

        return Instance(process)


def run_variants(
    model: str,
    common: Options,
    variants: Mapping[str, Options],
    ebn0_db: float,
    trials: int,
    yardsticks: bool = False,
) -> dict[str, Runs]:
    """Each variant of a receiver, in float, on trials 0 to `trials` - 1."""
    setups = {k: resolve(model, "link", params={**common, **v}) for k, v in variants.items()}

    def one(number: int) -> dict[str, Score]:
        memory: dict[object, Outputs] = {}
        scores = {name: _score(setup, ebn0_db, number, memory) for name, setup in setups.items()}
        if yardsticks:
            setup = next(iter(setups.values()))
            trial = draw_trial(setup, ebn0_db, SEED, number)
            scores |= link_of(setup).yardsticks(trial, setup.design.params)
        return scores

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        found = list(pool.map(one, range(trials)))
    return {name: Runs([scores[name] for scores in found]) for name in found[0]}


def _score(setup: Setup, ebn0_db: float, number: int, memory: dict[object, Outputs]) -> Score:
    trial, wiring = draw_trial(setup, ebn0_db, SEED, number), setup.design.kernel
    assert issubclass(wiring, Receiver)
    params = setup.design.params.replace(**trial.params)
    frame = {name: values[0] for name, values in trial.inputs.items()}
    outputs = wiring.frame(_SharedParts(wiring.parts(params), memory), params, frame)
    return link_of(setup).score(trial, params, outputs)
