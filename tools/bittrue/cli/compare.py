"""The command `bittrue compare`."""

from typing import Any

import click

from bittrue.cli._options import with_options
from bittrue.cli._output import exit_on, print_json, progress
from bittrue.cli._study import print_parts
from bittrue.commands.compare import compare
from bittrue.notation import assignments
from bittrue.report.compare import counted_steps, tables
from bittrue.study.spec import CompareSpec


@click.command("compare")
@click.argument("model")
@with_options(CompareSpec)
def command(model: str, as_json: bool, **options: Any) -> None:
    """Run float and fixed point side by side, and show each signal's range, overflows and SQNR.

    MODEL is a name from `bittrue list`, or FILE.py:NAME for your own model. On a simulated link it
    also shows the BER of both.

    \b
    bittrue compare nlms -w 12
    bittrue compare nlms --vary mu=0.05,0.2 --watch w -o curves
    bittrue compare nlms --input x=far.wav --input d=mic.wav --skip 8000
    """
    vary: dict[str, list[object]] = options.pop("vary", {})
    with progress("compare") as report:
        results = compare(model, vary=vary, progress=report, **options)
    if as_json:
        print_json(results if vary else results[0])
    else:
        for result in results:
            heading = filter(
                None, [result.model, assignments(result.varied), counted_steps(result)]
            )
            print_parts([", ".join(heading), "", *tables(result).values()])
        print_parts(dict.fromkeys(note for result in results for note in result.notes))
        if "folder" in options:
            click.echo(f"Report: {options['folder'] / 'report.html'}")
    failed = (filter(None, [assignments(r.varied), r.failure]) for r in results if r.failure)
    exit_on("; ".join(map(": ".join, failed)))
