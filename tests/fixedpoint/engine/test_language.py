"""A step means what Python means, on every path, or is refused with its file and line."""

import ast
import linecache
import math
import operator
import random
import re
import runpy
from dataclasses import dataclass
from enum import Enum, IntFlag
from fractions import Fraction
from functools import partial
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest

import floatref
from fixedpoint import Kernel, Signal, language
from floatref import InputError
from tests import paths


class Mode(Enum):
    SLOW, FAST = 1, 2


class Flags(IntFlag):
    A, B, C = 1, 2, 4


class Odd(int):
    def __rmul__(self, other):
        return other


class Pair(NamedTuple):
    first: object
    second: object

    @property
    def gain(self):
        return LATE["gain"]


class Halver:
    def __call__(self, value):
        return max(value, 1) / 2

    def twice(self, value):
        return value + value


class Tripler(Halver):
    def twice(self, value):
        return super().twice(value) + value


LATE = {}


@dataclass(frozen=True, kw_only=True)
class Params(floatref.Params):
    n: int = 2
    zero: int = 0
    far: int = 10_000_000
    shift: int | None = None
    on: bool = True
    word: str = "fast"
    pair: tuple[int, ...] = (3, 4)
    gain: float = 0.5

    def bits(self, more):
        return math.ceil(math.log2(self.far)) + more

    def share(self, value):
        return max(value, 1) / language.ldexp(self.n, 1)


SIGNALS = [
    Signal("x", "input", "Q4.4", ""),
    Signal("z", "input", "Q4.4", "", complex=True),
    Signal("v", "input", "Q8.0", "", shape=(4,)),
    Signal("big", "input", "Q62.0", ""),
    Signal("m", "constant", "Q8.0", "", shape=(2, 3), value=[[1, 2, 3], [4, 5, 6]]),
    Signal("k", "state", "Q8.0", ""),
    Signal("line", "state", "Q8.0", "", shape=(4,), value=[5, 6, 7, 8]),
    Signal("kept", "state", "exact", "", value=1),
    Signal("y", "output", "Q12.4", ""),
]
#: x is 0.5, and z is 0 - 2j.
INPUTS = {"x": [8], "z": [[0, -32]], "v": [[1, 2, 4, 8]], "big": [2**60]}
OUTSIDE = {"math": math, "np": np, "random": random, "Mode": Mode, "partial": partial}
OUTSIDE |= {"Flags": Flags, "ODD": Odd(3), "Pair": Pair, "operator": operator, "N": np.int64(8)}
OUTSIDE |= {"EVERY_OTHER": slice(0, 4, 2), "GRID": np.eye(3, dtype=int), "HALF": Fraction(1, 2)}
OUTSIDE |= {"halve": Halver(), "tripler": Tripler(), "config": SimpleNamespace(gain=2)}
HELPERS = """
SHIFTS, TABLE = {"fast": 3}, [7, 9]
def total(v): return sum(v[i] for i in range(len(v)))
def doubled(a, n): return a if n == 0 else doubled(a + a, n - 1)
def minus(a, b): return a - b
def kind(a): return 1 if isinstance(a, Complex) else 0
def later(): yield 1
from_ten, anonymous = partial(minus, 10), lambda a: a
def step(s, p):
"""
FIRST_LINE = HELPERS.count("\n") + 1


@pytest.fixture
def kernel_of(tmp_path):
    def make(body, signals=SIGNALS, **outside):
        path = tmp_path / f"own{len(list(tmp_path.iterdir()))}.py"
        path.write_text(HELPERS + "".join(f"    {line}\n" for line in body.split("\n")))
        names = {name: getattr(language, name) for name in language.__all__} | OUTSIDE | outside
        exec(compile(path.read_text(), path, "exec"), names)
        members = {"Params": Params, "declare": lambda p: signals, "step": names["step"]}
        return type("Own", (Kernel,), members | {"names": names})

    return make


