"""The command `bittrue export`."""

from pathlib import Path
from typing import Any

import click

from bittrue.cli._options import PATH, json_option, model_and
from bittrue.cli._output import exit_on, print_json, progress
from bittrue.cli._values import pairs
from bittrue.commands.export import Exported, export
from bittrue.handoff.formats import FORMAT_NAMES
from bittrue.notation import counted
from bittrue.study.spec import StimulusSpec


@click.command("export")
@model_and(StimulusSpec)
@click.option(
    "-o",
    "--output",
    type=PATH,
    metavar="DIR",
    required=True,
    help="The folder to write the set to. It must be new, empty, or an earlier set with no "
    "edits, which is then replaced.",
)
@click.option(
    "--as",
    "kinds",
    metavar="LIST",
    multiple=True,
    help="Also write these file formats, test benches or generated models, separated by commas: "
    f"{', '.join(FORMAT_NAMES)}.",
)
@click.option(
    "--open-loop",
    is_flag=True,
    help="With --stimulus corners: give each step its own register values. The device loads them "
    "before the step, and its registers are compared after it.",
)
@click.option(
    "--trace",
    is_flag=True,
    help="Also store every internal signal and register at every step, and write a VCD waveform.",
)
@click.option(
    "--grade/--no-grade",
    default=None,
    help="Measure the mutation score: the share of small faults, planted in the model one at a "
    "time, that the set detects.  [default: only with --stimulus corners]",
)
@click.option(
    "--min-score",
    type=float,
    metavar="PERCENT",
    help="Exit with status 1 if the set detects less than this share of the planted rounding, "
    "overflow and format faults. The set is still written.",
)
@click.option(
    "--like",
    type=PATH,
    metavar="SET",
    help="Use the same stimulus, --steps, --trace and --as as this earlier set. Its design is "
    "not used.",
)
@click.option(
    "--initial",
    metavar="SIGNAL=FILE",
    multiple=True,
    help="Start this register from the values in FILE, instead of its reset value.",
)
@click.option(
    "--constant",
    metavar="SIGNAL=FILE",
    multiple=True,
    help="Replace this constant or table by the values in FILE.",
)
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
    """Write a golden set: a folder of input words, and the exact output words for them.

    MODEL is a name from `bittrue list`, or FILE.py:NAME for your own model. Feed the inputs to your
    hardware or firmware, and compare its outputs with `bittrue check`, or with a test bench from
    --as.

    \b
    bittrue export nlms -w 12 --as testbench-sv -o set
    bittrue export nlms --input x=far.wav --input d=mic.wav -o recorded
    bittrue export nlms --stimulus corners --from-reset -o corners
    """
    as_ = [kind.strip() for listed in kinds for kind in listed.split(",")]
    options |= {name: pairs(options[name], "SIGNAL=FILE") for name in ("initial", "constant")}
    with progress("export") as report:
        result = export(
            model, output, as_=as_, trace=trace, grade=grade, progress=report, **options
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
    click.echo(f"{output / 'README.md'} describes the files.")
