"""Generated C keeps only the words that it reads later, and its header states what it needs."""

import re

import numpy as np
import pytest

import bittrue
from fixedpoint import Kernel, Signal
from fixedpoint._engine.back.source import compact_c
from tests.simulators import SANITIZERS, STRICT, assert_passes, build, simulate

pytestmark = pytest.mark.conformance

CORTEX = "arm-none-eabi-gcc", "-mcpu=cortex-m4", "-mthumb", "-ffreestanding"
FLAGS = ["-DBITTRUE_AS_CORE", *STRICT, *SANITIZERS]


@pytest.mark.parametrize(("model", "most_bytes"), [("ccm-sg", 2100), ("ibdfe-solve", 80_000)])
def test_a_large_kernel_fits_a_cortex_m4(tmp_path, require_tools, model, most_bytes):
    require_tools("gcc", "arm-none-eabi-gcc")
    as_ = ["model-c", "testbench-c"]
    folder = bittrue.export(model, tmp_path / "set", as_=as_, steps=3).folder
    (source,) = folder.glob("*_model.c")
    stated = re.search(r"Its size is ([\d,]+) bytes", source.with_suffix(".h").read_text())
    size = int(stated[1].replace(",", ""))
    assert size < most_bytes
    check = f"typedef char check[sizeof({source.stem}) == {size} ? 1 : -1];"
    (tmp_path / "sized.c").write_text(f'#include "set/{source.name}"\n{check}\n')
    build(tmp_path, *CORTEX, "-O2", "-fstack-usage", "-c", "sized.c")
    frames = [line.split("\t") for line in (tmp_path / "sized.su").read_text().splitlines()]
    assert {kind for _, _, kind in frames} == {"static"}
    assert sum(int(frame) for _, frame, _ in frames) < 4000
    assert_passes(simulate("gcc", folder, source, flags=FLAGS))
    hook = f"void hook(const {source.stem} *m, const char *s, int32_t i, int64_t w)"
    (tmp_path / "hook.c").write_text(
        f'#include "{source.stem}.h"\n{hook} {{ (void)m, (void)s, (void)i, (void)w; }}\n'
    )
    flags = ["-DBITTRUE_AS_CORE", f"-D{source.stem.upper()}_HOOK=hook"]
    assert_passes(simulate("gcc", folder, source, tmp_path / "hook.c", flags=flags))


class Traps(Kernel):
    """Each array is close to one that needs less storage, or to a loop that could be fused."""

    @staticmethod
    def declare(p):
        yield Signal("x", "input", "Q8.0", shape=(4,))
        yield Signal("r", "state", "Q8.0::wrap", shape=(4,))
        for name in ("once", "at_times", "earlier", "other", "twice", "late", "held"):
            yield Signal(name, "internal", "Q9.0::wrap", shape=(4,))
        for name in ("rows", "fused", "turned", "stale", "shorter", "partly"):
            yield Signal(name, "internal", "Q9.0::wrap", shape=(4, 4))
        yield Signal("y", "output", "Q16.0::wrap", shape=(11, 4))

    @staticmethod
    def step(s, p):
        for i in range(4):
            s.once[i] = s.x[i] + 1
            if s.x[i] > 0:
                s.at_times[i] = s.x[i]
            s.earlier[i] = s.x[i]
            s.other[i] = s.x[i]
            s.other[3 - i] = s.x[i] + 2
            s.y[0, i] = s.once[i] + 2 * s.at_times[i]
            s.y[1, i] = s.earlier[max(i - 1, 0)] + 2 * s.other[i]
        for j in range(2):
            for i in range(4):
                s.twice[i] += s.x[i] + j
                s.y[2, i] = s.twice[i]
        for i in range(4):
            for j in range(4 - i):
                s.rows[i, j] = s.x[i] - s.x[j] + 1
            s.y[3, i] = sum(s.rows[i, j] for j in range(4))
        for i in range(4):
            for j in range(4):
                s.fused[i, j] = s.x[i] + 2 * s.x[j]
        for i in range(4):
            s.y[4, i] = sum(s.fused[i, j] * (j + 1) for j in range(4))
        for i in range(4):
            for j in range(4):
                s.turned[i, j] = s.x[i] + 2 * s.x[j]
        for i in range(4):
            s.y[5, i] = s.turned[3 - i, i]
        for i in range(4):
            for j in range(4):
                s.stale[i, j] = s.r[j] + i
        for i in range(4):
            s.y[6, i] = s.stale[i, 0]
            s.r[i] = s.x[i]
        for i in range(4):
            for j in range(4):
                s.shorter[i, j] = s.x[i] + j
        for i in range(1, 4):
            s.y[7, i] = s.shorter[i, 2]
        for i in range(4):
            for j in range(4):
                s.partly[i, j] = s.x[j] - i
        for i in range(4):
            for j in range(4):
                s.y[8, j] += s.partly[i, 3 - j]
        for i in range(4):
            s.held[i] = s.x[i]
        first = s.held[0]
        for i in range(4):
            s.late[i] = s.x[i] + 3
        for i in range(4):
            s.y[9, i] = s.late[3 - i]
        s.y[10, 0] = first


@pytest.mark.parametrize("stack_bytes", [0, 3072])
def test_arrays_that_must_be_kept_are_kept(tmp_path, require_tools, monkeypatch, stack_bytes):
    require_tools("gcc")
    monkeypatch.setattr(compact_c, "STACK_BYTES", stack_bytes)
    x = np.random.default_rng(0).integers(-60, 60, (20, 4))
    folder = bittrue.export(
        bittrue.Model("traps", "", Traps, None),
        tmp_path / "set",
        inputs={"x": x.astype(float)},
        as_=["model-c", "testbench-c"],
    ).folder
    source = folder / "traps_model.c"
    assert_passes(simulate("gcc", folder, source, flags=[*FLAGS, "-O2"]))
    scalars = re.findall(r"_t s_(\w+) = 0;  //", source.read_text())
    assert scalars == ["once", "at_times", "fused"]
