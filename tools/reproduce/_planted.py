"""The example devices with the bugs of `planted_bugs.toml` in them, built and run."""

import hashlib
import json
import shutil
import subprocess
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import bittrue

EXAMPLES = Path(__file__).parents[2] / "examples"
#: The bench for each kind of source.
BENCHES = {".c": "testbench-c", ".sv": "testbench-sv", ".vhd": "testbench-vhdl"}


@dataclass(frozen=True)
class Edit:
    """A replacement in a file under `examples/`, where `old` occurs once."""

    file: str
    old: str
    new: str


@dataclass(frozen=True)
class Bug:
    """A faulty device, and the set that shows it. With several faults, edit i plants fault i."""

    name: str
    model: str
    source: str
    options: dict[str, Any]
    faults: list[str]
    edits: list[Edit]


def bugs() -> list[Bug]:
    """Every entry, in the file's order."""
    text = Path(__file__).with_name("planted_bugs.toml").read_text(encoding="utf-8")
    return [
        Bug(**entry | {"edits": [Edit(**edit) for edit in entry["edits"]]})
        for entry in tomllib.loads(text)["bug"]
    ]


def run(bug: Bug, work_folder: Path) -> tuple[Path, dict[str, Path]]:
    """Run the patched device on its whole set. Gives the set, and a dump for each output."""
    work_folder = work_folder.resolve()
    golden = _export(bug, work_folder / "sets")
    folder = work_folder / "devices" / bug.name
    _patch(bug, folder)
    *builds, bench = _commands(folder / bug.source, golden)
    for command in builds:
        built = _call(command, folder)
        if built.returncode:
            raise RuntimeError(f"{bug.name} does not build:\n{built.stdout}")
    # A bench also fails on a mere mismatch, so its status does not tell whether it finished.
    said = _call(bench, folder).stdout
    if "words differ" not in said and "words equal" not in said:
        raise RuntimeError(f"{bug.name} did not run to the end:\n{said}")
    signals = json.loads((golden / "manifest.json").read_text(encoding="utf-8"))["signals"]
    return golden, {
        name: folder / f"{Path(signal['file']).stem}.dump.hex"
        for name, signal in signals.items()
        if signal["role"] == "output"
    }


def _export(bug: Bug, sets: Path) -> Path:
    """The set has every bench, so that devices in different languages can share it."""
    digest = hashlib.sha256(json.dumps(bug.options, sort_keys=True).encode()).hexdigest()
    golden = sets / f"{bug.model}-{digest[:8]}"
    if not (golden / "manifest.json").exists():
        sets.mkdir(parents=True, exist_ok=True)
        bittrue.export(bug.model, golden, as_=list(BENCHES.values()), grade=False, **bug.options)
    return golden


def _patch(bug: Bug, folder: Path) -> None:
    if folder.exists():
        shutil.rmtree(folder)
    language = Path(bug.source).parent
    shutil.copytree(EXAMPLES / language, folder / language)
    for edit in bug.edits:
        path = folder / edit.file
        text = path.read_text(encoding="utf-8")
        if (count := text.count(edit.old)) != 1:
            raise ValueError(f"{bug.name}: {edit.file} has {edit.old!r} {count} times, not once")
        path.write_text(text.replace(edit.old, edit.new), encoding="utf-8")


def _commands(source: Path, golden: Path) -> list[list[str | Path]]:
    """Those that build the bench, and then the one that runs it."""
    (bench,) = golden.glob(f"*_tb{source.suffix}")
    files = [*golden.glob(f"*_pkg{source.suffix}"), source, bench]
    if source.suffix == ".c":
        return [
            ["gcc", "-O0", "-DNDEBUG", "-fwrapv", f"-I{golden}", *files, "-o", "bench"],
            ["./bench", golden],
        ]
    if source.suffix == ".sv":
        files.append(source.with_name("divider.sv"))
        return [
            ["iverilog", "-g2012", f"-I{source.parent}", "-s", bench.stem, "-obench", *files],
            ["vvp", "bench", f"+set={golden}"],
        ]
    return [
        ["ghdl", "-a", "--std=08", *files],
        ["ghdl", "--elab-run", "--std=08", bench.stem, f"-gset={golden}"],
    ]


def _call(command: list[str | Path], folder: Path) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command,
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=300,
        check=False,
    )
