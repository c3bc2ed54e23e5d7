"""Every path that a command takes is used, or refused in one line with nothing written."""

import json
import os
import re
import shlex
import shutil
from pathlib import Path

import pytest

import bittrue

NOT_UTF8 = os.fsdecode(b"caf\xe9")
IMPOSSIBLE = ["", "loop", "loop/x", "x" * 300, "x/" * 3000, "nul\0", "notes.txt/x"]
RECORDED = "lms -p taps=2 --input d=x.txt"
SQNR = "-w 12 --min-sqnr-db 10 --no-limits -j 1"

READS_A_FILE = [
    "show lms --design {}",
    "show {}.py:MODEL",
    "replay set --design {}",
    "replay set --model {}.py:MODEL",
    "check set y={}",
    f"export {RECORDED} --input x={{}} -o out",
    f"export {RECORDED} --input x=x.txt --initial w={{}} -o out",
    f"export {RECORDED} --input x=x.txt --constant mu={{}} -o out",
    f"compare {RECORDED} --input x={{}}",
    f"sweep {RECORDED} --input x={{}} {SQNR}",
]
READS_A_SET = [
    "replay {}",
    "check {} y=x.txt",
    "export lms --like {} -o out",
    "export lms --stimulus {} -o out",
    "compare lms --stimulus {}",
]
WRITES_A_FOLDER = [f"export {RECORDED} --input x=x.txt -o {{}}"]
WRITES_A_FILE = ["check set y=set/y.hex --save-design {}"]
ODD = {
    **dict.fromkeys(READS_A_FILE, ("set", "missing/x", NOT_UTF8)),
    **dict.fromkeys(READS_A_SET, ("notes.txt", "missing/x", NOT_UTF8)),
    **dict.fromkeys(WRITES_A_FOLDER, ("notes.txt", ".", "..", "pipe", "x" * 250)),
    **dict.fromkeys(WRITES_A_FILE, ("set", ".", "..", "pipe", "missing/x", "x" * 250)),
}


@pytest.fixture(scope="module")
def stored_set(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored") / "set"
    return bittrue.export("lms", folder, stimulus="identify", params={"taps": 2}, steps=3).folder


@pytest.fixture(autouse=True)
def _files(bittrue_cli, stored_set):
    shutil.copytree(stored_set, "set")
    Path("notes.txt").write_text("mine")
    Path("x.txt").write_text("0.5\n-0.25\n0.125\n")
    Path("loop").symlink_to("loop")
    os.mkfifo("pipe")


@pytest.mark.parametrize("line", ODD)
def test_an_odd_path_is_refused_in_one_line(bittrue_cli, line):
    before = sorted(Path().rglob("*"))
    for path in [*IMPOSSIBLE, *ODD[line]]:
        result = bittrue_cli(line.format(shlex.quote(path)), 2)
        *notes, last_line = result.stderr.splitlines()
        assert all(note.startswith("read ") for note in notes), path
        assert last_line.startswith("Error: "), path
        assert not re.search(r"[0-9a-f]{8}\.(lock|tmp)", last_line)  # the name of a draft
        assert sorted(Path().rglob("*")) == before


@pytest.mark.parametrize("path", IMPOSSIBLE)
def test_the_functions_raise_input_error_or_os_error(path):
    calls = [
        lambda: bittrue.export("lms", path),
        lambda: bittrue.export("lms", "out", like=path),
        lambda: bittrue.export("lms", "out", stimulus=path),
        lambda: bittrue.export("lms", "out", design=path),
        lambda: bittrue.export(f"{path}.py:MODEL", "out"),
        lambda: bittrue.open_set(path),
        lambda: bittrue.replay("set", design=path),
        lambda: bittrue.check("set", {"y": path}),
        lambda: bittrue.check("set", {"y": "set/y.hex"}, save_design=path),
        lambda: bittrue.compare("lms", path),
    ]
    for call in calls:
        with pytest.raises((bittrue.InputError, OSError)):
            call()


def test_names_that_are_not_utf8_work(bittrue_cli):
    shutil.copy("x.txt", f"{NOT_UTF8}.txt")
    result = bittrue_cli(f"export {RECORDED} --input x={NOT_UTF8}.txt -o {NOT_UTF8} --json")
    assert json.loads(result.stdout)["folder"] == r"caf\udce9"
    assert bittrue_cli(f"replay {NOT_UTF8}").stdout.startswith(r"caf\udce9: match")
    bittrue_cli(f"check {NOT_UTF8} y={NOT_UTF8}/y.hex --save-design {NOT_UTF8}.toml --json")
    bittrue_cli(f"export lms --like {NOT_UTF8} --design {NOT_UTF8}.toml -o {NOT_UTF8}")
