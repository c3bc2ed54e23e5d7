"""Turning declared options into those of click, and reading their values."""

import re
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar

import click
from click.core import ParameterSource

from bittrue.cli._values import number, pairs, parameter_value, value_list
from bittrue.files import checked_path
from bittrue.models.setup import FORMAT_PREFIX
from bittrue.notation import spelt
from bittrue.options import Option, Options
from floatref import InputError

F = TypeVar("F", bound=Callable[..., Any])


class _Path(click.Path):
    """A path that is refused in one line if it is empty, too long or a loop of links."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Path:
        return checked_path(value)


PATH = _Path()

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print the result as JSON instead of text."
)


def stacked(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    """Combine several click options into one decorator, in the order given."""

    def decorate(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _varied_values(name: str, text: str) -> Sequence[object]:
    if name.startswith(FORMAT_PREFIX):  # a spec may have colons, and commas within brackets
        return [spec.strip() for spec in re.split(r",(?![^<(]*[>)])", text)]
    return value_list(text)


def _pairs(form: str, parse: Callable[[str, str], object]) -> Callable[[Sequence[str]], object]:
    return lambda items: {name: parse(name, text) for name, text in pairs(items, form).items()}


#: How a value is read, by the form that the help shows for it. Any other form stays text.
_SINGLE: dict[str, Callable[[str], object]] = {
    **dict.fromkeys(("N", "X", "DB", "BER"), number),
    **dict.fromkeys(("FILE", "DIR"), checked_path),
    "LIST": value_list,
    "A,B": _names,
}
#: The same for the options that may be given several times.
_REPEATED: dict[str, Callable[[Sequence[str]], object]] = {
    "SIGNAL...": list,
    "A,B...": lambda items: _names(",".join(items)),
    "SIGNAL=SPEC": _pairs("SIGNAL=SPEC", lambda name, text: text),
    "PORT=FILE": _pairs("PORT=FILE", lambda name, text: text),
    "NAME=VALUE": _pairs("NAME=VALUE", lambda name, text: parameter_value(text)),
    "NAME=LIST": _pairs("NAME=LIST", _varied_values),
}


def _for_click(option: Option[Any]) -> Callable[[Any], Any]:
    names = *option.flags, option.keyword
    if not option.form:
        return click.option(*names, is_flag=True, default=option.default, help=option.help)
    default = f"  [default: {spelt(option.default)}]" if option.default else ""
    repeated = option.form in _REPEATED
    return click.option(*names, metavar=option.form, multiple=repeated, help=option.help + default)


def _parsed(option: Option[Any], value: Any) -> object:
    parse = _REPEATED.get(option.form) or _SINGLE.get(option.form)
    try:
        return parse(value) if parse else value
    except InputError as error:
        raise InputError(f"{option.flags[-1]}: {error}") from None


def model_and(spec: type[Options]) -> Callable[[F], F]:
    """The argument MODEL and the options of `spec`. The command gets only those that were given."""
    from bittrue.cli._reading import input_options, take_read_options  # it imports this module

    flagged = {name: option for name, option in spec.declared.items() if option.flags}
    options = [_for_click(each) if each.flags else input_options for each in spec.declared.values()]

    def decorate(function: F) -> Any:
        @wraps(function)
        def command(**values: Any) -> Any:
            source = click.get_current_context().get_parameter_source
            for name, option in flagged.items():
                value = values.pop(name)
                if source(name) is not ParameterSource.DEFAULT:
                    values[name] = _parsed(option, value)
            if "reading" in spec.declared:
                values["reading"] = take_read_options(values)
            return function(**values)

        return stacked(click.argument("model"), *options)(command)

    return decorate


def strict_option(failure: str) -> Callable[[F], F]:
    """The option `--strict`. `failure` is the condition that makes the command exit with 1."""
    return click.option("--strict", is_flag=True, help=f"Exit with status 1 if {failure}.")
