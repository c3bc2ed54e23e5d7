"""Corners from a reset, corners with an open loop, and the grade of their statements."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import bittrue
import fixedpoint
from bittrue.faults.mutants import running, statement_mutants, survivors
from bittrue.faults.rerun import Start
from bittrue.sets import hexfile
from fixedpoint.internals import EquivalentMutations, opened
from tests.corners.test_corners import EVERY_INPUT, LOOKUP, Tiny
from tests.paths import drawn

PARAMS = {"taps": 3, "mu": 0.05, "complex": True, "training": 5}
CORNERS = {"stimulus": "corners", "steps": 80, "effort": 0.5, "params": PARAMS}


@pytest.fixture(scope="module")
def loop(tmp_path_factory):
    folder = tmp_path_factory.mktemp("open") / "set"
    return bittrue.export("lms", folder, open_loop=True, **CORNERS)


def test_corners_from_a_reset_store_no_state_of_their_own(tmp_path):
    exported = bittrue.export("lms", tmp_path / "set", from_reset=True, **CORNERS)
    golden, fresh = bittrue.open_set(exported.folder), fixedpoint.LMS(**PARAMS)
    assert not golden.initial_state()
    assert np.array_equal(fresh.process(golden.words("x"), golden.words("d")).y, golden.words("y"))
    assert golden.manifest.format == 1
    assert min(exported.grade.score, exported.grade.statements.score) > 0.85


def test_each_open_step_is_a_step_of_the_kernel_from_the_loaded_registers(loop):
    golden, kernel = bittrue.open_set(loop.folder), fixedpoint.LMS(**PARAMS)
    kernel.compiled = False
    before, after = ({k: golden.words(k + end) for k in kernel.state} for end in (".before", ""))
    assert set(before) == {"line", "w", "trained"}
    assert (before["w"][1:] != after["w"][:-1]).any(axis=(1, 2)).mean() > 0.9
    x, d, y = map(golden.words, "xdy")
    for n in range(golden.steps):
        kernel.state = {name: words[n, ...] for name, words in before.items()}
        assert kernel.process(x[n : n + 1], d[n : n + 1]).y.tolist() == y[n : n + 1].tolist()
        assert all(np.array_equal(words, after[k][n]) for k, words in kernel.state.items())
    assert "w.before.hex" in loop.files
    assert bittrue.replay(loop.folder, design=loop.folder / "design.toml").match


def test_a_wrong_register_does_not_replay(loop, tmp_path):
    folder = shutil.copytree(loop.folder, tmp_path / "set")
    golden = bittrue.open_set(folder)
    (words := golden.words("w"))[7, 1, 0] ^= 1
    (folder / "w.hex").write_bytes(hexfile.encode(words, golden.design.signals["w"].format))
    first = bittrue.replay(folder).first
    assert (first.signal, first.step, first.word) == ("w", 7, 2)


def test_another_design_inherits_the_open_loop_and_is_explained(loop, tmp_path):
    device = tmp_path / "device"
    bittrue.export("lms", device, stimulus=loop.folder, formats={"dw": ":floor"})
    assert (device / "w.before.hex").read_text() == (loop.folder / "w.before.hex").read_text()
    dumps = {name: device / f"{name}.hex" for name in ("y", "e")}
    assert bittrue.check(loop.folder, dumps).unchecked == ["line", "trained", "w"]
    saved = tmp_path / "found.toml"
    result = bittrue.check(loop.folder, dumps | {"w": device / "w.hex"}, save_design=saved)
    assert result.diagnoses[0].formats == {"dw": ":floor"}
    assert saved.read_text() == (device / "design.toml").read_text()


def test_a_set_like_it_is_open_loop_too(loop, tmp_path):
    again = bittrue.export("lms", tmp_path / "set", like=loop.folder, params=PARAMS, grade=False)
    assert (again.folder / "w.hex").read_text() == (loop.folder / "w.hex").read_text()


def test_no_loaded_pointer_is_out_of_range(tmp_path):
    exported = bittrue.export(
        LOOKUP, tmp_path / "set", stimulus="corners", open_loop=True, steps=60
    )
    assert set(bittrue.open_set(exported.folder, LOOKUP).words("pointer.before")) == {0, 1, 2}


def test_the_grade_has_casts_and_statements_apart(bittrue_cli):
    line = "export lms -p taps=2 --steps 1 --grade -o set"
    grade = json.loads(bittrue_cli(f"{line} --json").stdout)["grade"]
    assert {each["kind"] for each in grade["statements"]["survivors"]} == {"statement"}
    assert "statement" not in {each["kind"] for each in grade["survivors"]}
    late = "`gain` is read one step late where `dw` is computed"
    assert late in Path("set/README.md").read_text()  # one step shows nothing of the update
    assert "of the statements" in bittrue_cli(line).stdout


def test_statement_mutants_that_cannot_run_are_not_counted_as_killed(tmp_path):
    wide = {"params": {"taps": 1}, "formats": {"w": "Q3.120"}}
    grade = bittrue.export("lms", tmp_path / "set", steps=1, grade=True, **wide).grade
    assert grade.mutants
    assert grade.statements is None


def test_the_grade_says_how_many_statement_mutants_could_not_run(tmp_path):
    design = {"params": {"taps": 1}, "formats": {"x": "Q4.59", "w": "Q3.59"}}
    exported = bittrue.export("nlms", tmp_path / "set", steps=1, grade=True, **design)
    golden, grade = bittrue.open_set(tmp_path / "set"), exported.grade.statements
    every = statement_mutants(Start.of(golden.design, golden.kernel()))
    assert 0 < grade.too_wide == len(every) - grade.mutants - grade.equivalent
    assert f"{grade.too_wide} more are too wide to run" in (tmp_path / "set/README.md").read_text()


def test_a_mutation_that_widens_the_step_does_not_stop_its_neighbours():
    """The lattice has a long chain of products, which passes 128 bits without their casts."""
    design = fixedpoint.GAL.design(taps=2)
    start = Start.of(design, design.build())
    faults = statement_mutants(start)
    assert running(start, faults.items()).keys() == faults.keys()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("export lms --open-loop", "--open-loop needs --stimulus corners"),
        ("export lms --from-reset", "--from-reset needs --stimulus corners"),
        ("export lms --stimulus corners --from-reset --open-loop", "a set of each"),
        ("export fft --stimulus corners --open-loop", "keeps no register"),
        ("export ibdfe --stimulus corners --open-loop", "keeps no register"),
        ("compare lms --stimulus {}", "is open-loop"),
    ],
)
def test_what_cannot_be_is_refused(bittrue_cli, loop, line, message):
    assert message in bittrue_cli(f"{line.format(loop.folder)} -o out", status=2).stderr
    assert not Path("out").exists()


def harmless_mutants(design):
    start = Start.of(design, design.build())
    harmless = EquivalentMutations(design, start.constants)
    faults = statement_mutants(start).items()
    return running(start, [(m, fault) for m, fault in faults if fault.change.mutations in harmless])


@pytest.mark.parametrize("overflow", ["saturate", "wrap"])
def test_no_input_kills_a_mutant_that_is_proved_harmless(overflow):
    design = Tiny.design(overflow=overflow)
    block = EVERY_INPUT | design.build().process(**EVERY_INPUT)._asdict()
    assert (left_out := harmless_mutants(design))
    assert survivors(left_out, [block], list(EVERY_INPUT)) == left_out


@pytest.mark.slow  # it proves some hundred mutations
@pytest.mark.parametrize(
    ("model", "params"),
    [
        ("nlms", {"taps": 2, "divider": "newton", "delay": 1}),
        ("gal", {"taps": 2, "iterations": 2, "complex": True}),
        ("rls", {"taps": 2, "complex": True}),
    ],
)
def test_nor_does_any_state_of_a_short_word(model, params):
    design = opened(bittrue.show(model, params=params, word_length=6).design)
    rng, kernel = np.random.default_rng(0), design.build()
    blocks = [drawn(design, rng, idle, 400).inputs for idle in range(4)]
    assert (left_out := harmless_mutants(design))
    right = [block | kernel.process(**block)._asdict() for block in blocks]
    assert survivors(left_out, right, list(blocks[0])) == left_out
