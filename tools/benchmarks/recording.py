"""Sizing `nlms` on an echo recording of a million samples, from start to exit."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import signal
from scipy.io import wavfile

from bittrue.markdown import table

_SAMPLES, _RATE, _TAPS = 1_000_000, 16_000, 32
_OPTIONS = f"--input x=far.wav --input d=mic.wav -p taps={_TAPS} --min-sqnr-db 45 --skip 50000 -o"
_COMMANDS = ("sweep nlms -w 8:24", "optimize nlms")


def write_echo(folder: Path) -> None:
    """Coloured noise whose level swings like speech, and its echo under noise 40 dB down."""
    rng = np.random.default_rng(0)
    level = 0.6 + 0.4 * np.sin(2 * np.pi * 3 * np.arange(_SAMPLES) / _RATE)
    far = 0.08 * level * signal.lfilter([1], [1, -0.7], rng.standard_normal(_SAMPLES))
    room = rng.standard_normal(_TAPS) * 0.85 ** np.arange(_TAPS) / 3
    echo = signal.lfilter(room, [1], far)
    near = echo + 0.01 * echo.std() * rng.standard_normal(_SAMPLES)
    for name, values in (("far", far), ("mic", near)):
        wavfile.write(folder / f"{name}.wav", _RATE, np.round(values * 2**15).astype(np.int16))


def main() -> None:
    """Print the seconds of the second run of each command, and its answer."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        write_echo(Path(folder))
        for command in _COMMANDS:
            arguments = [sys.executable, "-m", "bittrue", *f"{command} {_OPTIONS}".split()]
            for _ in range(2):
                start = time.perf_counter()
                printed = subprocess.run(
                    [*arguments, command.split()[0]],
                    cwd=folder,
                    check=True,
                    capture_output=True,
                    text=True,
                ).stdout
            answer = next(line for line in printed.splitlines() if "meets 45" in line)
            rows.append([f"`{command}`", f"{time.perf_counter() - start:.1f}", answer])
    print(table(["Command", "Seconds", "Answer"], rows), flush=True)
