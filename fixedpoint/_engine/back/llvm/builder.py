"""Integer arithmetic in LLVM IR: casts, division, square root and the recorder."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

from llvmlite import ir

from fixedpoint._engine.signal import Activity

I1, I32, I64, POINTER = ir.IntType(1), ir.IntType(32), ir.IntType(64), ir.PointerType()

Value = Any  # an LLVM value


class Machine(ir.IRBuilder):  # type: ignore[misc]
    """An IR builder for one function. Nothing here wraps if the width analysis is obeyed."""

    def __init__(self, module: Any, name: str, result: Any, arguments: Sequence[Any]) -> None:
        function = ir.Function(module, ir.FunctionType(result, arguments), name)
        function.attributes.add("nounwind")
        super().__init__(function.append_basic_block())
        self.variables = ir.IRBuilder(self.block)
        self.variables.position_before(self.branch(body := self.append_basic_block()))
        self.position_at_end(body)

    def variable(self, value: Value) -> Value:
        """A mutable local that starts at `value`."""
        slot = self.variables.alloca(value.type)
        self.store(value, slot)
        return slot

    def element(self, base: Value, index: Value, type: Any) -> Value:
        """The address of an array element."""
        address = self.gep(base, [index], inbounds=True, source_etype=type)
        address.type = POINTER
        return address

    def read(self, base: Value, index: Value, type: Any) -> Value:
        """An array element."""
        return self.load(self.element(base, index, type), typ=type, align=_alignment(type))

    def write(self, base: Value, index: Value, value: Value) -> None:
        """Set an array element."""
        self.store(value, self.element(base, index, value.type), align=_alignment(value.type))

    def resize(self, value: Value, type: Any) -> Value:
        """The same number in another word that holds it."""
        return (self.sext if type.width > value.type.width else self.trunc)(value, type)

    def intrinsic(self, name: str, result: Any, *args: Value) -> Value:
        """Call a function that LLVM or the C library provides."""
        if name not in self.module.globals:
            ir.Function(self.module, ir.FunctionType(result, [arg.type for arg in args]), name)
        return self.call(self.module.globals[name], args)

    def min(self, a: Value, b: Value) -> Value:
        """The signed minimum."""
        return self.intrinsic(f"llvm.smin.{a.type}", a.type, a, b)

    def max(self, a: Value, b: Value) -> Value:
        """The signed maximum."""
        return self.intrinsic(f"llvm.smax.{a.type}", a.type, a, b)

    def abs(self, a: Value) -> Value:
        """The magnitude."""
        return self.intrinsic(f"llvm.abs.{a.type}", a.type, a, I1(0))

    def test(self, a: Value, relation: str, b: Value | int) -> Value:
        """A signed comparison."""
        return self.icmp_signed(relation, a, a.type(b) if isinstance(b, int) else b)

    def bit_length(self, a: Value) -> Value:
        """The number of bits in the magnitude."""
        zeros = self.intrinsic(f"llvm.ctlz.{a.type}", a.type, self.abs(a), I1(0))
        return self.sub(a.type(a.type.width), zeros)

    @contextmanager
    def loop(
        self, start: Value, stop: Value, direction: int = 1, masked: bool = False
    ) -> Iterator[Value]:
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

    def cast(self, value: Value, q: Any, activity: Value | None) -> Value:
        """Apply the `CastNumbers` in `q`, and note the cast in `activity` if there is one.

        An idle stage is branched around. That depends on the design alone, so it is always
        predicted, and it shortens the chain from one step's weights to the next's.
        """
        word, always = self.variable(value), activity is not None

        def stage(needed: Value) -> Any:
            return nullcontext() if always else self.if_then(needed)

        with stage(self.test(self.or_(q.up, q.down), "!=", 0)):
            t = self.shl(value, q.up, flags=["nsw"])
            offset = self.select(self.test(self.and_(t, q.probe), "!=", 0), q.if_set, q.if_clear)
            self.store(rounded := self.ashr(self.add(t, offset, flags=["nsw"]), q.down), word)
        with stage(self.test(q.low, "!=", -(1 << value.type.width - 1))):
            self.store(self.min(self.max(self.load(word), q.low), q.high), word)
        with stage(self.test(q.mask, "!=", -1)):
            self.store(self.add(self.and_(self.sub(self.load(word), q.base), q.mask), q.base), word)
        if always:
            arguments = [activity, t, q.down, rounded, self.load(word)]
            self._helper("record", ir.VoidType(), arguments, _record)
        return self.load(word)

    def floor_divide(self, n: Value, d: Value) -> tuple[Value, Value]:
        """Python's `divmod`, for a positive divisor."""
        quotient = self._truncated_quotient(n, d)
        borrow = self.sext(self.test(self.sub(n, self.mul(quotient, d)), "<", 0), n.type)
        quotient = self.add(quotient, borrow)
        return quotient, self.sub(n, self.mul(quotient, d))

    def _truncated_quotient(self, n: Value, d: Value) -> Value:
        if n.type.width <= 64:
            return self.sdiv(n, d)
        return self._helper("divide", n.type, [n, d], _wide_division)

    def _helper(
        self, name: str, result: Any, args: list[Value], body: Callable[..., None]
    ) -> Value:
        """Call a function of this module, which `body` defines at the first call."""
        name = f"{name}.{args[-1].type}"
        if name not in self.module.globals:
            helper = Machine(self.module, name, result, [arg.type for arg in args])
            helper.function.linkage = "internal"
            helper.function.attributes.add("noinline")
            body(helper, *helper.function.args)
        return self.call(self.module.globals[name], args)

    def jam(self, whole: Value, inexact: Value) -> Value:
        """`whole` with one more bit, which is set if something was left over."""
        return self.or_(self.shl(whole, whole.type(1)), self.zext(inexact, whole.type))

    def quotient(self, n: Value, d: Value, up: Value, low: Value, high: Value) -> Value:
        """The jammed quotient; over zero, the limit on the side of `n`."""
        zero, n = n.type(0), self.shl(n, up)
        dividend = self.select(self.test(d, "<", 0), self.neg(n), n)
        whole, remainder = self.floor_divide(dividend, self.max(self.abs(d), d.type(1)))
        limit = self.select(
            self.test(n, ">", 0), high, self.select(self.test(n, "<", 0), low, zero)
        )
        return self.select(
            self.test(d, "==", 0), limit, self.jam(whole, self.test(remainder, ">", 0))
        )

    def root(self, square: Value, up: Value) -> Value:
        """The jammed square root; 0 for a negative number."""
        radicand = self.shl(self.max(square, square.type(0)), up)
        whole = self._helper("isqrt", radicand.type, [radicand], _integer_root)
        return self.jam(whole, self.test(self.mul(whole, whole), "!=", radicand))

    def scale(self, value: Value, shift: Value, kept: Value) -> Value:
        """`value * 2**shift` with dropped bits jammed into the last, and `kept` bits at most."""
        type = value.type
        top = type(type.width - 1)
        down = self.min(self.max(self.neg(shift), type(0)), top)
        up = self.min(self.max(shift, type(0)), top)
        whole = self.ashr(value, down)
        inexact = self.zext(self.test(self.shl(whole, down), "!=", value), type)
        shifted = self.shl(self.or_(whole, inexact), up)
        unit = self.shl(type(1), kept)
        beyond = self.select(self.test(value, "<", 0), self.neg(self.add(unit, unit)), unit)
        stand_in = self.add(self.and_(shifted, self.sub(unit, type(1))), beyond)
        too_large = self.test(self.add(self.bit_length(value), shift), ">", kept)
        return self.select(self.and_(too_large, self.test(value, "!=", 0)), stand_in, shifted)


