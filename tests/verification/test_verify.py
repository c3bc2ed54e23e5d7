"""`verify` on devices that are Python functions or shell commands."""

import json
import shlex
from itertools import count
from pathlib import Path

import numpy as np
import pytest

import bittrue
import fixedpoint
from bittrue.commands.check import Interrupted
from bittrue.verification.covered import Reached
from bittrue.verification.device import NoAnswer
from bittrue.verification.shrinking import Shrinker
from floatref import InputError

PARAMS = {"taps": 2, "mu": 0.25}
DESIGN = fixedpoint.LMS.design(**PARAMS)
QUICK = {"params": PARAMS, "steps": 200, "effort": 0.1, "grade": False}
OPTIONS = "lms -p taps=2 -p mu=0.25 --steps 60 --effort 0.02 --no-grade"
COPY = "cp {set}/y.hex {dump}/y.dump.hex; cp {set}/e.hex {dump}/e.dump.hex"
slow = pytest.mark.slow  # each searches for corners several times


def built(design):
    return lambda x, d: design.build().process(x, d)._asdict()


def nearest(value, bits):
    return (value + (1 << bits - 1) - 1 + (value >> bits & 1)) >> bits


def limited(word, bits):
    return min(max(word, -(1 << bits - 1)), (1 << bits - 1) - 1)


def by_hand(cast_y=None, cast_w=None):
    """The default datapath on Python integers, with the casts of y and w open to a mistake."""

    def run(x, d):
        line, w, found = [0, 0], [0, 0], {"y": [], "e": []}
        for sample, desired in zip(x.ravel().tolist(), d.tolist(), strict=True):
            line = [sample, line[0]]
            total = w[0] * line[0] + w[1] * line[1]
            y = limited(nearest(total, 17), 16)
            y = cast_y(y, total) if cast_y else y
            e = limited(desired - y, 16)
            for i in range(2):
                total = w[i] + limited(nearest(4 * e * line[i], 11), 18)
                w[i] = cast_w(limited(total, 20), total) if cast_w else limited(total, 20)
            found["y"].append(y)
            found["e"].append(e)
        return found

    return run


def confirmed(result):
    return [each.text for each in result.diagnoses if each.confirmed]


def command(bittrue_cli, device, status, more=""):
    return bittrue_cli(f"verify {OPTIONS} --device {shlex.quote(device)} {more}", status)


@slow
def test_a_right_device_passes_and_is_told_what_was_covered():
    result = bittrue.verify("lms", by_hand(), **QUICK | {"grade": True})
    assert (result.match, result.diagnoses, result.first) == (True, [], None)
    assert result.runs <= 8
    assert result.steps > 600
    covered = result.covered
    assert covered.ties == Reached(4, 6, ["gain negative", "gain positive"])  # mu drops no bit
    assert covered.overflows.seen + len(covered.overflows.missed) == covered.overflows.possible
    assert min(covered.grade.score, covered.grade.statements.score) > 0.9


@slow
@pytest.mark.parametrize(("name", "spec"), [("dw", ":floor"), ("y", ":half-away"), ("w", "::wrap")])
def test_a_cast_is_confirmed_and_the_smallest_set_shows_it(tmp_path, name, spec):
    device = built(DESIGN.with_formats({name: spec}))
    result = bittrue.verify("lms", device, folder=tmp_path / "bug", **QUICK)
    assert [(d.formats, d.confirmed) for d in result.diagnoses] == [({name: spec}, True)]
    golden = bittrue.open_set(tmp_path / "bug")
    assert golden.steps == result.steps <= 20
    assert bittrue.replay(golden.folder).match
    words = device(golden.words("x"), golden.words("d"))
    assert words["y"].tolist() == result.got["y"] != golden.words("y").tolist()


@slow
@pytest.mark.parametrize(
    ("device", "text"),
    [
        (by_hand(cast_w=lambda w, total: total - 2**20 if total > w else w), "upward wraps"),
        (by_hand(cast_w=lambda w, total: w + 1 if total < w else w), "one LSB short"),
        (by_hand(cast_y=lambda y, total: -32768 if total >> 16 == 65535 else y), "carry"),
        (by_hand(cast_y=lambda y, total: limited(nearest(total, 20), 16)), "right by 3 bits"),
        (by_hand(cast_y=lambda y, total: limited(nearest(total & ~1, 17), 16)), "lowest of the"),
        (by_hand(cast_y=lambda y, total: max(total >> 17, -32768) if total < 0 else y), "negative"),
    ],
)
def test_a_mistake_in_a_casts_logic_is_not_taken_for_the_mode_that_it_resembles(device, text):
    (cause,) = confirmed(bittrue.verify("lms", device, **QUICK | {"steps": 1200, "effort": 0.5}))
    assert text in cause


