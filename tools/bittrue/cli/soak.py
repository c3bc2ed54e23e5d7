"""The command `bittrue soak`."""

from typing import Any

import click

from bittrue.cli._options import with_options
from bittrue.cli._output import exit_on, print_json
from bittrue.cli._study import print_parts, running
from bittrue.commands.soak import soak
from bittrue.report.soak import soak_text
from bittrue.study.spec import SoakSpec


@click.command("soak")
@click.argument("model")
@with_options(SoakSpec)
def command(model: str, as_json: bool, **options: Any) -> None:
    """Run a design beside float for a long time and through bad input, and say if it holds.

    MODEL is a name from `bittrue list`, or FILE.py:NAME for your own model. It must keep registers
    from step to step, as an adaptive filter does. The input is its simulated link, or your own
    --input, repeated.

    Short runs hide the usual failures of a fixed-point filter: it stops adapting, drifts, or
    diverges. If the design fails, the command gives the step, the register that went wrong first,
    and a command that exports vectors from just before that step.

    \b
    bittrue soak rls -w 16 -o soak
    bittrue soak rls --design best/design.toml --steps 1e8 --scenario steady --strict
    bittrue soak nlms -w 14 --input x=far.wav --input d=mic.wav
    """
    output = options.get("output")
    with running("soak", output) as progress:
        result = soak(model, progress=progress, **options)
    if as_json:
        print_json(result.to_dict())
    else:
        print_parts(soak_text(result))
        if output:
            click.echo(f"Report: {output / 'report.html'}")
    exit_on(result.failure)