def _alignment(type: Any) -> int:
    return 8 if type == POINTER else min(8, int(type.width) // 8)


def _wide_division(m: Machine, n: Value, d: Value) -> None:
    """Long division by a positive divisor. LLVM would call a library that may not be loaded."""
    type, one = n.type, n.type(1)
    with m.if_then(m.test(m.max(m.bit_length(n), m.bit_length(d)), "<", 64)):
        m.ret(m.sext(m.sdiv(m.trunc(n, I64), m.trunc(d, I64)), type))
    remainder, quotient = m.variable(m.abs(n)), m.variable(type(0))
    with m.loop(m.trunc(m.sub(m.bit_length(n), m.bit_length(d)), I64), I64(-1), -1) as bit:
        reduced = m.sub(m.load(remainder), m.shl(d, m.sext(bit, type)))
        fits = m.test(reduced, ">=", 0)
        m.store(m.select(fits, reduced, m.load(remainder)), remainder)
        m.store(m.or_(m.shl(m.load(quotient), one), m.zext(fits, type)), quotient)
    m.ret(m.select(m.test(n, "<", 0), m.neg(m.load(quotient)), m.load(quotient)))


def _integer_root(m: Machine, n: Value) -> None:
    """Newton's iteration, falling from a power of two above the root."""
    one = n.type(1)
    with m.if_then(m.test(n, "==", 0)):
        m.ret(n)
    guess = m.variable(m.shl(one, m.ashr(m.add(m.bit_length(n), one), one)))
    m.branch(again := m.append_basic_block())
    m.position_at_end(again)
    current = m.load(guess)
    better = m.ashr(m.add(current, m._truncated_quotient(n, current)), one)
    with m.if_then(m.test(better, ">=", current)):
        m.ret(current)
    m.store(better, guess)
    m.branch(again)


def _record(
    m: Machine, activity: Value, t: Value, down: Value, rounded: Value, word: Value
) -> None:
    type = word.type
    old = Activity(*(m.read(activity, I64(i), type) for i in range(len(Activity._fields))))
    unit = m.shl(type(1), down)
    dropped = m.and_(t, m.sub(unit, type(1)))
    tie = m.test(m.add(dropped, dropped), "==", unit)
    first = m.test(old.writes, "==", 0)
    events = [m.test(rounded, ">", word), m.test(rounded, "<", word)]
    events += [m.and_(tie, m.test(t, side, 0)) for side in "><"]
    new = [
        m.add(old.writes, type(1)),
        m.select(first, word, m.min(old.low, word)),
        m.select(first, word, m.max(old.high, word)),
        *(m.add(count, m.zext(event, type)) for count, event in zip(old[3:], events, strict=True)),
    ]
    for i, value in enumerate(new):
        m.write(activity, I64(i), value)
    m.ret_void()
