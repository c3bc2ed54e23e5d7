"""Building and running a set's generated bench with a device, in each language."""

import subprocess
from pathlib import Path

EXAMPLES = Path(__file__).parents[1] / "examples"
TOOLS = {"c": "gcc", "sv": "iverilog", "vhdl": "ghdl"}
GCC = [
    *("gcc", "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"),
    *("-fsanitize=undefined", "-fno-sanitize-recover=all"),
]


def run(folder, *command):
    """The exit status and all the output."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.run(command, cwd=folder, timeout=300, check=False, **options)


def build(folder, *command):
    """A compiler must have nothing to say."""
    result = run(folder, *command)
    assert (result.returncode, result.stdout) == (0, "")


def simulate(language, golden, *sources, timeout=2000):
    """Run the bench of the set `golden` in the folder above it, where the dumps then are."""
    work = golden.parent
    (bench,) = golden.glob(f"*_tb.{language[:3]}")
    if language == "c":
        build(work, *GCC, f"-I{golden}", bench, *sources, "-o", "bench")
        return run(work, "./bench", golden, ".", str(timeout))
    files = [*golden.glob(f"*_pkg{bench.suffix}"), *sources, bench]
    if language == "sv":
        build(
            work,
            "iverilog",
            "-g2012",
            f"-I{sources[-1].parent}",
            "-s",
            bench.stem,
            "-obench",
            *files,
        )
        return run(work, "vvp", "bench", f"+set={golden}", f"+timeout={timeout}")
    (work / "work-obj08.cf").unlink(missing_ok=True)
    build(work, "ghdl", "-a", "--std=08", *files)
    options = [f"-gset={golden}", f"-gtimeout={timeout}"]
    return run(work, "ghdl", "--elab-run", "--std=08", bench.stem, *options)
