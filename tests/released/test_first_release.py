"""What 0.1.0 stored still opens.

`0.1.0.tar.xz` holds what that release wrote, less the pictures and pages, for the commands in
`STUDIES`, and for:

    export lms -p taps=3 --stimulus corners --steps 60 --no-grade --overflow saturate-symmetric
    export rls -p taps=3 -p complex=true --stimulus identify --steps 20 --trace -w 14
    show nlms -w 12 -f w=Q3.15:floor -p taps=8 --overflow saturate-symmetric --toml
"""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import bittrue
from bittrue.study.cost import cost_of
from bittrue.study.run.store import Store
from tests.released.stored import unpack

SHORT = "-p symbols=100 -p warmup=100 --jobs 1"
SWEEP = f"--ebn0 4 --bits 2000 --no-limits {SHORT}"
STUDIES = {
    "sweep": f"sweep nlms -w 10,12 {SWEEP}",
    "symmetric-sweep": f"sweep lms -w 12 --overflow saturate-symmetric {SWEEP}",
    "optimize": "optimize lms --at-ber 0.05 --max-loss-db 1 --min-errors 50 --max-bits 20000 "
    f"--pin x,d,mu,y,e,gain {SHORT}",
}


@pytest.fixture(autouse=True)
def _stored(tmp_path, monkeypatch):
    unpack("0.1.0.tar.xz", tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def computed(monkeypatch):
    """The batches that have been computed, and so saved."""
    batches, save = [], Store.save
    monkeypatch.setattr(Store, "save", lambda *args: (batches.extend(args[2]), save(*args)))
    return batches


@pytest.mark.parametrize("folder", ["symmetric-set", "traced-set"])
def test_a_set_replays(folder):
    assert bittrue.replay(folder).match


def test_a_set_whose_exact_signals_were_clipped_keeps_that_design():
    golden = bittrue.open_set("symmetric-set")
    assert golden.design.signals["line"].cast.overflow == "saturate-symmetric"
    assert golden.words("x").min() == -32768


def test_a_design_file_gives_the_design_that_it_was_written_from():
    assert bittrue.show("nlms", design="design.toml").toml() == Path("design.toml").read_text()


@pytest.mark.parametrize("folder", ["sweep", "symmetric-sweep"])
def test_a_sweep_gives_its_answer_from_the_stored_trials(bittrue_cli, computed, folder):
    stored = Path(folder, "results.csv").read_text()
    result = bittrue_cli(f"{STUDIES[folder]} -o {folder}")
    assert not computed
    assert Path(folder, "results.csv").read_text() == stored
    assert "trials of bittrue 0.1.0" in result.stderr


def test_an_optimisation_adds_the_fair_baseline_and_runs_no_stored_trial_again(bittrue_cli):
    def rows():
        with closing(sqlite3.connect("optimize/trials.sqlite")) as store:
            return set(store.execute("SELECT rowid, key, start, stop FROM batches"))

    stored, before = rows(), bittrue.show("lms", design="optimize/design.toml").design
    result = bittrue_cli(f"{STUDIES['optimize']} -o optimize")
    assert stored < rows()
    assert "trials of bittrue 0.1.0" in result.stderr
    after = bittrue.show("lms", design="optimize/design.toml").design
    assert cost_of(after).total <= cost_of(before).total


def test_a_study_goes_on_to_the_result_of_a_new_one(bittrue_cli, computed):
    wider = STUDIES["sweep"].replace("10,12", "10,11,12")
    bittrue_cli(f"{wider} -o sweep")
    assert len(set(computed)) == 1  # the new word length
    bittrue_cli(f"{wider} -o new")
    assert Path("sweep/results.csv").read_text() == Path("new/results.csv").read_text()


def test_a_study_of_another_design_is_still_refused(bittrue_cli):
    shutil.copytree("symmetric-sweep", "other")
    command = STUDIES["symmetric-sweep"].replace("saturate-symmetric", "saturate")
    assert "holds a different study" in bittrue_cli(f"{command} -o other", status=2).stderr
