"""The papers' figures and the README's, each drawn by a `bittrue` command. Not in the wheel."""

import io
import json
import re
import shlex
import subprocess
import sys
import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from bittrue.commands.describe import resolve
from bittrue.notation import spelt

DOCS = Path(__file__).parents[2] / "docs"
TUNED = Path(__file__).with_name("tuned.json")


@dataclass(frozen=True)
class Scenario:
    """A link of a paper, with the Eb/N0 at which its algorithms are tuned."""

    model: str
    params: dict[str, object]
    ebn0: float
    algorithms: list[str]


def _table(name: str) -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name(name).read_text("utf-8"))


@cache
def scenarios() -> dict[str, Scenario]:
    """All that scenarios.toml lists."""
    return {name: Scenario(**entry) for name, entry in _table("scenarios.toml").items()}


def tuned() -> dict[str, dict[str, dict[str, float]]]:
    """The tuned parameters, by scenario and algorithm."""
    found: dict[str, dict[str, dict[str, float]]] = json.loads(TUNED.read_text("utf-8"))
    return found


@dataclass(frozen=True)
class Panel:
    """One command, and the pictures of its report that the docs show.

    Attributes:
        name: The paper's first author and the figure's number, with a letter for a part of it.
        arguments: Those of `bittrue`, without `-o`.
        plots: The pictures' names in the report.
    """

    name: str
    arguments: str
    plots: list[str]

    @property
    def figure(self) -> str:
        """The name without the letter."""
        return re.sub(r"(?<=\d)[a-z]$", "", self.name)

    @property
    def pictures(self) -> list[Path]:
        """The place of each plot in the docs."""
        paper, _, number = self.name.rpartition("-")
        if paper == "readme":
            return [DOCS / "report.png"]
        names = [number, *(f"{number}-{n}" for n in range(2, len(self.plots) + 1))]
        return [DOCS / f"papers/{paper}/{name}.png" for name in names]

    def run(self, folder: Path) -> Any:
        """Write the report into a folder, and give what `--json` prints."""
        words = [sys.executable, "-m", "bittrue", *shlex.split(self.arguments), "--json"]
        done = subprocess.run([*words, "-o", folder], check=True, stdout=subprocess.PIPE)
        return json.loads(done.stdout)

    def publish(self, folder: Path) -> None:
        """Copy its pictures from that folder to the docs, with a palette to keep them small."""
        from PIL import Image

        for plot, picture in zip(self.plots, self.pictures, strict=True):
            content = io.BytesIO()
            with Image.open(folder / f"{plot}.png") as image:
                image.convert("RGB").quantize(256).save(content, "png")
            picture.parent.mkdir(parents=True, exist_ok=True)
            picture.write_bytes(content.getvalue())


@cache
def panels() -> list[Panel]:
    """All that figures.toml lists. `{NAME}` in a command stands for one of its `settings`."""
    listed = _table("figures.toml")
    settings, found = listed.pop("settings"), []
    for paper, figures in listed.items():
        for number, each in figures.items():
            run = " ".join(each["run"].format(**settings).split())
            arguments = _tuned_sweep(each["scenario"], run) if "scenario" in each else run
            found.append(Panel(f"{paper}-{number}", arguments, each["plot"].split()))
    return found


def _tuned_sweep(name: str, options: str) -> str:
    """A sweep of a scenario with these options, and the tuned values that are not the defaults."""
    scenario, given = scenarios()[name], dict(re.findall(r"(\w+)=(\S+)", options))
    words = [f"-p {k}={spelt(v)}" for k, v in scenario.params.items() if k not in given]
    words.append(options)
    algorithms = given["algorithm"].split(",")
    for algorithm in algorithms:
        params = scenario.params | {"algorithm": algorithm}
        usual = resolve(scenario.model, "link", params=params).design.params
        case = f"{algorithm}:" if len(algorithms) > 1 else ""
        for key, value in tuned()[name][algorithm].items():
            if key not in given and value != getattr(usual, key):
                words.append(f"-p {case}{key}={value}")
    return f"sweep {scenario.model} {' '.join(words)} --no-limits"


def chosen(names: list[str]) -> list[Panel]:
    """The panels of those papers, figures or panels, or else all."""

    def names_of(panel: Panel) -> set[str]:
        return {panel.name, panel.figure, panel.name.rpartition("-")[0]}

    if unknown := set(names).difference(*map(names_of, panels())):
        figures = ", ".join(dict.fromkeys(panel.figure for panel in panels()))
        raise LookupError(f"unknown: {', '.join(sorted(unknown))}; choices: {figures}")
    return [panel for panel in panels() if not names or names_of(panel) & set(names)]
