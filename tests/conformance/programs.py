"""Random step functions that the language must accept, each with signals, formats and modes."""

import random
import runpy
from dataclasses import dataclass
from typing import Literal

import floatref
from fixedpoint import Kernel, Signal, language
from fixedpoint.arith import Overflow, Rounding

HELPERS = """
def mix(a, b=3, *, scale=1):
    return a * scale - b

def limited(s, value, top):
    kept = clip(value, -top, top)
    if kept != value:
        count(s, "limit")
    return kept

def total(v):
    return sum(v[i] for i in range(len(v)))

def halved(value, times):
    return value if times == 0 else halved(ldexp(value, -1), times - 1)
"""


@dataclass(frozen=True, kw_only=True)
class Params(floatref.Params):
    k: int = 1
    skip: int = 0
    shift: int | None = None
    flag: bool = False
    mode: Literal["a", "b"] = "a"


#: The seeds of `make conformance`. Program 34 compiles for minutes, so it waits for the deep run.
USUAL_SEEDS = [seed for seed in range(61) if seed != 34]


class Writer:
    """Writes one program. Exact signals are fed only by those before them, so none feeds itself."""

    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        self.longest = rng.choice([6, 12, 16, 16, 18, 18, 24, 31, 33, 48, 70])
        self.n = rng.choice([rng.randint(1, 65), rng.choice([1, 2, 3, 5, 8, 9, 16, 17, 33])])
        self.m = rng.randint(1, 9)
        self.params = {
            "k": rng.randint(1, 5),
            "skip": rng.randint(-self.n - 2, self.n + 2),
            "shift": rng.choice([None, 0, 1, -2]),
            "flag": rng.random() < 0.5,
            "mode": rng.choice("ab"),
        }
        self.signals, self.hidden, self.serial = {}, set(), 0
        self.counters, self.locals = [], []  # (name, the size it stays below), (name, kind)
        self.declare()
        lines = [line for _ in range(rng.randint(2, 6)) for line in self.statement(2)]
        last = f"s.y = {self.real(2)}"
        lines += [*self.dead_code(), last]
        self.text = HELPERS + "\ndef step(s, p):\n" + "".join(f"    {line}\n" for line in lines)

    def declare(self):
        rng, shapes = self.rng, [(), (), (self.n,), (self.n,), (self.m,), (self.m, self.n)]
        fixed = [("x", "input", ()), ("u", "input", (self.n,)), ("y", "output", ())]
        fixed += [("line", "state", (self.n,)), ("t", "internal", (self.n,))]
        roles = ["input", "constant", "state", "state", "internal", "output"]
        free = [(f"v{i}", rng.choice(roles), rng.choice(shapes)) for i in range(rng.randint(2, 7))]
        for name, role, shape in fixed + free:
            exact = name[0] == "v" and role not in ("input", "constant") and rng.random() < 0.25
            complex = name[0] == "v" and rng.random() < 0.4
            spec = "exact" if exact else self.spec()
            self.signals[name] = Signal(name, role, spec, "", shape=shape, complex=complex)

    def spec(self):
        rng = self.rng
        bits = rng.randint(max(2, self.longest // 2), self.longest) if rng.random() < 0.9 else 2
        integer_bits = rng.randint(-2, 7)
        format = f"{rng.choice(['Q', 'Q', 'Q', 'UQ'])}{integer_bits}.{bits - integer_bits}"
        return f"{format}:{rng.choice(list(Rounding))}:{rng.choice(list(Overflow))}"

    def pick(self, *makers):
        return self.rng.choice(makers)()

    def name(self, prefix):
        self.serial += 1
        return f"{prefix}{self.serial}"

    def readable(self, complex, arrays=False):
        return [
            s
            for s in self.signals.values()
            if s.complex == complex and s.name not in self.hidden and (s.shape or not arrays)
        ]

    def place(self, size):
        """An index below `size`. One in a hundred may lie beyond it."""
        rng = self.rng
        if fitting := [name for name, limit in self.counters if limit <= size]:
            i = rng.choice(fitting)
            if rng.random() < 0.8:
                return rng.choice([i, i, i, i, f"{size - 1} - {i}", f"({i} + p.k) % {size}"])
        if rng.random() < 0.01:
            return f"index(abs(s.x)) % {size + 1}"
        return self.pick(
            lambda: str(rng.randrange(size)),
            lambda: str(-rng.randint(1, size)),
            lambda: f"{self.whole(1)} % {size}",
            lambda: f"clip({self.whole(0)}, 0, {size - 1})",
        )

    def element(self, signal):
        places = [self.place(size) for size in signal.shape]
        joint = self.rng.choice([", ", "]["])
        return f"s.{signal.name}[{joint.join(places)}]" if places else f"s.{signal.name}"

    def end(self, size):
        rng = self.rng
        return self.pick(
            str,
            str,
            lambda: str(rng.randint(-size - 2, size + 2)),
            lambda: "p.skip",
            lambda: self.whole(0),
        )

    def vector(self, signal):
        """A row, a column or a slice."""
        text, size = f"s.{signal.name}", signal.shape[-1]
        if len(signal.shape) == 2:
            rows, columns = signal.shape
            by_row = f"{text}[{self.place(rows)}]", columns
            text, size = self.rng.choice([by_row, (f"{text}[:, {self.place(columns)}]", rows)])
        for _ in range(self.rng.choice([0, 1, 1, 2])):
            text += f"[{self.end(size)}:{self.end(size)}]"
        return text

    def span(self, never_empty=False):
        """A range, and a size that its numbers stay below."""
        rng, size = self.rng, self.rng.choice([self.n, self.n, self.m])
        if len(self.counters) > 1:
            size = min(size, 3)
        choices = [f"range({size})"] * 3 + [
            f"range({size - 1}, -1, -1)",
            f"reversed(range({size}))",
        ]
        choices += [f"range(0, {size}, {rng.randint(2, 3)})", f"range({size - 1}, -1, -2)"]
        if size == self.n:
            choices.append("range(len(s.u))")
        if not never_empty:
            choices += [
                f"range({rng.randint(0, 3)}, {size})",
                f"range(min({self.whole(0)}, {size}))",
            ]
            for name, limit in self.counters:
                if limit <= size:
                    choices += [f"range({name})", f"range({name} + 1)", f"range({name}, {size})"]
        return rng.choice(choices), size

    def reduction(self, function, term):
        (span, size), i = self.span(never_empty=function != "sum"), self.name("i")
        self.counters.append((i, size))
        text = f"{function}({term()} for {i} in {span})"
        self.counters.pop()
        return text

    def local(self, kind, otherwise):
        names = [name for name, found in self.locals if found == kind and not self.hidden]
        return self.rng.choice(names) if names else otherwise()

    def whole(self, depth):
        rng = self.rng
        if depth <= 0:
            leaves = [str(rng.randint(-9, 9)), "p.k", "p.skip", "(p.shift or 2)", "len(s.u)"]
            leaves += ["index(s.x)", "exponent(s.x)", "p.flag", "(p.k if p.mode == 'a' else -1)"]
            return f"({rng.choice(leaves + [name for name, _ in self.counters])})"

        def a():
            return self.whole(depth - 1)

        return "({})".format(
            self.pick(
                a,
                lambda: f"{a()} {rng.choice('+-*&|^')} {a()}",
                lambda: f"{a()} {rng.choice(['//', '%'])} max({a()}, 1)",
                lambda: f"{a()} {rng.choice(['<<', '>>'])} clip({a()}, 0, 5)",
                lambda: f"{rng.choice(['-', '+', 'abs', 'int', '~int'])}({a()})",
                lambda: f"{a()} {rng.choice(['and', 'or'])} {a()}",
                lambda: f"index(clip({self.real(depth - 1)}, -300, 300))",
                lambda: f"exponent({self.real(depth - 1)})",
                lambda: f"sign({self.real(depth - 1)})",
                lambda: self.condition(depth - 1),
            )
        )

    def condition(self, depth):
        rng = self.rng

        def a():
            return self.pick(*[lambda: self.real(depth - 1)] * 3, lambda: self.whole(depth - 1))

        def relation():
            return rng.choice(["<", "<=", ">", ">=", "==", "!="])

        def inner():
            return self.pick(lambda: self.condition(depth - 1), a)

        choices = [lambda: f"{a()} {relation()} {a()}"] * 3
        if depth > 0:
            choices += [
                lambda: f"{a()} {relation()} {a()} {relation()} {a()}",
                lambda: f"bool({inner()} {rng.choice(['and', 'or'])} {inner()})",
                lambda: f"not {self.pick(inner, lambda: self.complex(0))}",
                lambda: f"{self.complex(0)} {rng.choice(['==', '!='])} {self.pick(a, lambda: '0')}",
                lambda: f"{self.whole(0)} {rng.choice(['in', 'not in'])} (0, p.k, 2)",
                lambda: rng.choice(["p.flag", "p.shift is None", "p.mode in ('b',)"]),
            ]
        return f"({self.pick(*choices)})"

    def real(self, depth):
        """An expression that is not known to be whole."""
        rng = self.rng
        if depth <= 0:

            def leaf():
                return self.element(rng.choice(self.readable(False)))

            return self.pick(leaf, leaf, lambda: self.local("real", leaf))

        def a():
            return self.real(depth - 1)

        def b():
            return self.pick(a, a, a, lambda: self.whole(depth - 1))

        return "({})".format(
            self.pick(
                a,
                lambda: f"{a()} {rng.choice('+-*')} {b()}",
                lambda: f"{b()} {rng.choice('+-*')} {a()}",
                lambda: f"{self.real(0)} * {self.real(0)} + {a()}",
                lambda: f"{rng.choice(['-', '+', 'abs', 'conj'])}({a()})",
                lambda: f"{rng.choice(['min', 'max'])}({a()}, {b()})",
                lambda: f"clip({a()}, {b()}, {b()})",
                lambda: f"ldexp({b()}, {rng.randint(-6, 4)})",
                lambda: f"{b()} if {self.condition(depth - 1)} else {a()}",
                lambda: f"{a()} {rng.choice(['and', 'or'])} {b()}",
                lambda: self.reduction(rng.choice(["sum", "sum", "min", "max"]), a),
                lambda: self.reduction("sum", lambda: f"{self.real(0)} * {self.real(0)}"),
                lambda: f"{self.complex(depth - 1)}.{rng.choice(['real', 'imag'])} + {a()}",
                lambda: self.pick(
                    lambda: f"abs2({self.complex(0)})", lambda: f"{self.real(0)} ** 2"
                ),
                lambda: f"mix({a()}, scale={self.whole(0)})",
                lambda: f"halved(limited(s, {a()}, 2), {rng.randint(0, 2)})",
                lambda: f"total({self.vector(rng.choice(self.readable(False, arrays=True)))})",
                lambda: rng.choice(["dot", "vdot"]) + "(s.u, s.line, s.t)",
                lambda: self.pick(lambda: "energy(s.line, s.t)", lambda: f"through(s, 'y', {a()})"),
            )
        )

    def complex(self, depth):
        """An expression that is complex, at least on some data."""
        rng, signals = self.rng, self.readable(True)
        if depth <= 0:

            def built():
                return f"Complex({self.real(0)}, {self.real(0)})"

            leaf = (lambda: self.element(rng.choice(signals))) if signals else built
            return self.pick(leaf, leaf, built, lambda: self.local("complex", leaf))

        def a():
            return self.complex(depth - 1)

        def b():
            return self.pick(a, lambda: self.real(depth - 1), lambda: self.whole(0))

        return "({})".format(
            self.pick(
                a,
                lambda: f"{a()} {rng.choice('+-*')} {b()}",
                lambda: f"{b()} {rng.choice('+-*')} {a()}",
                lambda: rng.choice(["conj({})", "-{}", "{}.conjugate()", "ldexp({}, -2)"]).format(
                    a()
                ),
                lambda: f"{a()} if {self.condition(depth - 1)} else {b()}",
                lambda: f"clip({a()}, {self.whole(0)}, {self.real(0)})",
                lambda: f"limited(s, {a()}, 1)",
                lambda: self.reduction("sum", a),
                lambda: f"{self.complex(0)} ** 2",
            )
        )

    def assignment(self):
        rng = self.rng
        writable = [s for s in self.signals.values() if s.role not in ("input", "constant")]
        signal = rng.choice(writable)
        target, depth = self.element(signal), rng.choice([1, 1, 2, 2, 3])
        number = self.complex if signal.complex and rng.random() < 0.8 else self.real
        if signal.default == "exact":
            exact = [name for name, s in self.signals.items() if s.default == "exact"]
            self.hidden = set(exact[exact.index(signal.name) :])
            value, self.hidden = number(min(depth, 2)), set()
            return f"{target} = {value}"
        return self.pick(
            *[lambda: f"{target} = {number(depth)}"] * 3,
            lambda: f"{target} {rng.choice('+-*')}= {number(depth - 1)}",
            lambda: f"{target} = {self.whole(2)}",
            lambda: (
                f"{target} = {self.pick(lambda: number(1), lambda: self.whole(0))} / {self.real(1)}"
            ),
            lambda: f"{target} = sqrt({self.pick(lambda: self.real(1), lambda: self.whole(1))})",
            lambda: (
                f"{target} = ldexp({number(1)}, {self.pick(lambda: self.whole(1), lambda: 's.x')})"
            ),
        )

    def block(self, header, depth):
        known = len(self.locals)
        body = [line for _ in range(self.rng.randint(1, 2)) for line in self.statement(depth - 1)]
        del self.locals[known:]
        return [header, *(f"    {line}" for line in body)]

    def loop(self, depth):
        (span, size), i = self.span(), self.name("i")
        self.counters.append((i, size))
        lines = self.block(f"for {i} in {span}:", depth)
        self.counters.pop()
        return lines

    def branch(self, depth):
        headers = [f"if {self.condition(1)}:", f"elif {self.condition(1)}:", "else:"]
        chosen = headers[:1] + [h for h in headers[1:] if self.rng.random() < 0.3]
        return [line for header in chosen for line in self.block(header, depth)]

    def dead_code(self):
        """A loop with no turns, or a branch that is never taken, around a quotient and more."""
        rng, i = self.rng, self.name("i")
        k, n = rng.randint(0, 2), self.n
        empty = [f"{k}, {k}", f"{k}, {k}", f"{k}, {k}, -1", f"{k + 1}, {k}", "p.k, p.k", "-p.k"]
        empty += [f"{k}, {k}, 2", "len(s.u), len(s.line)", f"len(s.u[{n}:])"]
        headers = [f"for {self.name('i')} in range({ends}):" for ends in empty]
        headers += [f"for {self.name('i')} in range({i}, {i}):", f"if {i} < {i}:"]
        self.counters.append((i, n))
        body = [f"s.y = s.y / s.line[{i}]", self.assignment()]
        total = f"s.t[{i}] += sum(s.x * s.x for _ in range({rng.choice(empty)}))"
        self.counters.pop()
        inner = [rng.choice(headers), *(f"    {line}" for line in body), total]
        return [f"for {i} in range({min(n, 2)}):", *(f"    {line}" for line in inner)]

    def binding(self):
        first, second = self.name("a"), self.name("a")
        pair = f"({self.real(1)}, {self.complex(1)})"
        if self.rng.random() < 0.3:
            pair += f" if {self.condition(0)} else ({self.real(0)}, {self.real(0)})"
        self.locals += [(first, "real"), (second, "complex")]
        return [f"{first}, {second} = {pair}"]

    def movement(self):
        others = [s for s in self.readable(False, arrays=True) if s.name != "line"]
        source = self.vector(self.rng.choice(others))
        return [
            self.pick(
                lambda: f"push(s.line, {source})",
                lambda: f"push(s.line[:{self.end(self.n)}], {source})",
                lambda: "push(s.line, s.u[:1])",
                lambda: f"copy(s.t, {source}[:{self.n}])",
                lambda: "count(s, 'passed')",
            )
        ]

    def statement(self, depth):
        choices = [lambda: [self.assignment()]] * 5 + [self.binding, self.movement]
        if depth > 0:
            choices += [lambda: self.loop(depth)] * 4 + [lambda: self.branch(depth)] * 2
        return self.pick(*choices)

    def design(self, folder):
        """The program as the product sees it, in a file of its own."""
        path = folder / "program.py"
        path.write_text(self.text)
        names = {name: getattr(language, name) for name in language.__all__}
        step, signals = runpy.run_path(str(path), names)["step"], list(self.signals.values())
        members = {"Params": Params, "declare": lambda p: signals, "step": step}
        return type("Random", (Kernel,), members).design(**self.params)
