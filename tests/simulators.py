"""Building and running a set's generated bench with a device, in each tool."""

import shutil
import subprocess
import sys
from pathlib import Path

EXAMPLES = Path(__file__).parents[1] / "examples"
#: The language that each tool takes.
TOOLS = {"gcc": "c", "iverilog": "sv", "verilator": "sv", "ghdl": "vhdl"}
WARNINGS = ("-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror")
GCC = ["gcc", *WARNINGS, "-fsanitize=undefined", "-fno-sanitize-recover=all"]
#: What generated models must pass.
STRICT = [*WARNINGS, "-Wconversion", "-Wshadow"]
SANITIZERS = ["-fsanitize=undefined,address", "-fno-sanitize-recover=all"]


def run(folder, *command):
    """The exit status and all the output."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.run(command, cwd=folder, timeout=200, check=False, **options)


def build(folder, *command):
    """A compiler must have nothing to say."""
    result = run(folder, *command)
    assert (result.returncode, result.stdout) == (0, ""), result.stdout


def verilate(work, top, *arguments):
    """Build `obj_dir/bench`. Any warning is an error. With ccache, its runtime is compiled once."""
    make = f"OPT_FAST=-O0 OPT_GLOBAL=-O0 OBJCACHE={shutil.which('ccache') or ''}"
    options = ["--binary", "--top-module", top, "-o", "bench", "-MAKEFLAGS", make]
    result = run(work, "verilator", *options, *arguments)
    assert result.returncode == 0, result.stdout
    assert "warning" not in result.stdout.lower(), result.stdout


def build_bench(tool, golden, *sources, timeout=2000, flags=(), bench="tb"):
    """Build a bench of the set `golden` in the folder above it, where the dumps will be.

    Returns a function that runs the bench on a set, with any more options.
    """
    work, language = golden.parent, TOOLS.get(tool, "c")
    bench = min(golden.glob(f"*_{bench}.{language[:3]}"), key=lambda path: len(path.name))
    if language == "c":
        build(work, tool, *GCC[1:], *flags, f"-I{golden}", bench, *sources, "-o", "bench")
        return lambda folder: run(work, "./bench", folder, ".", str(timeout))
    files = [*golden.glob(f"*_pkg{bench.suffix}"), *sources, bench]
    if language == "vhdl":
        (work / "work-obj08.cf").unlink(missing_ok=True)
        build(work, "ghdl", "-a", "--std=08", *files)
        command = "ghdl", "--elab-run", "--std=08", bench.stem, f"-gtimeout={timeout}"
        return lambda folder: run(work, *command, f"-gset={folder}")
    files = [*flags, *(f"-I{folder}" for folder in {each.parent for each in sources}), *files]
    if tool == "iverilog":
        build(work, "iverilog", "-g2012", "-s", bench.stem, "-obench", *files)
    else:
        verilate(work, bench.stem, *files)
    command = ["vvp", "bench"] if tool == "iverilog" else ["obj_dir/bench"]
    return lambda folder, *more: run(work, *command, f"+set={folder}", f"+timeout={timeout}", *more)


def simulate(tool, golden, *sources, **options):
    """Build a bench of the set `golden`, and run it on that set."""
    return build_bench(tool, golden, *sources, **options)(golden)


def assert_passes(result):
    assert result.returncode == 0, result.stdout
    assert result.stdout.startswith("PASS")


def assert_fails(result, message):
    """Verilator ends a `$fatal` by aborting, and the other tools with status 1."""
    assert result.returncode in (1, -6), result.stdout
    assert message.lower() in result.stdout.lower(), result.stdout
    assert "PASS" not in result.stdout


#: slang as a program. Once imported here, pyslang would print a list of leaks as pytest exits.
_SLANG = """
import shlex, sys, pyslang
driver = pyslang.driver.Driver()
driver.addStandardArgs()
ready = driver.parseCommandLine(shlex.join(["slang", *sys.argv[1:]])) and driver.processOptions()
sys.exit(not (ready and driver.parseAllSources() and driver.runFullCompilation(quiet=True)))
"""


def assert_slang_accepts(*arguments):
    """slang holds SystemVerilog to IEEE 1800, where simulators are lenient. A warning fails too."""
    result = run(None, sys.executable, "-c", _SLANG, "-Werror", *arguments)
    assert result.returncode == 0, result.stdout