def on_every_path(kernel, inputs=INPUTS):
    """The value of y after each step."""
    design = kernel.design()
    built = design.build()
    words = {name: np.array(given) for name, given in inputs.items()}
    call = paths.Call(len(words["x"]), built.constants | built.state, words, {})
    expected = paths.on_python_integers(design, call)
    paths.assert_machine_code_agrees(design, [call], [expected], ["plain", "general"], ["native"])
    return expected.get("error") or [word / 16 for word in expected["y"]]


MEANINGS = {
    "total(s.v[:-1])": 7,
    "total(s.v[-3:-1])": 6,
    "total(s.v[1:99])": 14,
    "total(s.v[-99:2])": 3,
    "len(s.v[3:1]) + len(s.v[p.far:])": 0,
    "total(s.v[-p.n:][1:])": 8,
    "s.v[1:][-1] + s.m[-1, -3] + s.m[:, -1][0]": 15,
    "s.v[s.x > 0]": 2,
    "p.shift or 2": 2,
    "(p.n or 7) + (p.zero or 30) + (p.n and 400) + (p.zero and 9)": 432,
    "s.z.real or s.x": 0.5,
    "s.x * p.on + (s.x > 0) + ((s.x > 0) & (s.x < 1))": 2.5,
    "sqrt(s.x > 0)": 1,
    "0 < s.x < 1 <= s.v[0] != 2": 1,
    "0 < through(s, 'k', s.k + 1) < 2": 1,
    "(s.z == 0) + 2 * (s.z != 0) + 4 * (s.z == Complex(0, -2)) + 8 * (not s.z)": 6,
    "s.x + ldexp(1, -3)": 0.625,
    "ldexp(s.v[2], -s.x)": 2,
    "~Flags.A + int(Flags.B | Flags.C) + s.x * Flags.B": 13,
    "sum(i for i in range(0, 4, p.on))": 6,
    "int(N) + int(N > 2) + len(GRID) + int(GRID[1][1]) + (HALF < 1)": 14,
    "int(math.log2(8)) + math.ceil(8 / 3) + int(N / 2) + (7 / 2 > 3) + divmod(8, 3)[1]": 13,
    "max(TABLE) + sum(TABLE) + TABLE.index(9) + len(str(Mode.FAST))": 35,
    "getattr(config, 'gain', 1) + getattr(config, 'lost', 10) + (100 if config else 0)": 112,
    "(minus is not abs) + (minus == minus) + (p.n is not False) + hasattr(s.z, 'imag')": 4,
    "len((s.x,) + (s.x, 1)) + isinstance((s.x,), tuple) + (1 if (s.x,) else 0)": 5,
    "operator.mul(s.x, s.v[slice(1, 3)][1]) + Pair(s.x, 3).first": 2.5,
    "tripler.twice(s.x)": 1.5,
    "halve(s.x)": 0.5,
    "p.share(s.x)": 0.25,
    "ldexp(s.x, s.big)": 2047.9375,
    "ldexp(-s.x, -s.big)": 0,
    "1 / max(s.x, 4)": 0.25,
    "1 / min(s.x, 0)": 2047.9375,
    "sum(s.v[i] for i in range(0)) / p.n": 0,
    "clip(s.z if s.x > 1 else s.x, 1, 2).imag": 0,
    "clip(s.z if s.x < 1 else s.x, 1, 2).imag": 1,
    "clip(sum(s.z for i in range(p.zero)), 1, 2).imag": 0,
    "kind(sum(s.z for i in range(p.n))) + kind(s.z + (s.z if s.x else 0)) + kind(s.x)": 2,
    "isinstance(p.n, int) + (p.n is None) + (p.n == 'auto') + (p.n in (1, 2))": 2,
    "s.x ** 2 + 2 ** 3 + (s.z ** 2).real + ~p.n + (+s.x)": 1.75,
    "sum(i for i in range(1, 8, 3)) + sum(i for i in range(9, 0, -4))": 27,
    "sum(through(s, 'k', 2 * s.k + i) for i in reversed(range(3)))": 17,
    "max((s.x, 0)) + sum((s.x, 1))": 2,
    "minus(through(s, 'k', s.k + 1), b=through(s, 'k', s.k + 1))": -1,
    "doubled(s.x, 3) + from_ten(s.x)": 13.5,
    "SHIFTS[p.word] + TABLE[-1] + p.pair[1] + len(p.pair) + Mode.FAST.value + p.bits(1)": 45,
    "p.word.startswith('f') + getattr(p, 'absent', 2)": 3,
    "s.kept": 1,
}


