"""Filling in the templates of headers, packages and benches."""

from collections.abc import Iterable
from functools import cache
from typing import TYPE_CHECKING

from bittrue.handoff.interface import MODES, Interface
from bittrue.handoff.names import comment
from bittrue.sets.golden_set import GoldenSet

if TYPE_CHECKING:
    import jinja2

_LINE = 96


def render(golden: GoldenSet, ending: str, template: str = "", **helpers: object) -> str:
    """Write `MODEL_ending` from a template, by default that of the ending. Return its name."""
    model = Interface(golden)
    source = _environment().get_template(f"{template or ending}.jinja")
    name = f"{model.name}_{ending}"
    with (golden.folder / name).open("w", encoding="ascii", newline="\n") as file:
        file.writelines(source.generate(model=model, modes=MODES, **helpers))
    return name


def listed(items: Iterable[str]) -> str:
    """The items as a comma-separated list, wrapped onto indented lines."""
    texts = list(items)
    count = max(1, _LINE // (max(map(len, texts), default=0) + 2))
    lines = (", ".join(texts[i : i + count]) for i in range(0, len(texts), count))
    return "    " + ",\n    ".join(lines)


@cache
def _environment() -> "jinja2.Environment":
    import jinja2  # slow to load

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["comment"] = comment
    return environment
