"""The command `bittrue optimize`."""

from typing import Any

import click

from bittrue.cli._options import with_options
from bittrue.cli._output import print_json
from bittrue.cli._study import print_parts, running
from bittrue.commands.optimize import optimize
from bittrue.report.optimize import format_table
from bittrue.study.spec import OptimizeSpec


@click.command("optimize")
@click.argument("model")
@with_options(OptimizeSpec)
def command(model: str, as_json: bool, **options: Any) -> None:
    """Give each signal its own format, for the lowest hardware cost that meets a budget.

    MODEL is a name from `bittrue list`, or FILE.py:NAME for your own model. The cost is an estimate
    of the area of one step. The result is confirmed on data that the search has not seen, and -o
    writes it as design.toml. The exit status is 1 if no design is confirmed. The search changes
    only formats; the design options give its starting point and its rounding modes.

    By default the budget is a loss in Eb/N0 at a target BER, on the model's simulated link. With
    --min-sqnr-db or --max-excess-db it is the accuracy on your own --input, or on a --stimulus.

    \b
    bittrue optimize nlms --max-loss-db 0.1 --at-ber 1e-3 -o best
    bittrue optimize nlms --vary gain=0.5,1,2 --keep-guards -o robust
    bittrue export nlms --design best/design.toml -o set
    bittrue optimize fft --min-sqnr-db 50 -o fft
    """
    output = options.get("output")
    with running("optimize", output) as progress:
        result = optimize(model, progress=progress, **options)
    if as_json:
        print_json(result.to_dict())
    else:
        print_parts([*([format_table(result)] if result.met else []), *result.notes, result.answer])
        if output and result.met:
            click.echo(f"Design: {output / 'design.toml'}")
        if output:
            click.echo(f"Report: {output / 'report.html'}")
    if not result.met:
        raise SystemExit(1)
