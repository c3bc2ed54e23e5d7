"""The options with which a team's CI guards its vectors."""

import json
from pathlib import Path

import pytest

SMALL = "-p spreading=4 -p users=2"


def files(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.mark.parametrize(
    "made",
    [
        f"{SMALL} --seed 5 --ebn0 3 --steps 30 --as csv,testbench-axis,model-c",
        "--stimulus identify -p taps=3 -p colour=ar1 --steps 20 --trace --as testbench-sv,c",
        "--stimulus corners -p taps=2 --steps 24 --effort 0.1 --seed 2",
        "--input x=in.txt --input d=in.txt -p taps=2 --as vhdl",
    ],
)
def test_a_set_is_made_again_from_its_design_even_in_its_own_place(bittrue_cli, made):
    Path("in.txt").write_text("0.5\n-0.25\n0.125\n")
    bittrue_cli(f"export lms {made} -o set")
    before = files("set")
    Path("in.txt").unlink()
    Path("team.toml").write_bytes(before["design.toml"])
    bittrue_cli("replay set --design team.toml")
    bittrue_cli("export lms --like set --design team.toml -o set")
    assert files("set") == before


@pytest.mark.parametrize(
    ("changed", "said"),
    [
        ("-f dw=:floor", "y would differ, from y.hex line"),
        ("-f y=Q4.13", "y would be Q4.13"),
        ("-p mu=0.02", "mu would"),
        ("-f x=:floor", "x would be quantised as Q4.12:floor"),
        ("-p taps=5", "y would differ"),
        ("-p complex=true", "has no input x of shape"),
        ("-f line=exact:floor", None),
    ],
)
def test_replay_fails_a_design_that_alters_the_words_until_the_set_is_made_again(
    bittrue_cli, changed, said
):
    bittrue_cli(f"export lms {SMALL} --steps 200 -o set")
    Path("team.toml").write_text(
        bittrue_cli(f"show lms --design set/design.toml {changed} --toml").stdout
    )
    assert (said or "match") in bittrue_cli("replay set --design team.toml", int(bool(said))).stdout
    bittrue_cli("export lms --like set --design team.toml -o set")
    bittrue_cli("replay set --design team.toml")
    assert json.loads(Path("set/manifest.json").read_text())["steps"] == 200


def test_a_parameter_that_goes_back_to_its_default_is_a_change_too(bittrue_cli):
    bittrue_cli("export lms --stimulus corners -p taps=2 -p mu=0.25 --steps 24 --no-grade -o set")
    Path("team.toml").write_text("[params]\ntaps = 2\n")
    assert "mu would" in bittrue_cli("replay set --design team.toml", 1).stdout


@pytest.mark.parametrize(
    ("line", "failure"),
    [
        (f"sweep lms {SMALL} -w 3 --ebn0 0,6 --bits 1", "no word length meets the budget"),
        ("sweep fft -w 5 --min-sqnr-db 50 --steps 4", "no word length meets the budget"),
        ("compare lms --stimulus identify --steps 50 --trials 1 -f y=Q-3.10", "y overflowed"),
        ("check set y=set/y.hex", "no dump of e"),
        ("compare lms --stimulus identify --steps 50 --trials 1 -p gain=0.25", None),
        ("check set y=set/y.hex e=set/e.hex", None),
    ],
)
def test_strict_turns_a_finding_into_status_1(bittrue_cli, line, failure):
    bittrue_cli("export lms --steps 5 -o set")
    bittrue_cli(line)
    result = bittrue_cli(f"{line} --strict --json", int(bool(failure)))
    assert json.loads(result.stdout)["failure"] == failure


def test_a_weak_set_is_written_but_fails_its_least_score(bittrue_cli):
    line = f"export lms {SMALL} --steps 20 -o set"
    assert "below 99.5%" in bittrue_cli(f"{line} --min-score 99.5", 1).stderr
    bittrue_cli("replay set")
    bittrue_cli(f"{line} --min-score 5")
    bittrue_cli(f"{line} --min-score 101", 2)