@slow
def test_of_causes_that_give_the_same_words_the_one_that_changes_least_inside_is_confirmed():
    # `line` is exact, so halving it in dw halves each dw, as a halved mu or gain would.
    design = fixedpoint.LMS.design(formats={"gain": "exact"}, **PARAMS)
    device = built(design.with_params(mu=0.125))
    result = bittrue.verify("lms", device, formats={"gain": "exact"}, **QUICK)
    (cause,) = confirmed(result)
    assert "where `dw` is computed" in cause
    assert any("`mu`" in each.text for each in result.diagnoses[1:])


@slow
def test_a_fault_that_is_nearly_a_known_one_gets_no_confirmed_cause():
    def ties_up_unless_small(y, total):
        return min(total + 2**16 >> 17, 32767) if abs(y) > 40 and y > -32768 else y

    result = bittrue.verify("lms", by_hand(cast_y=ties_up_unless_small), **QUICK)
    assert (result.match, confirmed(result)) == (False, [])
    assert result.steps <= 20


@slow
def test_a_cause_is_not_confirmed_if_the_runs_are_used_up():
    device = built(DESIGN.with_formats({"dw": ":floor"}))
    result = bittrue.verify("lms", device, max_runs=4, **QUICK)
    assert [(d.signal, d.confirmed) for d in result.diagnoses] == [("dw", False)]
    assert result.runs <= 6


@slow
def test_a_design_is_saved_only_if_it_gives_the_devices_words(tmp_path):
    true = DESIGN.with_params(delay=2).with_formats({"dw": "Q1.12:floor", "y": ":floor:wrap"})
    file = tmp_path / "found.toml"
    result = bittrue.verify("lms", built(true), save_design=file, **QUICK)
    assert (result.match, result.design_file, len(confirmed(result))) == (False, file, 1)
    assert bittrue.verify("lms", built(true), design=file, seed=1, **QUICK).match
    device = by_hand(cast_w=lambda w, total: total - 2**20 if total > w else w)
    result = bittrue.verify("lms", device, save_design=tmp_path / "none.toml", **QUICK)
    assert (result.design_file, (tmp_path / "none.toml").exists()) == (None, False)
    assert "upward wraps" in confirmed(result)[0]


def test_a_device_that_is_not_deterministic_gets_no_cause():
    runs = count()

    def device(x, d):
        found = built(DESIGN)(x, d)
        found["y"][5 + next(runs)] ^= 1
        return found

    result = bittrue.verify("lms", device, **QUICK)
    assert (result.match, result.diagnoses, result.runs) == (False, [], 2)
    assert "not deterministic" in result.failure


def test_an_interrupted_run_keeps_its_failure(tmp_path):
    runs = count()

    def device(x, d):
        if next(runs):
            raise KeyboardInterrupt
        return built(DESIGN.with_formats({"y": ":floor"}))(x, d)

    with pytest.raises(Interrupted) as caught:
        bittrue.verify("lms", device, folder=tmp_path / "bug", **QUICK)
    assert caught.value.result.first.signal == "y"
    assert bittrue.replay(tmp_path / "bug").match


@pytest.mark.parametrize(
    ("device", "more", "text"),
    [
        ("echo no licence; exit 7 # {set} {dump}", "", "status 7 after printing:\n  no licence"),
        ("kill -SEGV $$", "", "{dump}, which the command lacks"),
        ("cp {set}/y.hex {dump}/y.dump.hex", "", "left no e.dump.hex"),
        ("touch {dump}/y.dump.hex {dump}/e.dump.hex", "", "needs {set}"),
        ("sleep 9000 # {set} {dump}", "--timeout 0.05", "hung on a set of 60 steps"),
        (" ", "", "--device takes a command"),
        ("touch ran", "-o .", "current folder"),
        ("touch ran", "--save-design missing/d.toml", "does not exist"),
        (COPY, "--latency z=1", "--latency"),
        (COPY, "--limit y=1", 'unknown input "y"'),
        (COPY, "--limit x=0", "--limit x must be a number above 0"),
        (COPY, "--limit x=8", "highest value of Q4.12, not 8"),
    ],
)
def test_a_device_that_gives_no_answer_is_bad_input(bittrue_cli, device, more, text):
    assert text in command(bittrue_cli, device, 2, more).stderr
    assert not list(Path().iterdir())


