"""Devices with a wrong statement in their code, another parameter, or several faults at once."""

from pathlib import Path

import numpy as np
import pytest

from bittrue.commands.check import check
from bittrue.commands.device import function_answer
from bittrue.commands.dumps import DumpSpec
from bittrue.commands.export import export
from bittrue.commands.replay import open_set, replay
from bittrue.diagnosis import search
from bittrue.sets import hexfile
from bittrue.sets.held_set import HeldSet
from fixedpoint.internals import UNCAST, mutations_of, with_mutations
from floatref import InputError

SOURCE = """
import bittrue
from fixedpoint import Kernel, Signal
from fixedpoint.language import conj, ldexp, push


class Tracker(Kernel):
    @staticmethod
    def declare(p):
        yield Signal("x", "input", "Q2.4", shape=(1,), complex=True)
        yield Signal("line", "state", "exact", shape=(3,), complex=True)
        yield Signal("y", "output", "Q3.4", complex=True)
        yield Signal("e", "internal", "Q3.4", complex=True)
        yield Signal("w", "state", "Q2.6", shape=(3,), complex=True)
        yield Signal("peak", "output", "Q2.2")

    @staticmethod
    def step(s, p):
        push(s.line, s.x)
        s.y = sum(conj(s.w[i]) * s.line[i] for i in range(3))
        s.e = conj(s.x[0]) - s.y
        if s.x[0].real < 1:
            for k in range(3):
                s.w[k] = s.w[k] + conj(s.e) * s.line[k] * ldexp(1, -2)
        s.peak = min(s.y.real, 1) / (abs(s.e.imag) + 1)


MODEL = bittrue.Model("tracker", "", Tracker)
"""
ORDERED = """
import bittrue
from fixedpoint import Kernel, Signal


class Ordered(Kernel):
    @staticmethod
    def declare(p):
        yield Signal("x", "input", "Q2.8")
        yield Signal("y", "output", "Q2.8")
        yield Signal("level", "state", "Q2.8")

    @staticmethod
    def step(s, p):
        {}
        {}


MODEL = bittrue.Model("ordered", "", Ordered)
"""


@pytest.fixture(scope="module")
def tracker(tmp_path_factory):
    """Checks the outputs of the kernel with its source edited against a set of the right one."""
    folder = tmp_path_factory.mktemp("tracker")
    np.save(folder / "x.npy", np.random.default_rng(3).integers(-24, 25, (300, 2)) @ [1, 1j] / 16)

    def exported(name, source, **options):
        (folder / f"{name}.py").write_text(source)
        export(
            f"{folder / name}.py:MODEL", folder / name, inputs={"x": folder / "x.npy"}, **options
        )

    exported("right", SOURCE)

    def checked(*edits, **options):
        name, source = f"device{len(list(folder.iterdir()))}", SOURCE
        for old, new in edits:
            assert source.count(old) == 1
            source = source.replace(old, new)
        exported(name, source, **options)
        dumps = {port: folder / name / f"{port}.hex" for port in ("y", "peak")}
        return check(folder / "right", dumps, model=f"{folder / 'right.py'}:MODEL")

    return checked


@pytest.mark.parametrize(
    ("old", "new", "text", "line"),
    [
        (".real < 1", ".real <= 1", "`<=` stands for `<` where `w` is computed", 22),
        ("conj(s.e)", "s.e", "a conjugate of `e` is missing or added where `w` is computed", 24),
        (
            "k in range(3)",
            "k in range(2)",
            "the loop misses its last iteration where `w` is computed",
            23,
        ),
        ("conj(s.e) * s.line[k]", "conj(s.e)", "the factor `line` is left out", 24),
        ("s.line[k]", "s.line[max(k - 1, 0)]", "is one too low, except for the first", 24),
        ("min(s.y.real", "min(s.e.real", "`e` is read in place of `y`", 25),
        ("min(s.y.real, 1)", "max(s.y.real, 1)", "`min` is taken for its opposite", 25),
        (
            "conj(s.x[0]) - s.y",
            "conj(s.x[0]) - sum(conj(s.w[i]) * s.line[i] for i in range(3))",
            "`y` is taken before its cast, at full precision where `e` is computed",
            21,
        ),
        ("-2)", "-3)", "a shift is off by one, which halves", 24),
        ("s.x[0].real < 1", "s.x[0].real < 9", "the condition always holds", 22),
        ("min(s.y.real, 1)", "s.y.real", "`min` is left out, and gives its first operand", 25),
        ("s.line[k]", "s.line[2 - k]", "the index of `line` runs backwards", 24),
        (
            "conj(s.x[0]) - s.y",
            "conj(s.x[0])",
            "the term with `y` is left out where `e` is computed",
            21,
        ),
    ],
)
@pytest.mark.slow  # it compiles many kernels
def test_a_wrong_statement_in_a_users_own_kernel_is_named_with_its_line(
    tracker, old, new, text, line
):
    found = [d.text for d in tracker((old, new)).diagnoses]
    assert any(text in each and f"(right.py line {line})" in each for each in found), found


