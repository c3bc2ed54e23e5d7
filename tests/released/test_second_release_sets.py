"""The golden sets and the design file that 0.2.0 stored still open.

`0.2.0-sets.tar.xz` holds what that release wrote for:

    export nlms -p taps=3 --stimulus identify --steps 20 -o benches
        --as testbench-c,testbench-sv,testbench-vhdl,testbench-axis
    export lms -p taps=2 --stimulus corners --open-loop --steps 24 --no-grade -o open-loop
        --as testbench-sv
    show nlms -w 12 -f w=Q3.15:floor -p taps=8 -p training=40 --toml > design.toml
"""

from pathlib import Path

import pytest

import bittrue
from tests.released.stored import unpack, word_files

SETS = {"benches": "nlms", "open-loop": "lms"}


@pytest.fixture(autouse=True)
def _stored(tmp_path, monkeypatch):
    unpack("0.2.0-sets.tar.xz", tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("folder", "words"), [("benches", 20 * 2), ("open-loop", 24 * 6)])
def test_a_set_replays_with_its_own_design(folder, words):
    result = bittrue.replay(folder, design=f"{folder}/design.toml")
    assert (result.match, result.words) == (True, words)


def test_an_open_loop_set_judges_a_register():
    assert bittrue.check("open-loop", {"w": "open-loop/w.hex"}).match
    wrong = bittrue.check("open-loop", {"y": "open-loop/e.hex"})
    assert wrong.diagnoses[0].text == "matches if the dump of `y` holds `e`"


@pytest.mark.parametrize("folder", SETS)
def test_a_set_is_exported_again_in_its_place_with_the_same_words_and_benches(folder):
    words, names = word_files(folder), set(bittrue.open_set(folder).manifest.files)
    design = f"{folder}/design.toml"
    result = bittrue.export(SETS[folder], folder, like=folder, stimulus=folder, design=design)
    assert word_files(folder) == words
    assert names <= set(result.files)


def test_a_design_file_gives_the_design_that_it_was_written_from():
    assert bittrue.show("nlms", design="design.toml").toml() == Path("design.toml").read_text()
