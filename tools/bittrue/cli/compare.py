"""`bittrue compare`."""

from pathlib import Path
from typing import Any

import click

from bittrue.cli._options import json_option, strict_option, vary_option
from bittrue.cli._output import exit_on, print_json, print_table, progress
from bittrue.cli._stimulus import skip_option, stimulus_options, take_stimulus_options
from bittrue.commands.compare import compare
from bittrue.notation import assignments
from bittrue.report.compare import counted_steps, tables
from bittrue.study.side_by_side import Comparison


@click.command("compare")
@stimulus_options
@click.option(
    "--trials", type=int, metavar="N", help="Trials of a link to average the curves over."
)
@vary_option(
    "Overlay the values of a parameter, `model`, `rounding`, `overflow` or `format.SIGNAL`."
)
@click.option(
    "--watch",
    metavar="SIGNAL",
    multiple=True,
    help="Plot its course and, of an array, autocorrelation.",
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
        vary: dict[str, list[object]] = options.pop("vary")
        results = compare(
            model, output, vary=vary, trials=trials, progress=report, **options, **stimulus
        )
    if as_json:
        print_json(results if vary else results[0])
    else:
        _print(results, output)
    failed = (filter(None, [assignments(r.varied), r.failure]) for r in results if r.failure)
    exit_on("; ".join(map(": ".join, failed)))


def _print(results: list[Comparison], output: Path | None) -> None:
    for case, result in enumerate(results):
        heading = filter(None, [result.model, assignments(result.varied), counted_steps(result)])
        click.echo("\n" * bool(case) + ", ".join(heading))
        for table in tables(result):
            click.echo()
            print_table(table.header, table.rows, right=table.header[table.numeric :])
    for note in dict.fromkeys(note for result in results for note in result.notes):
        click.echo(f"\n{note}")
    if output:
        click.echo(f"\nWrote {output / 'report.html'}")
