from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fixedpoint
import floatref
from bittrue import Model
from bittrue.commands.check import check
from bittrue.commands.describe import resolve
from bittrue.commands.export import export
from bittrue.commands.replay import open_set
from bittrue.corners.search import corners
from bittrue.faults import catalogue
from bittrue.faults.equivalence import Proofs
from bittrue.faults.mutants import Mutant, mutants_of
from bittrue.faults.rerun import Change, Rerun, Start
from bittrue.testing import cases
from fixedpoint import Cast, Format, Signal
from fixedpoint._engine.middle.reach import Reach
from fixedpoint._model.batch import run_batch
from fixedpoint.arith import Overflow, Rounding
from fixedpoint.language import count, index, ldexp, sqrt
from floatref import InputError


@dataclass(frozen=True, kw_only=True)
class NoParams(floatref.Params):
    pass


class Tiny(fixedpoint.Kernel):
    """Every kind of cast, on so few bits that all inputs can be tried."""

    Params = NoParams

    @staticmethod
    def declare(p):
        yield Signal("a", "input", "Q2.3", "")
        yield Signal("b", "input", "UQ2.2", "")
        yield Signal("half", "constant", "UQ1.3", "", value=0.5)
        yield Signal("scaled", "internal", "Q2.4", "")
        yield Signal("divisor", "internal", "UQ3.3", "")
        for name in ("product", "ratio", "inverse", "root", "shifted"):
            yield Signal(name, "output", "Q2.3", "")

    @staticmethod
    def step(s, p):
        s.scaled = s.half * s.a
        s.divisor = s.b + s.half
        s.product = s.scaled * s.b
        s.ratio = s.a / s.b
        s.inverse = 1 / s.divisor
        s.root = sqrt(s.b)
        s.shifted = ldexp(s.a, index(s.b))


class Lookup(fixedpoint.Kernel):
    """A kernel with a guard, and a pointer that most initial states would put out of range."""

    Params = NoParams
    GUARDS = {"rewind": "the pointer went back"}  # noqa: RUF012

    @staticmethod
    def declare(p):
        yield Signal("x", "input", "Q1.7", "")
        yield Signal("table", "constant", "Q1.7", "", shape=(3,), value=[0.3, -0.7, 0.9])
        yield Signal("pointer", "state", "UQ4.0", "", sized=False)
        yield Signal("y", "output", "Q0.7", "")

    @staticmethod
    def step(s, p):
        s.y = s.x * s.table[index(s.pointer)]
        s.pointer = s.pointer + 1
        if s.pointer > 2:
            s.pointer = 0
            count(s, "rewind")


TINY, LOOKUP = (Model(k.__name__.lower(), "", k, floatref.Kernel) for k in (Tiny, Lookup))
EVERY_INPUT = {"a": np.repeat(np.arange(-16, 16), 16), "b": np.tile(np.arange(16), 32)}


def change_of(start, mutant):
    faults = catalogue.mutants(start.design.signals[mutant.signal])
    return next(fault.change for fault in faults if Mutant.of(fault) == mutant)


def is_killed(start, mutant, inputs):
    model, rerun = Rerun(start, Change()), Rerun(start, change_of(start, mutant))
    return rerun.differences(rerun.process(inputs), model.process(inputs)).any()


def start_of(kernel):
    return Start.of(kernel._design, kernel)


def proved(start):
    proofs = Proofs(start)
    mutants = (m for wire in start.design.signals.values() for m in catalogue.mutants(wire))
    return [Mutant.of(m) for m in mutants if proofs.equivalent(m.signal, m.spec)]