@slow
def test_a_limit_keeps_an_input_within_it_and_the_pass_says_so(bittrue_cli):
    seen = []

    def device(x, d):
        seen.append((x.min(), x.max(), abs(d).max()))
        return by_hand()(x, d)

    assert bittrue.verify("lms", device, limit={"x": 0.3}, **QUICK).limit == {"x": 0.3}
    assert (*np.min(seen, 0)[:1], *np.max(seen, 0)[1:]) == (-1228, 1228, 32768)
    ran = command(bittrue_cli, COPY, 0, "--limit x=0.5 --limit d=1")
    assert ", as long as |x| is at most 0.5 and |d| is at most 1\n" in ran.stdout


@slow
def test_no_design_is_saved_for_a_device_that_hangs_on_some_input(tmp_path):
    true, file, runs = DESIGN.with_formats({"dw": ":floor"}), tmp_path / "found.toml", count()

    def device(x, d):
        if next(runs) > 5 and abs(x).max() > 4096:
            raise NoAnswer("the device hung")
        return built(true)(x, d)

    with pytest.raises(InputError, match=r"(?s)hung\nThat set is in .*not written.*--limit"):
        bittrue.verify("lms", device, save_design=file, folder=tmp_path / "hung", **QUICK)
    assert not file.exists()
    assert abs(bittrue.open_set(tmp_path / "hung").words("x")).max() > 4096
    assert bittrue.verify("lms", device, save_design=file, limit={"x": 1}, **QUICK).design_file


@slow
def test_the_dumps_are_judged_and_a_bad_status_is_a_warning(bittrue_cli):
    ran = command(bittrue_cli, f"{COPY}; echo TVALID fell; exit 1", 0)
    assert ran.stdout.startswith("PASS")
    assert "dumps are right, but the command ended with status 1" in ran.stderr
    assert "TVALID fell" in ran.stderr


@slow
def test_a_device_that_crashes_midway_fails_and_the_crash_is_shrunk(bittrue_cli):
    crash = "if [ $(wc -l < {set}/y.hex) -gt 9 ]; then sed -i '10,$d' {dump}/*; kill -FPE $$; fi"
    ran = command(bittrue_cli, f"{COPY}; {crash}", 1, "--json --max-runs 20")
    result = json.loads(ran.stdout)
    assert (result["steps"], result["first"]["problem"], result["diagnoses"]) == (10, "missing", [])
    assert "crashed (SIGFPE)" in ran.stderr


@slow
def test_the_advice_for_a_late_port_can_be_typed(bittrue_cli):
    late = f"{COPY}; sed -i '1i0000' {{dump}}/y.dump.hex"
    assert (
        "confirmed: matches if `y` is 1 step late (--latency y=1)"
        in command(bittrue_cli, late, 1, "--max-runs 10").stdout.splitlines()
    )
    command(bittrue_cli, late, 0, "--latency y=1")


def test_a_function_must_give_every_output():
    with pytest.raises(InputError, match="must return the words of y, e"):
        bittrue.verify("lms", lambda x, d: {"y": d}, **QUICK)


def test_shrinking_keeps_only_what_the_failure_needs():
    def fails(inputs):
        x, d = inputs["x"], inputs["d"]
        steps = np.flatnonzero((x[:-1] > 100) & (d[1:] < -3))
        return int(steps[0]) + 2 if len(steps) else 0

    x, d = np.random.default_rng(0).integers(-3, 90, (2, 500))
    x[400], d[401] = 999, -77
    shrinker = Shrinker({"x": x[:402], "d": d[:402]}, fails, tries=20)
    shrinker.shrink()
    assert {k: w.tolist() for k, w in shrinker.inputs.items()} == {"x": [512, 0], "d": [0, -64]}


@slow
def test_a_device_that_never_ends_its_training_fails_in_runs_that_were_asked_to_be_shorter():
    options = QUICK | {"params": PARAMS | {"training": 70}, "steps": 20, "max_runs": 10}
    result = bittrue.verify("lms", built(DESIGN), **options)
    assert not result.match
    assert result.first.step >= 70


def test_a_training_that_no_run_can_outlast_is_refused():
    options = QUICK | {"params": PARAMS | {"training": 10**9}}
    with pytest.raises(InputError, match="decisions after training needs runs of 1,000,000,200"):
        bittrue.verify("lms", built(DESIGN), **options)


@slow
@pytest.mark.parametrize(
    ("misread", "text"),
    [
        (lambda d: d.astype("int16").byteswap(), "the bytes of `d` are swapped"),
        (lambda d: np.where(d < 0, d + 32768, d - 32768), "`d` is in offset binary"),
    ],
)
def test_an_input_that_is_taken_off_its_bus_wrongly_is_named(misread, text):
    result = bittrue.verify("lms", lambda x, d: built(DESIGN)(x, misread(d)), **QUICK)
    assert confirmed(result) == [f"matches if {text}"]
