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
    """One picture.

    Attributes:
        name: The paper's first author and the figure's number, with a letter for a part of it.
        arguments: Those of `bittrue`, without `-o`.
        plot: Which of the report's pictures it is.
    """

    name: str
    arguments: str
    plot: str

    @property
    def figure(self) -> str:
        """The name without the letter."""
        return re.sub(r"(?<=\d)[a-z]$", "", self.name)

    @property
    def picture(self) -> Path:
        """Its place in the docs."""
        paper, _, number = self.name.rpartition("-")
        return DOCS / ("report.png" if paper == "readme" else f"papers/{paper}/{number}.png")

    def run(self, folder: Path) -> Any:
        """Write the report into a folder, and give what `--json` prints."""
        words = [sys.executable, "-m", "bittrue", *shlex.split(self.arguments), "--json"]
        done = subprocess.run([*words, "-o", folder], check=True, stdout=subprocess.PIPE)
        return json.loads(done.stdout)

    def publish(self, folder: Path) -> None:
        """Copy its picture from that folder to the docs, with a palette to keep it small."""
        from PIL import Image

        content = io.BytesIO()
        with Image.open(folder / f"{self.plot}.png") as image:
            image.convert("RGB").quantize(256).save(content, "png")
        self.picture.parent.mkdir(parents=True, exist_ok=True)
        self.picture.write_bytes(content.getvalue())


@cache
def panels() -> list[Panel]:
    """All that figures.toml lists. `{NAME}` in a command stands for one of its `settings`."""
    listed = tomllib.loads(Path(__file__).with_name("figures.toml").read_text("utf-8"))
    settings = listed.pop("settings")
    return [
        Panel(f"{paper}-{number}", " ".join(each["run"].format(**settings).split()), each["plot"])
        for paper, figures in listed.items()
        for number, each in figures.items()
    ]


def chosen(names: list[str]) -> list[Panel]:
    """The panels of those papers, figures or panels, or else all."""

    def names_of(panel: Panel) -> set[str]:
        return {panel.name, panel.figure, panel.name.rpartition("-")[0]}

    if unknown := set(names).difference(*map(names_of, panels())):
        figures = ", ".join(dict.fromkeys(panel.figure for panel in panels()))
        raise LookupError(f"unknown: {', '.join(sorted(unknown))}; choices: {figures}")
    return [panel for panel in panels() if not names or names_of(panel) & set(names)]
