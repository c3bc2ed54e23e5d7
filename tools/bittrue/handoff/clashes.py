"""Refusing a model whose name would make an identifier that generated code already has.

Every name in a header or package starts with the model's name. So the model `int` with a parameter
`max` would define `INT_MAX`, and the model `in` with an input `step` would have `in_step` twice.
"""

import re
from collections.abc import Iterable
from functools import cache
from importlib.resources import files

from bittrue.handoff.names import identifier
from floatref import InputError
from floatref.internals import shorten

_LONGEST = 180  # a file's name must fit the manifest, and every tool takes identifiers this long
#: What a bench puts before a port's name, to name a file or a buffer.
_PORT_PREFIXES = "", "golden_", "dump_", "expected_"
#: What the C model puts before a signal's name, to name a variable or a function.
_SIGNAL_PREFIXES = "s|cast|root|quotient|scale"
#: The types and functions of the C headers. Their other names are in upper case.
_LOWER_CASE_IN_C = r"(?=.*_(t|step|reset|load|read)$)"
#: The names in the standard C headers that generated code and its users include.
_C_LIBRARY = (
    r"u?int(_least|_fast)?(\d+|ptr|max)_(t|min|max|c|width)|seek_(set|cur|end)|exit_(success|failure)"
    r"|(u?int|u?l?long|u?shrt|[usw]?char|wint|s?size|ptrdiff|sig_atomic)_(min|max)"
    r"|(rand|filename|fopen|tmp|mb_cur|mb_len)_max|char_bit|(sig_atomic|max_align)_t"
)


def refuse_clashes(
    model: str, names: Iterable[str], ports: Iterable[str], signals: Iterable[str]
) -> None:
    """Check the `names` that start with the name of the model. They and `ports` are lower-case."""
    stems = "|".join(identifier(signal).lower() for signal in signals)
    pattern = re.compile(rf"{_LOWER_CASE_IN_C}({_SIGNAL_PREFIXES})_({stems})|{_C_LIBRARY}")
    taken = _template_names() | {prefix + port for port in ports for prefix in _PORT_PREFIXES}
    for name in names:
        if len(name) > _LONGEST:
            raise InputError(
                f"generated code would have the name {shorten(name)}, of more than {_LONGEST} "
                "characters; shorten the name of the model, the signal or the parameter"
            )
        if name in taken or pattern.fullmatch(name):
            raise InputError(
                f'the model "{shorten(model)}" would define {name}, which the generated code or '
                "its language already uses; give the model another name"
            )


@cache
def _template_names() -> set[str]:
    """The identifiers that the C and VHDL templates spell out in full, in lower case.

    In SystemVerilog, a module's own names hide those of a package without harm.
    """
    templates = (files(__package__) / "templates").iterdir()
    text = "\n".join(each.read_text() for each in templates if ".sv." not in each.name)
    code = re.sub(r"\w*(\{\{.*?\}\}\w*)+|\{%.*?%\}|\{#.*?#\}|//.*|-- .*", " ", text)
    return set(re.findall(r"\w+", code.lower())) - {"first_step"}  # a member cannot clash
