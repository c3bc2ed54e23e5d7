"""Parsing the values of options: numbers, lists, and NAME=VALUE pairs."""

import math
from collections.abc import Iterable
from fractions import Fraction

from bittrue.notation import exact_number
from floatref import InputError
from floatref.internals import shorten

MAX_LIST = 1000


def number(text: str) -> int | float:
    """Parse a number. The result is an `int` if its value is an integer."""
    return _int_or_float(exact_number(text), text)


def _int_or_float(value: Fraction, text: str) -> int | float:
    if abs(value) >= 2**63:
        raise InputError(f'"{shorten(text)}" is too large')
    if value and not float(value):
        raise InputError(f'"{shorten(text)}" is too small')
    return int(value) if value.denominator == 1 else float(value)


def parameter_value(text: str) -> object:
    """Parse the value of -p: a number, a flag, numbers with commas between them, or a text."""
    words = {"true": True, "yes": True, "false": False, "no": False}
    if text.strip().lower() in words:
        return words[text.strip().lower()]
    try:
        items = [number(item) for item in text.strip("[]() ").split(",")]
    except InputError:
        return text.strip()
    return tuple(items) if "," in text or "[" in text else items[0]


def value_list(text: str) -> list[object]:
    """Parse `8,12,16`, or inclusive ranges such as `8:16` and `0:12:2`. Repeats are dropped."""
    values: list[object] = []
    for item in text.strip("[] ").split(","):
        if not item.strip():
            raise InputError(f'"{shorten(text)}" has an empty item')
        values += _range(item) if ":" in item else [parameter_value(item)]
        if len(values) > MAX_LIST:
            raise InputError(f'"{shorten(text)}" has more than {MAX_LIST:,} values')
    return list(dict.fromkeys(values))


def _range(text: str) -> list[int | float]:
    start, stop, step, *extra = [*map(exact_number, text.split(":")), Fraction(1)]
    if len(extra) > 1 or step == 0 or (stop - start) / step < 0:
        raise InputError(f'"{shorten(text)}" is not a range START:STOP or START:STOP:STEP')
    count = min(math.floor((stop - start) / step), MAX_LIST) + 1
    return [_int_or_float(start + i * step, text) for i in range(count)]


def pairs(items: Iterable[str], form: str) -> dict[str, str]:
    """Parse texts of the form NAME=VALUE. If a name is given twice, the last value is used."""
    found = {}
    for item in items:
        name, equals, value = item.partition("=")
        if not (name.strip() and equals and value.strip()):
            raise InputError(f'"{shorten(item)}" is not {form}')
        found[name.strip()] = value
    return found


def numbers_by_signal(items: Iterable[str]) -> dict[str, int | float]:
    """Parse texts of the form SIGNAL=N, and a plain N for all others, under the key `*`."""
    found: dict[str, int | float] = {}
    for item in items:
        name, _, text = item.rpartition("=")
        name, value = name.strip() or "*", number(text)
        if found.setdefault(name, value) != value:
            raise InputError(
                f"both {found[name]} and {value} are given; name the signal of each, as in y=3"
            )
    return found
