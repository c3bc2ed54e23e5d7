"""`bittrue sweep`."""

from pathlib import Path
from typing import Any

import click

from bittrue.cli._options import design_options, strict_option, vary_option
from bittrue.cli._output import exit_on, print_json, print_table
from bittrue.cli._study import (
    LIST,
    NUMBER,
    accuracy_options,
    run_options,
    running,
    take_study_options,
)
from bittrue.commands.sweep import CEILING, MIN_ERRORS, MOST_BITS, sweep
from bittrue.report.accuracy import measure_table
from bittrue.report.sweep import answers, ber_table, has_losses, loss_table
from bittrue.study.accuracy.lengths import AccuracySweep
from bittrue.study.sweeps.results import Sweep


@click.command("sweep")
@design_options
@click.option("-w", "--word-length", "word_lengths", type=LIST, help="As 8,12,16 or 8:16.")
@click.option(
    "--ebn0", "ebn0_db", type=LIST, help="In dB, as 0:12:2.  [default: around the target]"
)
@vary_option("Also sweep a parameter, `rounding`, `overflow` or `format.SIGNAL`.")
@click.option(
    "--ceiling", type=NUMBER, help=f"The most bits for a design at a point.  [default: {CEILING}]"
)
@click.option("--trials", type=NUMBER, help="Plan nothing, and run this many trials at each point.")
@click.option("--bits", type=NUMBER, help="Or this many bits.")
@click.option(
    "--min-errors", type=NUMBER, help=f"Or end each point at these errors ({MIN_ERRORS})..."
)
@click.option("--max-bits", type=NUMBER, help=f"...or sooner, at these bits ({MOST_BITS}).")
@click.option("--at-ber", type=NUMBER, help="Target BER.  [default: 1e-3 if float reaches it]")
@click.option("--max-loss-db", type=NUMBER, default=0.1, show_default=True, help="The loss budget.")
@click.option("--limits/--no-limits", default=True, help="Find the signal that limits the design.")
@accuracy_options
@strict_option("no word length meets the budget")
@run_options
def command(model: str, output: Path | None, as_json: bool, **options: Any) -> None:
    """Measure BER or SQNR against word length, and find the shortest within a budget.

    Float and every word length run on the same trials, most of them where the answer is decided.
    Without -w the design is measured as it is. With --min-sqnr-db or --max-excess-db they run once,
    on your own --input or on any stimulus.

    \b
    bittrue sweep nlms -w 6:16 --ebn0 0:12:2 -o out
    bittrue sweep nlms -w 8:14 --vary rounding=floor,half-even -o modes
    bittrue sweep nlms -w 8:24 --input x=far.wav --input d=mic.wav --min-sqnr-db 45 --skip 8000
    """
    design = take_study_options(options)
    with running("sweep", output) as progress:
        result = sweep(model, output=output, progress=progress, **options, **design)
    if as_json:
        print_json(result.to_dict(series=False) if isinstance(result, Sweep) else result.to_dict())
    else:
        _print(result) if isinstance(result, Sweep) else _print_accuracy(result)
        if output:
            click.echo(f"Report: {output / 'report.html'}")
    exit_on(result.failure)


def _print(result: Sweep) -> None:
    for case in result.cases:
        if case.varied:
            click.echo(case.title)
        header, rows = ber_table(result, case)
        print_table(header, rows, header[1:])
        click.echo()
    if has_losses(result):
        header, rows = loss_table(result)
        print_table(header, rows, header[1:5])
        click.echo()
    for text in [*dict.fromkeys(n for case in result.cases for n in case.notes), *answers(result)]:
        click.echo(text)


def _print_accuracy(result: AccuracySweep) -> None:
    header, rows = measure_table(result)
    print_table(header, rows, header[1:3])
    for case in result.cases:
        click.echo("\n".join([f"\n{case.title}" if case.varied else "", *case.notes, case.answer]))
