"""What the C and SystemVerilog generators share: blocks, names, functions and precedence."""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from fixedpoint._engine.back.source.temporaries import temporaries
from fixedpoint._engine.middle.instructions import Array
from fixedpoint._engine.middle.statements import Body, Statement, walk
from fixedpoint._engine.middle.terms import RELATIONS, Function, Term, Terms, number
from fixedpoint._engine.program import Line
from fixedpoint._engine.signal import Wire

#: A placeholder for a function's name in its definition, until the name is chosen.
OWN_NAME = "\0"
_COUNTERS, _NOWHERE = "ijkln", Line("", 0)


def word(bits: int) -> int:
    """The narrowest width among 32, 64, 128 and so on that has at least `bits` bits."""
    return max(32, 1 << (bits - 1).bit_length())


class Level(IntEnum):
    """How loosely an expression binds. Shifts and masks always get brackets."""

    ATOM, PREFIX, PRODUCT, SUM, COMPARISON, LOGIC, LOOSE = range(7)


#: The symbol, the level of the result, and the loosest left and right operand without brackets.
_INFIX = {
    "add": ("+", Level.SUM, Level.SUM, Level.PRODUCT),
    "sub": ("-", Level.SUM, Level.SUM, Level.PRODUCT),
    "mul": ("*", Level.PRODUCT, Level.PRODUCT, Level.PREFIX),
    "div": ("/", Level.PRODUCT, Level.PRODUCT, Level.PREFIX),
    "rem": ("%", Level.PRODUCT, Level.PRODUCT, Level.PREFIX),
    **{name: (name, Level.COMPARISON, Level.SUM, Level.SUM) for name in RELATIONS},
    **{name: (name, Level.LOGIC, Level.COMPARISON, Level.COMPARISON) for name in ("&&", "||")},
}
_SYMBOLS = {"and": "&", "or": "|", "xor": "^"}


class Text(NamedTuple):
    """The text of an expression, and how loosely it binds."""

    text: str
    level: Level = Level.ATOM

    def within(self, loosest: Level) -> str:
        """The text, in brackets if it binds more loosely than `loosest`."""
        return self.text if self.level <= loosest else f"({self.text})"


def infix(operator: str, left: Text, right: Text) -> Text:
    """Two operands around an operator, given by its name or its symbol."""
    loose = _SYMBOLS.get(operator, operator), Level.LOOSE, Level.PREFIX, Level.PREFIX
    symbol, level, on_left, on_right = _INFIX.get(operator, loose)
    return Text(f"{left.within(on_left)} {symbol} {right.within(on_right)}", level)


def choice(test: Text, chosen: Text, other: Text) -> Text:
    """The conditional operator."""
    sides = f"{chosen.within(Level.SUM)} : {other.within(Level.SUM)}"
    return Text(f"{test.within(Level.LOGIC)} ? {sides}", Level.LOOSE)


def called(name: str, *args: Text) -> Text:
    """The text of a function call."""
    return Text(f"{name}({', '.join(arg.text for arg in args)})")


class Place(NamedTuple):
    """Where the code around a step keeps a signal.

    Attributes:
        names: An array of the signal's shape for each part, real first. Or else, if `flat`, one
            array of all its words, in which the parts alternate.
        type: The name of the type of a word.
    """

    wire: Wire
    names: tuple[str, ...]
    type: str
    flat: bool = False


@dataclass
class GeneratedStep:
    """The generated source of a step, which a template puts into a file.

    Attributes:
        functions: The definitions of the functions that the step calls, callees first.
        variables: The declarations that must come before the step, by name.
        lines: The step's statements.
        checks: The source lines at which an index is checked at run time.
    """

    functions: list[str]
    variables: dict[str, str]
    lines: list[str]
    checks: list[Line]


