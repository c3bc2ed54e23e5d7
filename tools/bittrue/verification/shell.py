"""Running the user's command line, with paths put into it as plain text."""

import os
import re
import shlex
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from floatref.internals import shorten

_LINES_SHOWN, _BYTES_READ = 6, 4096
_SIGNALLED = 128  # a shell adds this to the number of the signal that ended its child


class Ended(NamedTuple):
    """How a command ended: its exit status, or None if it timed out, and its last lines."""

    status: int | None
    lines: list[str]

    @property
    def crash(self) -> str | None:
        """The name of the signal that ended the command, if one did."""
        status = self.status or 0
        number = -status if status < 0 else status - _SIGNALLED
        return signal.Signals(number).name if number in set(signal.Signals) else None

    def __str__(self) -> str:
        how = f"crashed ({self.crash})" if self.crash else f"ended with status {self.status}"
        if self.status is None:
            how = "was stopped"
        printed = "".join(f"\n  {line}" for line in self.lines)
        return f"{how} after printing:{printed}" if printed else f"{how} and printed nothing"


def filled(command: str, paths: Mapping[str, Path]) -> str:
    """The command with each `{name}` replaced by its path, which the shell cannot interpret.

    A placeholder may stand inside quotes. They are then closed before the path, and opened again.
    """
    windows, quote = sys.platform == "win32", ""

    def replace(match: re.Match[str]) -> str:
        nonlocal quote
        text = match[0]
        if text in ("'", '"') and quote in ("", text):
            quote = "" if quote else text
        if text[1:-1] not in paths:
            return text
        path = str(paths[text[1:-1]])
        safe = subprocess.list2cmdline([path]) if windows else shlex.quote(path)
        return path if safe == path else f"{quote}{safe}{quote}"

    quotes = '"' if windows else r"""\\["\\]|['"]"""
    return re.sub(rf"\{{\w+\}}|{quotes}", replace, command)


def run(command: str, seconds: float) -> Ended:
    """Run a command line in the shell. After `seconds`, or on Ctrl-C, stop all that it started."""
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(
            command,
            shell=True,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
        status = None
        try:
            with suppress(subprocess.TimeoutExpired):
                status = process.wait(seconds)
        finally:
            if status is None:
                _stop(process)
        log.seek(max(log.seek(0, os.SEEK_END) - _BYTES_READ, 0))
        lines = [line.rstrip() for line in log.read().decode(errors="replace").splitlines()]
    return Ended(status, [shorten(line, 300) for line in lines if line][-_LINES_SHOWN:])


def _stop(process: "subprocess.Popen[bytes]") -> None:
    if sys.platform == "win32":
        tree = ["taskkill", "/F", "/T", "/PID", str(process.pid)]
        subprocess.run(tree, capture_output=True, check=False)
    else:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()
