"""A small golden set, and ways to make and check dumps of it."""

import pytest

from bittrue.commands.check import check
from bittrue.commands.export import export
from bittrue.commands.replay import open_set
from bittrue.diagnosis import search
from bittrue.sets import hexfile

PARAMS = {"taps": 4, "stride": 2, "complex": True, "mu": 0.03}
STEPS = 120


@pytest.fixture(scope="module")
def golden(tmp_path_factory):
    folder = tmp_path_factory.mktemp("check") / "set"
    export("lms", folder, stimulus="corners", steps=STEPS, params=PARAMS, grade=False)
    return open_set(folder)


@pytest.fixture
def checked(golden, tmp_path, monkeypatch):
    """Checks dumps that are given as words, or as the text of a .hex file, in two passes."""
    monkeypatch.setattr(search, "_MAX_SEARCHES", 2)

    def run(latency=0, **dumps):
        for name, words in dumps.items():
            format = golden.design.signals[name].format
            text = words.encode() if isinstance(words, str) else hexfile.encode(words, format)
            (tmp_path / f"{name}.hex").write_bytes(text)
        files = {name: tmp_path / f"{name}.hex" for name in dumps}
        return check(golden.folder, files, latency=latency)

    return run


@pytest.fixture
def device(golden, tmp_path):
    """Gives the output files of another design on the set's inputs."""

    def run(**options):
        export("lms", tmp_path / "device", stimulus=golden.folder, **options)
        return {name: tmp_path / "device" / f"{name}.hex" for name in ("y", "e")}

    return run


def text_of(golden, name="y"):
    return (golden.folder / f"{name}.hex").read_text()


def causes(result):
    return [(found.kind, found.signal) for found in result.diagnoses]


def texts(result):
    return [found.text for found in result.diagnoses]
