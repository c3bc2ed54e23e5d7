"""A kernel in the user's file has every command, and the equivalence helpers."""

import ctypes
import json
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bittrue.models.registry import find_model
from bittrue.testing import assert_matches, assert_paths_agree, c_function, cases

EXAMPLE = Path(__file__).parents[2] / "examples/sign_lms.py"
MODEL = f"{EXAMPLE}:MODEL"
SMALL = "-p spreading=4 -p users=2 -p warmup=200 -p symbols=300"
FLOORED = {"y": ":floor:wrap", "e": "::wrap", "dw": ":floor:wrap", "w": "::wrap"}
IN_C = """
#include <stdint.h>
static int64_t wrap(int64_t v, int bits) {
    int64_t half = (int64_t)1 << (bits - 1);
    return ((v + half) & (2 * half - 1)) - half;
}
void run(int64_t steps, const int64_t *x, const int64_t *d, int64_t *y, int64_t *e) {
    int64_t w = 0;
    for (int64_t n = 0; n < steps; n++) {
        y[n] = wrap(w * x[n] >> 17, 16);
        e[n] = wrap(d[n] - y[n], 16);
        w = wrap(w + wrap((e[n] >= 0 ? MU : -MU) * x[n] >> 11, 16), 20);
    }
}
"""


def test_the_example_is_short():
    assert len(EXAMPLE.read_text().splitlines()) < 80


def test_it_is_shown_compared_exported_graded_and_diagnosed(bittrue_cli):
    assert "sgn(e) * mu * line[i]" in bittrue_cli(f"show {MODEL}").stdout
    signals = json.loads(bittrue_cli(f"compare {MODEL} {SMALL} --trials 1 --json").stdout)[
        "signals"
    ]
    assert signals["y"]["sqnr_db"] > 15
    benches = "--as testbench-c,testbench-sv,testbench-vhdl"
    line = f"export {MODEL} -p taps=4 --stimulus corners {benches} -o set --json"
    grade = json.loads(bittrue_cli(line).stdout)["grade"]
    assert grade["killed"] >= 0.9 * grade["mutants"] > 0
    assert "--model" in bittrue_cli("replay set", 2).stderr
    bittrue_cli(f"replay set --model {MODEL}")
    bittrue_cli(f"export {MODEL} --stimulus set -f dw=:floor -o device")
    verdict = json.loads(bittrue_cli(f"check set y=device/y.hex --model {MODEL} --json", 1).stdout)
    assert "dw" in [diagnosis["signal"] for diagnosis in verdict["diagnoses"]]


@pytest.mark.slow  # it runs long
def test_it_is_swept_and_optimised(bittrue_cli):
    bittrue_cli(f"sweep {MODEL} {SMALL} -w 5,14 --ebn0 4 --bits 9000 --no-limits -o sweep")
    rows = [row.split(",") for row in Path("sweep/results.csv").read_text().splitlines()]
    ber = {row[1]: float(row[rows[0].index("ber")]) for row in rows[1:]}
    assert ber["14"] == pytest.approx(ber["float"], rel=0.15)
    assert ber["5"] > 1.15 * ber["float"]
    line = f"optimize {MODEL} {SMALL} --max-loss-db 1 --at-ber 3e-2 --min-errors 200 -o best --json"
    found = json.loads(bittrue_cli(line).stdout)
    assert found["cost"] <= found["uniform_cost"]
    bittrue_cli(f"export {MODEL} --design best/design.toml --steps 5 -o set")


def test_an_installed_entry_point_is_found_by_name(bittrue_cli, tmp_path, monkeypatch):
    (info := tmp_path / "mine-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[bittrue.models]\nsign-lms = examples.sign_lms:MODEL\n")
    monkeypatch.syspath_prepend(tmp_path)
    bittrue_cli("export sign-lms --steps 5 -o set")
    bittrue_cli("replay set")


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("x = 1\nraise KeyError('oops')", "mine.py line 2: KeyError"),
        ("def f(:", "SyntaxError"),
        ("MODEL = 3", "not a bittrue.Model"),
        ("", 'unknown model "MODEL"'),
    ],
)
def test_a_broken_file_is_named(bittrue_cli, source, cause):
    Path("mine.py").write_text(source)
    assert cause in bittrue_cli("show mine.py:MODEL", 2).stderr


@given(cases(find_model(MODEL).fixed, {"taps": st.integers(1, 5), "stride": st.integers(1, 2)}))
def test_its_paths_agree(case):
    assert_paths_agree(case)


@pytest.mark.conformance
def test_the_helper_passes_right_c_and_fails_wrong_c(tmp_path, require_tools):
    require_tools("gcc")
    (tmp_path / "mine.c").write_text(IN_C)

    def check(mu):
        library = tmp_path / f"mine{mu}.so"
        command = ["gcc", "-shared", "-fPIC", f"-DMU={mu}", "-o", library, tmp_path / "mine.c"]
        subprocess.run(command, check=True)

        @given(cases(find_model(MODEL).fixed.design(taps=1, formats=FLOORED), any_state=False))
        def equal(case):
            assert_matches(case, c_function(ctypes.CDLL(str(library)).run))

        equal()

    check(512)
    with pytest.raises(AssertionError, match="the implementation differs in y"):
        check(513)


def test_a_file_that_a_model_leaves_open_is_flushed_at_the_end(tmp_path):
    source = "import bittrue, fixedpoint\nMODEL = bittrue.Model('m', '', fixedpoint.LMS)\n"
    source += "cycle = [open('log.txt', 'w')]\ncycle.append(cycle)\ncycle[0].write('kept')\n"
    (tmp_path / "logging_model.py").write_text(source)
    command = [sys.executable, "-m", "bittrue", "show", "logging_model.py:MODEL"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert (tmp_path / "log.txt").read_text() == "kept"
