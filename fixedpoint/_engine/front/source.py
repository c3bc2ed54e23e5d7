"""The syntax tree of a function, checked against the code that Python is running."""

import __future__

import ast
import copy
import inspect
import re
from collections.abc import Iterator, Mapping
from functools import cache, lru_cache
from pathlib import Path
from types import CodeType

_SUSPENDS = inspect.CO_GENERATOR | inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR


@cache
def definition(code: CodeType) -> ast.FunctionDef:
    """The `def` of a function, with its line numbers."""
    if code.co_name == "<lambda>" or code.co_flags & _SUSPENDS:
        raise TypeError("a step function and its helpers are written with def, and do not yield")
    path = Path(code.co_filename)
    try:
        source = path.read_bytes() if path.is_file() else "".join(inspect.findsource(code)[0])
        # Otherwise the datapath would follow an edit that Python has not seen.
        current = code in _code_in(source, code.co_flags & __future__.annotations.compiler_flag)
        found = _definitions(source).get((code.co_name, code.co_firstlineno))
    except OSError:
        raise TypeError(f"{code.co_name} must be defined in a file or a notebook") from None
    except SyntaxError:
        current = False
    if not current or found is None:
        raise TypeError(f"{path.name} has changed since it was imported; import it again")
    return _with_explicit_super(found) if "__class__" in code.co_freevars else found


def _with_explicit_super(function: ast.FunctionDef) -> ast.FunctionDef:
    """Give `super()` its arguments, as a translated function has no frame to find them in."""
    function = copy.deepcopy(function)
    first = [parameter.arg for parameter in (*function.args.posonlyargs, *function.args.args)][:1]
    for node in ast.walk(function):
        match node:
            case ast.Call(ast.Name("super"), []):
                names = (ast.Name(name, ast.Load()) for name in ("__class__", *first))
                node.args = [ast.copy_location(name, node) for name in names]
    return function


def counts_from_end(index: ast.expr) -> bool:
    """Whether an index is a negative literal. A computed index below 0 is out of range."""
    match index:
        case ast.UnaryOp(ast.USub(), ast.Constant(int(places))):
            return places > 0
    return False


@cache
def computed_by(statement: ast.stmt) -> str:
    """What a statement assigns or calls, as a table shows it: without the `s.` before signals."""
    match statement:
        case ast.AugAssign(target, operator, value):
            shown: ast.expr = ast.BinOp(target, operator, value)
        case ast.Assign(value=shown) | ast.Expr(shown):
            pass
        case ast.AnnAssign(value=ast.expr() as shown) | ast.Return(ast.expr() as shown):
            pass
        case _:
            return ""
    return re.sub(r"(?<![\w.])s\.(?=\w)", "", ast.unparse(shown))


def in_library(names: Mapping[str, object]) -> bool:
    """Whether these are the globals of `fixedpoint.language`. Errors name the caller's line."""
    return names.get("__name__") == "fixedpoint.language"


@lru_cache(maxsize=64)
def _definitions(source: str | bytes) -> dict[tuple[str, int], ast.FunctionDef]:
    functions = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef))
    return {(f.name, min([f.lineno, *(d.lineno for d in f.decorator_list)])): f for f in functions}


@lru_cache(maxsize=64)
def _code_in(source: str | bytes, flags: int) -> set[CodeType]:
    """The code of a file, or of a notebook's cell, which may be compiled statement by statement."""
    modules = [whole := ast.parse(source)]
    if isinstance(source, str):
        modules += [ast.Module([statement], []) for statement in whole.body]
        flags |= ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
    compiled = (compile(module, "", "exec", flags, dont_inherit=True) for module in modules)
    return {code for module in compiled for code in _nested(module)}


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
