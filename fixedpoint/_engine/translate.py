"""From a step function to a `Program`.

The function's syntax tree is evaluated on symbols. Whatever is known now (a flag, a mode, a
helper function) is settled now; sizes and signals become operations.
"""

import ast
import builtins
import inspect
import operator
from collections import ChainMap
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from typing import Any

from fixedpoint._engine.flow import Flow, Range
from fixedpoint._engine.ir import Program
from fixedpoint._engine.source import StepError, definition
from fixedpoint._engine.symbols import Builder, Span, Symbol, View
from fixedpoint._engine.values import Signals
from fixedpoint._signal import Signal

_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.USub: operator.neg,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Is: operator.is_,
    ast.IsNot: operator.is_not,
    ast.In: lambda item, items: item in items,
    ast.NotIn: lambda item, items: item not in items,
}

#: Functions that are called on symbols as they are, rather than translated.
PRIMITIVES: set[Callable[..., Any]] = set()


def translate(name: str, step: Callable[..., None], signals: list[Signal], params: Any) -> Program:
    """The program of `step(s, p)` for these signals and parameters."""
    builder = Builder()
    dims = {
        s.name: [builder.emit("dim", "whole", detail=(s.name, k)) for k in range(len(s.shape))]
        for s in signals
    }
    views = {s.name: View(builder, s, [Span(None, n) for n in dims[s.name]]) for s in signals}

    def count(guard: str) -> None:
        builder.emit("count", "none", detail=guard)

    reads: dict[str, Any] = {}
    _Translator(builder).call(step, [Signals(views, count), _Params(params, builder, reads)], {})
    ops = {signal: [n.op for n in lengths] for signal, lengths in dims.items()}
    return Program(name, {s.name: s for s in signals}, builder.block, ops, reads)


class _Params:
    """The parameters, of which the whole numbers stay run-time values."""

    def __init__(self, params: Any, builder: Builder, reads: dict[str, Any]) -> None:
        self._params, self._builder, self._reads = params, builder, reads

    def __getattr__(self, name: str) -> Any:
        value = self._reads[name] = getattr(self._params, name)
        if isinstance(value, float):
            raise TypeError(f"{name} is a float; declare a constant signal for it")
        return self._builder.emit("param", "whole", detail=name) if type(value) is int else value


@dataclass(frozen=True)
class _Scope:
    function: Any
    names: ChainMap[str, Any]

    def nested(self) -> "_Scope":
        return replace(self, names=self.names.new_child())

    def bind(self, name: str, value: Any) -> None:
        if name in self.names.parents:
            raise TypeError(f"{name} is set outside this loop or branch; carry it in a signal")
        self.names[name] = value

    def look_up(self, name: str) -> Any:
        code = self.function.__code__
        if name in self.names:
            return self.names[name]
        if name in code.co_varnames + code.co_cellvars:
            raise TypeError(f"{name} lives only inside the loop or branch that sets it")
        if name in code.co_freevars:
            return self.function.__closure__[code.co_freevars.index(name)].cell_contents
        if name not in (outer := ChainMap(self.function.__globals__, vars(builtins))):
            raise TypeError(f"{name} is not defined")
        return outer[name]


@dataclass(frozen=True)
class _Returned:
    value: Any


