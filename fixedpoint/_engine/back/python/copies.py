"""The step function and its helpers, recompiled so that Python's own `/` never makes a float.

`max(s.x, 1)` is an `int` on some data, and Python would divide two of those in floating point.
A copy of each function therefore calls `divided` instead, and marks negative literal indices.
Files and lines stay the same, so a debugger follows the copy in the source.
"""

import ast
import copy
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from traceback import walk_tb
from types import CodeType, FunctionType, MethodType, TracebackType
from typing import Any

from fixedpoint._engine.front.source import counts_from_end, definition, in_library
from fixedpoint._engine.program import Line
from fixedpoint._engine.semantics.values import FromEnd, divided

_CALLEE, _DIVISOR, _FROM_END = "<callee>", "<divisor>", "<from end>"


class Copies:
    """The copies of one program's functions, each made at its first call."""

    def __init__(self, inlined: set[CodeType]) -> None:
        self._inlined = inlined
        self._made: dict[FunctionType, FunctionType] = {}

    def __call__(self, function: Any) -> Callable[..., Any]:
        """The copy to call instead of `function`, or `function` itself if it needs no copy."""
        if type(function) is FunctionType:
            return self._made.get(function) or self._made.setdefault(function, self._copy(function))
        if type(function) is MethodType:
            return MethodType(self(function.__func__), function.__self__)
        if isinstance(function, partial):
            return partial(self(function.func), *function.args, **function.keywords)
        if isinstance(function, staticmethod):
            return self(function.__func__)
        if type(type(function).__call__) is FunctionType:
            return self(function.__call__)
        found: Callable[..., Any] = function
        return found

    def _copy(self, function: FunctionType) -> FunctionType:
        if function.__code__ not in self._inlined:
            return function
        names = function.__globals__ | {_CALLEE: self, _DIVISOR: _Divisor, _FROM_END: FromEnd}
        for name, cell in zip(
            function.__code__.co_freevars, function.__closure__ or (), strict=True
        ):
            with suppress(ValueError):  # it is empty, so the step does not read it
                names[name] = cell.cell_contents
        made = FunctionType(_rewritten(function.__code__, function.__code__.co_filename), names)
        made.__defaults__, made.__kwdefaults__ = function.__defaults__, function.__kwdefaults__
        return made


class _Divisor:
    """Wraps a divisor, so that `a / divisor` calls `divided` whatever the type of `a`."""

    __array_ufunc__ = None

    def __init__(self, value: Any) -> None:
        self._value = value

    def __rtruediv__(self, numerator: Any) -> Any:
        return divided(numerator, self._value)


def line_of(traceback: TracebackType | None) -> Line:
    """The innermost line of a step function that an exception has passed."""
    frames = [
        (frame, number)
        for frame, number in walk_tb(traceback)
        if _CALLEE in frame.f_globals and not in_library(frame.f_globals)
    ]
    return Line(Path(frames[-1][0].f_code.co_filename).name, frames[-1][1])


@cache
def _rewritten(code: CodeType, file: str) -> CodeType:
    function = copy.deepcopy(definition(code))
    _Rewriter().visit(function)
    module = ast.fix_missing_locations(ast.Module([function], []))
    constants = compile(module, file, "exec", dont_inherit=True).co_consts
    return next(c for c in constants if isinstance(c, CodeType) and c.co_name == code.co_name)


def _through(name: str, node: ast.expr) -> ast.expr:
    return ast.copy_location(ast.Call(ast.Name(name, ast.Load()), [node], []), node)


class _Rewriter(ast.NodeTransformer):
    def visit(self, node: ast.AST) -> ast.AST:
        match node := self.generic_visit(node):
            case ast.Call():
                node.func = _through(_CALLEE, node.func)
            case ast.BinOp(op=ast.Div()):
                node.right = _through(_DIVISOR, node.right)
            case ast.AugAssign(op=ast.Div()):
                node.value = _through(_DIVISOR, node.value)
            case ast.Subscript():
                node.slice = _marked(node.slice)
        return node


def _marked(index: ast.expr) -> ast.expr:
    if isinstance(index, ast.Tuple):
        index.elts = list(map(_marked, index.elts))
    return _through(_FROM_END, index) if counts_from_end(index) else index
