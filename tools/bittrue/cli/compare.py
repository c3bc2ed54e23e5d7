"""`bittrue compare`."""

from pathlib import Path
from typing import Any

import click

from bittrue.cli._options import json_option, strict_option
from bittrue.cli._output import exit_on, print_json, print_table, progress
from bittrue.cli._stimulus import skip_option, stimulus_options, take_stimulus_options
from bittrue.commands.compare import compare
from bittrue.report.compare import counted_steps, tables
from bittrue.study.side_by_side import Comparison


@click.command("compare")
@stimulus_options
@click.option(
    "--trials", type=int, metavar="N", help="Trials of a link to average the curves over."
)
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Write a report with plots.",
)
@skip_option
@strict_option("a signal overflowed that does not wrap by design")
@json_option
def command(
    model: str, trials: int | None, output: Path | None, as_json: bool, **options: Any
) -> None:
    """Run MODEL in float and in fixed point, and show each signal's range, overflows and SQNR."""
    with progress("compare") as report:
        stimulus = take_stimulus_options(options)
        result = compare(model, output, trials=trials, progress=report, **options, **stimulus)
    if as_json:
        print_json(result)
    else:
        _print(result, output)
    exit_on(result.failure)


def _print(result: Comparison, output: Path | None) -> None:
    for number, table in enumerate(tables(result)):
        click.echo("\n" if number else f"{result.model}, {counted_steps(result)}\n\n", nl=False)
        print_table(table.header, table.rows, right=table.header[table.numeric :])
    for note in result.notes:
        click.echo(f"\n{note}")
    if output:
        click.echo(f"\nWrote {output / 'report.html'}")
