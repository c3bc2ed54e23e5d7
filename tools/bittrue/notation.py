"""Numbers and values as text: parsing them exactly, and writing them for users."""

import re
import shlex
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from floatref import InputError
from floatref.internals import shorten

_DECIMAL = r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,4})?|[+-]?\d+/0*[1-9]\d*"
_POWER = r"([+-]?)(\d{1,3})(?:\^|\*\*)([+-]?\d{1,4})"


def exact_number(text: str) -> Fraction:
    """Parse `0.1`, `-3e-2`, `1/3`, `2**-15` or `2^-15` exactly, without a float."""
    plain = text.strip().lower().replace("\N{MINUS SIGN}", "-")
    if len(plain) <= 2000 and re.fullmatch(_DECIMAL, plain, re.ASCII):
        return Fraction(plain)
    if (power := re.fullmatch(_POWER, plain, re.ASCII)) and int(power[2]):
        return Fraction(power[2]) ** int(power[3]) * (-1 if power[1] == "-" else 1)
    hint = "use a decimal point" if "," in text else "write it like 0.25, 1e-3, 1/3 or 2**-15"
    raise InputError(f'"{shorten(text)}" is not a number; {hint}')


def exact_decimal(value: Fraction) -> str:
    """The exact decimal text of a value whose denominator is a power of two."""
    places = value.denominator.bit_length() - 1
    whole, fraction = divmod(abs(value.numerator) * 5**places, 10**places)
    sign = "-" if value < 0 else ""
    return f"{sign}{whole}.{fraction:0{places}}" if places else f"{sign}{whole}"


def parameter_text(value: object) -> str:
    """A parameter's value as `-p` takes it."""
    if isinstance(value, tuple):
        return f"[{','.join(map(parameter_text, value))}]"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def counted(number: int, noun: str) -> str:
    """A number with its noun, as `1 step` or `2,000 steps`."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def spelt(value: object) -> str:
    """The text of an option's value, as the command line takes it."""
    if isinstance(value, list | tuple):
        return ",".join(map(spelt, value))
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def typed(word: str) -> str:
    """A word of a command line that the user is advised to type, in quotes if a shell needs them.

    >>> print(typed("y=ila.csv:bus[7:0]"), typed("my set"), typed("$set"))
    y=ila.csv:bus[7:0] "my set" '$set'
    """
    if re.fullmatch(r"[\w@%+=:,./\[\]-]+", word):
        return word
    return shlex.quote(word) if re.search(r'["$`!]|\\(\\|$)', word) else f'"{word}"'


def assignments(values: Mapping[str, object]) -> str:
    """Named values as text, such as `mu=0.5, taps=8`."""
    return ", ".join(f"{name}={spelt(value)}" for name, value in values.items())


def ber_text(ber: float) -> str:
    """A BER as short text, with at most three significant digits.

    >>> ber_text(0.001), ber_text(0.025)
    ('1e-3', '2.5e-2')
    """
    return np.format_float_scientific(ber, precision=2, trim="-", exp_digits=1).replace(".e", "e")
