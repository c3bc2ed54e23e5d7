"""Adds loops, arrays, wide division, square roots and recording to llvmlite's IR builder."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, assert_never

from llvmlite import ir

from fixedpoint._engine.middle.instructions import BinaryOp, UnaryOp
from fixedpoint._engine.signal import Activity

I1, I32, I64, POINTER = ir.IntType(1), ir.IntType(32), ir.IntType(64), ir.PointerType()

Word = Any  # an LLVM value


class Builder(ir.IRBuilder):  # type: ignore[misc]
    """An IR builder for one function."""

    def __init__(
        self, module: ir.Module, name: str, result: ir.Type, arguments: Sequence[ir.Type]
    ) -> None:
        function = ir.Function(module, ir.FunctionType(result, arguments), name)
        function.attributes.add("nounwind")
        super().__init__(function.append_basic_block())
        self.variables = ir.IRBuilder(self.block)
        self.variables.position_before(self.branch(body := self.append_basic_block()))
        self.position_at_end(body)

    def variable(self, value: Word) -> Word:
        """A mutable local that starts at `value`."""
        slot = self.variables.alloca(value.type)
        self.store(value, slot)
        return slot

    def array(self, bits: int, length: int) -> Word:
        """A local array, which starts on a cache line."""
        slot = self.variables.alloca(ir.ArrayType(ir.IntType(bits), length))
        slot.align, slot.type = 64, POINTER
        return slot

    def element(self, base: Word, index: Word, type: ir.Type) -> Word:
        """The address of an array element."""
        address = self.gep(base, [index], inbounds=True, source_etype=type)
        address.type = POINTER
        return address

    def read(self, base: Word, index: Word, type: ir.Type) -> Word:
        """An array element."""
        return self.load(self.element(base, index, type), typ=type, align=_alignment(type))

    def write(self, base: Word, index: Word, value: Word) -> None:
        """Set an array element."""
        self.store(value, self.element(base, index, value.type), align=_alignment(value.type))

    def resize(self, value: Word, type: ir.Type) -> Word:
        """Convert a number to another width that holds it. A condition becomes 1 or 0."""
        widen = self.zext if _width(value.type) == 1 else self.sext
        return (widen if _width(type) > _width(value.type) else self.trunc)(value, type)

    def intrinsic(self, name: str, result: ir.Type, *args: Word) -> Word:
        """Call a function that LLVM or the C library provides."""
        if name not in self.module.globals:
            ir.Function(self.module, ir.FunctionType(result, [arg.type for arg in args]), name)
        return self.call(self.module.globals[name], args)

    def min(self, a: Word, b: Word) -> Word:
        """The signed minimum."""
        return self.intrinsic(f"llvm.smin.{_name(a.type)}", a.type, a, b)

    def max(self, a: Word, b: Word) -> Word:
        """The signed maximum."""
        return self.intrinsic(f"llvm.smax.{_name(a.type)}", a.type, a, b)

    def abs(self, a: Word) -> Word:
        """The magnitude."""
        return self.intrinsic(f"llvm.abs.{_name(a.type)}", a.type, a, I1(0))

    def test(self, a: Word, relation: str, b: Word | int) -> Word:
        """A signed comparison.

        A word is never compared with itself, as the ends of `range(1, 1)` would be. Without the
        optimiser, LLVM 22 drops the untaken side of such a branch during instruction selection,
        and then aborts the process if that side compares 128-bit words.
        """
        b = a.type(b) if isinstance(b, int) else b
        if isinstance(a.type, ir.IntType) and a.get_reference() == b.get_reference():
            return I1(int(relation in ("==", "<=", ">=")))
        return self.icmp_signed(relation, a, b)

    def bit_length(self, a: Word) -> Word:
        """The number of bits in the magnitude."""
        zeros = self.intrinsic(f"llvm.ctlz.{_name(a.type)}", a.type, self.abs(a), I1(0))
        return self.sub(a.type(_width(a.type)), zeros)

    @contextmanager
    def loop(
        self, start: Word, stop: Word, direction: int = 1, masked: bool = False
    ) -> Iterator[Word]:
        """A loop over `range(start, stop, direction)`; `masked` vectorises its remainder too."""
        relation, before = "<" if direction > 0 else ">", self.block
        body, after = self.append_basic_block(), self.append_basic_block()
        self.cbranch(self.test(start, relation, stop), body, after)
        self.position_at_end(body)
        counter = self.phi(I64)
        yield counter
        following = self.add(counter, I64(direction), flags=["nsw"])
        counter.add_incoming(start, before)
        counter.add_incoming(following, self.block)
        latch = self.cbranch(self.test(following, relation, stop), body, after)
        if masked:
            hint = self.module.add_metadata(["llvm.loop.vectorize.predicate.enable", I1(1)])
            latch.set_metadata("llvm.loop", node := self.module.add_metadata([hint]))
            node.operands = (node, hint)  # a loop's node starts with itself
        self.position_at_end(after)

    def binary(self, operator: BinaryOp, a: Word, b: Word) -> Word:
        """An operation of the low-level IR on two words."""
        match operator:
            case BinaryOp.ADD | BinaryOp.SUB | BinaryOp.MUL | BinaryOp.SHL:
                return getattr(self, operator)(a, b, flags=["nsw"])
            case BinaryOp.XOR | BinaryOp.MIN | BinaryOp.MAX | BinaryOp.DIV:
                return getattr(self, operator)(a, b)
            case BinaryOp.AND:
                return self.and_(a, b)
            case BinaryOp.OR:
                return self.or_(a, b)
            case BinaryOp.SHR:
                return self.ashr(a, b)
            case BinaryOp.SHL_WRAP:
                return self.shl(a, b)
            case BinaryOp.LT | BinaryOp.LE | BinaryOp.GT | BinaryOp.GE | BinaryOp.EQ | BinaryOp.NE:
                return self.test(a, operator, b)
            case _:
                assert_never(operator)

    def unary(self, operator: UnaryOp, a: Word, type: ir.Type) -> Word:
        """An operation of the low-level IR on one word, with a result of that type."""
        match operator:
            case UnaryOp.NEG | UnaryOp.ABS | UnaryOp.ISQRT | UnaryOp.BIT_LENGTH:
                return getattr(self, operator)(a)
            case UnaryOp.NOT:
                return self.not_(a)
            case UnaryOp.RESIZE:
                return self.resize(a, type)
            case _:
                assert_never(operator)

    def isqrt(self, a: Word) -> Word:
        """The floor of the square root."""
        method = _root_by_digits if isinstance(a.type, ir.VectorType) else _integer_root
        return self._helper("isqrt", a.type, [a], method)

    def record(self, activity: Word, *words: Word) -> None:
        """Update a signal's row of `Activity` with the result of one cast."""
        self._helper("record", ir.VoidType(), [activity, *words], _record)

    def div(self, n: Word, d: Word) -> Word:
        """The truncated quotient, for a positive divisor."""
        if _width(n.type) <= 64:
            return self.sdiv(n, d)
        return self._helper("divide", n.type, [n, d], _wide_division)

    def _helper(
        self, name: str, result: ir.Type, args: list[Word], body: Callable[..., None]
    ) -> Word:
        """Call a function of this module, which `body` defines at the first call."""
        name = f"{name}.{_name(args[-1].type)}"
        if name not in self.module.globals:
            helper = Builder(self.module, name, result, [arg.type for arg in args])
            helper.function.linkage = "internal"
            helper.function.attributes.add("noinline")
            body(helper, *helper.function.args)
        return self.call(self.module.globals[name], args)


