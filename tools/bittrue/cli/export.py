"""The command `bittrue export`."""

from typing import Any

import click

from bittrue.cli._options import with_options
from bittrue.cli._output import exit_on, print_json, progress
from bittrue.commands.export import ExportSpec, export
from bittrue.notation import counted


@click.command("export")
@click.argument("model")
@with_options(ExportSpec)
def command(model: str, as_json: bool, **options: Any) -> None:
    """Write a golden set: a folder of input words, and the exact output words for them.

    MODEL is a name from `bittrue list`, or FILE.py:NAME for your own model. Feed the inputs to your
    hardware or firmware, and compare its outputs with `bittrue check`, or with a test bench from
    --as.

    \b
    bittrue export nlms -w 12 --as testbench-sv -o set
    bittrue export nlms --input x=far.wav --input d=mic.wav -o recorded
    bittrue export nlms --stimulus corners --from-reset -o corners
    """
    with progress("export") as report:
        result = export(model, options.pop("folder"), progress=report, **options)
    if as_json:
        print_json(result)
    else:
        steps = counted(result.steps, "step")
        click.echo(
            f"Wrote {result.folder}: {steps} of {result.model} in {len(result.files)} files."
        )
        if acted := [f"{name} {times:,}" for name, times in result.guards.items() if times]:
            click.echo(f"Guards that acted: {', '.join(acted)}.")
        if result.grade:
            click.echo(f"It kills {result.grade.summary}.")
        click.echo(f"{result.folder / 'README.md'} describes the files.")
    exit_on(result.failure)
