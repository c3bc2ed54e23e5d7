"""A model: a fixed-point kernel or receiver, its float twin, and the links that feed them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from bittrue.links.link import Link
from fixedpoint.internals import Block, default_reference
from floatref import InputError
from floatref.internals import Reference


@dataclass(frozen=True)
class Model:
    """What a command works on: a bit-true class, its float twin, and its links.

    Attributes:
        name: The model's name on the command line and in stored files.
        summary: One line for `bittrue list`.
        fixed: The bit-true kernel or receiver class.
        reference: The float twin's class. By default it is derived from the step function,
            or for a chain made of its parts' twins.
        links: Links by name, with their default parameters. A sweep uses the one named `link`.
        stimulus: The link that `export` and `compare` use by default.
        steps: The default number of steps in a golden set.
        ebn0_db: The default Eb/N0 of `export` and `compare`.
    """

    name: str
    summary: str
    fixed: type[Block]
    reference: type[Reference] = None  # type: ignore[assignment]
    links: Mapping[str, Link] = field(default_factory=dict, hash=False)
    stimulus: str = "link"
    steps: int = 1000
    ebn0_db: float = 10.0

    def __post_init__(self) -> None:
        if not (isinstance(self.fixed, type) and issubclass(self.fixed, Block)):
            raise InputError(f"{self.name}: `fixed` must be a subclass of fixedpoint.Kernel")
        if self.reference is None:
            object.__setattr__(self, "reference", default_reference(self.fixed))
        if not callable(self.reference):
            raise InputError(
                f"{self.name}: `reference` must be a subclass of floatref.Kernel; "
                "give links as links="
            )
        if not isinstance(self.links, Mapping) or any(
            isinstance(k, type) for k in self.links.values()
        ):
            raise InputError(
                f'{self.name}: `links` holds instances by name, as {{"link": MyLink()}}'
            )

    @property
    def has_ber(self) -> bool:
        """Whether the model has a link that counts bit errors."""
        return "link" in self.links and self.links["link"].has_ber

    @property
    def presets(self) -> dict[str, Path]:
        """The design files that ship with the model, by name."""
        folder = Path(__file__).parent / "presets" / self.name
        return {path.stem: path for path in sorted(folder.glob("*.toml"))}
