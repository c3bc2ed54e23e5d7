"""Options that several commands share."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click

from bittrue.cli._values import pairs, parameter_value, value_list
from bittrue.files import checked_path
from bittrue.models.setup import FORMAT_PREFIX, DesignOptions

F = TypeVar("F", bound=Callable[..., Any])


class _Path(click.Path):
    """A path that is refused in one line if it is empty, too long or a loop of links."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Path:
        return checked_path(value)


PATH = _Path()


def stacked(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    """Several options as one decorator, in the order given."""

    def decorate(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")

word_length_option = click.option(
    "-w", "--word-length", type=int, metavar="W", help="Bits for every stored word; ranges stay."
)

#: All the design options but -w, which a sweep takes as a list.
design_options = stacked(
    click.argument("model"),
    click.option("--preset", metavar="NAME", help="Start from a design that ships with the model."),
    click.option("--design", type=PATH, help="Start from a design file."),
    click.option("--signals", metavar="A,B", help="Apply -w to these signals alone."),
    click.option("--rounding", metavar="MODE", help="One rounding mode for every signal."),
    click.option("--overflow", metavar="MODE", help="One overflow mode for every signal."),
    click.option(
        "-f",
        "--format",
        "formats",
        metavar="SIGNAL=SPEC",
        multiple=True,
        help="FORMAT[:ROUNDING[:OVERFLOW]] of one signal; an empty part stays.",
    ),
    click.option(
        "-p",
        "--param",
        "params",
        metavar="NAME=VALUE",
        multiple=True,
        help="A parameter of the model or its link; `bittrue show` lists them.",
    ),
)


def take_design_options(options: dict[str, Any]) -> DesignOptions:
    """Remove the design options from a command's arguments, and parse them."""
    signals, params = options.pop("signals"), pairs(options.pop("params"), "NAME=VALUE")
    return {
        "preset": options.pop("preset"),
        "design": options.pop("design"),
        "word_length": options.pop("word_length", None),
        "signals": None if signals is None else [name.strip() for name in signals.split(",")],
        "rounding": options.pop("rounding"),
        "overflow": options.pop("overflow"),
        "formats": pairs(options.pop("formats"), "SIGNAL=SPEC"),
        "params": {name: parameter_value(text) for name, text in params.items()},
    }


def vary_option(help: str) -> Callable[[F], F]:
    """The option `--vary`, which gives its command the values by name."""

    def parse(_context: object, _option: object, items: Sequence[str]) -> dict[str, object]:
        return {name: _varied(name, text) for name, text in pairs(items, "NAME=LIST").items()}

    return click.option("--vary", metavar="NAME=LIST", multiple=True, callback=parse, help=help)


def _varied(name: str, text: str) -> Sequence[object]:
    if name.startswith(FORMAT_PREFIX):  # a spec may have colons, and commas within brackets
        return [spec.strip() for spec in re.split(r",(?![^<(]*[>)])", text)]
    return value_list(text)


def strict_option(failure: str) -> Callable[[F], F]:
    """The option `--strict`."""
    return click.option("--strict", is_flag=True, help=f"Exit with 1 if {failure}.")
