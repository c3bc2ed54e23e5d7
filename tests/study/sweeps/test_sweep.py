import csv
import io
import json
import math
import shlex
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest

from bittrue import InputError
from bittrue.commands.describe import resolve
from bittrue.commands.sweep import sweep
from bittrue.study.sources.draw import run_trial
from tests.study import combiner
from tests.study.combiner import MODEL, NAME

LONG = {"symbols": 10_000}


def test_rows_are_the_sums_of_plain_trials():
    setup = resolve("nlms", "link", word_length=8, params={"symbols": 100})
    scores = [run_trial(setup, [None, setup.design], 4, 7, n).scores for n in range(37)]
    result = sweep("nlms", 8, 4, bits=3650, seed=7, params={"symbols": 100})
    assert [(row.word_length, row.trials, row.bits) for row in result.rows] == [
        ("float", 37, 3700),
        (8, 37, 3700),
    ]
    assert [row.errors for row in result.rows] == [
        sum(score.errors for score in column) for column in zip(*scores, strict=True)
    ]
    assert [row.word_length for row in result.yardsticks] == ["exact MMSE"]


def test_float_lands_on_theory_and_short_words_fall_behind():
    result = sweep(MODEL, [6, 7, 12, 16], [4, 6, 8], bits=300_000, max_loss_db=0.2, params=LONG)
    for row in result.curves(result.cases[0])["float"]:
        assert row.ber == pytest.approx(
            math.erfc(10 ** (row.ebn0_db / 20)) / 2, abs=4 * math.sqrt(row.errors + 1) / row.bits
        )
    case = result.cases[0]
    assert [c.verdict for c in case.candidates] == ["misses", "misses", "meets", "meets"]
    assert case.answer.startswith("12 bits is the shortest word length tried that meets 0.2 dB")
    assert case.answer.endswith("Not tried: 8, 9, 10, 11 bits.")
    assert case.float_ebn0_db == pytest.approx(6.79, abs=0.2)


def test_a_point_stops_at_its_errors_or_its_bits_but_not_before_30_trials():
    rows = sweep(MODEL, 12, [0, 6, 20], min_errors=200, max_bits=150_250).rows
    noisy, middle, clean = rows[3:]
    assert noisy.trials == 30
    assert 200 <= min(middle.errors, rows[1].errors) < 250
    assert (clean.bits, clean.errors, clean.shown) == (150_000, 0, "< 6.1e-03")


@pytest.mark.parametrize(
    ("ebn0_db", "text"),
    [
        ([0, 1], "float stays above the target"),
        ([9, 10], "float starts below the target"),
        ([0, 20], "float has no errors just below"),
        (6, "from a single Eb/N0"),
    ],
)
def test_it_says_when_the_data_cannot_tell(ebn0_db, text):
    case = sweep(MODEL, [12, 16], ebn0_db, bits=1, at_ber=1e-3, jobs=1).cases[0]
    assert text in case.answer
    assert case.shortest is None


def test_the_default_target_is_one_that_float_passes_through(caplog):
    result = sweep(MODEL, None, [2, 4, 6], bits=50_000)
    assert result.at_ber == 1e-2
    assert result.moved.startswith("Float does not reach BER 1e-3 here: its best is 2.")
    assert result.moved in caplog.text


def test_varied_values_give_the_rows_of_separate_sweeps():
    vary = {"g": np.array([0.5, 1]), "rounding": ["floor", "half-even"]}
    result = sweep(MODEL, 7, 4, vary=vary, bits=1)
    assert len({row.errors for row in result.rows if row.word_length == 7}) == 4
    for case in result.cases:
        options = {"params": {"g": case.varied["g"]}, "rounding": case.varied["rounding"]}
        alone = sweep(MODEL, 7, 4, bits=1, jobs=1, **options)
        assert [r[0].errors for r in result.curves(case).values()] == [r.errors for r in alone.rows]


def test_a_variant_in_float_alone_gets_a_float_curve(tmp_path, no_pictures):
    result = sweep(MODEL, 8, [2, 4], vary={"ideal": [True, False]}, bits=1, output=tmp_path)
    assert [list(result.curves(case)) for case in result.cases] == [["float"], ["float", 8]]
    assert len(sweep(MODEL, None, 2, params={"ideal": True}, bits=1).rows) == 1
    with pytest.raises(InputError, match="no bit-true form"):
        sweep(MODEL, 8, 2, params={"ideal": True})


def test_text_in_the_csv_is_no_formula():
    text = sweep(MODEL, None, 4, vary={"remark": ["=1+1", 'a,"b"']}, bits=1, jobs=1).to_csv()
    assert [row["remark"] for row in csv.DictReader(io.StringIO(text))][1:3] == ["'=1+1", 'a,"b"']


