"""The IR as text, and what the passes make of small steps."""

import json
import re
import textwrap

import pytest

import bittrue
import fixedpoint
from fixedpoint import Kernel, Signal
from fixedpoint._engine.middle.lower import Style, lower
from fixedpoint._engine.middle.printing import lowered_text, program_text
from fixedpoint._model.kernel import datapath
from fixedpoint.language import clip, count, index


def analysed(step, y="Q2.2:floor:saturate"):
    signals = [Signal("x", "input", "Q2.2"), Signal("v", "input", "Q1.3", shape=(3,))]
    signals += [Signal("m", "input", "Q1.3", shape=(3, 3)), Signal("y", "output", y)]
    signals += [Signal("z", "output", "Q4.4", shape=(3,))]
    members = {"declare": lambda p: signals, "step": step}
    return datapath(type("Small", (Kernel,), members).design())


def body(text):
    """The step alone, without its source lines."""
    return textwrap.dedent(re.sub(r"  # .*", "", text.partition("step:\n")[2]))


def before(step):
    found = analysed(step)
    return body(program_text(found.program, found.widths))


def after(step, y="Q2.2:floor:saturate", **style):
    found = analysed(step, y)
    return body(lowered_text(lower(found.program, found.widths, Style(**style))))


def square(s, p):
    s.y = s.x * s.x


def test_the_front_end_turns_a_sum_and_a_branch_into_blocks_with_results():
    def step(s, p):
        total = sum(s.v[i] for i in range(len(s.v)))
        if total < 0:
            count(s, "negative")
        else:
            s.y = total

    assert before(step) == textwrap.dedent("""\
        for %0 in range(0, v.shape[0], 1):
          check v, %0, v.shape[0] (proved)
          %1: Q1.3 = load v[%0]
        %2: Q3.3 = total add %1
        %3: bool = compare < %2, 0
        if %3:
          count negative
        else:
          store y, %2
        """)


def test_a_cast_is_lowered_to_a_shift_and_a_clamp():
    assert "%2: Q4.4 = mul %0, %1" in before(square)
    cast = after(square, "Q2.2:half-up:saturate").partition("cast_y")[2]
    operations = re.findall(r"= (select|shr|max|min) %\d+, (.*)", cast)
    assert operations == [("select", "2, 2"), ("shr", "2"), ("max", "-8"), ("min", "7")]


def test_a_cast_that_can_neither_round_nor_overflow_has_no_arithmetic():
    cast = after(square, "Q4.4").partition("cast_y")[2].partition("return")[0]
    assert re.findall(r"= (\w+)", cast) == ["load"]


def test_only_an_index_that_is_not_proved_is_checked_at_run_time():
    def free(s, p):
        s.y = s.v[index(s.x)]

    def clipped(s, p):
        s.y = s.v[clip(index(s.x), 0, 2)]

    assert "%1: -2..1 = floor %0\ncheck v, %1, v.shape[0] (at run time)" in before(free)
    assert "fail if" in after(free)
    assert "(proved)" in before(clipped)
    assert "fail if" not in after(clipped)


def test_interchange_gives_a_sum_across_rows_a_partial_sum_for_each_column():
    def step(s, p):
        for k in range(3):
            s.z[k] = sum(s.m[i, k] * s.v[i] for i in range(3))

    assert re.search(r"store sums%\d+\[", after(step, interchange=True))
    assert "sums" not in after(step)


def test_general_code_reads_its_numbers_from_settings_and_recording_code_records():
    found = analysed(square)
    text = lowered_text(lower(found.program, found.widths, Style(lane=64, recording=True)))
    assert text.startswith("setup:\n  %0: i64 = setting 0")
    assert "record y, " in text


def test_a_program_has_a_short_repr():
    program = datapath(fixedpoint.LMS.design(taps=2)).program
    assert repr(program) == f"<Program LMS: 10 signals, {len(program.ops)} operations>"
    assert max(len(repr(op)) for op in program.ops) < 60


def test_show_prints_the_ir_as_text_and_as_json(bittrue_cli):
    texts = bittrue.show("lms", ir=True, params={"taps": 2}).ir["LMS"]
    assert "state w[2]: Q3.17:half-even:saturate" in texts["high_level"]
    assert "cast_w(" in texts["low_level"]
    printed = bittrue_cli("show lms -p taps=2 --ir").stdout
    assert f"# LMS, before lowering\n{texts['high_level']}" in printed
    assert f"# LMS, after lowering\n{texts['low_level']}" in printed
    assert json.loads(bittrue_cli("show lms -p taps=2 --ir --json").stdout)["ir"] == {"LMS": texts}
    assert "ir" not in json.loads(bittrue_cli("show lms --json").stdout)


def test_a_receiver_shows_the_ir_of_each_part():
    assert {"fft", "detect"} <= set(bittrue.show("ibdfe", ir=True).ir)


@pytest.mark.parametrize("other", ["--toml", "--dot"])
def test_the_ir_is_not_mixed_with_another_file_format(bittrue_cli, other):
    assert "choose one of" in bittrue_cli(f"show lms --ir {other}", status=2).stderr
