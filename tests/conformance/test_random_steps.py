"""Random legal step functions give, on every path, what Python makes of them in fractions."""

import numpy as np
import pytest

from bittrue.testing import Case
from tests import paths
from tests.conformance.programs import USUAL_SEEDS, Writer
from tests.conftest import DEEP
from tests.oracles.steps import evaluate

QUICK, USUAL, ALL = 2, 61, 2000


def seeds():
    """The first few are part of `make test`. Past the usual ones, each has one processor."""
    for seed in range(ALL) if DEEP else USUAL_SEEDS:
        marks = [pytest.mark.deepens, *[pytest.mark.slow] * (seed >= QUICK)]
        turn = [paths.PROCESSORS[seed % 4 % len(paths.PROCESSORS)]]
        yield pytest.param(
            seed, paths.in_turn(seed) if seed < USUAL else turn, marks=marks, id=str(seed)
        )


@pytest.mark.parametrize(("seed", "processors"), list(seeds()))
def test_every_path_gives_what_python_means(seed, processors, tmp_path, record_property):
    writer, rng = Writer(seed), paths.generator(seed)
    design = writer.design(tmp_path)
    calls = [paths.drawn(design, rng, idle, 3, ("state", "constant")) for idle in (0, 0, 2, 4)]
    expected = [paths.on_python_integers(design, call) for call in calls]
    for call, found in zip(calls, expected, strict=True):
        state, constants = (
            {name: call.memory[name] for name in design.with_role(role)}
            for role in ("state", "constant")
        )
        try:
            words, guards = evaluate(writer.text, Case(design, state, call.inputs), constants)
        except IndexError:
            assert "out of range" in found.get("error", "")
            continue
        assert found.get("guards") == guards, found.get("error")
        for name in design.with_role("state", "internal", "output"):
            assert found[name] == np.array(words[name], object).ravel().tolist(), name
    paths.assert_machine_code_agrees(design, calls, expected, processors=processors)
    record_property("bits", design.bits)
    record_property("lanes", design.compiled and design._resolved.datapath.runner.native.has_lanes)
