"""A step as text, before and after the lowering. `docs/architecture.md` explains the notation."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Literal, assert_never

from fixedpoint._engine.middle import instructions as low
from fixedpoint._engine.middle.widths import Widths
from fixedpoint._engine.program import Kind, Line, Op, Program, ValueKind

_INDENT = "  "
_PARTS = ".real", ".imag"


def program_text(program: Program, widths: Widths) -> str:
    """The high-level IR, with the format or the range that the analysis found for each value."""
    printer = _ProgramPrinter(program, widths)
    for name, signal in program.signals.items():
        shape = _subscript(map(str, signal.shape))
        kind = f"{signal.role} complex" if signal.complex else signal.role
        printer.lines.append(f"{kind} {name}{shape}: {widths.casts[name]}")
    printer.nested("step", program.body)
    return printer.text()


def lowered_text(lowered: low.LowLevelIR) -> str:
    """The low-level IR."""
    printer = _LoweredPrinter(lowered)
    if lowered.setup:
        printer.nested("setup", lowered.setup)
    printer.nested("step", lowered.step)
    return printer.text()


def _subscript(indices: Iterable[str]) -> str:
    text = ", ".join(indices)
    return f"[{text}]" if text else ""


class _Printer:
    """Collects indented lines, and numbers the values in the order of their first mention."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self._numbers: dict[object, int] = {}
        self._depth = 0
        self._source: Line | None = None

    def text(self) -> str:
        return "\n".join(self.lines) + "\n"

    def numbered(self, value: object) -> str:
        return f"%{self._numbers.setdefault(value, len(self._numbers))}"

    def put(self, text: str, source: Line | None = None) -> None:
        """Add a line. If it is the first from its source line, a comment names that."""
        if source and source != self._source:
            self._source = source
            text += f"  # {source.file}:{source.number}"
        self.lines.append(_INDENT * self._depth + text)

    @contextmanager
    def indented(self, header: str, source: Line | None = None) -> Iterator[None]:
        self.put(f"{header}:", source)
        self._depth, length = self._depth + 1, len(self.lines)
        yield
        if len(self.lines) == length:
            self.put("pass")
        self._depth -= 1


class _ProgramPrinter(_Printer):
    def __init__(self, program: Program, widths: Widths) -> None:
        super().__init__()
        self._signals, self._widths = program.signals, widths

    def nested(self, header: str, block: list[Op], source: Line | None = None) -> None:
        with self.indented(header, source):
            for op in block:
                self._operation(op)

    def _name(self, op: Op) -> str:
        """Literals, sizes and parameters are written where they are used."""
        if op.kind is Kind.CONST:
            return str(op.number)
        if op.kind is Kind.PARAM:
            return f"p.{op.name}"
        if op.kind is Kind.DIM:
            return f"{op.name}.shape[{op.number}]"
        return self.numbered(op)

    def _element(self, op: Op, indices: Iterable[Op]) -> str:
        part = _PARTS[op.part] if self._signals[op.name].complex else ""
        return f"{op.name}{_subscript(map(self._name, indices))}{part}"

    def _define(self, op: Op, text: str) -> None:
        bounds = self._widths.facts[op].bounds
        if op.type == "real":
            type = f"Q{bounds.bits - bounds.point}.{bounds.point}"
        else:
            type = "bool" if op.type == "condition" else f"{bounds.low}..{bounds.high}"
        self.put(f"{self._name(op)}: {type} = {text}", op.line)

    def _operation(self, op: Op) -> None:
        args = ", ".join(map(self._name, op.args))
        match op.kind:
            case Kind.CONST | Kind.PARAM | Kind.DIM | Kind.COUNTER:
                pass
            case Kind.LOAD:
                self._define(op, f"load {self._element(op, op.indices)}")
            case Kind.STORE:
                self.put(
                    f"store {self._element(op, op.indices)}, {self._name(op.args[0])}", op.line
                )
            case Kind.DELAY:
                self.put(f"delay {self._element(op, ())}, {args}", op.line)
            case Kind.CHECK:
                when = "at run time" if op in self._widths.unproven else "proved"
                self.put(f"check {op.name}, {args} ({when})", op.line)
            case Kind.COUNT | Kind.COMPLEX:
                self.put(f"{op.kind} {op.name or args}", op.line)
            case Kind.FOR:
                (body,) = op.blocks
                self.nested(
                    f"for {self._name(body[0])} in range({args}, {op.number})", body, op.line
                )
            case Kind.IF:
                self.nested(f"if {args}", op.blocks[0], op.line)
                if op.blocks[1]:
                    self.nested("else", op.blocks[1])
            case Kind.COMPARE | Kind.TOTAL:
                self._define(op, f"{op.kind} {op.operator} {args}")
            case Kind.RESCALE:
                self._define(op, f"rescale {args}, {op.number}")
            case kind:
                _: ValueKind | Literal[Kind.MERGE] = kind  # mypy reports a kind that is missed
                self._define(op, f"{kind} {args}")
        for result in op.results:
            self._operation(result)


class _LoweredPrinter(_Printer):
    def __init__(self, lowered: low.LowLevelIR) -> None:
        super().__init__()
        self._signals = set(lowered.signals.values())

    def nested(self, header: str, block: list[low.Instruction], source: Line | None = None) -> None:
        with self.indented(header, source):
            for each in block:
                self._instruction(each)

    def _names(self, *values: low.Value) -> str:
        return ", ".join(
            str(value.number) if isinstance(value, low.Literal) else self.numbered(value)
            for value in values
        )

    def _element(self, array: low.Array, address: low.Address | None) -> str:
        name = array.name if array in self._signals else array.name + self.numbered(array)
        return f"{name}[{self._names(address.flat)}]" if address else name

    def _instruction(self, each: low.Instruction) -> None:
        names = self._names
        match each:
            case low.Routine(bits, name, arguments, body, result):
                with self.indented(
                    f"{names(each)}: i{bits} = {name}({names(*arguments)})", each.line
                ):
                    for inner in body:
                        self._instruction(inner)
                    self.put(f"return {names(result)}")
            case low.Value():
                self.put(f"{names(each)}: i{each.bits} = {self._value(each)}", each.line)
            case low.Store(array, address, value):
                self.put(f"store {self._element(array, address)}, {names(value)}", each.line)
            case low.Loop(counter, start, stop, step, _, body):
                header = f"for {names(counter)} in range({names(start, stop)}, {step})"
                self.nested(header, body, each.line)
            case low.If(condition, chosen, other):
                self.nested(f"if {names(condition)}", chosen, each.line)
                if other:
                    self.nested("else", other)
            case low.Fail(condition):
                self.put(f"fail if {names(condition)}", each.line)
            case low.Count(guard):
                self.put(f"count {guard}", each.line)
            case low.Record(signal, exact, down, rounded, word):
                self.put(f"record {signal}, {names(exact, down, rounded, word)}", each.line)
            case _:
                assert_never(each)

    def _value(self, value: low.Setting | low.Unary | low.Binary | low.Select | low.Load) -> str:
        match value:
            case low.Setting(_, place):
                return f"setting {place}"
            case low.Unary(_, operator, operand):
                return f"{operator} {self._names(operand)}"
            case low.Binary(_, operator, left, right):
                return f"{operator} {self._names(left, right)}"
            case low.Select(_, condition, chosen, other):
                return f"select {self._names(condition, chosen, other)}"
            case low.Load(_, array, address):
                return f"load {self._element(array, address)}"
            case _:
                assert_never(value)
