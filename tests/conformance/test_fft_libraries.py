"""The presets of fft against the libraries that they are named for."""

import ctypes
from pathlib import Path

import cmsisdsp
import numpy as np
import pytest

from bittrue.commands.describe import resolve
from tests.conftest import DEEP
from tests.fixedpoint.fft_blocks import blocks

pytestmark = pytest.mark.conformance

KISS = Path(__file__).parents[2] / "build/kissfft/libkissfft-int16.so"


def cmsis(block, inverse):
    plan = cmsisdsp.arm_cfft_instance_q15()
    assert cmsisdsp.arm_cfft_init_q15(plan, len(block)) == 0
    return cmsisdsp.arm_cfft_q15(plan, block.ravel(), int(inverse), 1).reshape(block.shape)


def kiss(block, inverse):
    if not KISS.exists():
        pytest.skip("run tests/conformance/kissfft.sh build/kissfft")
    library, result = ctypes.CDLL(KISS), np.empty_like(block)
    plan = ctypes.create_string_buffer(1024 + block.nbytes)
    size = ctypes.c_size_t(len(plan))
    assert library.kiss_fft_alloc(len(block), inverse, plan, ctypes.byref(size))
    library.kiss_fft(plan, block.ctypes, result.ctypes)
    return result


SOME_SIZES = [
    *(("cmsis-q15", points, points == 32) for points in (16, 32, 64, 512)),
    *(("kissfft-q15", points, points == 32) for points in (2, 8, 32, 256)),
]
ALL_SIZES = [
    (preset, 2**bits, inverse)
    for preset, least in (("cmsis-q15", 4), ("kissfft-q15", 1))
    for bits in range(least, 13)
    for inverse in (False, True)
]


@pytest.mark.deepens
@pytest.mark.parametrize(("preset", "points", "inverse"), ALL_SIZES if DEEP else SOME_SIZES)
def test_a_preset_equals_its_library(preset, points, inverse):
    design = resolve("fft", preset=preset, params={"points": points, "inverse": inverse}).design
    assert not design.warnings
    kernel, x = design.build(), blocks(points)
    kernel.compiled = points > 64  # a short transform takes longer to compile than to run
    library = cmsis if preset == "cmsis-q15" else kiss
    expected = [library(block, inverse) for block in x]
    np.testing.assert_array_equal(kernel.process(x).y, expected)
