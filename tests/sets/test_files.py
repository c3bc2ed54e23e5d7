"""An output never destroys an input, and only the drafts of killed runs are cleared."""

from pathlib import Path

import numpy as np
import pytest

from bittrue.files import protect_inputs
from floatref import InputError


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("output", ["out", "out/x.csv", "link", "out/../out/.", "."])
@pytest.mark.parametrize(
    "given", ["out/x.csv", Path("link/x.csv"), "out/x.csv:I[7:0],Q", "alias.csv", "~/out/x.csv"]
)
def test_an_input_is_known_by_any_spelling(tmp_path, monkeypatch, output, given):
    monkeypatch.setenv("HOME", str(tmp_path))
    for folder in ("out", "other"):
        Path(folder).mkdir()
    Path("out/x.csv").touch()
    Path("link").symlink_to("out")
    Path("alias.csv").symlink_to("out/x.csv")
    inputs = [None, np.zeros(3), "missing.csv", "a" * 5000, "nul\0", given]
    protect_inputs("other", inputs)
    protect_inputs("new", inputs)
    with pytest.raises(InputError, match=r"would destroy .*\.csv, which this command reads"):
        protect_inputs(output, inputs)
