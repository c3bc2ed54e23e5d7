"""The docs' datapath tables, generated from the kernels' declarations. Not part of the wheel.

A page asks for one with `<!-- datapath MODEL [NAME=VALUE ...] [--part PART] [--changes] -->`, or
`<!-- params MODEL [LINK] -->`, and a closing `<!-- end -->`. `--changes` keeps only the rows
that differ from the default design's.
"""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from bittrue.models.setup import configure
from fixedpoint._signal import Wire

DOCS = Path(__file__).parents[2] / "docs"
_REQUEST = re.compile(r"(<!-- (datapath|params) (.*?) -->\n).*?(<!-- end -->)", re.DOTALL)


def regenerated(page: str) -> str:
    """The text of a page with its tables up to date."""

    def fill(match: re.Match[str]) -> str:
        table = (_datapath if match[2] == "datapath" else _params)(*match[3].split())
        return f"{match[1]}\n{table}\n{match[4]}"

    return _REQUEST.sub(fill, page)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(
        "| " + " | ".join(c.replace("|", "\\|") for c in line) + " |\n" for line in lines
    )


def _row(wire: Wire) -> list[str]:
    shape = f"[{', '.join(map(str, wire.shape))}]" if wire.shape else ""
    role = f"{wire.role}, complex" if wire.complex else wire.role
    modes = (
        ""
        if wire.cast == type(wire.cast)(wire.format)
        else f", {wire.cast.rounding}, {wire.cast.overflow}"
    )
    format = f"{'exact: ' * wire.exact}{wire.format.describe()}{modes}"
    return [
        f"`{wire.name}{shape}`",
        role,
        format,
        wire.equation and f"`{wire.equation}`",
        wire.meaning,
    ]


def _datapath(model: str, *words: str) -> str:
    params = dict(word.split("=") for word in words if "=" in word)
    design, default = configure(model, params=params).design, configure(model).design
    prefix = words[words.index("--part") + 1] + "." if "--part" in words else ""
    rows = [_row(wire) for name, wire in design.signals.items() if name.startswith(prefix)]
    guards = {name: meaning for name, meaning in design.guards.items() if name.startswith(prefix)}
    if "--changes" in words:
        rows = [row for row in rows if row not in map(_row, default.signals.values())]
        guards = {name: meaning for name, meaning in guards.items() if name not in default.guards}
    text = _table(["Signal", "Role", "Default format", "Computed from", "Meaning"], rows)
    if guards:
        text += "\n" + _table(["Guard", "Counted when"], ([f"`{k}`", v] for k, v in guards.items()))
    return text


def _params(model: str, link: str | None = None) -> str:
    setup = configure(model, link)
    params = setup.link or setup.design.params
    values = params.as_dict()
    rows = ([f"`{k}`", _shown(values[k]), meaning] for k, meaning in params.meanings().items())
    return _table(["Parameter", "Default", "Meaning"], rows)


def _shown(value: object) -> str:
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)
