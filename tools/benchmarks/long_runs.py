"""The time and memory of exporting and checking long runs of the default `nlms`."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from bittrue.markdown import table

_PIECE = 250_000
_LENGTHS = (2_500_000, 10_000_000)
_COMMANDS = (
    "export nlms --stimulus identify --steps {steps} -o set",
    "export nlms --input x=in.csv --input d=in.csv -o set --as txt",
    "check set y=set/y.hex e=set/e.hex",
    "check set y=set/y.txt e=set/e.txt",
)
# A child's peak memory starts at its parent's, so a small process stands in between.
_METER = """
import resource, subprocess, sys
subprocess.run([sys.executable, "-m", "bittrue", *sys.argv[1:]], check=True, capture_output=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


def _measure(command: str, folder: str) -> list[str]:
    arguments = [sys.executable, "-c", _METER, *command.split()]
    seconds, peak = map(float, subprocess.check_output(arguments, cwd=folder).split())
    return [f"{seconds:.1f}", f"{peak / 1e6:,.0f}"]


def _write_inputs(path: Path, steps: int) -> None:
    x = np.random.default_rng(0).uniform(-0.5, 0.5, _PIECE)
    rows = zip(x, np.convolve(x, [0.6, -0.3, 0.1])[:_PIECE], strict=True)
    piece = "".join(f"{x:.8f},{d:.8f}\n" for x, d in rows)
    with path.open("w") as file:
        file.writelines(["x,d\n", *[piece] * (steps // _PIECE)])


def main() -> None:
    """Print the CPU seconds and the peak memory of each command, at two lengths."""
    rows = [[f"`{command.format(steps='N')}`"] for command in _COMMANDS]
    with tempfile.TemporaryDirectory() as folder:
        _measure(_COMMANDS[0].format(steps=_PIECE), folder)  # fills the compile cache
        for steps in _LENGTHS:
            _write_inputs(Path(folder, "in.csv"), steps)
            for row, command in zip(rows, _COMMANDS, strict=True):
                row += _measure(command.format(steps=steps), folder)
    columns = [f"{steps / 1e6:g} M steps, {unit}" for steps in _LENGTHS for unit in ("s", "MB")]
    print(table(["`bittrue ...`", *columns], rows), flush=True)