class CodeGenerator:
    """Generates a step's source. A subclass gives the text of expressions and statements."""

    INDENT: str
    OPEN: str
    CLOSE: str

    def __init__(self, body: Body, places: Mapping[str, Place], guards: Mapping[str, str]) -> None:
        self.body, self.guards = body, guards
        self.places = {array: places[name] for array, name in body.signals.items()}
        self.names: dict[Term | Array | Function, str] = {}
        self.named: set[Term] = set()
        self.functions: dict[str, str] = {}
        self.variables: dict[str, str] = {}
        self.serials, self.depth = Counter[str](), 0
        self.declared_bits: dict[Term | Array, int] = {}
        self.returns: Place | None = None  # the signal that the current function's result is for

    def generate(self) -> GeneratedStep:
        """Generate the source of the whole step."""
        lines = self.statements(self.body.statements)
        checks = [each.line for each in walk(self.body.statements) if each.kind == "fail"]
        return GeneratedStep(list(self.functions.values()), self.variables, lines, checks)

    def repeatable(self, term: Term) -> bool:
        """Whether the term is better written out at each use than given a name."""
        raise NotImplementedError

    def value(self, term: Term) -> Text:
        """The text of a numeric expression, in the width that suits it."""
        raise NotImplementedError

    def comparison(self, term: Term) -> tuple[Text, Text]:
        """The text of the two sides of a comparison."""
        raise NotImplementedError

    def statement(self, statement: Statement) -> str:
        """The text of a statement without a block, or of the head of a loop."""
        raise NotImplementedError

    def definition(self, function: Function, lines: list[str]) -> str:
        """The text of a function's definition, with `lines` as its body."""
        raise NotImplementedError

    def before(self, statement: Statement) -> Iterator[str]:
        """The lines that must come before a statement."""
        return iter(())

    def fresh(self, owner: Term | Array, stem: str) -> str:
        """Give a temporary or a variable its name."""
        self.serials[stem] += 1
        self.names[owner] = name = f"{stem}{self.serials[stem]}"
        return name

    def statements(self, block: list[Statement]) -> list[str]:
        """The lines of a step or of a function."""
        self.named |= temporaries(block, self.repeatable)
        return list(self._lines(block))

    def _lines(self, block: list[Statement]) -> Iterator[str]:
        for each in block:
            yield from self.before(each)
            if each.kind == "for":
                self.names[each.terms[0]] = (
                    _COUNTERS[self.depth : self.depth + 1] or f"i{self.depth}"
                )
                self.declared_bits[each.terms[0]] = word(max(t.bounds.bits for t in each.terms))
                yield f"{self.statement(each)} {self.OPEN}"
                self.depth += 1
                yield from self._indented(each.blocks[0])
                self.depth -= 1
                yield self.CLOSE
            elif each.kind == "if":
                yield from self._branch(self.condition(each.terms[0]), *each.blocks)
            elif each.kind != "define" or each.terms[0] in self.named:
                target, _, value = (line := self.statement(each)).partition(" = ")
                if value != f"{target};":  # compilers warn of a = a
                    yield line + self._note(each)

    def _branch(self, test: Text, chosen: list[Statement], other: list[Statement]) -> Iterator[str]:
        if not chosen:
            test, chosen, other = Text(f"!{test.within(Level.ATOM)}"), other, chosen
        yield f"if ({test.text}) {self.OPEN}"
        yield from self._indented(chosen)
        if other:
            yield f"{self.CLOSE} else {self.OPEN}"
            yield from self._indented(other)
        yield self.CLOSE

    def _indented(self, block: list[Statement]) -> Iterator[str]:
        return (self.INDENT + line for line in self._lines(block))

    def _note(self, statement: Statement) -> str:
        place = self.place(statement.terms[0]) if statement.kind == "assign" else None
        if place is None:
            return ""
        cast = place.wire.cast
        modes = [cast.rounding] * place.wire.rounds + [cast.overflow] * place.wire.can_overflow
        return f"  // {', '.join([str(cast.format), *modes])}"

    def place(self, term: Term) -> Place | None:
        """The signal that a term loads a word from, or None."""
        return self.places.get(term.array) if term.array else None

    def element(self, term: Term) -> Text:
        """A word of a signal or a variable, to be read or assigned."""
        assert term.array
        place, indices = self.place(term), term.args
        if place and place.flat:
            name, indices = place.names[0], (_flat_index(term, place.wire),)
        else:
            name = place.names[term.part] if place else self.names[term.array]
        return Text(name + "".join(f"[{self.index(each).text}]" for each in indices))

    def index(self, term: Term) -> Text:
        """The text of an array index."""
        raise NotImplementedError

    def condition(self, term: Term) -> Text:
        """An expression that is true or false."""
        if term in self.names:
            return Text(self.names[term])
        if term.operator in RELATIONS:
            a, b = term.args
            if a.operator != b.operator or self.value(a) != self.value(b):
                return infix(term.operator, *self.comparison(term))
            term = number(RELATIONS[term.operator](0, 0))  # compilers warn of a == a
        if term.number is not None:
            return self.truth(bool(term.number))
        if term.operator == "load":
            return self.element(term)
        sides = [self.condition(arg) for arg in term.args]
        if term.operator == "not":
            return Text(f"!{sides[0].within(Level.ATOM)}", Level.PREFIX)
        if term.operator == "select":
            return choice(*sides)
        return infix("&&" if term.operator == "and" else "||", *sides)

    def truth(self, value: bool) -> Text:
        """The text of a constant condition."""
        return Text(str(int(value)))

    def function_name(self, function: Function, returns: Place | None = None) -> str:
        """Define a function unless an equal one is defined already, and return its name."""
        if function in self.names:
            return self.names[function]
        outer = self.serials, self.variables, self.returns
        self.serials, self.variables, self.returns = Counter(), {}, returns
        names = ["value"] if len(function.arguments) == 1 else ["a", "b"]
        self.names |= dict(zip(function.arguments, names, strict=False))
        block = [Statement("define", _NOWHERE, (term,)) for term in function.terms]
        rounded = (t for t in function.terms[:-1] if t.operator == "shr")
        self.named.update(t for t in rounded if t.args[0].operator == "add")
        lines = self.statements([*block, Statement("return", _NOWHERE, (function.result,))])
        text = self.definition(function, lines)
        self.serials, self.variables, self.returns = outer
        candidates = (f"{function.name}{'' if n == 1 else f'_{n}'}" for n in itertools.count(1))
        for name in candidates:
            if self.functions.setdefault(name, named := text.replace(OWN_NAME, name)) == named:
                break
        return self.names.setdefault(function, name)


def _flat_index(term: Term, wire: Wire) -> Term:
    terms, flat = Terms(lambda _: None), number(0)
    for place, length in zip(
        (*term.args, number(term.part)), (*wire.shape, 1 + wire.complex), strict=True
    ):
        flat = terms.compute("add", 64, terms.compute("mul", 64, flat, number(length)), place)
    return flat
