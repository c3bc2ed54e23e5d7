"""What 0.3.0 was the first to store still opens: soaks, estimated losses and a `service` set.

`0.3.0.tar.xz` holds what that release wrote for the commands in `STUDIES`, with their inputs and
with the pictures and pages emptied, and for:

    export rls --preset service -p taps=3 --link single-carrier --steps 24 -f y=::keep-sign
        -o service --as testbench-pipeline,testbench-packet
"""

from pathlib import Path

import pytest

import bittrue
from bittrue.study.run.store import Store
from tests.released.stored import figures, limited, unpack, word_files

STUDIES = {
    "soak": "soak lms -w 8 --steps 10000 --trials 2 --scenario steady,silence",
    "recording-soak": "soak nlms -w 14 -p taps=2 --input x=x.txt --input d=d.txt --steps 8000 "
    "--scenario steady,idle",
    "sweep": "sweep lms -w 8,12 --at-ber 0.05 --max-loss-db 0.5 --no-limits "
    "-p symbols=100 -p warmup=100",
}


@pytest.fixture(autouse=True)
def _stored(tmp_path, monkeypatch, no_pictures):
    unpack("0.3.0.tar.xz", tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("folder", STUDIES)
def test_a_study_gives_the_same_figures_without_a_new_trial(bittrue_cli, monkeypatch, folder):
    monkeypatch.delattr(Store, "save")
    stored = figures(folder)
    Path(folder, "results.json").unlink()
    bittrue_cli(f"{STUDIES[folder]} --jobs 1 -o {folder}")
    assert limited(figures(folder), stored) == stored


def test_a_soak_runs_another_scenario_from_its_stored_checkpoints(bittrue_cli):
    wider = STUDIES["soak"].replace("silence", "silence,change")
    for folder in ("soak", "new"):
        bittrue_cli(f"{wider} --jobs 1 -o {folder}")
    assert figures("soak") == figures("new")


def test_a_set_replays_with_its_own_design():
    result = bittrue.replay("service", design="service/design.toml")
    assert (result.match, result.words) == (True, 24 * 4)


def test_a_set_is_exported_again_in_its_place_with_the_same_words_and_benches():
    words = word_files("service")
    names = set(bittrue.open_set("service").manifest.files)
    result = bittrue.export("rls", "service", like="service", design="service/design.toml")
    assert word_files("service") == words
    assert names <= set(result.files)
