"""The stimuli's own sums are right, and the same whatever code BLAS and NumPy choose."""

import os
import platform
import subprocess
import sys

import numpy as np
import pytest

from bittrue.links import sums

DIGESTS = """
import hashlib
from bittrue.links.link import first_trial, trial_rng
from bittrue.models.registry import find_model
from bittrue.models.setup import configure, link_of
for model, link, params in [
    ("lms", "identify", {"colour": "ar2"}),
    ("lms", "identify", {"complex": True}),
    ("nlms", "link", {"complex": True}),
    ("ccm-sg", "link", {"doppler": 0.001}),
    ("siso", "link", {}),
    ("ibdfe", "link", {}),
]:
    setup = configure(find_model(model), link, params=params)
    trial = first_trial(link_of(setup), trial_rng(0, 0), setup.design.params, 8.0)
    print(model, [hashlib.sha256(each.tobytes()).hexdigest() for each in trial.inputs.values()])
"""


@pytest.mark.parametrize("first", [1, 1 + 2j])
@pytest.mark.parametrize("second", [1, 3 - 1j])
def test_each_equals_numpys_on_integers(first, second):
    rng = np.random.default_rng(0)
    a, b = first * rng.integers(-9, 9, (2, 7, 5)), second * rng.integers(-9, 9, (2, 5, 3))
    assert np.array_equal(sums.product(a, b), a @ b)
    assert np.array_equal(sums.product(a[:, :2], b), a[:, :2] @ b)
    assert np.array_equal(sums.times(a[0, :5, :3], b[0]), a[0, :5, :3] * b[0])
    x, taps = a.ravel(), b[0, 0]
    assert np.array_equal(sums.filtered(x, taps), np.convolve(x, taps, "valid"))
    assert np.allclose(sums.norm(a), np.linalg.norm(a, axis=-1))


@pytest.mark.slow  # it starts Python twice
def test_a_stimulus_is_the_same_with_the_code_for_an_old_processor():
    old = {"OPENBLAS_CORETYPE": "Nehalem" if platform.machine() == "x86_64" else "ARMV8"}
    old["NPY_DISABLE_CPU_FEATURES"] = " ".join(np._core._multiarray_umath.__cpu_dispatch__)
    found = [
        subprocess.check_output([sys.executable, "-c", DIGESTS], env=os.environ | changed)
        for changed in ({}, old)
    ]
    assert found[0] == found[1]
