"""Options that several commands share."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click

from bittrue.cli._values import pairs, parameter_value, value_list
from bittrue.files import checked_path
from bittrue.models.setup import FORMAT_PREFIX, DesignOptions
from fixedpoint.arith import Overflow, Rounding

F = TypeVar("F", bound=Callable[..., Any])


class _Path(click.Path):
    """A path that is refused in one line if it is empty, too long or a loop of links."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Path:
        return checked_path(value)


PATH = _Path()


def stacked(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    """Combine several click options into one decorator, in the order given."""

    def decorate(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print the result as JSON instead of text."
)

word_length_option = click.option(
    "-w",
    "--word-length",
    type=int,
    metavar="W",
    help="Give every signal W bits. Each keeps its range, so its fraction bits change. Exact "
    "signals, counters and exponents are not set.",
)

#: The options that choose a design. -w is not among them, because a sweep takes it as a list.
design_options = stacked(
    click.argument("model"),
    click.option(
        "--preset",
        metavar="NAME",
        help="Start from this ready-made design; `bittrue list` names the presets of each model.",
    ),
    click.option(
        "--design",
        type=PATH,
        metavar="FILE",
        help="Start from this design file, such as `bittrue show --toml` prints. Other options "
        "override it.",
    ),
    click.option(
        "--signals",
        metavar="A,B",
        help="Apply -w only to these signals; the others keep their formats.",
    ),
    click.option(
        "--rounding",
        metavar="MODE",
        help=f"Round every signal with this mode: {', '.join(Rounding)}.",
    ),
    click.option(
        "--overflow",
        metavar="MODE",
        help=f"Handle every signal's overflows with this mode: {', '.join(Overflow)}.",
    ),
    click.option(
        "-f",
        "--format",
        "formats",
        metavar="SIGNAL=SPEC",
        multiple=True,
        help="Set one signal's FORMAT[:ROUNDING[:OVERFLOW]], as in w=Q2.14:floor:wrap. A part "
        "that is left empty does not change, as in w=:floor.",
    ),
    click.option(
        "-p",
        "--param",
        "params",
        metavar="NAME=VALUE",
        multiple=True,
        help="Set a parameter of the model or of its simulated link, as in taps=32. `bittrue "
        "show MODEL` lists the parameters.",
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
    """The option `--vary`. Its command receives a list of values for each varied name."""

    def parse(_context: object, _option: object, items: Sequence[str]) -> dict[str, object]:
        return {
            name: _varied_values(name, text) for name, text in pairs(items, "NAME=LIST").items()
        }

    return click.option("--vary", metavar="NAME=LIST", multiple=True, callback=parse, help=help)


def _varied_values(name: str, text: str) -> Sequence[object]:
    if name.startswith(FORMAT_PREFIX):  # a spec may have colons, and commas within brackets
        return [spec.strip() for spec in re.split(r",(?![^<(]*[>)])", text)]
    return value_list(text)


def strict_option(failure: str) -> Callable[[F], F]:
    """The option `--strict`. `failure` is the condition that makes the command exit with 1."""
    return click.option("--strict", is_flag=True, help=f"Exit with status 1 if {failure}.")
