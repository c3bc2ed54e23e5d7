"""The docs' datapath tables, generated from the kernels' declarations. Not part of the wheel.

A page asks for one with `<!-- datapath MODEL [NAME=VALUE ...] [--part PART] [--changes] -->`, or
`<!-- params MODEL [LINK] -->`, and a closing `<!-- end -->`. `--changes` keeps only the rows
that differ from the default design's.
"""

import re
from pathlib import Path

from bittrue.cli._values import parameter_value
from bittrue.commands.describe import resolve
from bittrue.markdown import datapath_row, datapath_table, table
from bittrue.notation import parameter_text

DOCS = Path(__file__).parents[2] / "docs"
_REQUEST = re.compile(r"(<!-- (datapath|params) (.*?) -->\n).*?(<!-- end -->)", re.DOTALL)


def regenerated(page: str) -> str:
    """The text of a page with its tables up to date."""

    def fill(match: re.Match[str]) -> str:
        text = (_datapath if match[2] == "datapath" else _params)(*match[3].split())
        return f"{match[1]}\n{text}\n{match[4]}"

    return _REQUEST.sub(fill, page)


def _datapath(model: str, *words: str) -> str:
    params = {name: parameter_value(v) for name, v in (w.split("=") for w in words if "=" in w)}
    design, default = resolve(model, params=params).design, resolve(model).design
    prefix = words[words.index("--part") + 1] + "." if "--part" in words else ""
    wires = [wire for name, wire in design.signals.items() if name.startswith(prefix)]
    guards = {name: meaning for name, meaning in design.guards.items() if name.startswith(prefix)}
    if "--changes" in words:
        usual = [datapath_row(wire) for wire in default.signals.values()]
        wires = [wire for wire in wires if datapath_row(wire) not in usual]
        guards = {name: meaning for name, meaning in guards.items() if name not in default.guards}
    text = datapath_table(wires, "Default format")
    if guards:
        text += "\n" + table(["Guard", "Counted when"], ([f"`{k}`", v] for k, v in guards.items()))
    return text


def _params(model: str, link: str | None = None) -> str:
    setup = resolve(model, link)
    params = setup.link or setup.design.params
    values = params.as_dict()
    rows = (
        [f"`{k}`", parameter_text(values[k]), meaning] for k, meaning in params.meanings().items()
    )
    return table(["Parameter", "Default", "Meaning"], rows)
