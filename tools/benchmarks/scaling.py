"""How a sweep's time and memory scale with jobs and with bits, and how long `optimize` takes.

Each command runs as a user would run it, start-up included, and once the code is compiled.
"""

import resource
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

import psutil

_SAMPLE_SECONDS = 0.1
_DEMO = "sweep nlms -w 6:16 --ebn0 0:12:2"
_LONG = f"{_DEMO} --bits 3e6"
#: Both of its runs are long enough to specialise, which loads LLVM's optimiser once in each worker.
_ONE_DESIGN = "sweep nlms -w 12 --ebn0 4"
_ROUNDS = 2


class Usage(NamedTuple):
    """What a command took. Memory is the peak of the resident sizes of its processes, summed."""

    seconds: float
    cpu_seconds: float
    megabytes: float
    printed: str


def measure(command: str) -> Usage:
    """Run a bittrue command in an empty folder."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        line = [sys.executable, "-m", "bittrue", *command.split()]
        peak, started, cpu = 0, time.perf_counter(), _children_cpu()
        with subprocess.Popen(line, cwd=folder, stdout=log, stderr=log) as process:
            watched = psutil.Process(process.pid)
            while process.poll() is None:
                peak = max(peak, _resident(watched))
                time.sleep(_SAMPLE_SECONDS)
        log.seek(0)
        if process.returncode:
            raise RuntimeError(f"bittrue {command} failed:\n{log.read()}")
        return Usage(time.perf_counter() - started, _children_cpu() - cpu, peak / 1e6, log.read())


def _children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _resident(process: psutil.Process) -> int:
    try:
        return sum(each.memory_info().rss for each in [process, *process.children()])
    except psutil.NoSuchProcess:
        return 0


def main() -> None:
    """Print the table, and the two ratios."""
    measure("sweep nlms -w 8 --ebn0 4 --bits 1 -o out")  # compiles
    print("\n| Command | Wall (s) | CPU (s) | Peak memory (MB) |\n|---|---:|---:|---:|")

    def row(command: str, used: Usage | None = None) -> Usage:
        used = used or measure(command)
        cells = f"{used.seconds:.1f} | {used.cpu_seconds:.1f} | {used.megabytes:.0f}"
        print(f"| `{command}` | {cells} |", flush=True)
        return used

    row(f"{_DEMO} --jobs 2 -o out")
    commands = [f"{_LONG} --jobs {jobs}" for jobs in (1, 2)]
    rounds = [[measure(command) for command in commands] for _ in range(_ROUNDS)]
    one, two = map(row, commands, map(min, zip(*rounds, strict=True)))
    short, long = (row(f"{_ONE_DESIGN} --bits {bits} --jobs 2") for bits in ("1e7", "1e8"))
    row("optimize nlms --jobs 2 -o out")
    print(f"\n2 jobs are {one.seconds / two.seconds:.2f} times as fast as 1.")
    print(f"Ten times the bits take {long.megabytes / short.megabytes:.2f} times the memory.")
