"""The FFT rows of docs/reference/cores.md: their options give the words of each public core."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from bittrue.commands.describe import resolve
from tests.fixedpoint.fft_blocks import blocks
from tests.oracles import fft_cores

PAGE = Path(__file__).parents[2] / "docs/reference/cores.md"


def documented(core, odd):
    """The design in the core's row. A second list of options is for an odd power of two."""
    (row,) = (
        line for line in PAGE.read_text("utf-8").splitlines() if re.match(rf"\|.*{core}", line)
    )
    words = shlex.split(" ".join(re.findall(r"`(-[pf] [^`]*)`", row)[: 1 + odd]))
    given = {"-p": {}, "-f": {}}
    for flag, setting in zip(words[::2], words[1::2], strict=True):
        given[flag].update([setting.split("=")])
    return given["-p"], given["-f"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("core", "transcription", "points"),
    [
        *(("r22sdf", fft_cores.r22sdf, points) for points in (64, 128)),
        *(("dsps_fft2r_sc16", fft_cores.esp_dsp, points) for points in (8, 64)),
    ],
)
def test_the_documented_options_give_the_words_of_a_core(core, transcription, points):
    params, formats = documented(core, odd=points == 128)
    kernel = resolve("fft", params=params | {"points": points}, formats=formats).design.build()
    kernel.compiled = False
    x = blocks(points)[::2]
    expected = [transcription(list(map(tuple, block))) for block in x.tolist()]
    np.testing.assert_array_equal(kernel.process(x).y, expected)
