"""The low-level IR of one design, as the statements and expressions that a person would write."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal, assert_never

from fixedpoint._engine.middle import instructions as low
from fixedpoint._engine.middle.facts import Bounds, word_bounds
from fixedpoint._engine.middle.lower import Style, lower
from fixedpoint._engine.middle.terms import Function, Term, Terms, number, signed_word, within
from fixedpoint._engine.middle.widths import Widths
from fixedpoint._engine.program import Line, Program

StatementKind = Literal["define", "assign", "for", "if", "fail", "count", "return"]


@dataclass(eq=False)
class Statement:
    """One statement of generated source.

    | CodeKind | Terms | Meaning |
    |---|---|---|
    | define | a term | The term is evaluated at this point |
    | assign | a `load` as the target, and a value | |
    | for | counter, start, stop | Runs its block, moving by `step` |
    | if | a condition | Runs the first block, or else the second |
    | fail | a condition | An index is out of range |
    | count | a condition | If it holds, the guard `name` has acted |
    | return | a value | The end of a function |
    """

    kind: StatementKind
    line: Line
    terms: tuple[Term, ...] = ()
    blocks: list[list["Statement"]] = field(default_factory=list)
    step: int = 1
    name: str = ""


def walk(block: list[Statement]) -> Iterator[Statement]:
    """Every statement in a block, each before the statements nested in it."""
    for statement in block:
        yield statement
        for inner in statement.blocks:
            yield from walk(inner)


@dataclass
class Body:
    """The statements of one step.

    Attributes:
        signals: The name of each array that is a signal. The others are variables.
    """

    statements: list[Statement]
    signals: dict[low.Array, str]


def statements_of(program: Program, widths: Widths, interchange: bool) -> Body:
    """The step of a design as statements, without those that have no effect."""
    lowered = lower(program, widths, Style(interchange=interchange, carry=False))
    reader = _Reader(lowered, widths)
    reader.read(lowered.step)
    while _prune(reader.block, reader.signals):
        pass
    return Body(reader.block, reader.signals)


class _Reader:
    def __init__(self, lowered: low.LowLevelIR, widths: Widths) -> None:
        self.signals = {array: name for name, array in lowered.signals.items()}
        self.bounds = lowered.bounds | {
            array: word_bounds(widths.casts[name].format) for array, name in self.signals.items()
        }
        self.block: list[Statement] = []
        self.line, self.values = lowered.line, dict[low.Value, Term]()
        self.terms = Terms(lambda term: self.put("define", term))
        self.stored = set(_stored_variables(lowered.step, set()))
        self.held: dict[low.Array, Term] = {}  # the other variables are only names for terms

    def put(self, kind: StatementKind, *terms: Term) -> Statement:
        self.block.append(statement := Statement(kind, self.line, terms))
        return statement

    @contextmanager
    def inside(self, block: list[Statement]) -> Iterator[list[Statement]]:
        outer, self.block = self.block, block
        yield block
        self.block = outer

    def term(self, value: low.Value) -> Term:
        if isinstance(value, low.Literal):
            return number(value.number, value.bits == 1)
        return self.values[value]

    def read(self, block: list[low.Instruction]) -> None:
        for each in block:
            self.line = each.line
            match each:
                case low.Value():
                    self.values[each] = term = self.value(each)
                    if each in self.bounds and term.number is None:
                        term.bounds = within(term.bounds, self.bounds[each])
                case low.Store(array, None, value) if array not in self.stored:
                    self.held[array] = self.term(value)
                case low.Store(array, address, value):
                    self.put("assign", self.element(array, address), self.term(value))
                case low.Loop():
                    self.loop(each)
                case low.If():
                    self.branch(each)
                case low.Fail(condition):
                    if self.term(condition).number != 0:
                        self.put("fail", self.term(condition))
                    if self.term(condition).number:
                        return
                case low.Count(guard):
                    self.put("count", number(1, True)).name = guard
                case low.Record():
                    raise AssertionError("generated source records no casts")
                case _:
                    assert_never(each)

    def element(self, array: low.Array, address: low.Address | None) -> Term:
        bounds = self.bounds[array].union(Bounds(0, 0, self.bounds[array].point))._replace(point=0)
        indices, part = (
            (tuple(map(self.term, address.indices)), address.part) if address else ((), 0)
        )
        return Term("load", indices, bounds, array.bits == 1, array, part)

    def value(self, value: low.Computed) -> Term:
        terms, term = self.terms, self.term
        match value:
            case low.Unary(_, low.UnaryOp.RESIZE, operand) if operand.bits == 1:
                return terms.select(term(operand), number(1), number(0))
            case low.Unary(_, low.UnaryOp.RESIZE, operand):
                return term(operand)
            case low.Unary(bits, operator, operand):
                return terms.compute(operator, bits, term(operand))
            case low.Binary(bits, operator, left, right):
                return terms.compute(operator, bits, term(left), term(right))
            case low.Select(_, condition, chosen, other):
                return terms.select(term(condition), term(chosen), term(other))
            case low.Load(_, array, None) if array not in self.stored:
                return self.held[array]
            case low.Load(_, array, address):
                return terms.new(self.element(array, address))
            case low.Routine():
                return self.call(value)
            case low.Setting():
                raise AssertionError("generated source has the settings built in")
            case _:
                assert_never(value)

    def call(self, routine: low.Routine) -> Term:
        """The term for a routine. It is no call if the result is an argument or a constant."""
        given = {value: self.term(value) for value in routine.arguments}
        own = {
            value: Term("argument", (), within(term.bounds, signed_word(value.bits)))
            for value, term in given.items()
            if term.number is None
        }
        self.values |= own
        with self.inside([]) as block:
            self.read(routine.body)
        result, actual = self.term(routine.result), {own[value]: given[value] for value in own}
        self.values |= given
        if result in actual or result.number is not None:
            return actual.get(result, result)
        used = reached([result])
        arguments = [argument for argument in actual if argument in used]
        terms = [each.terms[0] for each in block if each.terms[0] in used]
        function = Function(routine.name, arguments, terms, result)
        args = tuple(actual[argument] for argument in arguments)
        return self.terms.new(Term("call", args, result.bounds, function=function))

    def loop(self, loop: low.Loop) -> None:
        start, stop = self.term(loop.start), self.term(loop.stop)
        first, last = start.bounds, stop.bounds
        span = (
            Bounds(first.low, last.high - 1) if loop.step > 0 else Bounds(last.low + 1, first.high)
        )
        if span.low == span.high and None not in (start.number, stop.number):
            self.values[loop.counter] = start
            self.read(loop.body)
        elif span.low <= span.high:
            self.values[loop.counter] = counter = Term("counter", (), span)
            statement = self.put("for", counter, start, stop)
            with self.inside([]) as body:
                self.read(loop.body)
            statement.blocks, statement.step = [body], loop.step

    def branch(self, branch: low.If) -> None:
        test, sides = self.term(branch.condition), (branch.chosen, branch.other)
        if test.number is not None:
            self.read(sides[not test.number])
        elif not branch.other and [type(each) for each in branch.chosen] == [low.Count]:
            self.read(branch.chosen)
            self.block[-1].terms = (test,)  # without a branch, the loop around it can be vectorised
        elif _has_effects(branch):
            statement = self.put("if", test)
            for side in sides:
                with self.inside([]) as block:
                    self.read(side)
                statement.blocks.append(block)
        else:
            # The width analysis ignores conditions, so either side is safe wherever it stands.
            merges = [each.array for each in branch.chosen if isinstance(each, low.Store)]
            self.read(branch.chosen)
            chosen = {merge: self.held[merge] for merge in merges}
            self.read(branch.other)
            self.held |= {k: self.terms.select(test, v, self.held[k]) for k, v in chosen.items()}


def _has_effects(instruction: low.Instruction) -> bool:
    match instruction:
        case low.If(_, chosen, other):
            return any(map(_has_effects, chosen + other))
        case low.Store(_, address):
            return address is not None
    return not isinstance(instruction, low.Value)


def _stored_variables(block: list[low.Instruction], outer: set[low.Array]) -> Iterator[low.Array]:
    """The variables that need storage, as a loop or a branch with effects assigns them."""
    known = set(outer)
    for each in block:
        match each:
            case low.Store(array, None):
                known.add(array)
                if array in outer:
                    yield array
            case low.Loop(body=body):
                yield from _stored_variables(body, known)
            case low.If(_, chosen, other) if _has_effects(each):
                yield from _stored_variables(chosen + other, known)


def reached(roots: list[Term]) -> set[Term]:
    """These terms, and all that they are computed from."""
    found, waiting = set(), list(roots)
    while waiting:
        if (term := waiting.pop()) not in found:
            found.add(term)
            waiting += term.args
    return found


def _prune(block: list[Statement], signals: dict[low.Array, str]) -> bool:
    """Drop the statements whose results nothing reads, and return whether there were any."""
    used: set[Term] = set()
    read: set[low.Array | None] = set(signals)
    for each in walk(block):
        if each.kind == "assign":
            target, value = each.terms
            used |= (operands := reached([*target.args, value]))
            read |= {term.array for term in operands} - {target.array}
        elif each.kind != "define":
            used |= (operands := reached(list(each.terms)))
            read |= {term.array for term in operands}

    def is_needed(each: Statement) -> bool:
        if each.kind == "define":
            return each.terms[0] in used
        if each.kind == "assign":
            return each.terms[0].array in read
        return not each.blocks or any(each.blocks)

    blocks = [block, *(inner for each in walk(block) for inner in each.blocks)]
    before = sum(map(len, blocks))
    for inner in blocks:
        inner[:] = filter(is_needed, inner)
    return sum(map(len, blocks)) < before