class _Translator:
    def __init__(self, builder: Builder) -> None:
        self.builder, self.flow = builder, Flow(builder)

    def call(self, function: Any, args: list[Any], keywords: dict[str, Any]) -> Any:
        if function is range:
            return Range.of(*args)
        if function is len and isinstance(args[0], View):
            return args[0].spans[0].length
        if function in (min, max) and any(isinstance(arg, Symbol) for arg in args):
            return reduce(lambda a, b: self.builder.arithmetic(function.__name__, a, b), args)
        if function in PRIMITIVES or not inspect.isfunction(function):
            return function(*args, **keywords)
        bound = inspect.signature(function).bind(*args, **keywords)
        bound.apply_defaults()
        returned = self.block(definition(function), _Scope(function, ChainMap(bound.arguments)))
        return returned.value if returned else None

    def block(self, statements: list[ast.stmt], scope: _Scope) -> _Returned | None:
        for statement in statements:
            try:
                if returned := self.statement(statement, scope):
                    return returned
            except StepError:
                raise
            except (TypeError, AttributeError, LookupError, ValueError) as error:
                file = Path(scope.function.__code__.co_filename).name
                raise StepError(f"{file} line {statement.lineno}: {error}") from error
        return None

    def inner_block(self, statements: list[ast.stmt], scope: _Scope) -> None:
        if self.block(statements, scope):
            raise TypeError("return cannot stand inside a run-time loop or branch")

    def statement(self, node: ast.stmt, scope: _Scope) -> _Returned | None:
        match node:
            case ast.Expr(value):
                self.value(value, scope)
            case ast.Assign(targets, value):
                result = self.value(value, scope)
                for target in targets:
                    self.assign(target, result, scope)
            case ast.AnnAssign(target, _, ast.expr() as value):
                self.assign(target, self.value(value, scope), scope)
            case ast.AugAssign(target, op, value):
                self.assign(target, self.value(ast.BinOp(target, op, value), scope), scope)
            case ast.Return(value):
                return _Returned(self.value(value, scope) if value else None)
            case ast.If(test, body, orelse):
                condition = self.flow.truth(self.value(test, scope))
                if isinstance(condition, bool):
                    return self.block(body if condition else orelse, scope)
                self.flow.branch(
                    condition,
                    lambda: self.inner_block(body, scope.nested()),
                    lambda: self.inner_block(orelse, scope.nested()),
                )
            case ast.For(ast.Name(name), iterable, body, []):
                inner = scope.nested()

                def each(counter: Symbol) -> None:
                    inner.bind(name, counter)
                    self.inner_block(body, inner)

                self.flow.loop(self.value(iterable, scope), each)
            case ast.Pass():
                pass
            case _:
                raise _unsupported(node)
        return None

    def assign(self, target: ast.expr, value: Any, scope: _Scope) -> None:
        match target:
            case ast.Name(name):
                scope.bind(name, value)
            case ast.Attribute(owner, name) if isinstance(s := self.value(owner, scope), Signals):
                setattr(s, name, value)
            case ast.Subscript(owner, key) if isinstance(view := self.value(owner, scope), View):
                view[self.value(key, scope)] = value
            case ast.Tuple(targets):
                for part, item in zip(targets, value, strict=True):
                    self.assign(part, item, scope)
            case _:
                raise _unsupported(target)

    def value(self, node: ast.expr, scope: _Scope) -> Any:
        def of(inner: ast.expr | None) -> Any:
            return None if inner is None else self.value(inner, scope)

        match node:
            case ast.Constant(literal):
                return literal
            case ast.Name(name):
                return scope.look_up(name)
            case ast.Attribute(owner, name):
                return getattr(of(owner), name)
            case ast.Subscript(owner, key):
                return of(owner)[of(key)]
            case ast.Slice(start, stop, None):
                return slice(of(start), of(stop))
            case ast.Tuple(items):
                return tuple(of(item) for item in items)
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](of(left), of(right))
            case ast.UnaryOp(ast.USub(), operand):
                return -of(operand)
            case ast.UnaryOp(ast.Not(), operand):
                return self.flow.negation(of(operand))
            case ast.Compare(left, [relation], [right]):
                return _OPERATORS[type(relation)](of(left), of(right))
            case ast.Compare(left, [relation, *relations], [ast.Name() as middle, *rest]):
                first = ast.Compare(left, [relation], [middle])
                return of(ast.BoolOp(ast.And(), [first, ast.Compare(middle, relations, rest)]))
            case ast.BoolOp(op, [first, *rest]):
                remainder = ast.BoolOp(op, rest) if len(rest) > 1 else rest[0]
                return self.flow.logic(isinstance(op, ast.And), of(first), lambda: of(remainder))
            case ast.IfExp(test, chosen, other):
                return self.flow.branch(of(test), lambda: of(chosen), lambda: of(other))
            case ast.Call(
                ast.Name("sum" | "min" | "max" as name), [ast.GeneratorExp(term, [loop])], []
            ):
                return self.total("add" if name == "sum" else name, term, loop, scope)
            case ast.Call(function, args, keywords):
                named = {str(keyword.arg): of(keyword.value) for keyword in keywords}
                return self.call(of(function), [of(arg) for arg in args], named)
        raise _unsupported(node)

    def total(self, combine: str, term: ast.expr, loop: ast.comprehension, scope: _Scope) -> Any:
        if loop.ifs or not isinstance(loop.target, ast.Name):
            raise _unsupported(loop)
        name = loop.target.id

        def each(counter: Symbol) -> Any:
            return self.value(term, replace(scope, names=scope.names.new_child({name: counter})))

        return self.flow.loop(self.value(loop.iter, scope), each, combine)


def _unsupported(node: ast.AST) -> TypeError:
    return TypeError(f"`{ast.unparse(node).splitlines()[0]}` is not part of the kernel language")
