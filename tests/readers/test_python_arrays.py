"""An array is taken wherever a file is, and gives what the same numbers in a file give."""

import hashlib
import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from fxpmath import Fxp

import bittrue
from floatref import InputError
from tests.readers.wires import IQ, X, dump, port, wire, words

VALUES = [0.5, -0.25, 0.0625]
WORDS = [16384, -8192, 2048]
TAPS = {"taps": 2}


@pytest.mark.parametrize(
    "given",
    [
        VALUES,
        tuple(map(Fraction, VALUES)),
        np.array(VALUES, ">f4"),
        np.array([VALUES, VALUES]).T[:, 0],
        np.array(VALUES)[:, None],
        Fxp(VALUES, True, 8, 5),
    ],
)
def test_every_kind_of_array_gives_its_values(given):
    assert port(given) == VALUES
    assert port(given, gain=0.5) == [value / 2 for value in VALUES]


@pytest.mark.parametrize(
    "given", [WORDS, np.array(WORDS, "i2"), np.array(WORDS, float), Fxp(VALUES, True, 16, 15)]
)
def test_every_kind_of_array_gives_its_words(given):
    assert port(given, raw=True) == words(given) == WORDS


def test_complex_arrays_are_i_and_q():
    values = [0.5 - 0.25j, 0.125j]
    assert port(values, IQ) == port(Fxp(np.array(values), True, 16, 15), IQ) == values
    assert port([[0.5, -0.25], [0, 0.125]], IQ) == values
    assert port(Fxp(values[0], True, 16, 15), IQ) == values[:1]
    assert words(Fxp(np.array(values), True, 16, 15), IQ) == [16384, -8192, 0, 4096]


def test_long_words_stay_exact():
    long, signal = [2**63 + 1, -1], wire(format="Q70.0")
    assert port(long, signal, raw=True) == words(long, signal) == long
    assert port(Fxp([2**60 + 1], True, 62, 0, raw=True), wire(format="Q62.0")) == [2**60 + 1]


def test_an_fxp_of_integers_is_not_asked_about_and_nan_is_an_unknown_word():
    assert port(Fxp([3, -100], True, 8, 0)) == [3, -100]
    assert words([1, np.nan, 70000]) == [1, "x", "big"]


def test_the_callers_array_is_never_changed():
    values, unsigned = np.array(VALUES), np.array([65535, 1])
    port(values, gain=2)
    assert words(unsigned) == [-1, 1]
    assert (values.tolist(), unsigned.tolist()) == (VALUES, [65535, 1])


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ([], {}, "array x: it holds no numbers"),
        (None, {}, "x is None"),
        ([0.5, np.nan], {}, r"array x\[1\]: nan is not a finite number"),
        ([0.5, "1"], {}, r"array x\[1\]: '1' is not a number"),
        ({"a": 1}, {}, "is not a number; pass a file's name"),
        (np.array(["1"]), {}, "pass a plain array of numbers"),
        ([[0.5], [0.5, 0.25]], {}, "the rows differ in length"),
        (np.ma.array([0.5, 0.25], mask=[0, 1]), {}, "masked"),
        ([10**400], {}, "too large for a float"),
        ([0.5j], {}, "the data are complex, but x is real"),
        (np.zeros((3, 2)), {}, "it has 2 columns, but a step of x has 1; give"),
        (WORDS, {}, r"give --raw .*ReadOptions\(raw=True\)"),
        ([1, 40000], {"raw": True}, r"array x\[1\]: 40000 is not a word of x"),
        (VALUES, {"raw": True}, "0.5 is not a word"),
        (Fxp(VALUES, True, 16, 12), {"raw": True}, "the Fxp is Q4.12 .*, but x is Q1.15"),
    ],
)
def test_a_bad_array_is_refused_with_its_element(given, options, message):
    with pytest.raises(InputError, match=message):
        port(given, X, **options)


def test_a_dump_of_another_format_cannot_match_by_its_words():
    with pytest.raises(InputError, match=r"the Fxp is Q2\.14"):
        dump(Fxp(WORDS, True, 16, 14, raw=True))


def test_a_set_from_arrays_has_the_files_words_and_records_a_digest(write):
    write("x.txt", "\n".join(map(str, VALUES)))
    bittrue.export("lms", "a", inputs={"x": "x.txt", "d": "x.txt"}, params=TAPS)
    bittrue.export("lms", "b", inputs={"x": np.array(VALUES), "d": VALUES}, params=TAPS)
    for name in ("x.hex", "d.hex", "y.hex"):
        assert Path("a", name).read_bytes() == Path("b", name).read_bytes()
    digest = hashlib.sha256(np.array(VALUES, "<f8").tobytes()).hexdigest()
    record = f"array of float64, shape (3,), sha256 {digest}"
    stimulus = json.loads(Path("b/manifest.json").read_text())["stimulus"]
    assert stimulus == {"name": "arrays", "arrays": {"x": record, "d": record}}
    with pytest.raises(InputError, match=r"x\.txt has 3, array d has 2"):
        bittrue.export("lms", "b", inputs={"x": "x.txt", "d": VALUES[:2]}, params=TAPS)
    with pytest.raises(InputError, match="inputs maps each port"):
        bittrue.compare("lms", inputs=np.array(VALUES))


def test_check_judges_arrays_and_names_the_element(write):
    bittrue.export("lms", "set", inputs={"x": VALUES, "d": VALUES}, params=TAPS)
    y = words("set/y.hex")
    assert bittrue.check("set", {"y": np.array(y)}).match
    assert bittrue.check("set", {"y": [*y[:2], y[2] + 999]}).first.where == "array y[2]"
    short = bittrue.check("set", {"y": y[:2]}).first
    assert (short.problem, short.where) == ("missing", "array y")
