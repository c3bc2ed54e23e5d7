"""The verdict of `check`: whether a dump holds the set's words, and where it differs first."""

import json
import re
import shutil
from pathlib import Path

import pytest

from bittrue.commands.check import check
from bittrue.commands.export import export
from floatref import InputError
from tests.diagnosis.conftest import causes, text_of, texts


def test_right_words_pass_and_unchecked_outputs_are_listed(golden, checked):
    result = checked(y=golden.words("y"))
    assert (result.match, result.first, result.unchecked) == (True, None, ["e"])
    assert (result.diagnoses, result.tried) == ([], 0)


@pytest.mark.slow  # a search that finds nothing takes longest
def test_the_first_fault_is_the_earliest_step_and_then_the_earliest_signal(golden, checked):
    y, e = golden.words("y"), golden.words("e")
    y[9, 1] ^= 4
    e[9, 0] ^= 1
    first = checked(e=e, y=y).first
    assert (first.element, first.step, first.got) == ("y.im", 9, y[9, 1])
    assert (first.expected, abs(first.error_lsbs)) == (golden.words("y")[9, 1], 4)
    assert first.where.endswith("y.hex line 20")
    e[3, 0] ^= 1
    assert checked(y=y, e=e).first.signal == "e"


@pytest.mark.parametrize(
    ("alter", "problem"),
    [
        (lambda text: "", "missing"),
        (lambda text: "// no words\n", "missing"),
        (lambda text: text[:-5], "missing"),
        (lambda text: text + "0000\n", "extra"),
        (lambda text: text[:-5] + "xxxx\n", "unknown"),
        (lambda text: text[:-5] + "5" + text[-5:], "oversized"),
    ],
)
def test_a_dump_that_is_not_exactly_the_words_never_passes(golden, checked, alter, problem):
    result = checked(y=alter(text_of(golden)))
    assert (result.match, result.first.problem) == (False, problem)


def test_an_unknown_word_does_not_pass_for_zero(golden, checked):
    assert "0000" in text_of(golden)
    result = checked(y=text_of(golden).replace("0000", "zzzz", 1))
    assert (result.match, result.first.expected, result.first.got) == (False, 0, None)


def test_latency_is_found_and_then_accepted(golden, checked):
    late = "xxxx\n" * 6 + text_of(golden)
    assert texts(checked(y=late)) == ["matches if `y` is 3 steps late (--latency 3)"]
    assert checked(y=late, latency=3).match
    assert texts(checked(y=late, latency=2)) == texts(checked(y=late))
    assert not checked(y=late[:-30], latency=3).match


def test_the_first_wrong_word_is_told_before_the_search(golden, checked, caplog, monkeypatch):
    def interrupted(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("bittrue.commands.check.diagnose", interrupted)
    (y := golden.words("y").copy())[7, 0] ^= 1
    with caplog.at_level("INFO", "bittrue"), pytest.raises(KeyboardInterrupt):
        checked(y=y)
    assert "differs first, at step 7" in caplog.messages[-1]


def test_internal_signals_are_checked_without_a_traced_set(golden, tmp_path):
    other = tmp_path / "device"
    export("lms", other, stimulus=golden.folder, formats={"gain": ":floor"}, trace=True)
    result = check(golden.folder, {name: other / f"{name}.hex" for name in ("w", "gain", "line")})
    assert (result.first.signal, result.signals["line"].first) == ("gain", None)
    assert ("rounding", "gain") in causes(result)


def test_words_above_64_bits_are_compared_and_diagnosed(tmp_path):
    formats = {"x": "Q4.8", "w": "Q3.70", "y": "Q4.70", "e": "Q4.8"}
    options = {"params": {"taps": 2}, "formats": formats, "grade": False}
    export("lms", tmp_path / "a", stimulus="corners", steps=24, **options)
    options["formats"] = formats | {"y": "Q4.70:ceil"}
    export("lms", tmp_path / "b", stimulus=tmp_path / "a", **options)
    assert check(tmp_path / "a", {"y": tmp_path / "a/y.hex"}).match
    result = check(tmp_path / "a", {"y": tmp_path / "b/y.hex"})
    assert result.first.error_lsbs == 1
    assert ("rounding", "y") in causes(result)


@pytest.mark.parametrize(
    ("dumps", "latency", "message"),
    [
        ({}, 0, "name a dump"),
        ({"z": "f"}, 0, "z"),
        ({"mu": "f"}, 0, "constant"),
        ({"y": "f"}, -1, "latency"),
    ],
)
def test_bad_arguments_are_refused(golden, dumps, latency, message):
    with pytest.raises(InputError, match=message):
        check(golden.folder, dumps, latency=latency)


def test_an_altered_set_is_refused(golden, tmp_path):
    copy = shutil.copytree(golden.folder, tmp_path / "copy")
    (copy / "y.hex").write_text(text_of(golden, "e"))
    with pytest.raises(InputError, match="has changed"):
        check(copy, {"y": copy / "y.hex"})


def test_the_command_prints_the_verdict_and_sets_the_status(golden, device, bittrue_cli):
    folder, wrong = golden.folder, device(formats={"dw": ":floor"})["y"]
    assert "not checked: e" in bittrue_cli(f"check {folder} y={folder}/y.hex").stdout
    assert "matches if `dw` is floored" in bittrue_cli(f"check {folder} y={wrong}", 1).stdout
    result = json.loads(bittrue_cli(f"check {folder} y={wrong} --json", 1).stdout)
    assert result["match"] is False
    assert {"signal", "step", "expected", "got"} <= set(result["first"])
    assert [(d["kind"], d["signal"]) for d in result["diagnoses"]] == [("rounding", "dw")]
    wrong.write_text("1234\n" + text_of(golden)[5:])
    assert "No cause found" in bittrue_cli(f"check {folder} y={wrong}", 1).stdout
    assert "nothing.hex" in bittrue_cli(f"check {folder} y=nothing.hex", 2).stderr
    assert "twice" in bittrue_cli(f"check {folder} y={wrong} y={wrong}", 2).stderr


def test_the_advice_for_ports_with_other_latencies_passes_when_typed(golden, bittrue_cli):
    Path("y.hex").write_text("0000\n" * 6 + text_of(golden) + "0000\n" * 4)
    Path("e.hex").write_text("0000\n" * 8 + text_of(golden, "e"))
    line = f"check {golden.folder} y=y.hex e=e.hex"
    advice = re.findall(r"\((--.*?)\)", bittrue_cli(line, 1).stdout)
    assert advice == ["--latency y=3", "--allow-extra", "--latency e=4"]
    bittrue_cli(f"{line} {' '.join(advice)}")
    bittrue_cli(f"{line} --latency 4 --latency y=3 --allow-extra")
    bittrue_cli(f"{line} --latency 4 --allow-extra", 1)
    assert "as in y=3" in bittrue_cli(f"{line} --latency 3 --latency 4", 2).stderr
    assert "--latency" in bittrue_cli(f"{line} --latency w=3", 2).stderr
