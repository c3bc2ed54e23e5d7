"""`bittrue optimize`."""

from pathlib import Path
from typing import Any

import click

from bittrue.cli._options import design_options, vary_option, word_length_option
from bittrue.cli._output import print_json, print_table
from bittrue.cli._study import (
    LIST,
    NUMBER,
    accuracy_options,
    run_options,
    running,
    take_study_options,
)
from bittrue.commands.optimize import HEADROOM, MIN_ERRORS, MOST_BITS, optimize


@click.command("optimize", context_settings={"show_default": True})
@design_options
@word_length_option
@click.option("--max-loss-db", type=NUMBER, default=0.1, help="The loss budget.")
@click.option("--at-ber", type=NUMBER, default=1e-3, help="The BER at which it holds.")
@click.option("--pin", metavar="A,B", multiple=True, help="Leave these signals as they are.")
@click.option("--allowed", type=LIST, help="The word lengths to choose from, as 8,16,32.")
@click.option("--multiplier", metavar="AxB", help="Count DSP slices of this size, as 18x25.")
@click.option("--headroom", type=NUMBER, default=HEADROOM, help="Least spare bits of range.")
@vary_option("Hold with each of these values.")
@click.option("--keep-guards", is_flag=True, help="Leave every guard able to act.")
@click.option("--min-errors", type=NUMBER, default=MIN_ERRORS, help="Errors to judge a design by.")
@click.option("--max-bits", type=NUMBER, default=MOST_BITS, help="The most bits to judge it by.")
@accuracy_options
@click.option("--ebn0", "ebn0_db", type=NUMBER, help="That of a link, with those two budgets.")
@run_options
def command(
    model: str, pin: tuple[str, ...], output: Path | None, as_json: bool, **options: Any
) -> None:
    """Find the cheapest design within a budget, and confirm it on fresh trials.

    A signal that -f gives a format is pinned. The exit status is 1 if no design meets the budget.

    \b
    bittrue optimize nlms --max-loss-db 0.1 --at-ber 1e-3 -o best
    bittrue optimize nlms --vary gain=0.5,1,2 --keep-guards -o robust
    bittrue export nlms --design best/design.toml -o set
    bittrue optimize fft --min-sqnr-db 50 -o fft
    """
    design = take_study_options(options)
    pinned = [name.strip() for names in pin for name in names.split(",")]
    with running("optimize", output) as progress:
        result = optimize(model, output=output, pin=pinned, progress=progress, **options, **design)
    if as_json:
        print_json(result.to_dict())
    else:
        if result.met:
            rows = [[r.signal, r.spec, r.word_length, r.overflows] for r in result.ranges]
            print_table(["Signal", "Cast", "Bits", "Overflows"], rows, ["Bits", "Overflows"])
            click.echo()
        click.echo("\n".join([*result.notes, result.answer]))
        if output and result.met:
            click.echo(f"Design: {output / 'design.toml'}")
        if output:
            click.echo(f"Report: {output / 'report.html'}")
    if not result.met:
        raise SystemExit(1)
