"""`bittrue export`."""

from pathlib import Path
from typing import Any

import click

from bittrue.cli._options import PATH, json_option
from bittrue.cli._output import exit_on, print_json, progress
from bittrue.cli._stimulus import stimulus_options, take_stimulus_options
from bittrue.cli._values import pairs
from bittrue.commands.export import Exported, export
from bittrue.handoff.formats import FORMAT_NAMES
from bittrue.notation import counted


@click.command("export")
@stimulus_options
@click.option(
    "-o",
    "--output",
    type=PATH,
    metavar="DIR",
    required=True,
    help="A new or empty folder, or an earlier set to replace.",
)
@click.option(
    "--as", "kinds", metavar="LIST", multiple=True, help=f"Any of: {', '.join(FORMAT_NAMES)}."
)
@click.option(
    "--open-loop", is_flag=True, help="Corners that load and read registers at each step."
)
@click.option("--trace", is_flag=True, help="Store every signal at every step, and a VCD.")
@click.option(
    "--grade/--no-grade", default=None, help="Score by mutation.  [default: corners only]"
)
@click.option("--min-score", type=float, metavar="PERCENT", help="Exit with 1 below this score.")
@click.option(
    "--like",
    type=PATH,
    metavar="SET",
    help="Take the stimulus, the length and the --as list from this set.",
)
@click.option("--initial", metavar="SIGNAL=FILE", multiple=True, help="A register's first value.")
@click.option("--constant", metavar="SIGNAL=FILE", multiple=True, help="A constant, or a table.")
@json_option
def command(
    model: str,
    output: Path,
    kinds: tuple[str, ...],
    trace: bool,
    grade: bool | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Write a golden set for MODEL: input, output and constant words, with their design."""
    as_ = [kind.strip() for listed in kinds for kind in listed.split(",")]
    options |= {name: pairs(options[name], "SIGNAL=FILE") for name in ("initial", "constant")}
    with progress("export") as report:
        stimulus = take_stimulus_options(options)
        result = export(
            model, output, as_=as_, trace=trace, grade=grade, progress=report, **options, **stimulus
        )
    if as_json:
        print_json(result)
    else:
        _print(result, output)
    exit_on(result.failure)


def _print(result: Exported, output: Path) -> None:
    steps = counted(result.steps, "step")
    click.echo(f"Wrote {output}: {steps} of {result.model} in {len(result.files)} files.")
    if acted := [f"{name} {times:,}" for name, times in result.guards.items() if times]:
        click.echo(f"Guards that acted: {', '.join(acted)}.")
    if result.grade:
        click.echo(f"It kills {result.grade.summary}.")
    click.echo(f"{output / 'README.md'} says what is in it.")