def test_the_command_writes_a_report_that_repeats_itself(bittrue_cli):
    line = f"sweep {shlex.quote(NAME)} -w 6,7,12 --ebn0 4:8:2 --bits 1e5 -p remark=<b>&co -o out"
    printed = bittrue_cli(line).stdout
    assert "12 bits is the shortest word length" in printed
    header = Path("out/results.csv").read_text().splitlines()[0]
    assert header == "model,word_length,ebn0_db,trials,bits,errors,ber,ber_low,ber_high"
    results = json.loads(Path("out/results.json").read_text())
    assert results["details"]["limits"]["narrowed"][0]["signal"] == "x"
    seen = {item["signal"]: item for item in results["details"]["ranges"]}
    assert (seen["x"]["spare_bits"], seen["x"]["overflows"]) == (4, 0)
    assert 0.45 < results["rows"][-1]["guards"]["negative"] / 1e5 < 0.55
    assert results["rows"][0]["series"]["BER by half"]["x"] == [124.5, 374.5]
    html = Path("out/report.html").read_text()
    assert html.index("is the shortest") < html.index("<figure>")
    assert "&lt;b&gt;&amp;co" in html
    assert "<b>" not in html
    assert "theory" in Path("out/ber-ebn0.svg").read_text()
    assert {"loss", "ber-word-length", "ber-by-half", "ber-by-half-against-ebn0"} < {
        path.stem for path in Path("out").glob("*.png")
    }
    again = results["command"].removeprefix("bittrue ").removesuffix("-o out")
    repeated = json.loads(bittrue_cli(f"{again} --json").stdout)
    assert repeated["cases"] == results["cases"]


def test_the_command_varies_a_format_and_warns_of_a_lost_constant(bittrue_cli):
    line = "--ebn0 4 --bits 1 -p g=0.01 --vary format.g=UQ2.2,:floor --json"
    result = bittrue_cli(f"sweep {shlex.quote(NAME)} {line}")
    assert "warning: g = 0.01 quantises to 0" in result.stderr
    rows = json.loads(result.stdout)["rows"]
    assert [(row["word_length"], row["varied"]["format.g"]) for row in rows[1::2]] == [
        ("design", "UQ2.2"),
        ("design", ":floor"),
    ]


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("sweep fft", "fft has no BER"),
        ("sweep nlms -w 0:4", "-w must be an integer from 1 to 128, not 0"),
        ("sweep nlms -w 8.5", "not 8.5"),
        ("sweep nlms -w 16:8", "--word-length: "),
        ("sweep nlms --ebn0 high", "--ebn0 must be a number"),
        ("sweep nlms --bits 10 --min-errors 5", "cannot go with"),
        ("sweep nlms --bits 10 --ceiling 5", "--ceiling limits planned trials"),
        ("sweep nlms --ceiling 0", "--ceiling must be"),
        ("optimize nlms --vary rounding=floor,ceil", "is a part of the design"),
        ("optimize nlms --vary gian=1,2", "did you mean gain"),
        ("optimize nlms --vary gain=1:99", "above the limit"),
        ("sweep nlms --bits 0", "--bits must be"),
        ("sweep nlms --seed -1", "--seed must be"),
        ("sweep nlms --jobs 0", "--jobs must be"),
        ("sweep nlms --at-ber 0.7", "--at-ber must be"),
        ("sweep nlms --signals w", "needs -w"),
        ("sweep nlms --vary user=2,4", "did you mean users"),
        ("sweep nlms --vary users=0,4", "users must be at least 1"),
        ("sweep nlms --vary rounding=trunc", "trunc"),
        ("sweep nlms -w 2:128 --ebn0 0:99 --vary users=1:9", "above the limit"),
        ("sweep nlms -p symbols=1e9", "above the limit"),
        ("optimize nlms --pin ww", "did you mean w"),
        ("optimize nlms --multiplier 18", "as in 18x25"),
        ("optimize nlms --allowed 0,8", "--allowed must be"),
        ("optimize nlms --max-loss-db 0", "--max-loss-db must be"),
        ("optimize nlms --at-ber 1e-12", "raise --max-bits"),
    ],
)
def test_bad_input_is_refused_before_a_folder_is_made(bittrue_cli, line, text):
    assert text in bittrue_cli(f"{line} -o out", status=2).stderr
    assert not Path("out").exists()


@dataclass(frozen=True, kw_only=True)
class Thrifty(combiner.Link):
    """It fills the same two arrays for every trial."""

    x: ClassVar = np.empty((500, 2))
    sent: ClassVar = np.empty(500)

    def trials(self, rng, params, ebn0_db):
        for trial in super().trials(rng, params, ebn0_db):
            self.x[:], self.sent[:] = trial.inputs["x"], trial.truth[0]
            yield replace(trial, inputs={"x": self.x}, truth=(self.sent, trial.truth[1]))


def test_a_link_may_reuse_its_arrays():
    models = MODEL, replace(MODEL, links={"link": Thrifty()})
    usual, thrifty = (sweep(model, 12, [2, 4], bits=40_000, jobs=1).rows for model in models)
    assert thrifty == usual
