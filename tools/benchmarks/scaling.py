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
_SHORT = f"{_DEMO} --bits 3e5"


class Usage(NamedTuple):
    """What a command took. Memory is the peak of the resident sizes of its processes, summed."""

    seconds: float
    cpu_seconds: float
    megabytes: float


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
        if process.returncode:
            log.seek(0)
            raise RuntimeError(f"bittrue {command} failed:\n{log.read()}")
        return Usage(time.perf_counter() - started, _children_cpu() - cpu, peak / 1e6)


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

    def row(command: str) -> Usage:
        used = measure(command)
        print(f"| `{command}` | " + " | ".join(f"{value:.1f}" for value in used) + " |", flush=True)
        return used

    row(f"{_DEMO} --jobs 2 -o out")
    one, two, short = row(f"{_LONG} --jobs 1"), row(f"{_LONG} --jobs 2"), row(f"{_SHORT} --jobs 2")
    row("optimize nlms --jobs 2 -o out")
    print(f"\n2 jobs are {one.seconds / two.seconds:.2f} times as fast as 1.")
    print(f"Ten times the bits take {two.megabytes / short.megabytes:.2f} times the memory.")
