"""The statement mutations of a step's arithmetic, assignments, branches and loops."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from itertools import product

from fixedpoint._engine.middle.cast_mutations import CastMutating
from fixedpoint._engine.middle.read_mutations import has_cast
from fixedpoint._engine.middle.rewriting import Helper
from fixedpoint._engine.middle.rules import FINISHED_BY_A_CAST
from fixedpoint._engine.middle.switches import Mutations, MutationSite
from fixedpoint._engine.program import Kind, Op, Program

_STRICTNESS = {"<": "<=", "<=": "<", ">": ">=", ">=": ">"}
_OPPOSITES = {Kind.ADD: Kind.SUB, Kind.SUB: Kind.ADD, Kind.MIN: Kind.MAX, Kind.MAX: Kind.MIN}
_GUARD_BITS, _SPARE_BITS = range(1, 4), range(1, 7)  # extra low bits, and extra high bits


class Mutating(CastMutating):
    """Adds switches to a program at the `chosen` mutation sites, or at all if that is None."""

    def __init__(self, program: Program, chosen: Collection[MutationSite] | None) -> None:
        super().__init__(program, chosen)
        self._stores = {op.args[0]: op for op in program.ops if op.kind == Kind.STORE}
        self._rewrite_step()
        self._look_ahead()
        self._declare_switches()

    def _value(self, op: Op, args: Sequence[Op]) -> Op:
        if op.kind in (Kind.QUOTIENT, Kind.SCALE):  # only its cast may follow it
            return self._copy(op, [self._assigned(self._stores[op], args[0]), args[1]])
        right = self._copy(op, args)
        if op.kind == Kind.LOAD:
            return self._read(op, right)
        if op.kind == Kind.COMPARE and op.operator in _STRICTNESS:
            other = partial(self._test, args[0], _STRICTNESS[op.operator], args[1])
            return self._site(
                "comparison", op.operator, op, {_STRICTNESS[op.operator]: other}, right
            )
        if op.kind in (Kind.FLOOR, Kind.FLOORDIV, Kind.RSHIFT):
            return self._site("floor", "", op, self._other_roundings(right), right)
        if op.kind == Kind.EXPONENT:
            off = {
                name: lambda kind=kind: self._op(kind, "integer", right, self._const(1))
                for name, kind in (("high", Kind.ADD), ("low", Kind.SUB))
            }
            return self._site("exponent", "", op, off, right)
        if op.kind == Kind.MUL and op.type == "real" and (mutations := self._without_brackets(op)):
            return self._site("product", "", op, mutations, right)
        if op.kind not in _OPPOSITES or op.type != "real":
            return right
        mutations = {"first": lambda: args[0], "second": lambda: args[1]}
        mutations["swapped"] = partial(self._op, _OPPOSITES[op.kind], "real", *args)
        if op.kind == Kind.MAX:
            mutations["added"] = partial(self._op, Kind.ADD, "real", *args)
        return self._site(
            "limit" if op.kind in (Kind.MIN, Kind.MAX) else "operator",
            op.kind,
            op,
            mutations,
            right,
        )

    def _other_roundings(self, right: Op) -> Mutations:
        value, *divisor = right.args

        def floor(value: Op) -> Op:
            return self._op(right.kind, right.type, value, *divisor)

        def up() -> Op:
            return self._op(Kind.NEG, right.type, floor(self._op(Kind.NEG, value.type, value)))

        def nearest() -> Op:
            half = self._op(Kind.RESCALE, "real", self._const(1), number=-1)
            return floor(self._op(Kind.ADD, "real", value, half))

        def inward() -> Op:
            return self._either(self._test(value, "<", self._const(0)), up, right)

        return {"inward": inward, "up": up} | ({} if divisor else {"nearest": nearest})

    def _without_brackets(self, op: Op) -> Mutations:
        """Mutate `a * (b - c)` to `a * b - c` and, if `b - c` has other uses, to `a * b`."""
        for factor, bracket in (op.args, op.args[::-1]):
            if bracket.kind in (Kind.ADD, Kind.SUB) and factor is not bracket:
                a, b, c = (self._new[each] for each in (factor, *bracket.args))
                first = partial(self._op, Kind.MUL, "real", a, b)
                mutations = {"bracket": lambda: self._op(bracket.kind, "real", first(), c)}  # noqa: B023
                return {**mutations, "first": first} if len(self._users[bracket]) > 1 else mutations
        return {}

    def _assigned(self, store: Op, value: Op) -> Op:
        mutations = self._factors(self._old.signals[store.name], store.part, value)
        return self._site("assignment", store.name, store, mutations, value)

    def _store(self, op: Op, args: Sequence[Op]) -> None:
        value = args[0] if op.args[0].kind in FINISHED_BY_A_CAST else self._assigned(op, args[0])
        signal = self._old.signals[op.name]
        mutations: dict[str, Callable[[], Op]] = {}
        if casts := has_cast(signal):
            helpers = {f"twice {k}": Helper(op.name, floored=k) for k in _GUARD_BITS}
            for k, signed in product(_SPARE_BITS if op.args[0].kind == Kind.TOTAL else (), (1, 0)):
                if signed or signal.default.startswith("U"):
                    name = f"{'signed' if signed else 'unsigned'} {k}"
                    helpers[name] = Helper(op.name, op.args[0], wider=k, signed=bool(signed))
            mutations = {
                k: partial(self._through, each, value, op.part) for k, each in helpers.items()
            }
            if not signal.default.startswith("U"):
                mutations["resized"] = partial(self._resized, op, value)
        word = self._switch("store", op.name, op, [*mutations, "omitted"], op.part)
        mutated = self._mutated(word, mutations, value)
        value = self._cast_site(op, value, mutated) if casts else mutated
        with self._inside([] if word else self._block) as block:
            self._copy(op, [value, *args[1:]])
        if word:
            kept = self._test(word, "!=", self._const(len(mutations) + 1))
            self._op(Kind.IF, "none", kept, blocks=[block, []])

    def _resized(self, store: Op, value: Op) -> Op:
        """Mutate a cast to keep the sign bit and the low bits, as VHDL's `resize` does.

        The sign bit's weight is the difference between -1 cast without and with that bit.
        """
        full, low = (Helper(store.name, wider=k, signed=False) for k in (0, -1))
        rounded = self._through(Helper(store.name, wider=_SPARE_BITS[-1]), value, store.part)
        kept = self._through(low, rounded, store.part)
        ones = (self._through(helper, self._const(-1), store.part) for helper in (low, full))
        negative = partial(self._op, Kind.ADD, "real", kept, self._op(Kind.SUB, "real", *ones))
        return self._either(self._test(rounded, "<", self._const(0)), negative, kept)

    def _branch(self, op: Op, condition: Op) -> None:
        mutations = {
            k: partial(self._const, n, "condition") for k, n in (("always", 1), ("never", 0))
        }
        super()._branch(op, self._site("branch", "", op, mutations, condition))

    def _loop(self, op: Op, start: Op, stop: Op) -> None:
        if all(total.operator == "add" for total in op.results):  # min and max need a term
            first, last = (
                partial(self._op, kind, "integer", end, self._const(op.number))
                for kind, end in ((Kind.ADD, start), (Kind.SUB, stop))
            )
            begun, ended = start, stop
            ends: list[Mutations] = [
                {"first": first, "last": lambda: begun},
                {"first": lambda: ended, "last": last},
            ]
            word = self._switch("loop", "", op, ends[0], 0)
            start, stop = self._mutated(word, ends[0], start), self._mutated(word, ends[1], stop)
        elif op.number == 1:
            final = partial(self._op, Kind.SUB, "integer", stop, self._const(1))
            start = self._site("loop", "", op, {"overwritten": final}, start)
        running = self._running_sums(op)
        with self._inside([]) as body:
            self._counters.append(op.blocks[0][0])
            self._rewrite(op.blocks[0])
            self._counters.pop()
            for total, (word, names) in running.items():
                with self._inside([]) as adding:
                    for mutation, name in names.items():
                        where = {"name": name, "part": self._stores[total].part}
                        added = self._new[total.args[0]]
                        if mutation != "overwritten":
                            added = self._op(
                                Kind.ADD, "real", self._op(Kind.LOAD, "real", **where), added
                            )
                        self._op(Kind.STORE, "none", added, **where)
                self._op(
                    Kind.IF, "none", self._test(word, "!=", self._const(0)), blocks=[adding, []]
                )
        self._finish(op, [start, stop], [body])
        for total, (word, names) in running.items():
            part = self._stores[total].part
            mutations = {
                k: partial(self._op, Kind.LOAD, "real", name=n, part=part) for k, n in names.items()
            }
            self._new[total] = self._mutated(word, mutations, self._new[total])

    def _running_sums(self, loop: Op) -> dict[Op, tuple[Op, dict[str, str]]]:
        """For each sum that is assigned directly, make its switch and its cleared accumulators."""
        found = {}
        for total in loop.results:
            if total.operator != "add" or total.type != "real" or total not in self._stores:
                continue
            store = self._stores[total]
            terms = {"cast": None, "limited": total.args[0], "overwritten": total.args[0]}
            if word := self._switch("sum", store.name, store, terms, store.part):
                names = {
                    mutation: f"{store.name}__{mutation}{len(self.helpers)}" for mutation in terms
                }
                for mutation, name in names.items():
                    self._declare(
                        name, Helper(store.name, terms[mutation]), "internal", shaped=False
                    )
                    self._op(Kind.STORE, "none", self._const(0), name=name, part=store.part)
                found[total] = word, names
        return found
