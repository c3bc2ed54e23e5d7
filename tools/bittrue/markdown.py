"""Markdown tables, for a set's README and for the docs."""

from collections.abc import Iterable, Sequence

from fixedpoint import Cast
from fixedpoint.internals import Wire


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table, with a newline after each row."""
    lines = [header, ["---"] * len(header), *rows]
    cells = ([" ".join(cell.replace("|", "\\|").split()) for cell in line] for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in cells)


def datapath_row(wire: Wire) -> list[str]:
    """A signal's name and shape, role, format, equation and meaning."""
    shape = f"[{', '.join(map(str, wire.shape))}]" if wire.shape else ""
    role = f"{wire.role}, complex" if wire.complex else wire.role
    format = f"{'exact: ' * wire.exact}{wire.format.describe()}"
    if wire.cast != Cast(wire.format):
        format += f", {wire.cast.rounding}, {wire.cast.overflow}"
    equation = wire.equation and f"`{wire.equation}`"
    return [f"`{wire.name}{shape}`", role, format, equation, wire.meaning]


def datapath_table(wires: Iterable[Wire], format_title: str) -> str:
    """The table of some signals."""
    header = ["Signal", "Role", format_title, "Computed from", "Meaning"]
    return table(header, map(datapath_row, wires))
