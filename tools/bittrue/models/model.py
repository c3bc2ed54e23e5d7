"""A model: a fixed-point kernel or receiver, its float twin, and the links that feed them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import floatref
from bittrue.links.link import Link
from fixedpoint.internals import Block


@dataclass(frozen=True)
class Model:
    """An entry of the registry.

    Attributes:
        name: As on the command line and in stored files.
        summary: One line for `bittrue list`.
        fixed: The bit-true class.
        reference: Its float twin.
        links: Stimuli by name, with their defaults. `link` is the one that is swept.
        stimulus: The link that `export` and `compare` use by default.
        steps: The default length of a golden set.
        ebn0_db: The default Eb/N0 of `export` and `compare`.
    """

    name: str
    summary: str
    fixed: type[Block]
    reference: type[floatref.Kernel]  # type: ignore[type-arg]
    links: Mapping[str, Link] = field(default_factory=dict, hash=False)
    stimulus: str = "link"
    steps: int = 1000
    ebn0_db: float = 10.0

    @property
    def has_ber(self) -> bool:
        """Whether it can be swept and optimised."""
        return "link" in self.links and self.links["link"].has_ber

    @property
    def presets(self) -> dict[str, Path]:
        """The design files that ship with it, by name."""
        folder = Path(__file__).parent / "presets" / self.name
        return {path.stem: path for path in sorted(folder.glob("*.toml"))}
