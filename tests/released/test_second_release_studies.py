"""The study folders that 0.2.0 stored still open, and give the same results.

`0.2.0-studies.tar.xz` holds what that release wrote for the commands in `STUDIES`, with their
inputs. The pictures and pages are emptied.
"""

from pathlib import Path

import pytest

from bittrue.study.run.store import Store
from tests.released.stored import figures, limited, unpack

SHORT = "-p symbols=100 -p warmup=100 --jobs 1"
RECORDING = "nlms -p taps=2 --input x=x.txt --input d=d.txt --min-sqnr-db 20 --jobs 1"
STUDIES = {
    "planned": "sweep nlms -w 8,12 --at-ber 0.05 --max-loss-db 0.5 --ceiling 4000 --no-limits "
    f"--vary users=2,4 {SHORT}",
    "own": f"sweep own.py:MODEL -w 10 --ebn0 4 --trials 4 --no-limits {SHORT}",
    "optimize": "optimize lms --at-ber 0.05 --max-loss-db 1 --min-errors 50 --max-bits 20000 "
    f"--pin x,d,mu,y,e,gain {SHORT}",
    "recording-sweep": f"sweep {RECORDING} -w 6,12",
    "recording-optimize": f"optimize {RECORDING} --pin x,d,mu",
}


@pytest.fixture(autouse=True)
def _stored(tmp_path, no_pictures):
    unpack("0.2.0-studies.tar.xz", tmp_path)


@pytest.mark.parametrize("folder", ["planned", "own", "optimize"])
def test_a_study_on_a_link_needs_no_new_trial(bittrue_cli, monkeypatch, folder):
    monkeypatch.delattr(Store, "save")
    result = Path(folder, "design.toml" if folder == "optimize" else "results.csv")
    stored = result.read_text()
    result.unlink()
    errors = bittrue_cli(f"{STUDIES[folder]} --no-soak -o {folder}").stderr
    if folder == "optimize":
        assert result.read_text() == stored
    else:
        counts = [[row.split(",")[:6] for row in t.split()] for t in (stored, result.read_text())]
        assert counts[0] == counts[1]
    assert ("did not record all of your model's code" in errors) == (folder == "own")


@pytest.mark.parametrize("folder", ["recording-sweep", "recording-optimize"])
def test_a_study_on_a_recording_is_taken_over_and_has_the_same_figures(bittrue_cli, folder):
    stored = figures(folder)
    bittrue_cli(f"{STUDIES[folder]} -o {folder}")
    assert limited(figures(folder), stored) == stored
    assert not list(Path(folder).glob("*.png"))
