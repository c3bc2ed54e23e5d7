"""From a step function to a `Program`.

The function's syntax tree is evaluated on symbols. What is already known (a flag, a mode, a
helper function) is evaluated at once; sizes and signals become operations. Only the syntax that is
matched here, and the functions in `functions.py`, are accepted. All else is refused with its line.
"""

import ast
import inspect
import sys
from collections import ChainMap
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from types import FunctionType, MethodType
from typing import Any

from fixedpoint._engine.front.flow import Flow, Range
from fixedpoint._engine.front.functions import call_listed, is_listed, is_pure
from fixedpoint._engine.front.operators import BINARY, Conjugate, Operators, Parameters, is_known
from fixedpoint._engine.front.source import computed_by, counts_from_end, definition, in_library
from fixedpoint._engine.front.surroundings import Surroundings, body_of, outer_name
from fixedpoint._engine.front.symbols import Builder, Symbol, derived, described
from fixedpoint._engine.front.views import Span, View
from fixedpoint._engine.program import Kind, Line, Program
from fixedpoint._engine.semantics.values import Complex, Family, FromEnd, Signals
from fixedpoint._engine.signal import Signal
from floatref import Params

_MAX_DEPTH = 50
_FOREIGN = sys.stdlib_module_names - {"__main__"} | {"numpy", "scipy"}


def translate(
    name: str, step: Callable[..., None], signals: list[Signal], params: Params
) -> tuple[Program, Surroundings]:
    """The program of `step(s, p)` for these signals and parameters, and what it depends on."""
    code = getattr(step, "__code__", None)
    builder = Builder(
        Line(Path(code.co_filename).name, code.co_firstlineno) if code else Line(name, 1)
    )
    dims = {
        s.name: [builder.fixed(Kind.DIM, n, name=s.name, number=k) for k, n in enumerate(s.shape)]
        for s in signals
    }
    views = {s.name: View(builder, s, [Span(None, n) for n in dims[s.name]]) for s in signals}

    def count(guard: str) -> None:
        builder.emit(Kind.COUNT, "none", name=guard)

    read = Surroundings()
    try:
        if (
            code
            and code.co_argcount == 3
            and isinstance(step, FunctionType)
            and not step.__defaults__
        ):
            raise TypeError("step(s, p) is a @staticmethod, and takes no self")
        translator = _Translator(builder, read, params)
        translator.call(step, [Signals(views, count), Parameters(params)], {})
    except (TypeError, AttributeError, LookupError, ValueError, ArithmeticError) as error:
        raise builder.line.refusal(error) from error
    except RecursionError:
        raise builder.line.refusal("this is nested too deeply; give a part of it a name") from None
    read.require_current("a step may read only values that do not change")
    ops = {signal: [n.op for n in lengths] for signal, lengths in dims.items()}
    numbers = {k: value for k, value in read.params.items() if isinstance(value, int)}
    equations = {k: "; ".join(dict.fromkeys(texts)) for k, texts in builder.equations.items()}
    declared = {s.name: s for s in signals}
    return Program(name, builder.line, declared, builder.finish(), ops, numbers, equations), read


@dataclass(frozen=True)
class _Scope:
    function: FunctionType
    file: str
    names: ChainMap[str, Any]

    def nested(self) -> "_Scope":
        return replace(self, names=self.names.new_child())

    def is_local(self, name: str) -> bool:
        code = self.function.__code__
        return name in code.co_varnames or name in code.co_cellvars

    def bind(self, name: str, value: Any) -> None:
        if name in self.names.parents or not self.is_local(name):
            raise TypeError(f"{name} is set outside this loop or branch; carry it in a signal")
        self.names[name] = value


@dataclass(frozen=True)
class _Returned:
    value: Any