def test_one_cast_is_named_beside_a_mode_of_all_the_others(tracker):
    said = tracker(rounding="floor", formats={"x": ":half-even", "w": ":ceil"}).diagnoses[0].text
    assert "`w` is rounded up" in said
    assert "floored" in said


def test_a_register_that_is_read_before_its_time_is_named(tmp_path):
    def exported(name, *lines):
        source = ORDERED.format(*lines)
        (tmp_path / f"{name}.py").write_text(source)
        export(f"{tmp_path / name}.py:MODEL", tmp_path / name, inputs={"x": tmp_path / "x.npy"})

    np.save(tmp_path / "x.npy", np.sin(np.arange(50) ** 2))
    lines = "s.y = s.x * s.level", "s.level = s.level + s.x * s.x - s.level * s.level"
    exported("right", *lines)
    exported("device", *lines[::-1])
    model = f"{tmp_path / 'right.py'}:MODEL"
    found = check(tmp_path / "right", {"y": tmp_path / "device/y.hex"}, model=model).diagnoses
    assert "`level` is read as it will be when the step ends where `y`" in found[0].text


@pytest.mark.slow  # it compiles many kernels
@pytest.mark.parametrize(
    ("right", "wrong", "text"),
    [
        ("s.y = s.x * s.level", "s.y = s.x * s.x", "`x` is read in place of `level`"),
        (
            "s.y = s.x * s.level + s.level * s.level",
            "s.y = s.x * s.level; s.level = s.level * s.level; s.y = s.y + s.level",
            "each term is cast before the terms are added where `y`",
        ),
        (
            "s.y = ldexp(s.x, -max(exponent(s.level), -3))",
            "s.y = ldexp(s.x, -max(exponent(s.level) + 1, -3))",
            "the position of the leading bit is one too high where `y`",
        ),
    ],
)
def test_a_stage_that_is_left_out_or_added_is_named(tmp_path, right, wrong, text):
    np.save(tmp_path / "x.npy", np.sin(np.arange(80) ** 2))
    for name, line in (("right", right), ("device", wrong)):
        source = "from fixedpoint.language import exponent, ldexp" + ORDERED
        (tmp_path / f"{name}.py").write_text(source.format("s.level = s.x * s.x", line))
        export(f"{tmp_path / name}.py:MODEL", tmp_path / name, inputs={"x": tmp_path / "x.npy"})
    model = f"{tmp_path / 'right.py'}:MODEL"
    found = check(tmp_path / "right", {"y": tmp_path / "device/y.hex"}, model=model).diagnoses
    assert any(text in each.text for each in found), found


@pytest.mark.slow  # it compiles many kernels
def test_three_faults_at_once_are_named_together(tracker):
    edits = ("conj(s.e)", "s.e"), ("min(s.y.real, 1)", "s.y.real")
    first = tracker(*edits, formats={"w": ":floor"}).diagnoses[0]
    assert (first.kind, first.formats) == ("several", {"w": ":floor"})
    assert all(
        part in first.text for part in ("conjugate of `e`", "`min` is left", "`w` is floored")
    )


@pytest.mark.slow  # it compiles many kernels
def test_what_only_puts_off_the_mismatch_is_a_lead_and_no_cause(tracker):
    rare = "conj(s.x[0]) - s.y + (1 if 2 * s.x[0].imag == 3 else 0)"
    result = tracker(("conj(s.x[0]) - s.y", rare), formats={"y": ":floor"})
    assert not result.diagnoses
    assert result.lead.text.startswith("`y` is floored")
    assert result.lead.step > result.first.step
    assert result.lead.dump_next == "w"


