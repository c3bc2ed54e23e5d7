"""One offline HTML page. Whatever is put on it is text, never markup."""

import base64
import re
from collections.abc import Collection, Iterable, Sequence
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from bittrue.files import write_atomically
from bittrue.report.plots import Plot

PAGE_NAME = "report.html"


class Table(NamedTuple):
    """A table of text. Columns named in `right` align right; rows numbered in `marked` are bold."""

    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    right: Collection[str] = ()
    marked: Collection[int] = ()


class Page:
    """A report, built from the top down.

    >>> page = Page("Q1.15 <test>")
    >>> page.paragraph("Nothing overflowed.")
    >>> "<h1>Q1.15 &lt;test&gt;</h1>" in page.html()
    True
    """

    def __init__(self, title: str) -> None:
        self.title = title
        self._blocks: list[dict[str, object]] = []
        self._pictures: dict[str, bytes] = {}

    def heading(self, text: str) -> None:
        """Start a section."""
        self._blocks.append({"kind": "heading", "text": text})

    def paragraph(self, text: str) -> None:
        """Add running text."""
        self._blocks.append({"kind": "paragraph", "text": text})

    def answer(self, text: str) -> None:
        """Add the sentence that the reader came for, set off from the rest."""
        self._blocks.append({"kind": "answer", "text": text})

    def code(self, text: str) -> None:
        """Add a command, or the lines of a file."""
        self._blocks.append({"kind": "code", "text": text})

    def bullets(self, items: Iterable[str]) -> None:
        """Add a list, unless it is empty."""
        if lines := list(items):
            self._blocks.append({"kind": "bullets", "lines": lines})

    def table(self, table: Table) -> None:
        """Add a table."""
        aligned = [title in table.right for title in table.header]
        self._blocks.append({"kind": "table", **table._asdict(), "right": aligned})

    @property
    def has_figures(self) -> bool:
        """Whether a plot has been added."""
        return bool(self._pictures)

    def figure(self, name: str, plot: Plot, caption: str = "") -> None:
        """Add a plot. It is also saved beside the page, under a safe form of `name`."""
        stem = base = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:80] or "plot"
        repeats = 1
        while f"{stem}.svg" in self._pictures:
            repeats += 1
            stem = f"{base}-{repeats}"
        pictures = plot.render()
        self._pictures |= {f"{stem}.{kind}": content for kind, content in pictures.items()}
        svg = base64.b64encode(pictures["svg"]).decode()
        self._blocks.append({"kind": "figure", "svg": svg, "alt": plot.title, "text": caption})

    def html(self, whole: bool = True) -> str:
        """The page, with its plots inside it. Unless `whole`, only its body, for a notebook."""
        import jinja2  # slow to load

        source = files(__package__).joinpath("page.html.jinja").read_text("utf-8")
        template = jinja2.Template(
            source, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
        )
        return str(template.render(title=self.title, blocks=self._blocks, whole=whole))

    def files(self) -> dict[str, bytes]:
        """The plots as SVG and PNG, and then `report.html`, by file name."""
        return self._pictures | {PAGE_NAME: self.html().encode(errors="replace")}

    def write(self, folder: Path) -> Path:
        """Put `files` in a folder that exists, and return the path of the page."""
        for name, content in self.files().items():
            write_atomically(folder / name, content)
        return folder / PAGE_NAME
