"""The mutations of a read: the wrong step, the wrong index, too few bits, or the wrong signal."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial

from fixedpoint._engine.middle.rewriting import ADDED, Helper
from fixedpoint._engine.middle.rules import FINISHED_BY_A_CAST
from fixedpoint._engine.middle.switches import SWITCHES, Mutations, MutationSite, Switching
from fixedpoint._engine.program import (
    Kind,
    Line,
    Op,
    Program,
    walk,
)
from fixedpoint._engine.signal import Signal

#: The kind of the sites at which a value may be read before its cast. Their switches widen the
#: step even when they are off, so they are sites of their own, and share a program with no other.
UNCAST = "uncast"

_MOST_HELD = 4096  # a signal with more words is never read late or early
_MOST_CONSTANTS = 32  # that are tried in place of another
_CUTS = range(1, 9)  # the low bits that a narrow multiplier or adder may lose
_MOVES = "+1", "-1", "+1around", "-1around", "+1held", "-1held", "reversed"
_EARLY = "__early"
_NAMING_A_SIGNAL = Kind.LOAD, Kind.STORE, Kind.DELAY, Kind.QUOTIENT, Kind.ROOT, Kind.SCALE


def _terms(value: Op) -> Iterator[str]:
    """The signals that a value is a sum of, or a choice among."""
    if value.kind == Kind.LOAD:
        yield value.name
    elif value.kind in (Kind.ADD, Kind.SUB, Kind.MIN, Kind.MAX, Kind.MERGE):
        for arg in value.args:
            yield from _terms(arg)


def _operands(value: Op) -> Iterator[str]:
    """The signals that a value is computed from."""
    if value.kind == Kind.LOAD:
        yield value.name
    elif value.type == "real":
        for arg in value.args:
            yield from _operands(arg)


def _stores_read(block: list[Op], earlier: Sequence[Op] = ()) -> Iterator[tuple[Op, Op]]:
    """Each read that is sure to give the word of one earlier store, with that store."""
    for op in block:
        for inner in op.blocks:
            changed = {each.name for each in walk([op]) if each.kind == Kind.STORE}
            earlier = [store for store in earlier if store.name not in changed]
            yield from _stores_read(inner, earlier)
        same = [each for each in earlier if (each.name, each.part) == (op.name, op.part)]
        if op.kind == Kind.STORE:
            earlier = [*(each for each in earlier if each not in same), op]
        elif op.kind == Kind.LOAD:
            yield from ((op, store) for store in same if store.args[1:] == op.args)


def has_cast(signal: Signal) -> bool:
    """Whether an assignment to this signal may round or overflow in some design."""
    return signal.sized and not signal.default.startswith("exact")


def _is_scalar_constant(signal: Signal) -> bool:
    return signal.role == "constant" and not (signal.shape or signal.complex)


class ReadMutating(Switching):
    """Adds a mutation site at every read of a signal."""

    def __init__(self, program: Program, chosen: Collection[MutationSite] | None) -> None:
        super().__init__(program, chosen)
        self._counters: list[Op] = []
        self._related: dict[str, dict[str, None]] = defaultdict(dict)
        self._sources: dict[str, dict[str, None]] = defaultdict(dict)
        self._store_of = dict(_stores_read(program.body))
        # Keyed by source line, so that both parts of a complex value have the same mutations.
        self._uses: dict[tuple[str, Line], set[Kind]] = defaultdict(set)
        self._assigned_later, names = set[Op](), set[str]()
        for op in reversed(program.ops):
            if op.kind == Kind.STORE:
                names.add(op.name)
                self._sources[op.name] |= dict.fromkeys(_operands(op.args[0]))
                for name in _terms(op.args[0]):
                    self._related[name][op.name] = self._related[op.name][name] = None
            elif op.kind == Kind.LOAD:
                self._uses[op.name, op.line].update(user.kind for user in self._users[op])
                self._assigned_later.update([op] * (op.name in names))

    def _read(self, op: Op, right: Op) -> Op:
        read, store = self._misread(op, right), self._store_of.get(op)
        if not (store and has_cast(self._old.signals[op.name])):
            return read
        if (value := store.args[0]).kind in FINISHED_BY_A_CAST:
            return read
        return self._site(UNCAST, op.name, op, {"uncast": lambda: self._new[value]}, read)

    def _misread(self, op: Op, right: Op) -> Op:
        mutations = self._read_mutations(op, right)
        summed = not self._uses[op.name, op.line].isdisjoint([Kind.MUL, Kind.TOTAL])
        cuts = [f"cut {k}" for k in _CUTS if summed and self._old.signals[op.name].sized]
        word = self._switch("read", op.name, op, [*mutations, *cuts], op.part)
        if word is None or not cuts:
            return self._mutated(word, mutations, right)

        def mutated() -> Op:
            beyond = self._op(Kind.SUB, "real", word, self._const(len(mutations)))
            bits = self._op(Kind.FLOOR, "integer", beyond)
            cut = partial(self._without_low_bits, op, right, bits)
            cutting = self._test(bits, ">", self._const(0))
            return self._either(cutting, cut, self._mutated(word, mutations, right))

        return self._either(self._test(word, "!=", self._const(0)), mutated, right)

    def _without_low_bits(self, op: Op, value: Op, bits: Op) -> Op:
        bits = self._op(Kind.MIN, "integer", bits, self._const(_CUTS[-1]))
        for shift in (self._op(Kind.NEG, "integer", bits), bits):
            with self._inside([]):
                scaled = self._op(Kind.SCALE, "real", value, shift)
            value = self._through(Helper(op.name, floored=0), scaled, op.part)
        return value

    def _read_mutations(self, op: Op, right: Op) -> Mutations:
        signal, places = self._old.signals[op.name], right.args

        def read(name: str, places: Sequence[Op], part: int = op.part) -> Op:
            return self._op(Kind.LOAD, "real", *places, name=name, part=part)

        mutations = self._factors(signal, op.part, right) | {"dropped": partial(self._const, 0)}
        if Kind.MUL in self._uses[op.name, op.line]:
            mutations["unit"] = partial(self._const, 1 - op.part)
            if signal.sized:
                other = Helper(op.name, wider=0, signed=signal.default.startswith("U"))
                name = "signed" if other.signed else "unsigned"
                mutations[name] = partial(self._through, other, right, op.part)
        elif not signal.shape and not signal.complex:
            mutations["one"] = partial(self._const, 1)
        if _is_scalar_constant(signal):
            others = [k for k, each in self._old.signals.items() if _is_scalar_constant(each)]
            for name in (k for k in others[:_MOST_CONSTANTS] if k != op.name):
                mutations[f"constant {name}"] = partial(read, name, ())
        if signal.complex:
            mutations["exchanged"] = partial(read, op.name, places, 1 - op.part)
        if signal.role != "constant" and signal.size <= _MOST_HELD:
            mutations["late"] = lambda: read(self._held(op.name), places)
            if signal.role == "state":
                mutations["later"] = lambda: read(self._held(op.name, twice=True), places)
            if signal.role == "state" and op in self._assigned_later:
                mutations["early"] = lambda: read(self._early(op.name), places)
        for axis in (axis for axis, length in enumerate(signal.shape) if length > 1):
            mutations |= {f"{how} {axis}": partial(self._moved, right, axis, how) for how in _MOVES}
        if len(signal.shape) > 1 and signal.shape[0] == signal.shape[1]:
            mutations["transposed"] = partial(read, op.name, [places[1], places[0], *places[2:]])
        for name in filter(partial(self._can_stand_for, op.name), self._related[op.name]):
            mutations[f"instead {name}"] = partial(self._other_signal, name, places, op.part)
            if (source := self._old.signals[name]).role == "state" and source.size <= _MOST_HELD:
                mutations[f"former {name}"] = partial(
                    self._other_signal, name, places, op.part, True
                )
        for name in filter(partial(self._can_stand_for, op.name), self._sources[op.name]):
            if name not in self._related[op.name]:
                mutations[f"operand {name}"] = partial(self._other_signal, name, places, op.part)
        return mutations

    def _moved(self, right: Op, axis: int, how: str) -> Op:
        """Read at a wrong index. Past an end, the word is 0, wraps around, or stays the same."""
        places, length = list(right.args), self._dims[right.name][axis]
        if how == "reversed":
            after = self._op(Kind.ADD, "integer", places[axis], self._const(1))
            place = self._op(Kind.SUB, "integer", length, after)
        else:
            place = self._op(Kind.ADD, "integer", places[axis], self._const(int(how[:2])))
        places[axis] = self._op(Kind.MOD, "integer", place, length) if "around" in how else place
        there = partial(self._op, Kind.LOAD, "real", *places, name=right.name, part=right.part)
        bound = (">=", self._const(0)) if how.startswith("-") else ("<", length)
        inside = self._test(places[axis], *bound)
        return self._either(inside, there, right if "held" in how else self._const(0))

    def _can_stand_for(self, meant: str, name: str) -> bool:
        """Whether the signal `name` could be read by mistake instead of `meant`.

        Their last axes must match. An extra first axis is indexed by the outermost loop's counter.
        """
        ours, theirs = self._old.signals[meant], self._old.signals[name]
        shared = min(len(ours.shape), len(theirs.shape))
        return (
            name != meant
            and ours.complex == theirs.complex
            and ours.shape[-shared:] == theirs.shape[-shared:]
            and len(theirs.shape) - shared <= bool(self._counters)
        )

    def _other_signal(self, name: str, places: Sequence[Op], part: int, former: bool = False) -> Op:
        """Read the signal `name` instead of the right one.

        The word is copied through a helper signal of fixed format. Otherwise an exact signal could
        come to depend on itself, and would then have no format.
        """
        dims = self._dims[name]
        if len(dims) > len(places):
            last = self._op(Kind.SUB, "integer", dims[0], self._const(1))
            row = self._op(Kind.MAX, "integer", self._new[self._counters[0]], self._const(0))
            places = [self._op(Kind.MIN, "integer", row, last), *places]
        source = self._held(name) if former else name
        word = self._op(
            Kind.LOAD, "real", *places[len(places) - len(dims) :], name=source, part=part
        )
        return self._through(Helper(name), word, part)

    def _held(self, name: str, twice: bool = False) -> str:
        """The name of a register with the signal's value from one step earlier, or from two."""
        source = self._held(name) if twice else name
        if (held := source + ADDED) not in self.helpers:
            self._declare(held, Helper(name), "state", shaped=True)
            with self._inside([]) as block:
                self._each_word(held, partial(self._move, source, held))
            if self._old.signals[name].role == "state":
                self._before[:0] = block
            else:
                self._after += block
        return held

    def _early(self, name: str) -> str:
        """The name of a signal with the value that `name` will have at the end of the step."""
        if name + _EARLY not in self.helpers:
            for each, signal in self._old.signals.items():
                if signal.role not in ("input", "constant"):
                    self._declare(each + _EARLY, Helper(each), "internal", shaped=True)
        return name + _EARLY

    def _look_ahead(self) -> None:
        """For early reads, first run the step without mutations on copies of the signals."""
        twins = {k: k + _EARLY for k in self._old.signals if k + _EARLY in self.helpers}
        new = {op: self._new[op] for dims in self._old.dims.values() for op in dims}

        def twin(op: Op) -> Op:
            new[op] = copy = replace(op, blocks=list(map(twinned, op.blocks)))
            copy.args, copy.results = tuple(new[a] for a in op.args), twinned(op.results)
            copy.name = twins.get(op.name, op.name) if op.kind in _NAMING_A_SIGNAL else op.name
            return copy

        def twinned(block: list[Op]) -> list[Op]:
            return [twin(op) for op in block if op not in new and op.kind != Kind.COUNT]

        if twins:
            with self._inside([]) as block:
                for name in (k for k in twins if self._old.signals[k].role == "state"):
                    self._each_word(name, partial(self._move, name, twins[name]))
            with self._inside(self._before):
                word = self._op(Kind.LOAD, "real", self._const(len(self.mutations)), name=SWITCHES)
                wanted = self._test(word, "!=", self._const(0))
                self._op(Kind.IF, "none", wanted, blocks=[block + twinned(self._old.body), []])
