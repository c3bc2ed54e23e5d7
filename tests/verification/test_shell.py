import sys
from pathlib import Path

import pytest

from bittrue.verification import shell

AWKWARD = ["a b", "it's", 'say "no"', "$(touch made)", "`touch made`;&", "{dump}", "back\\slash"]


@pytest.mark.parametrize("quote", ["", "'", '"'])
@pytest.mark.parametrize("name", AWKWARD)
def test_a_path_reaches_the_command_as_text(tmp_path, monkeypatch, name, quote):
    monkeypatch.chdir(tmp_path)
    command = shell.filled(
        f"printf '%s\\n' {quote}+set={{set}}/x{quote} {{other}}",
        {"set": Path(name), "dump": Path("d")},
    )
    assert shell.run(command, 60) == (0, [f"+set={name}/x", "{other}"])
    assert not list(tmp_path.iterdir())


def test_a_crash_is_named_with_the_last_lines():
    ended = shell.run("seq 100; kill -SEGV $$", 60)
    assert str(ended).startswith("crashed (SIGSEGV) after printing:\n  95\n")
    assert str(shell.run("exit 3", 60)) == "ended with status 3 and printed nothing"


def test_a_command_that_hangs_is_stopped_with_its_children(tmp_path):
    import fcntl

    lock = tmp_path / "lock"
    child = (
        f"import fcntl, time; fcntl.flock(f := open('{lock}', 'w'), fcntl.LOCK_EX); time.sleep(9e3)"
    )
    assert shell.run(f'{sys.executable} -S -c "{child}" & wait', 0.3).status is None
    with lock.open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)  # which a child that lived on would hold