@pytest.mark.parametrize("expression", MEANINGS)
def test_an_expression_means_what_python_means(kernel_of, expression):
    assert on_every_path(kernel_of(f"s.y = {expression}")) == [MEANINGS[expression]]


@pytest.mark.parametrize(
    ("body", "value"),
    [
        ("s.line[index(through(s, 'k', s.k + 1)) % 4] += 10\ns.y = s.k + s.line[1]", 17),
        ("push(s.line, s.v[p.far:])\ns.y = s.line[0] + s.line[3]", 13),
        ("push(s.line[:-1], s.v[:2])\ns.y = 10 * s.line[2] + s.line[3]", 58),
        ("push(s.line[:99], s.v[-1:])\ns.y = 10 * s.line[0] + s.line[3]", 87),
        ("s.y = 3\ns.y /= s.v[2]", 0.75),
        ("a, b = (s.x, 1) if s.x > 1 else (2, s.x)\ns.y = a - b", 1.5),
        ("if s.x and p.word:\n    s.y = 1", 1),
    ],
)
def test_statements_mean_what_python_means(kernel_of, body, value):
    assert on_every_path(kernel_of(body)) == [value]


@pytest.mark.parametrize(
    "expression",
    [
        "s.v[:2][2]",
        "s.v[1:][p.zero - 1]",
        "s.v[-5]",
        "len(s.m[p.n])",
        "s.m[0, 3]",
        "dot(s.v, s.v[1:], s.line)",
    ],
)
def test_an_index_outside_its_slice_is_an_error_with_its_line(kernel_of, expression):
    error = on_every_path(kernel_of(f"s.k = 1\ns.y = {expression}"))
    assert re.fullmatch(rf"own0.py line {FIRST_LINE + 1}: .* indexes [vm] out of range", error)


REFUSALS = {
    "s.y = max(s.x, 1, key=abs)": "unexpected keyword argument 'key'",
    "s.y = sum((s.v[i] for i in range(2)), 1)": "not part of the kernel language",
    "s.y = s.x + random.randint(0, 9)": r"randint\(\) is not part",
    "s.y = random.getrandbits(3)": r"getrandbits\(\) is not part",
    "s.y = np.sign(s.x)": r"sign\(\) is not part",
    "s.y = math.floor(s.x)": r"floor\(\) is not part",
    "s.y = TABLE.pop()": r"pop\(\) is not part",
    "print(s.x)": r"print\(\) is not part",
    "s.y = round(s.x)": r"round\(\) is not part",
    "s.y = int(s.x)": r"index\(\) makes one",
    "s.y = anonymous(s.x)": "written with def",
    "later()": "do not yield",
    "TABLE[0] = 1": "neither a signal nor a local name",
    "s.y = TABLE[p.n]": "only a signal has a run-time index",
    "s.y = s.x * 0.5": "not a float",
    "s.y = s.x * 2 ** -1": "not a float",
    "s.y = 1 / 3": "not a float",
    "s.y = s.x * p.gain": "gain is a float",
    "s.y = 2 ** p.n": "use << or ldexp",
    "s.y = 1 // 0": "by zero",
    "s.y = s.x + s.x / s.x": "straight to a signal",
    "s.y = 1 if ldexp(s.x, s.x) == 2 else 0": "straight to a signal",
    "s.y = 1 if sqrt(s.x) else 0": "straight to a signal",
    "s.y = 1 if s.v else 0": "a whole array",
    "s.y = s.v == s.v": "a whole array",
    "s.y = (s.x, 1) == (s.x, 1)": "not a tuple",
    "s.y = s.x is s.x": "`is` compares with None",
    "s.y = s.z < 1": "a real value is needed",
    "s.y = abs(s.z)": "a real value is needed",
    "s.y = sqrt(s.z)": "a real value is needed",
    "s.y = s.x / s.z": "a real value is needed",
    "s.y = Complex(s.z, 0).real": "a real value is needed",
    "s.y = s.z": "take .real",
    "s.y = isinstance(s.x, int)": "whether a value is Complex",
    "s.y = s.x.word": "there is no .word",
    "s.y = s.v[::2][0]": "not part of the kernel language",
    "s.y = s.tabel[0]": "unknown signal",
    "s.x = 1": "cannot be assigned",
    "push(s.line, s.x)": "each with a shape",
    "push(s.line, s.line[3:])": "from the line that it shifts",
    "s.y = s.v[EVERY_OTHER][1]": "a slice has no step",
    "s.y = index(s.x) | Flags.A": "has its own __or__",
    "s.y = s.x * ODD": "has its own __rmul__",
    "s.y = s.x * np.int64(3)": "not part of the kernel language",
    "s.y = p.n / 3": "divide integers with //",
    "count(s, s.x)": "a name is needed",
    "while s.y < s.x: s.y += 1": "not part of the kernel language",
    "for a in s.v: s.y = a": "a loop runs over a range",
    "s.y = ldexp(s.x, 10**9)": "a literal power of two",
    "s.y = 7 // index(s.x)": "may be below 1",
    "s.y = 1 << index(s.x)": "shift count",
    "s.y = index(s.big) * 8": "63 bits",
    "s.y = min(s.v[i] for i in range(p.zero))": "may be empty",
    "s.kept = s.kept + s.x": "kept feeds itself",
    "s.kept = s.kept * s.kept + s.x": "kept feeds itself",
    "s.kept = s.x / s.x": "kept cannot be exact",
}


