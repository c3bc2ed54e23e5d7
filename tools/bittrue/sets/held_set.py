"""The words of a run in memory, which can be read as those of a golden set."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from bittrue.sets.golden_set import GoldenSet, block_steps
from fixedpoint import Design
from fixedpoint.internals import Block, SignalWords, Words
from floatref.internals import require_equal_steps


@dataclass(frozen=True, eq=False)
class HeldSet:
    """A design with its inputs and, unless it starts from a reset, its constants and state."""

    design: Design
    inputs: SignalWords
    constants: SignalWords = field(default_factory=dict)
    state: SignalWords = field(default_factory=dict)

    @property
    def steps(self) -> int:
        """The number of steps."""
        return require_equal_steps(self.inputs)

    @cached_property
    def outputs(self) -> dict[str, Words]:
        """The model's words of each output."""
        return dict(self.kernel().process(**self.inputs)._asdict())

    def stored(self, *roles: str) -> list[str]:
        """The ports that have one of these roles, in datapath order."""
        return list(self.design.with_role(*(r for r in roles if r in ("input", "output"))))

    def blocks(self, names: Iterable[str], steps: int | None = None) -> Iterator[dict[str, Words]]:
        """The words of the named ports together, in blocks of `steps` steps."""
        words = {k: self.inputs[k] if k in self.inputs else self.outputs[k] for k in names}
        steps = steps or block_steps(sum(self.design.signals[name].size for name in words))
        for start in range(0, self.steps, steps):
            yield {name: each[start : start + steps] for name, each in words.items()}

    def kernel(self) -> Block:
        """The model as it is before the first step."""
        kernel = self.design.build()
        kernel.constants, kernel.state = self.constants, self.state
        return kernel


AnySet = GoldenSet | HeldSet
