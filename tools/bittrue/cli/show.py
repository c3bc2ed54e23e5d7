"""`bittrue show`."""

import logging
from typing import Any

import click

from bittrue.cli._options import with_options
from bittrue.cli._output import print_json, print_table
from bittrue.commands.describe import Shown, show
from bittrue.models.setup import DesignSpec
from bittrue.notation import counted, parameter_text
from bittrue.study.spec import LinkSpec
from fixedpoint.internals import Wire
from floatref import InputError, Params
from floatref.internals import shorten


class _ShowSpec(DesignSpec, LinkSpec):
    """The options of `show`."""


@click.command("show")
@click.argument("model")
@with_options(_ShowSpec)
@click.option(
    "--toml", "as_toml", is_flag=True, help="Print the design as a file that --design can read."
)
@click.option("--dot", "as_dot", is_flag=True, help="Print the step's block diagram, for Graphviz.")
@click.option(
    "--ir",
    is_flag=True,
    help="Print the step's intermediate representation (IR), before and after it is lowered to "
    "integer instructions.",
)
def command(
    model: str, as_toml: bool, as_dot: bool, ir: bool, as_json: bool, **options: Any
) -> None:
    """Show the design of MODEL: parameters, signals, equations and cost per step.

    A rounding or overflow mode in brackets can never act, so hardware needs no logic for it.
    """
    if as_toml + as_dot + as_json > 1:
        raise InputError("choose one of --toml, --dot and --json")
    if ir and (as_toml or as_dot):
        raise InputError("choose one of --toml, --dot and --ir")
    shown = show(model, ir=ir, **options)
    for text in shown.design.warnings:
        logging.getLogger("bittrue").warning(text)
    if as_json:
        print_json(shown.as_dict())
    elif as_toml:
        click.echo(shown.toml(), nl=False)
    elif as_dot:
        click.echo(shown.dot().encode(), nl=False)
    elif shown.ir:
        for name, texts in shown.ir.items():
            click.echo(f"# {name}, before lowering\n{texts['high_level']}")
            click.echo(f"# {name}, after lowering\n{texts['low_level']}")
    else:
        _print(shown)


def _print(shown: Shown) -> None:
    design = shown.design
    click.echo(f"{shown.model.name}: {shown.model.summary}\n")
    header = ["Signal", "Role", "Format", "Rounding", "Overflow", "Computed from"]
    print_table(header, map(_signal_row, design.signals.values()))
    if design.guards:
        click.echo()
        print_table(["Guard", "Counted when"], design.guards.items())
    _print_params("Parameter", design.params)
    for name, link in shown.links.items():
        _print_params(f"Stimulus {name}", link)
    cost = design.cost
    sizes = ", ".join(f"{n:,} of {a}x{b}" for (a, b), n in cost.multiplications.most_common(6))
    more = ", ..." if len(cost.multiplications) > 6 else ""
    path = "compiled" if design.compiled else "on Python integers"
    click.echo(
        f"\nPer step: {counted(cost.multiplications.total(), 'multiplication')} "
        f"({sizes or 'none'}{more}), {counted(cost.divisions.total(), 'division')}, "
        f"{counted(cost.roots.total(), 'square root')}, "
        f"{cost.adder_bits:,} adder bits.\nStored: {cost.stored_bits:,} bits. "
        f"The widest intermediate has {design.bits} bits, so it runs {path}."
    )


def _signal_row(wire: Wire) -> list[str]:
    shape = f"[{','.join(map(str, wire.shape))}]" if wire.shape else ""
    given = wire.role in ("input", "constant")  # quantised before the datapath
    source = wire.equation or wire.meaning
    if wire.role == "constant" and not (wire.shape or wire.complex):
        source = f"{wire.dequantize(wire.initial_words):.6g}: {wire.meaning}"
    return [
        wire.name + shape,
        f"{wire.role}, complex" if wire.complex else wire.role,
        wire.format.describe() + (", exact" if wire.exact else ""),
        wire.cast.rounding if wire.rounds or given else f"({wire.cast.rounding})",
        wire.cast.overflow if wire.can_overflow or given else f"({wire.cast.overflow})",
        source,
    ]


def _print_params(title: str, params: Params) -> None:
    values = params.as_dict()
    rows = [
        [k, shorten(parameter_text(values[k]), 24), text] for k, text in params.meanings().items()
    ]
    if rows:
        click.echo()
        print_table([title, "Value", "Meaning"], rows)
