"""Turning declared options into those of click, and reading their values."""

import re
from collections.abc import Callable, Sequence
from functools import partial, wraps
from typing import Any, TypeVar

import click
from click.core import ParameterSource

from bittrue.cli._values import number, numbers_by_signal, pairs, parameter_value, value_list
from bittrue.files import checked_path
from bittrue.models.setup import FORMAT_PREFIX
from bittrue.notation import spelt
from bittrue.options import Option, Options
from bittrue.readers import ReadOptions
from floatref import InputError

F = TypeVar("F", bound=Callable[..., Any])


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
    **dict.fromkeys(("N", "X", "DB", "BER", "PERCENT"), number),
    **dict.fromkeys(("FILE", "DIR", "SET"), checked_path),
    "LIST": value_list,
    "A,B": _names,
}
#: The same for the options that may be given several times.
_REPEATED: dict[str, Callable[[Sequence[str]], object]] = {
    "SIGNAL...": list,
    "[SIGNAL=]N...": numbers_by_signal,
    "A,B...": lambda items: _names(",".join(items)),
    **{form: partial(pairs, form=form) for form in ("SIGNAL=SPEC", "SIGNAL=FILE", "PORT=FILE")},
    "NAME=VALUE": _pairs("NAME=VALUE", lambda name, text: parameter_value(text)),
    "PORT=X": _pairs("PORT=X", lambda name, text: number(text)),
    "NAME=LIST": _pairs("NAME=LIST", _varied_values),
}


def _for_click(option: Option[Any]) -> Callable[[Any], Any]:
    names = *option.flags, option.keyword
    if not option.form:
        return click.option(*names, is_flag=True, default=option.default, help=option.help)
    default = f"  [default: {spelt(option.default)}]" if option.default else ""
    kind: dict[str, Any] = {"multiple": option.form in _REPEATED, "required": option.required}
    return click.option(*names, metavar=option.form, help=option.help + default, **kind)


def _parsed(option: Option[Any], value: Any) -> object:
    parse = _REPEATED.get(option.form) or _SINGLE.get(option.form)
    try:
        return parse(value) if parse else value
    except InputError as error:
        raise InputError(f"{option.flags[-1]}: {error}") from None


def with_options(spec: type[Options] = Options) -> Callable[[F], F]:
    """The options of `spec`, and `--json`. The command gets only those that were given."""
    flagged = [
        each for option in spec.declared.values() for each in option.parts.values() or [option]
    ]

    def decorate(function: F) -> Any:
        @wraps(function)
        def command(**values: Any) -> Any:
            source = click.get_current_context().get_parameter_source
            for option in flagged:
                value = values.pop(option.keyword)
                if source(option.keyword) is not ParameterSource.DEFAULT:
                    values[option.keyword] = _parsed(option, value)
            if reading := spec.declared.get("reading"):
                given = {name: values.pop(name) for name in reading.parts if name in values}
                values["reading"] = ReadOptions(**given)
            return function(**values)

        text = "Print the result as JSON instead of text."
        decorated = click.option("--json", "as_json", is_flag=True, help=text)(command)
        for option in reversed(flagged):
            decorated = _for_click(option)(decorated)
        return decorated

    return decorate
