"""How long the command line takes, from start to exit, once its kernels are compiled."""

import subprocess
import sys
import tempfile
import time

from bittrue.markdown import table

_COMMANDS = {
    "--help": 5,
    "export nlms -o set": 5,
    "export ccm-rls -o blind": 3,
    "replay set": 3,
}


def _seconds(command: str, folder: str) -> float:
    start = time.perf_counter()
    arguments = [sys.executable, "-m", "bittrue", *command.split()]
    subprocess.run(arguments, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    """Print the best of a few runs of each command."""
    with tempfile.TemporaryDirectory() as folder:
        rows = [
            [
                f"`bittrue {command}`",
                f"{min(_seconds(command, folder) for _ in range(runs)):.2f}",
            ]
            for command, runs in _COMMANDS.items()
        ]
    print(table(["Command", "Seconds"], rows), flush=True)
