"""The command `bittrue sweep`."""

from typing import Any

import click

from bittrue.cli._options import with_options
from bittrue.cli._output import exit_on, print_json
from bittrue.cli._study import print_parts, running
from bittrue.commands.sweep import sweep
from bittrue.report.sweep import sweep_text
from bittrue.study.results.sweep import Sweep
from bittrue.study.spec import SweepSpec


@click.command("sweep")
@click.argument("model")
@with_options(SweepSpec)
def command(model: str, as_json: bool, **options: Any) -> None:
    """Find the shortest word length that meets a budget.

    MODEL is a name from `bittrue list`, or FILE.py:NAME for your own model. Float and every word
    length run on the same data.

    By default the budget is a loss in Eb/N0 at a target BER, on the model's simulated link. A trial
    is one random draw of bits, channel and noise. The sweep plans its trials: a word length near
    the budget gets more of them. With --min-sqnr-db or --max-excess-db, each word length instead
    runs once on your own --input, or on a --stimulus.

    \b
    bittrue sweep nlms -w 6:16 --ebn0 0:12:2 -o out
    bittrue sweep nlms -w 8:14 --vary rounding=floor,half-even -o modes
    bittrue sweep nlms -w 8:24 --input x=far.wav --input d=mic.wav --min-sqnr-db 45 --skip 8000
    """
    output = options.get("output")
    with running("sweep", output) as progress:
        result = sweep(model, progress=progress, **options)
    if as_json:
        print_json(result.to_dict(series=False) if isinstance(result, Sweep) else result.to_dict())
    else:
        print_parts(sweep_text(result))
        if output:
            click.echo(f"Report: {output / 'report.html'}")
    exit_on(result.failure)
