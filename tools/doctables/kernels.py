"""A design's signals and parameters as tables, and its block diagram."""

import hashlib
import subprocess
from collections.abc import Iterable
from pathlib import Path

from bittrue.cli._values import parameter_value
from bittrue.commands.describe import resolve, show
from bittrue.links.channel import ChannelParams
from bittrue.markdown import datapath_row, datapath_table, table
from bittrue.notation import parameter_text
from floatref import Params


def datapath(model: str, *words: str) -> str:
    """The signals. Takes `NAME=VALUE`, `--part PART`, and `--changes` from the default design."""
    given = {name: parameter_value(v) for name, v in (w.split("=") for w in words if "=" in w)}
    design, default = resolve(model, params=given).design, resolve(model).design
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


def params(model: str, link: str | None = None) -> str:
    """The parameters of a model, or of one of its links. Those of the channel are only named."""
    setup = resolve(model, link)
    if setup.link is None:
        return _params_table(setup.design.params, setup.design.params.meanings())
    names = setup.link.meanings()
    shared = [name for name in names if name in ChannelParams.meanings()]
    text = _params_table(setup.link, [name for name in names if name not in shared])
    if not shared:
        return text
    return f"{text}\nOf the shared channel, it takes {', '.join(f'`{k}`' for k in shared)}.\n"


def channel(_: str) -> str:
    """The parameters that the links share."""
    return _params_table(ChannelParams(), ChannelParams.meanings())


def _params_table(chosen: Params, names: Iterable[str]) -> str:
    values, meanings = chosen.as_dict(), chosen.meanings()
    rows = ([f"`{k}`", parameter_text(values[k]), meanings[k]] for k in names)
    return table(["Parameter", "Default", "Meaning"], rows)


def diagram(model: str) -> str:
    """The picture that `draw` makes."""
    return f"![The step of {model} as a block diagram]({model}.svg)\n"


def stamp(model: str) -> str:
    """The last line of a picture that is current."""
    return f"<!-- {hashlib.sha256(show(model).dot().encode()).hexdigest()[:16]} -->\n"


def draw(model: str, folder: Path) -> None:
    """Have Graphviz draw a diagram, unless it is current."""
    path = folder / f"{model}.svg"
    if not (path.exists() and path.read_text("utf-8").endswith(stamp(model))):
        source = show(model).dot().encode()
        drawn = subprocess.run(["dot", "-Tsvg"], input=source, check=True, stdout=subprocess.PIPE)
        path.write_bytes(drawn.stdout + stamp(model).encode())
