"""The released sets on another instruction set, under qemu."""

import json
import os
import subprocess
from itertools import groupby
from pathlib import Path

import pytest

pytestmark = pytest.mark.conformance

ROOT = Path(__file__).parents[2]
SYSTEM = ROOT / "build" / "arm64"
SETS = sorted((ROOT / "vectors").glob("*/"))
#: The sets of one model mostly share their code, so they run in one process.
BY_MODEL = {
    model: list(sets)
    for model, sets in groupby(
        SETS, lambda s: json.loads((s / "manifest.json").read_bytes())["model"]
    )
}


def python(*arguments):
    places = [ROOT, ROOT / "tools", SYSTEM / "site"]
    environment = {"PYTHONPATH": os.pathsep.join(map(str, places)), "PATH": os.environ["PATH"]}
    environment |= {"BITTRUE_CACHE": SYSTEM / "cache", "PYTHONPYCACHEPREFIX": SYSTEM / "bytecode"}
    command = [
        "qemu-aarch64",
        "-cpu",
        "neoverse-n1",
        "-L",
        SYSTEM / "root",
        SYSTEM / "root/usr/bin/python3",
    ]
    return subprocess.run([*command, *arguments], env=environment, capture_output=True, text=True)


@pytest.fixture(autouse=True)
def _system(require_tools):
    require_tools("qemu-aarch64")
    if not (SYSTEM / "site").is_dir():
        pytest.skip("`make build/arm64/ready` fetches the arm64 system")


def test_the_code_is_compiled_for_arm64():
    script = "from llvmlite import binding; print(binding.get_process_triple())"
    assert python("-c", script).stdout.startswith("aarch64")


@pytest.mark.parametrize("model", BY_MODEL)
def test_the_released_sets_replay(model):
    result = python("-m", "bittrue", "replay", "--json", *BY_MODEL[model])
    assert result.returncode == 0, result.stderr
    assert "warning" not in result.stderr  # a fallback to slower code would hide a fault
    assert [each["match"] for each in json.loads(result.stdout)] == [True] * len(BY_MODEL[model])


def test_no_set_is_left_out():
    assert sum(map(len, BY_MODEL.values())) == len(SETS) > 0