PARAMS = {"taps": 4, "complex": True}


@pytest.fixture(scope="module")
def golden(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lms") / "set"
    export("lms", folder, stimulus="identify", steps=100, params=PARAMS)
    return open_set(folder)


def test_a_step_with_mutation_sites_gives_the_right_words_while_all_are_off(golden):
    sites = mutations_of(golden.design)
    ungrouped = {site: "uncast" for site in sites if site.kind == UNCAST}
    design, switches = with_mutations(golden.design, ungrouped, tried=sites)
    (kernel := design.build()).constants = {k: 0 * words for k, words in switches.items()}
    assert ungrouped
    assert sum(map(len, sites.values())) > 100
    assert np.array_equal(kernel.process(golden.words("x"), golden.words("d")).y, golden.words("y"))


@pytest.mark.parametrize(
    ("params", "formats"),
    [
        ({"delay": 3}, {}),
        ({"training": 41}, {}),
        ({"mu": 0.0123}, {}),
        ({"mu": 0.125}, {}),
        ({"leakage": 2**-7}, {}),
        ({"form": "transposed"}, {"y": ":floor"}),
        ({}, {"dw": "Q1.9:floor", "y": ":floor"}),
    ],
    ids=str,
)
@pytest.mark.slow  # it compiles many kernels
def test_the_devices_design_is_found_and_saved(golden, tmp_path, params, formats):
    export("lms", tmp_path / "device", stimulus=golden.folder, params=params, formats=formats)
    dumps = {name: tmp_path / "device" / f"{name}.hex" for name in "ye"}
    result = check(golden.folder, dumps, save_design=tmp_path / "found.toml")
    near = {k: v if isinstance(v, str) else pytest.approx(v, rel=1e-4) for k, v in params.items()}
    assert result.diagnoses[0].params == near
    assert result.diagnoses[0].formats.keys() >= formats.keys()
    export("lms", tmp_path / "again", stimulus=golden.folder, design=tmp_path / "found.toml")
    assert (tmp_path / "again" / "y.hex").read_bytes() == dumps["y"].read_bytes()


@pytest.mark.slow  # it compiles many kernels
def test_every_wrong_signal_is_listed_and_those_that_only_follow_are_not(bittrue_cli):
    options = "lms -p taps=3 -p iterations=3 -p mu=0.05 --steps 80"
    bittrue_cli(f"export {options} --stimulus identify -o set")
    bittrue_cli(f"export {options} --stimulus set -f y=:floor -f dw=:ceil --trace -o device")
    dumps = {k: f"device/{k}.hex" for k in ("line", "y", "e", "F", "gain", "dw", "w")}
    result = check("set", dumps)
    assert list(result.at_fault) == ["y", "dw"]
    assert [name for name, each in result.signals.items() if each.wrong] == [
        "y",
        "e",
        "gain",
        "dw",
        "w",
    ]
    assert result.diagnoses[0].formats == {"y": ":floor", "dw": ":ceil"}
    assert list(check("set", {k: dumps[k] for k in ("y", "e", "w")}).at_fault) == ["y", "w"]


@pytest.fixture
def dumped(golden, tmp_path):
    def run(words, **options):
        (tmp_path / "y.hex").write_bytes(hexfile.encode(words, golden.design.signals["y"].format))
        return check(golden.folder, {"y": tmp_path / "y.hex"}, **options)

    return run


@pytest.mark.parametrize(
    ("alter", "text"),
    [
        (lambda y: np.delete(y, 30, axis=0), "the dump of `y` loses 1 step at step 30"),
        (lambda y: np.delete(y, 61), "the dump of `y` loses 1 word at step 30"),
        (
            lambda y: np.insert(y, 31, y[30], axis=0)[:-1],
            "the dump of `y` repeats 1 step at step 31",
        ),
        (lambda y: y[20:50], "the dump of `y` is a window, from step 20 to 49 (--from-step 20)"),
        (lambda y: np.where(y < 0, y + 2**15, y - 2**15), "`y` is in offset binary"),
        (lambda y: np.where(y < 0, -y - 2**15, y), "`y` is in sign and magnitude"),
    ],
)
def test_a_cause_outside_the_datapath_is_named(golden, dumped, alter, text):
    assert dumped(alter(golden.words("y"))).diagnoses[0].text == f"matches if {text}"


@pytest.mark.parametrize(
    ("wrong", "right", "advice"),
    [
        ("e", ["y"], (None, "e")),
        ("y", ["e"], ("w", None)),
        ("w", ["y", "e"], ("dw", None)),
        ("gain", ["e"], (None, "gain")),
    ],
)
def test_the_advice_names_only_what_the_first_wrong_signal_is_made_from(
    golden, tmp_path, monkeypatch, wrong, right, advice
):
    monkeypatch.setattr(search, "_MAX_SEARCHES", 0)
    words = golden.kernel().trace(golden.words("x"), golden.words("d"))
    words[wrong].flat[[40, 77]] ^= 5
    dumps = {name: tmp_path / f"{name}.hex" for name in (wrong, *right)}
    for name, path in dumps.items():
        path.write_bytes(hexfile.encode(words[name], golden.design.signals[name].format))
    lead = check(golden.folder, dumps).lead
    assert (lead.dump_next, lead.within) == advice


@pytest.mark.slow
def test_a_second_run_without_a_reset_is_named_but_is_no_design(golden, dumped, tmp_path, caplog):
    kernel = golden.kernel()
    y = [kernel.process(golden.words("x"), golden.words("d")).y for _ in range(2)][1]
    result = dumped(y, save_design=tmp_path / "found.toml")
    assert result.diagnoses[0].text.endswith("ran these inputs before, and was not reset")
    assert "is not written" in caplog.text
    assert not (tmp_path / "found.toml").exists()


def test_a_window_is_judged_and_explained_at_the_sets_own_steps(golden, dumped):
    assert dumped(golden.words("y")[20:50], from_step=20).match
    assert dumped(golden.words("y")[20:50], from_step=21).first.step == 21
    assert dumped(golden.words("y")[90:].ravel()[:-1], from_step=90).first.problem == "missing"
    kernel = golden.design.with_formats({"w": "Q3.14"}).build()
    result = dumped(kernel.process(golden.words("x"), golden.words("d")).y[70:90], from_step=70)
    assert 70 <= result.first.step < 90
    assert {"w": "Q3.14"} in [found.formats for found in result.diagnoses]
    with pytest.raises(InputError, match="--from-step must be an integer from 0 to 99"):
        dumped(golden.words("y"), from_step=100)


@pytest.mark.parametrize(
    ("order", "text"),
    [
        (np.arange(16).reshape(4, 4).T.ravel(), "`y` is in radix-4 digit-reversed order"),
        (np.fft.fftshift(np.arange(16)), "the halves of `y` are swapped, as by fftshift"),
    ],
)
def test_an_fft_in_another_order_is_named(tmp_path, order, text):
    golden = open_set(export("fft", tmp_path / "set", params={"points": 16}, steps=2).folder)
    words = hexfile.encode(golden.words("y")[:, order], golden.design.signals["y"].format)
    (tmp_path / "y.hex").write_bytes(words)
    assert check(golden.folder, {"y": tmp_path / "y.hex"}).diagnoses[0].text == f"matches if {text}"


def test_registers_and_tables_are_loaded_from_files(bittrue_cli):
    Path("w.txt").write_text("0.5\n-0.25\n1\n")
    Path("mu.txt").write_text("0\n")
    Path("x.txt").write_text("1\n0\n0\n")
    line = "export lms -p taps=3 --input x=x.txt --input d=x.txt --constant mu=mu.txt -o set"
    bittrue_cli(f"{line} --initial w=w.txt")
    assert open_set("set").words("y").tolist() == [2048, -1024, 4096]
    assert replay("set").match
    Path("loud.txt").write_text("0.5\n9\n1\n")
    for option, text in [
        ("w=mu.txt", "mu.txt holds 1 value, but w has 3"),
        ("w=loud.txt", "1 of 3 values clipped"),
        ("dw=w.txt", "register"),
    ]:
        assert text in bittrue_cli(f"{line} --initial {option}", status=2).stderr


def test_a_cause_that_other_evidence_has_refuted_is_no_lead(golden):
    held = HeldSet(golden.design, {name: golden.words(name) for name in "xd"})
    device = golden.design.with_formats({"y": ":floor"}).build().process
    refuted = search.Search(function_answer(device, held, DumpSpec()).evidence, None)
    assert refuted.single_causes(lambda faults: []) == []
    assert refuted.lead().text != "`y` is floored, not rounded half-even"
