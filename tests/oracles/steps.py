"""What a step function means: its text, run by Python itself on fractions and lists.

The language's functions are written here from their documentation. An exact signal keeps whatever
is assigned to it, so a format that the product has chosen too short shows as a wrong word.
"""

import ast
import math
from collections import Counter
from fractions import Fraction

from tests.oracles import exact


class Complex(exact.Z):
    def __eq__(self, other):
        return (self.real, self.imag) == (other.real, other.imag)

    def __bool__(self):
        return self != 0

    def __pos__(self):
        return self

    def __pow__(self, n):
        return self if n == 1 else self * self ** (n - 1)


class Later:
    """A quotient or a root, which the signal that takes it works out."""

    def __init__(self, kind, *operands):
        self.kind, self.operands = kind, operands


def each_part(function):
    def apply(value, *more):
        if isinstance(value, exact.Z):
            return Complex(function(value.real, *more), function(value.imag, *more))
        return function(value, *more)

    return apply


class Cell:
    def __init__(self, table, name, value):
        self.table, self.name, self.value = table, name, value

    def set(self, value):
        if self.table.is_complex(self.name):
            pair = (value.real, value.imag) if isinstance(value, exact.Z) else (value, 0)
            self.value = Complex(*map(self._cast, pair))
        else:
            self.value = self._cast(value)

    def _cast(self, value):
        if isinstance(value, Later):
            return getattr(self.table, value.kind)(self.name, *value.operands).real
        return (
            Fraction(value)
            if self.table.holds_all(self.name)
            else self.table(self.name, value).real
        )


class Array:
    """Nested lists of cells, so that indices and slices mean what they mean for a list."""

    def __init__(self, cells):
        self.cells = cells

    def __len__(self):
        return len(self.cells)

    def _find(self, key):
        if not isinstance(key, tuple):
            return self.cells[key]
        row, column = key
        if isinstance(row, slice):
            return [cells[column] for cells in self.cells[row]]
        return self.cells[row][column]

    def __getitem__(self, key):
        found = self._find(key)
        return found.value if isinstance(found, Cell) else Array(found)

    def __setitem__(self, key, value):
        self._find(key).set(value)


class Signals:
    def __init__(self):
        vars(self).update(cells={}, guards=Counter())

    def __getattr__(self, name):
        found = self.cells[name]
        return found.value if isinstance(found, Cell) else Array(found)

    def __setattr__(self, name, value):
        self.cells[name].set(value)


def stored(target, i, value):
    target[i] = value
    return target[i]


def through(s, name, value):
    setattr(s, name, value)
    return getattr(s, name)


def copy(target, source):
    for i in range(len(source)):
        target[i] = source[i]


def push(line, samples):
    old = [cell.value for cell in line.cells]
    for cell, value in zip(line.cells[len(samples) :], old, strict=False):
        cell.value = value
    for i in range(min(len(samples), len(line))):
        line[i] = samples[len(samples) - 1 - i]


def conj(value):
    return Complex(value.real, -value.imag) if isinstance(value, exact.Z) else value


LANGUAGE = {
    "Complex": Complex,
    "abs2": exact.norm,
    "clip": each_part(lambda value, low, high: min(max(value, low), high)),
    "conj": conj,
    "copy": copy,
    "count": lambda s, guard: s.guards.update([guard]),
    "dot": lambda a, b, terms: sum(stored(terms, i, a[i] * b[i]) for i in range(len(a))),
    "energy": lambda a, terms: sum(stored(terms, i, exact.norm(a[i])) for i in range(len(a))),
    "exponent": exact.exponent,
    "index": math.floor,
    "ldexp": each_part(lambda value, power: value * Fraction(2) ** math.floor(power)),
    "push": push,
    "sign": exact.sgn,
    "sqrt": lambda square: Later("root", square),
    "stored": stored,
    "through": through,
    "vdot": lambda a, b, terms: sum(stored(terms, i, conj(a[i]) * b[i]) for i in range(len(a))),
    "over": each_part(lambda top, bottom: Later("quotient", top, bottom)),
}


class TrueDivision(ast.NodeTransformer):
    def visit_BinOp(self, node):
        self.generic_visit(node)
        if not isinstance(node.op, ast.Div):
            return node
        return ast.Call(ast.Name("over", ast.Load()), [node.left, node.right], [])


class Table(exact.Table):
    def is_complex(self, name):
        return self._wires[name].complex

    def holds_all(self, name):
        """An exact signal drops bits only where it would pass the longest word."""
        return self._wires[name].exact and self._cast_of(name)[0] < 128


def evaluate(text, case, constants):
    """Every signal's words at the end of each step, and the guards' counts.

    An index out of range raises `IndexError`. `case` has words for all the state.
    """
    names = dict(LANGUAGE)
    exec(
        compile(ast.fix_missing_locations(TrueDivision().visit(ast.parse(text))), "", "exec"), names
    )
    table, s, wires = Table(case), Signals(), case.design.signals

    def cells(name, value):
        if isinstance(value, list):
            return [cells(name, item) for item in value]
        return Cell(table, name, Complex(value.real, value.imag) if wires[name].complex else value)

    def values(found):
        return found.value if isinstance(found, Cell) else list(map(values, found))

    def zeros(shape):
        return [zeros(shape[1:]) for _ in range(shape[0])] if shape else Fraction(0)

    for name, words in {**constants, **case.state}.items():
        s.cells[name] = cells(name, table._values(name, words))
    for step in range(case.steps):
        for name, wire in wires.items():
            if wire.role == "input":
                s.cells[name] = cells(name, table.input(name, step))
            elif wire.role in ("internal", "output"):
                s.cells[name] = cells(name, zeros(wire.shape))
        names["step"](s, table.p)
        table.record(**{name: values(found) for name, found in s.cells.items()})
    return table.words(), s.guards