def _width(type: ir.Type) -> int:
    """The bits of a word, or of each lane of a vector."""
    return int(getattr(type, "element", type).width)


def _name(type: ir.Type) -> str:
    return f"v{type.count}{type.element}" if isinstance(type, ir.VectorType) else str(type)


def _alignment(type: ir.Type) -> int:
    return min(8, int(type.width) // 8) if isinstance(type, ir.IntType) else 8


def _wide_division(b: Builder, n: Word, d: Word) -> None:
    """Long division by a positive divisor. LLVM's own would call a library that may be missing."""
    type, one = n.type, n.type(1)
    with b.if_then(b.test(b.max(b.bit_length(n), b.bit_length(d)), "<", 64)):
        b.ret(b.sext(b.sdiv(b.trunc(n, I64), b.trunc(d, I64)), type))
    remainder, quotient = b.variable(b.abs(n)), b.variable(type(0))
    with b.loop(b.trunc(b.sub(b.bit_length(n), b.bit_length(d)), I64), I64(-1), -1) as bit:
        reduced = b.sub(b.load(remainder), b.shl(d, b.sext(bit, type)))
        fits = b.test(reduced, ">=", 0)
        b.store(b.select(fits, reduced, b.load(remainder)), remainder)
        b.store(b.or_(b.shl(b.load(quotient), one), b.zext(fits, type)), quotient)
    b.ret(b.select(b.test(n, "<", 0), b.neg(b.load(quotient)), b.load(quotient)))


def _integer_root(b: Builder, n: Word) -> None:
    """The integer square root by Newton's iteration, from a power of two above the root."""
    one = n.type(1)
    with b.if_then(b.test(n, "==", 0)):
        b.ret(n)
    guess = b.variable(b.shl(one, b.ashr(b.add(b.bit_length(n), one), one)))
    b.branch(again := b.append_basic_block())
    b.position_at_end(again)
    current = b.load(guess)
    better = b.ashr(b.add(current, b.div(n, current)), one)
    with b.if_then(b.test(better, ">=", current)):
        b.ret(current)
    b.store(better, guess)
    b.branch(again)


def _root_by_digits(b: Builder, n: Word) -> None:
    """The integer square root bit by bit, which takes the same steps in every vector lane."""
    type, one = n.type, n.type(1)
    rest, root = b.variable(n), b.variable(type(0))
    bit = b.variable(type(1 << _width(type) - 2))
    with b.loop(I64(0), I64(_width(type) // 2)):
        reduced = b.sub(b.load(rest), b.add(b.load(root), b.load(bit)))
        fits = b.test(reduced, ">=", 0)
        b.store(b.select(fits, reduced, b.load(rest)), rest)
        b.store(b.add(b.lshr(b.load(root), one), b.select(fits, b.load(bit), type(0))), root)
        b.store(b.lshr(b.load(bit), type(2)), bit)
    b.ret(b.load(root))


def _record(b: Builder, activity: Word, t: Word, down: Word, rounded: Word, word: Word) -> None:
    type = word.type
    old = Activity(*(b.read(activity, I64(i), type) for i in range(len(Activity._fields))))
    unit = b.shl(type(1), down)
    dropped = b.and_(t, b.sub(unit, type(1)))
    tie = b.test(b.add(dropped, dropped), "==", unit)
    first = b.test(old.writes, "==", 0)
    events = [b.test(rounded, ">", word), b.test(rounded, "<", word)]
    events += [b.and_(tie, b.test(t, side, 0)) for side in "><"]
    new = [
        b.add(old.writes, type(1)),
        b.select(first, word, b.min(old.low, word)),
        b.select(first, word, b.max(old.high, word)),
        *(b.add(count, b.zext(event, type)) for count, event in zip(old[3:], events, strict=True)),
    ]
    for i, value in enumerate(new):
        b.write(activity, I64(i), value)
    b.ret_void()
