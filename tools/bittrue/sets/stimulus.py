"""The inputs of one run, wherever they come from."""

import logging
from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bittrue.models.setup import Setup
from bittrue.sets.golden_set import block_steps
from fixedpoint import Design
from fixedpoint.internals import Activity, Block, Words
from floatref import InputError
from floatref.internals import Array, require_equal_steps

_log = logging.getLogger("bittrue")


class Piece(NamedTuple):
    """Some steps of each input: its words and, if it has them, its values before quantising."""

    words: dict[str, Words]
    values: dict[str, Array]

    @property
    def steps(self) -> int:
        """The number of steps."""
        return require_equal_steps(self.words)

    def part(self, start: int, stop: int) -> "Piece":
        """The steps from `start` up to, but not including, `stop`."""
        return Piece(*({name: a[start:stop] for name, a in side.items()} for side in self))

    def activity(self, design: Design) -> dict[str, Activity]:
        """The range of each port, and how often it clipped."""
        return {
            name: design.signals[name].activity_on(self.values[name])
            if name in self.values
            else Activity.of(words)
            for name, words in self.words.items()
        }


@dataclass(frozen=True)
class Stimulus:
    """The inputs of one run.

    Attributes:
        setup: The model, design and link; the design has any parameters that the link drew.
        steps: The number of steps.
        origin: Where the inputs came from, for the manifest.
        source: Gives the inputs in pieces of any length, which may go on beyond `steps`.
        state: The words of the registers that do not start as after a reset.
        constants: The words of the constants that are not the design's own.
        drawn: The Eb/N0 and the seed, if the inputs come from a link.
    """

    setup: Setup
    steps: int
    origin: Mapping[str, object]
    source: Callable[[], Iterator[Piece]]
    state: dict[str, Words] = field(default_factory=dict)
    drawn: tuple[float, int] = (0, 0)
    constants: dict[str, Words] = field(default_factory=dict)

    def kernel(self) -> Block:
        """The fixed-point model, as it is before the first step."""
        kernel = self.setup.design.build()
        kernel.state, kernel.constants = self.state, self.constants
        return kernel

    def blocks(self, traced: bool) -> Iterator[Piece]:
        """Exactly `steps` steps, in blocks that are small enough to run, or to trace."""
        roles = ("input", "output", "internal", "state")[: 4 if traced else 2]
        longest = block_steps(sum(w.size for w in self.setup.design.with_role(*roles).values()))
        for block in _gathered(self._pieces(), longest // 4):
            for start in range(0, block.steps, longest):
                yield block.part(start, start + longest)

    def _pieces(self) -> Iterator[Piece]:
        left = self.steps
        for piece in self.source():
            if not (length := min(piece.steps, left)):
                break
            yield piece.part(0, length)
            if not (left := left - length):
                return
        raise InputError(
            f'the stimulus "{self.origin["name"]}" ended after {self.steps - left:,} of '
            f"{self.steps:,} steps; ask for fewer --steps, or make its `trials` endless"
        )


def _gathered(pieces: Iterator[Piece], enough: int) -> Iterator[Piece]:
    """Join short pieces up to `enough` steps, since each call of a kernel has a fixed cost."""
    for first in pieces:
        group, steps = [first], first.steps
        while steps < enough:
            # The values are copied, because a link may reuse its arrays for the next trial.
            group[-1] = group[-1]._replace(values=deepcopy(group[-1].values))
            if (piece := next(pieces, None)) is None:
                break
            group.append(piece)
            steps += piece.steps
        sides = zip(*group, strict=True)
        yield Piece(*({k: np.concatenate([s[k] for s in side]) for k in side[0]} for side in sides))


def warn_of_clipping(design: Design, ports: Mapping[str, Activity]) -> None:
    """Log a warning for each input whose values did not fit its format."""
    for name, seen in ports.items():
        if seen.overflows:
            _log.warning(
                f"{design.signals[name].clipping(seen)}; scale the input (--gain for a file), "
                f"or widen it with -f {name}=FORMAT"
            )
