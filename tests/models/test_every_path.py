"""General code, specialised code and Python integers agree on every kernel, parts included."""

from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bittrue
from bittrue.testing import assert_paths_agree, cases

CORNERS = sorted((Path(__file__).parents[2] / "vectors").glob("*-corners"))
BLIND = {"spreading": 4, "paths": 2}
USERS = BLIND | {"users": 3, "frame": 4}
BLOCK = {"users": 3, "spreading": 4, "symbols": 8}
TURBO = {"users": 2, "spreading": 2, "frame_bits": 2, "training": 3}
#: Each takes seconds to compile, so `make test` has only a few; `make equivalence` has all.
STRUCTURES = [
    ("rls", {"taps": 9, "complex": True, "divider": "newton"}),
    ("blind-ic", USERS | {"algorithm": "cmv-sg", "channel": "known", "structure": "it-hic"}),
    ("blind-df", USERS | {"structure": "ispap-df", "phase": "first-tap", "power": 1}),
    ("blind-df", USERS | {"structure": "p-df", "algorithm": "cmv-rls", "channel": "known"}),
    ("ccm-sg", BLIND | {"step": "plain", "feedback": 2, "channel": "known"}),
    ("ccm-rls", BLIND | {"feedback": 2, "power": 1}),
    ("rls", {"taps": 9, "form": "qr", "complex": True}),
    ("gal", {"taps": 9, "energy": "divide", "divider": "newton", "stride": 2}),
    ("ibdfe-solve", BLOCK | {"solver": "reduced"}),
    ("ibdfe", BLOCK | {"feedback": "soft"}),
    ("siso", TURBO | {"algorithm": "rls"}),
    ("siso", TURBO | {"algorithm": "nlms"}),
]
EXAMPLES = settings().max_examples
if EXAMPLES < 100:
    STRUCTURES = STRUCTURES[:1]
    CORNERS = [folder for folder in CORNERS if folder.name.startswith(("gal", "rls", "ccm-sg"))]


@pytest.mark.deepens
@pytest.mark.parametrize("folder", CORNERS, ids=lambda folder: folder.name)
def test_specialised_code_gives_the_words_of_the_corner_set(folder):
    golden = bittrue.open_set(folder)
    kernel = golden.kernel()
    kernel.specialise()
    outputs = kernel.process(**{name: golden.words(name) for name in golden.stored("input")})
    for name, words in outputs._asdict().items():
        assert words.tolist() == golden.words(name).tolist()


@pytest.mark.parametrize(("model", "params"), STRUCTURES)
@settings(max_examples=max(EXAMPLES // 150, 3))
@given(data=st.data())
def test_the_paths_agree_on_other_structures(model, params, data):
    design = bittrue.show(model, params=params).design
    for part in getattr(design._resolved, "designs", {"": design}).values():
        case = data.draw(cases(part, max_steps=3))
        assert_paths_agree(case, specialised=True)