@pytest.mark.parametrize("statement", REFUSALS)
def test_a_refusal_names_the_file_the_line_and_the_cause(kernel_of, statement):
    place = f"own0.py line {FIRST_LINE + 1}"
    with pytest.raises(InputError, match=f"^{place}: .*{REFUSALS[statement]}"):
        kernel_of(f"s.k = 1\n{statement}")()


@pytest.mark.parametrize(
    ("body", "refusal"),
    [
        ("s.y = doubled(s.x, p.n)", "line 4: doubled recurses"),
        ("s.y = kind(s.z if s.x > 0 else 0)", "line 6: this value may be real or complex"),
        ("a = 0\nfor i in range(4):\n    a = a + s.v[i]", "line 12: a is set outside this loop"),
        ("global g\ng = 1", "line 10: `global g` is not part"),
        ("sum = max\ns.y = sum(1, 2) + min(range(2))", "line 11: min"),
    ],
)
def test_a_refusal_points_at_the_very_line(kernel_of, body, refusal):
    with pytest.raises(InputError, match=f"^own0.py {refusal}"):
        kernel_of(body)()


def test_a_name_that_hides_one_of_pythons_is_followed(kernel_of):
    assert on_every_path(kernel_of("s.y = max(s.x, 1)", max=min)) == [0.5]
    assert on_every_path(kernel_of("s.y = sum(s.v[i] for i in range(4))", sum=max)) == [8]


def test_a_comment_or_a_text_may_start_in_the_first_column(tmp_path):
    source = 'class K:\n    def step(s, p):\n        """a\nb"""\n#  no\n        s.y = s.x\n'
    (path := tmp_path / "own.py").write_text(source)
    step = runpy.run_path(str(path))["K"].step
    kernel = type("Own", (Kernel,), {"Params": Params, "declare": lambda p: SIGNALS, "step": step})
    assert on_every_path(kernel) == [0.5]


def test_a_long_exact_pipeline_is_not_a_loop(kernel_of):
    stages = [Signal(f"d{i}", "state", "exact", "") for i in range(60)]
    moves = [f"s.d{i + 1} = s.d{i}" for i in reversed(range(59))]
    kernel = kernel_of(
        "\n".join(["s.y = s.d59", *moves, "s.d0 = s.x"]), [SIGNALS[0], *stages, SIGNALS[-1]]
    )
    assert on_every_path(kernel, {"x": [-128] * 61}) == [0] * 60 + [-8]