@pytest.fixture(scope="module")
def lms(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corners") / "set"
    return export("lms", folder, stimulus="corners", params={"taps": 4, "mu": 0.05})


def test_corners_reach_the_limits_ties_and_overflows(lms):
    golden = open_set(lms.folder)
    x, kernel = golden.words("x"), golden.kernel()
    kernel.trace(x, golden.words("d"))
    assert (x.min(), x.max(), x[-4:].any()) == (-32768, 32767, False)
    for name in ("y", "gain", "dw"):
        assert min(kernel.activity[name][3:]) > 0, name
    assert min(kernel.activity["w"].overflows_up, kernel.activity["w"].overflows_down) > 0


def test_corners_kill_what_a_link_leaves(lms, tmp_path):
    link = export("lms", tmp_path / "link", grade=True, params={"taps": 4, "mu": 0.05}).grade
    assert lms.grade.score >= 0.95
    assert link.score < 0.8
    assert Mutant("y", "overflow", "wrap") in link.survivors
    readme = (tmp_path / "link/README.md").read_text()
    assert f"kills {link.killed} of {link.mutants} mutants" in readme
    assert "| `y` | overflow | saturate-symmetric, wrap |" in readme


def test_the_survivors_are_the_designs_that_pass_the_set(tmp_path):
    folder, other = tmp_path / "set", tmp_path / "mutant"
    grade = export(TINY, folder, stimulus="corners", steps=2).grade
    golden = open_set(folder, TINY)
    assert 0 < grade.killed < grade.mutants

    def values(of):
        wires = of.design.with_role("output")
        return [wire.dequantize(of.words(name)).tolist() for name, wire in wires.items()]

    for mutant in mutants_of(start := start_of(golden.kernel()))[0]:
        export(TINY, other, stimulus=folder, formats=change_of(start, mutant).specs)
        assert (values(open_set(other, TINY)) == values(golden)) == (mutant in grade.survivors)


def test_corners_kill_every_mutant_that_any_input_can(tmp_path):
    grade = export(TINY, tmp_path / "set", stimulus="corners", steps=100, effort=3).grade
    start = start_of(Tiny())
    assert grade.killed > 40
    assert not [m for m in grade.survivors if is_killed(start, m, EVERY_INPUT)]
    assert grade.mutants + grade.equivalent == 12 * len(start.design.signals)


@pytest.mark.parametrize("overflow", list(Overflow))
@pytest.mark.parametrize("rounding", ["half-even", "floor", "half-up"])
def test_no_input_kills_a_mutant_that_is_left_out(rounding, overflow):
    start = start_of(Tiny(rounding=rounding, overflow=overflow))
    assert not [m for m in proved(start) if is_killed(start, m, EVERY_INPUT)]


def test_what_the_proofs_see():
    left_out = proved(start_of(Tiny()))
    assert Mutant("scaled", "rounding", "floor") in left_out  # the constant is a power of two
    assert Mutant("half", "fraction-bits", "UQ1.2") in left_out
    assert Mutant("root", "rounding", "half-up") in left_out
    assert Mutant("inverse", "rounding", "half-up") in left_out
    assert Mutant("shifted", "rounding", "floor") in left_out
    assert Mutant("ratio", "rounding", "floor") not in left_out


@settings(max_examples=8)
@given(cases(fixedpoint.NLMS, {"taps": 3, "mu": st.sampled_from([0.25, 0.3])}, 40, max_bits=8))
def test_proofs_hold_for_any_design_and_state(case):
    start = start_of(case.kernel())
    assert not [m for m in proved(start) if is_killed(start, m, case.inputs)]


@settings(max_examples=400)
@given(st.data())
def test_casts_that_are_called_alike_are_alike(data):
    def cast(fraction_bits):
        modes = (data.draw(st.sampled_from(list(kind))) for kind in (Rounding, Overflow))
        return Cast(Format(2, fraction_bits, signed), *modes)

    signed, point = data.draw(st.booleans()), data.draw(st.integers(0, 4))
    old, other = cast(2), cast(data.draw(st.sampled_from([1, 3])))
    low, high = sorted(data.draw(st.integers(-3 << point, 5 << point)) for _ in range(2))
    values = [Fraction(word, 1 << point) for word in range(low, high + 1)]
    for new in (
        Cast(other.format, old.rounding, old.overflow),
        Cast(old.format, other.rounding, old.overflow),
        Cast(old.format, old.rounding, other.overflow),
    ):
        if Reach(values[0], values[-1], point).casts_alike(old, new):
            for value in values:
                assert old.quantize(value) * old.format.lsb == new.quantize(value) * new.format.lsb


@pytest.mark.parametrize("steps", [1, 2, 7, 50])
def test_corners_have_the_steps_asked_for_and_depend_on_the_seed_alone(steps):
    setup = resolve("lms", params={"taps": 3})
    first, again, other = (corners(setup, steps, seed) for seed in (5, 5, 6))
    assert [len(words) for words in first[0].values()] == [steps, steps]
    assert repr(first) == repr(again)
    assert repr(first) != repr(other)


def test_a_users_kernel_gets_a_state_that_it_can_run_from(tmp_path):
    exported = export(LOOKUP, tmp_path / "set", stimulus="corners", steps=200)
    assert exported.guards["rewind"] > 0
    assert not [mutant for mutant in exported.grade.survivors if mutant.signal == "y"]
    export(LOOKUP, tmp_path / "other", stimulus=tmp_path / "set", formats={"y": ":ceil"})
    result = check(tmp_path / "set", {"y": tmp_path / "other/y.hex"}, model=LOOKUP)
    assert {"y": ":ceil"} in [found.formats for found in result.diagnoses]


@pytest.mark.parametrize(("steps", "effort"), [(10**8, 1), (10, 0), (10, float("nan"))])
def test_a_search_beyond_the_limits_is_refused(steps, effort):
    with pytest.raises(InputError, match=r"limited|--effort"):
        corners(resolve("lms"), steps, 0, effort)


@pytest.mark.parametrize("w", ["Q3.17", "Q3.70", "Q3.120"])
def test_a_batch_gives_what_single_runs_give(w):
    design, rng = fixedpoint.LMS.design(taps=3, formats={"w": w}), np.random.default_rng(0)
    inputs = {"x": rng.integers(-32768, 32768, (4, 5, 1)), "d": rng.integers(-99, 99, (4, 5))}
    weights = design.signals["w"].quantize(rng.uniform(-4, 4, (4, 3)))
    runs = run_batch(design.build(), inputs, {"line": np.zeros((1, 3), int), "w": weights}, True)
    for row in range(4):
        kernel = design.build()
        kernel.state, kernel.recording = {"w": weights[row]}, True
        y = kernel.process(inputs["x"][row], inputs["d"][row]).y
        assert runs.outputs["y"][row].tolist() == y.tolist()
        assert runs.state["w"][row].tolist() == kernel.state["w"].tolist()
        assert runs.activity["y"][row].tolist() == list(kernel.activity["y"])