class _Translator:
    def __init__(self, builder: Builder, surroundings: Surroundings, params: Params) -> None:
        self.builder, self.flow, self.params, self.depth = builder, Flow(builder), params, 0
        self.on = Operators(builder, self.flow, surroundings)

    def at(self, node: ast.expr | ast.stmt, scope: _Scope) -> None:
        if not in_library(scope.function.__globals__):
            self.builder.line = Line(scope.file, node.lineno)

    def outside(
        self, function: FunctionType, what: str, get: Callable[..., Any], *args: Any
    ) -> Any:
        """Read something of a function, and watch it for changes unless it is this package's."""
        if (function.__module__ or "").startswith("fixedpoint."):
            return get(function, *args)
        return self.on.known(get, function, *args, what=what)

    def call(self, function: Any, args: list[Any], keywords: dict[str, Any]) -> Any:
        match function:
            case Conjugate(number=z) if not (args or keywords):
                z = self.builder.number(z)
                return derived(z.conjugate(), z) if isinstance(z, Complex) else z
            case _ if not callable(function):
                raise TypeError(f"{described(function)} cannot be called")
            case _ if is_pure(function) and not keywords and is_known(tuple(args)):
                return self.on.known(_called, function, *args, what=f"{function.__name__}()")
            case _ if is_listed(function):
                return call_listed(self.on, function, args, keywords)
            case partial():
                bound = dict(self.on.known(_bound_keywords, function, what="a partial function"))
                return self.call(function.func, [*function.args, *args], bound | keywords)
            case staticmethod():
                return self.call(function.__func__, args, keywords)
            case type() if issubclass(function, tuple) and "_fields" in vars(function):
                return function(*args, **keywords)
            case FunctionType() if not _is_foreign(function):
                return self.inline(function, args, keywords)
            case MethodType(__self__=owner) if not _is_foreign(function):
                owner = Parameters(owner) if owner is self.params else owner
                return self.call(function.__func__, [owner, *args], keywords)
            case _ if isinstance(type(function).__call__, FunctionType):
                return self.call(self.on.known(getattr, function, "__call__"), args, keywords)
        name = getattr(function, "__name__", type(function).__name__)
        raise TypeError(f"{name}() is not part of the kernel language")

    def inline(self, function: FunctionType, args: list[Any], keywords: dict[str, Any]) -> Any:
        if self.depth == _MAX_DEPTH:
            raise TypeError(
                f"{function.__name__} recurses to a depth that is not known beforehand; use a loop"
            )
        self.outside(function, function.__name__, body_of)
        self.on.surroundings.inlined.add(function.__code__)
        body = definition(function.__code__).body
        bound = inspect.signature(function, follow_wrapped=False).bind(*args, **keywords)
        bound.apply_defaults()
        scope = _Scope(
            function, Path(function.__code__.co_filename).name, ChainMap(bound.arguments)
        )
        caller, self.depth = (self.builder.line, self.builder.source), self.depth + 1
        returned = self.block(body, scope)
        (self.builder.line, self.builder.source), self.depth = caller, self.depth - 1
        return returned.value if returned else None

    def block(self, statements: list[ast.stmt], scope: _Scope) -> _Returned | None:
        for statement in statements:
            if returned := self.statement(statement, scope):
                return returned
        return None

    def inner_block(self, statements: list[ast.stmt], scope: _Scope) -> None:
        if self.block(statements, scope):
            raise TypeError("return cannot stand inside a run-time loop or branch")

    def statement(self, node: ast.stmt, scope: _Scope) -> _Returned | None:
        self.at(node, scope)
        if not in_library(scope.function.__globals__):
            self.builder.source = computed_by(node)
        match node:
            case ast.Expr(value):
                self.value(value, scope)
            case ast.Assign(targets, value):
                result = self.value(value, scope)
                for target in targets:
                    self.assign(target, result, scope)
            case ast.AnnAssign(target, _, ast.expr() as value):
                self.assign(target, self.value(value, scope), scope)
            case ast.AugAssign(target, op, value) if type(op) in BINARY:
                get, put = self.place(target, scope)
                operands = get(), self.value(value, scope)
                self.at(target, scope)
                put(self.on.binary(op, *operands))
            case ast.Return(value):
                return _Returned(self.value(value, scope) if value else None)
            case ast.If(test, body, orelse):
                if isinstance(condition := self.condition(test, scope), bool):
                    return self.block(body if condition else orelse, scope)
                self.flow.branch(
                    condition,
                    lambda: self.inner_block(body, scope.nested()),
                    lambda: self.inner_block(orelse, scope.nested()),
                )
            case ast.For(ast.Name(name), iterable, body, []):
                return self.loop(name, self.span(iterable, scope), body, scope)
            case ast.Pass():
                pass
            case _:
                raise _unsupported(node)
        return None

    def loop(self, name: str, span: Any, body: list[ast.stmt], scope: _Scope) -> _Returned | None:
        def each(counter: Symbol) -> None:
            (inner := scope.nested()).bind(name, counter)
            self.inner_block(body, inner)

        if not isinstance(span, range):
            self.flow.loop(span, each)
            return None
        for literal in span:
            scope.bind(name, literal)
            if returned := self.block(body, scope):
                return returned
        return None

    def assign(self, target: ast.expr, value: Any, scope: _Scope) -> None:
        if isinstance(target, ast.Tuple) and isinstance(value, list):
            value = self.on.known(tuple, value)
        if not isinstance(target, ast.Tuple):
            self.place(target, scope)[1](value)
        elif isinstance(value, tuple) and len(value) == len(target.elts):
            for part, item in zip(target.elts, value, strict=True):
                self.assign(part, item, scope)
        else:
            raise TypeError(f"a tuple of {len(target.elts)} values is needed here")

    def place(
        self, node: ast.expr, scope: _Scope
    ) -> tuple[Callable[[], Any], Callable[[Any], None]]:
        """How to read a target and how to assign it. Its owner and its index are evaluated once."""
        match node:
            case ast.Name(name):
                return partial(self.look_up, name, scope), partial(scope.bind, name)
            case ast.Attribute(owner, name) if isinstance(s := self.value(owner, scope), Signals):
                self.at(node, scope)
                return partial(self.on.attribute, s, name), partial(setattr, s, name)
            case ast.Subscript(owner, index) if isinstance(
                view := self.value(owner, scope), View | Family
            ):
                key = self.key(index, scope)
                self.at(node, scope)
                return partial(view.__getitem__, key), partial(view.__setitem__, key)
        raise TypeError(f"`{ast.unparse(node)}` is neither a signal nor a local name")

    def look_up(self, name: str, scope: _Scope) -> Any:
        if name in scope.names:
            return scope.names[name]
        if scope.is_local(name):
            raise TypeError(
                f"{name} lives only inside the loop or branch that sets it; "
                "write `a if c else b`, or carry it in a signal"
            )
        if (
            name.startswith("__") and name != "__class__"
        ):  # inside a class, Python would read another name
            raise TypeError(f"{name} is not part of the kernel language")
        return self.outside(scope.function, name, outer_name, name)

    def key(self, node: ast.expr, scope: _Scope) -> Any:
        match node:
            case ast.Tuple(items):
                return tuple(self.key(item, scope) for item in items)
            case ast.Slice(start, stop, None):
                return slice(*(end and self.value(end, scope) for end in (start, stop)))
        value = self.value(node, scope)
        return FromEnd(value) if counts_from_end(node) else value

    def span(self, node: ast.expr, scope: _Scope) -> Any:
        """The range of a loop. `reversed` is accepted only here, as one loop exhausts it."""
        match node:
            case ast.Call(ast.Name(name), [inner], []) if self.look_up(name, scope) is reversed:
                if isinstance(span := self.value(inner, scope), range):
                    return span[::-1]
                if not (isinstance(span, Range) and abs(span.step) == 1):
                    raise TypeError("reversed() takes a range that steps by 1 or -1")
                return Range(span.stop - span.step, span.start - span.step, -span.step)
        return self.value(node, scope)

    def condition(self, node: ast.expr, scope: _Scope) -> Any:
        """Translate a test. Only its truth matters, so `and` and `or` may mix types."""
        if isinstance(node, ast.BoolOp):
            return self.logic(node, node.values, partial(self.condition, scope=scope))
        return self.flow.truth(self.on.testable(self.value(node, scope)))

    def logic(self, node: ast.BoolOp, sides: list[ast.expr], of: Callable[[ast.expr], Any]) -> Any:
        first, rest = of(sides[0]), partial(self.logic, node, sides[1:], of)
        return self.flow.logic(isinstance(node.op, ast.And), first, rest) if sides[1:] else first

    def value(self, node: ast.expr, scope: _Scope) -> Any:
        def of(inner: ast.expr) -> Any:
            found = self.value(inner, scope)
            self.at(node, scope)
            return found

        self.at(node, scope)
        match node:
            case ast.Constant(literal):
                return literal
            case ast.Name(name):
                return self.look_up(name, scope)
            case ast.Attribute(owner, name):
                return self.on.attribute(of(owner), name)
            case ast.Subscript(owner, index):
                operands = of(owner), self.key(index, scope)
                self.at(node, scope)
                return self.on.item(*operands)
            case ast.Tuple(items):
                return tuple(map(of, items))
            case ast.BinOp(left, op, right) if type(op) in BINARY:
                return self.on.binary(op, of(left), of(right))
            case ast.UnaryOp(ast.Not(), operand):
                return self.flow.negation(self.condition(operand, scope))
            case ast.UnaryOp(op, operand):
                return self.on.unary(op, of(operand))
            case ast.Compare(left, relations, others):
                return self.chain(of(left), list(zip(relations, others, strict=True)), of)
            case ast.BoolOp(_, sides):
                return self.logic(node, sides, of)
            case ast.IfExp(test, chosen, other):
                condition = self.condition(test, scope)
                return self.flow.branch(condition, lambda: of(chosen), lambda: of(other))
            case ast.Call(function, [ast.GeneratorExp(term, [loop])], []):
                return self.total(of(function), term, loop, scope)
            case ast.Call(function, args, keywords) if all(k.arg for k in keywords):
                callee, given = of(function), list(map(of, args))
                return self.call(callee, given, {str(k.arg): of(k.value) for k in keywords})
        raise _unsupported(node)

    def chain(
        self, left: Any, links: list[tuple[ast.cmpop, ast.expr]], of: Callable[[ast.expr], Any]
    ) -> Any:
        (relation, node), *rest = links
        holds = self.on.compare(relation, left, right := of(node))
        return self.flow.logic(True, holds, partial(self.chain, right, rest, of)) if rest else holds

    def total(self, function: Any, term: ast.expr, loop: ast.comprehension, scope: _Scope) -> Any:
        if not any(function is known for known in (sum, min, max)):
            raise TypeError("only Python's own sum, min and max take `... for i in range(...)`")
        if loop.ifs or loop.is_async or not isinstance(loop.target, ast.Name):
            raise _unsupported(loop)
        name, combine = loop.target.id, "add" if function is sum else function.__name__

        def each(counter: Symbol | int) -> Any:
            return self.value(term, replace(scope, names=scope.names.new_child({name: counter})))

        if isinstance(span := self.span(loop.iter, scope), range):
            return self.call(function, [tuple(map(each, span))], {})
        return self.flow.loop(span, each, combine)


def _bound_keywords(function: partial[Any]) -> tuple[object, ...]:
    return tuple(function.keywords.items())


def _called(method: Callable[..., Any], *args: Any) -> Any:
    return method(*args)


def _is_foreign(function: Callable[..., Any]) -> bool:
    """Whether the function belongs to Python, NumPy or SciPy, and so is refused at its call."""
    module = sys.modules.get(function.__module__ or "")
    if module is None or module.__name__.partition(".")[0] not in _FOREIGN:
        return False
    return (getattr(module, "__file__", None) or sys.prefix).startswith(
        (sys.prefix, sys.base_prefix)
    )


def _unsupported(node: ast.AST) -> TypeError:
    return TypeError(
        f"`{ast.unparse(node).strip().splitlines()[0]}` is not part of the kernel language"
    )
