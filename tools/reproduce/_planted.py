"""The example devices, each built with one bug of `planted_bugs.toml` in it."""

import shlex
import shutil
import subprocess
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import bittrue

EXAMPLES = Path(__file__).parents[2] / "examples"


class Core(NamedTuple):
    """An example device: its model, design and bench, and the other sources that it needs."""

    model: str
    design: dict[str, Any]
    bench: str
    parts: tuple[str, ...] = ()


_CHIPS = {"stride": 16}
_PIPELINED = {
    "params": {"complex": True, "delay": 4, "products": "separate", "stride": 1},
    "formats": {"wx": "Q7.12:floor", "dw": ":floor"},
}
CORES = {
    "c/nlms.c": Core(
        "nlms", {"params": _CHIPS | {"complex": True, "divider": "newton", "training": 100}}, "c"
    ),
    "c/gal.c": Core("gal", {}, "c"),
    "c/rls.c": Core("rls", {"params": _CHIPS | {"complex": True}}, "c"),
    "c/ccm_sg.c": Core("ccm-sg", {}, "c"),
    "c/ibdfe_solve.c": Core("ibdfe-solve", {"params": {"solver": "direct"}}, "c"),
    "rtl/nlms_core.sv": Core("nlms", {"params": _CHIPS}, "sv", ("rtl/divider.sv",)),
    "rtl/nlms_axis.sv": Core(
        "nlms", {"params": _CHIPS}, "axis", ("rtl/divider.sv", "rtl/nlms_core.sv")
    ),
    "rtl/gal_core.sv": Core("gal", {}, "sv"),
    "rtl/lms_core.vhd": Core("lms", {"params": _CHIPS | {"mu": 0.011}}, "vhdl"),
    "rtl/lms_axis.sv": Core("lms", _PIPELINED | {"stimulus": "identify"}, "axis"),
}
#: The device in which a bug of a shared file is built.
USERS = {"c/filter.h": "c/nlms.c", "c/fx.h": "c/ccm_sg.c", "rtl/divider.sv": "rtl/nlms_core.sv"}


@dataclass(frozen=True)
class Bug:
    """A replacement in a file, where `old` occurs once, and the `cause` as its author gave it.

    `named_by` lists the diagnoses that are model-labelled as this bug, or as its exact equivalent.
    """

    name: str
    file: str
    old: str
    new: str
    cause: str
    named_by: tuple[str, ...] = ()

    @property
    def source(self) -> str:
        """The main source of the faulty device, under `examples/`."""
        file = self.file.removeprefix("examples/")
        return USERS.get(file, file)


def bugs() -> list[Bug]:
    """Every entry, in the file's order."""
    text = Path(__file__).with_name("planted_bugs.toml").read_text(encoding="utf-8")
    return [Bug(**entry) for entry in tomllib.loads(text)["bug"]]


def built(bug: Bug, folder: Path) -> tuple[Path, str]:
    """Build the faulty device in an empty folder. Gives its design file, and its command."""
    core, copy = CORES[bug.source], shutil.copytree(EXAMPLES, folder / "examples")
    text = (folder / bug.file).read_text(encoding="utf-8")
    if text.count(bug.old) != 1:
        raise ValueError(f"{bug.name}: {bug.file} does not have {bug.old!r} exactly once")
    (folder / bug.file).write_text(text.replace(bug.old, bug.new), encoding="utf-8")
    golden, source = folder / "set", copy / bug.source
    bittrue.export(core.model, golden, steps=1, as_=[f"testbench-{core.bench}"], **core.design)
    bench = max(golden.glob(f"*_tb{source.suffix}"), key=lambda file: len(file.name))
    parts = [copy / part for part in core.parts]
    files = [*golden.glob(f"*_pkg{source.suffix}"), *parts, source, bench]
    build: list[str | Path]
    if source.suffix == ".c":
        build, run = ["gcc", "-O1", "-fwrapv", f"-I{golden}", "-obench"], "./bench {set} {dump}"
    elif source.suffix == ".sv":
        build = ["iverilog", "-g2012", f"-I{source.parent}", "-s", bench.stem, "-obench"]
        run = "vvp bench +set={set} +dump={dump}"
    else:
        build = ["ghdl", "-a", "--std=08"]
        run = f"ghdl --elab-run --std=08 {bench.stem} -gset={{set}} -gdump={{dump}}"
    subprocess.run([*build, *files], cwd=folder, check=True)
    return golden / "design.toml", f"cd {shlex.quote(str(folder))} && {run}"