@pytest.mark.parametrize(
    ("expression", "change", "before", "after"),
    [
        ("GAIN", lambda names: names.update(GAIN=3), 2, 3),
        ("config.gain", lambda names: setattr(names["config"], "gain", 3), 2, 3),
        ("TABLE[0]", lambda names: names["TABLE"].insert(0, 3), 7, 3),
        ("minus(1, 3)", lambda names: names.update(minus=names["doubled"]), -2, 8),
        ("minus(1, 3)", lambda n: setattr(n["minus"], "__code__", n["doubled"].__code__), -2, 8),
        ("max(1, 3)", lambda names: names.update(max=min), 3, 1),
        ("PAIR.gain", lambda names: LATE.update(gain=3), 2, 3),
        ("from_five(b=1)", lambda names: names["from_five"].keywords.update(a=6), 4, 5),
        ("getattr(config, 'late', 1)", lambda names: setattr(names["config"], "late", 3), 1, 3),
        ("sum(TABLE)", lambda names: names["TABLE"].append(1), 16, 17),
    ],
)
def test_what_a_step_reads_is_never_stale(kernel_of, expression, change, before, after):
    LATE["gain"] = 2
    kernel = kernel_of(
        f"s.y = {expression}", GAIN=2, config=SimpleNamespace(gain=2), PAIR=Pair(0, 0)
    )
    kernel.names["from_five"] = partial(kernel.names["minus"], a=5)
    design, old = kernel.design(), kernel()
    assert on_every_path(kernel) == [before]
    assert design.build().process(**INPUTS).y.tolist() == [16 * before]
    change(kernel.names)
    assert on_every_path(kernel) == [after]
    assert design.build().process(**INPUTS).y.tolist() == [16 * after]
    with pytest.raises(
        InputError, match=r"own0.py line \d+: .* has changed; build the kernel again"
    ):
        old.process(**INPUTS)


def test_a_value_that_changes_as_it_is_read_is_refused(kernel_of):
    class Counter:
        reads = 0

        @property
        def next(self):
            self.reads += 1
            return self.reads

    with pytest.raises(InputError, match=f"line {FIRST_LINE}: next has changed"):
        kernel_of("s.y = counter.next", counter=Counter())()


@pytest.mark.parametrize(
    ("role", "shape", "cause"),
    [
        ("register", (), 'unknown role "register"'),
        ("state", 4, "a tuple"),
        ("state", (-1,), "a tuple"),
    ],
)
def test_a_bad_declaration_is_refused_with_its_line(role, shape, cause):
    with pytest.raises(InputError, match=rf"^test_language.py line \d+: acc: .*{cause}"):
        Signal("acc", role, "Q4.4", "", shape=shape)


def test_a_notebook_cell_is_read_as_it_ran_or_refused(monkeypatch):
    def run(text):
        monkeypatch.setitem(linecache.cache, "<cell>", (0, None, text.splitlines(True), "<cell>"))
        names = {}
        for statement in ast.parse(text).body:
            exec(compile(ast.Module([statement], []), "<cell>", "exec"), names)
        members = {"Params": Params, "declare": lambda p: SIGNALS, "step": names["step"]}
        return type("Own", (Kernel,), members)

    cell = "import math\ndef step(s, p):\n    s.y = s.x * math.comb({}, 1)\n"
    old, new = run(cell.format(2)), run(cell.format(7))
    assert on_every_path(new) == [3.5]
    with pytest.raises(InputError, match="has changed"):
        old()


def test_an_exact_register_says_that_it_rounds_its_initial_value(kernel_of):
    late = Signal("late", "state", "exact", "", value=1 + 2**-6)
    kernel = kernel_of("s.y = s.late\ns.late = s.x", [SIGNALS[0], late, SIGNALS[-1]])
    assert "late = 1.01562 is rounded to Q4.4" in kernel.design().warnings[0]


def test_a_value_of_another_shape_is_refused(kernel_of):
    table = Signal("table", "constant", "Q8.0", "", shape=(2,), value=[1, 2, 3])
    with pytest.raises(InputError, match=r"table has the shape \(2,\), but its value has \(3,\)"):
        kernel_of("s.y = s.x", [SIGNALS[0], table, SIGNALS[-1]])()
