"""The syntax tree of a function, checked against the code that Python is running."""

import ast
import inspect
import textwrap
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from pathlib import Path
from types import CodeType
from typing import Any

from floatref._errors import InputError


class StepError(InputError):
    """A step function that cannot be a datapath. The message says where it is."""


@cache
def definition(function: Callable[..., Any]) -> list[ast.stmt]:
    """The statements of a function, with their line numbers."""
    code, path = function.__code__, Path(function.__code__.co_filename)
    try:
        lines, first = inspect.getsourcelines(code)
        # Otherwise the compiled path would follow the edit, and the Python path would not.
        current = not path.is_file() or code in _code_in(path.read_bytes())
    except OSError:
        raise StepError(f"{function.__name__} must be defined in a file or a notebook") from None
    except SyntaxError:
        current = False
    if not current:
        raise StepError(f"{path.name} has changed since it was imported; import it again")
    tree = ast.increment_lineno(ast.parse(textwrap.dedent("".join(lines))), first - 1)
    if not isinstance(tree.body[0], ast.FunctionDef):
        raise StepError("a step function and its helpers must be written with def")
    return tree.body[0].body


@lru_cache(maxsize=64)
def _code_in(source: bytes) -> set[CodeType]:
    return set(_nested(compile(source, "", "exec", dont_inherit=True)))


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
