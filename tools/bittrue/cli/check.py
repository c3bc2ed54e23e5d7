"""`bittrue check`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from bittrue.cli._options import PATH, json_option, strict_option
from bittrue.cli._output import exit_on, print_json, progress
from bittrue.cli._reading import dump_options, take_read_options
from bittrue.cli._values import pairs
from bittrue.commands.check import Checked, check
from bittrue.diagnosis.dumps import Compared, Mismatch
from bittrue.notation import counted
from floatref import InputError

_MOST_SHOWN = 12


@click.command("check")
@click.argument("folder", metavar="SET", type=PATH)
@click.argument("dumps", metavar="SIGNAL=FILE...", nargs=-1)
@click.option("--latency", default=0, metavar="N", help="Skip the first N steps of each dump.")
@click.option("--from-step", type=int, metavar="N", help="The dumps are a window from step N.")
@click.option(
    "--save-design",
    type=PATH,
    metavar="FILE",
    help="Write the design that gives the dumps.",
)
@click.option("--model", metavar="FILE.py:MODEL", help="Your own model, if it made the set.")
@dump_options
@strict_option("an output has no dump")
@json_option
def command(
    folder: Path,
    dumps: tuple[str, ...],
    latency: int,
    model: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Compare a device's dumps with a golden SET and, if they differ, search for the cause.

    A SIGNAL is an output, or any internal signal or register that you can dump at every step.
    """
    files, reading = pairs(dumps, "SIGNAL=FILE"), take_read_options(options)
    if len(files) < len(dumps):
        raise InputError("a signal is named twice; give one dump for each")
    with progress("search") as report:
        result = check(
            folder, files, latency=latency, model=model, reading=reading, progress=report, **options
        )
    if as_json:
        print_json(result)
    else:
        click.echo("\n".join(_lines(result, options["from_step"])))
    exit_on(result.failure)
    if not result.match:
        raise SystemExit(1)


def _lines(result: Checked, start: int | None) -> Iterator[str]:
    if not (first := result.first):
        words = sum(compared.words for compared in result.signals.values())
        steps = counted(result.steps, "step") if start is None else f"a window from step {start}"
        yield f"match: {words:,} words of {', '.join(result.signals)} in {steps}"
        if result.unchecked:
            yield f"not checked: {', '.join(result.unchecked)}"
        return
    yield f"MISMATCH at step {first.step} in {first.element}: {_fault(first)} ({first.where})"
    for name, compared in result.signals.items():
        yield f"  {name}: {_summary(compared)}"
    if result.at_fault:
        listed = ", ".join(f"`{name}` from step {step}" for name, step in result.at_fault.items())
        yield f"Wrong by itself, or through a signal that was not dumped: {listed}."
    yield from (diagnosis.text for diagnosis in result.diagnoses[:_MOST_SHOWN])
    if (more := len(result.diagnoses) - _MOST_SHOWN) > 0:
        yield f"and {more} more, which --json lists"
    if len(result.diagnoses) > 1:
        yield "These dumps cannot tell those apart; dumps of the signals that they name may."
    elif result.tried and not result.diagnoses:
        yield f"No cause found: none of {result.tried:,} changes to the model gives these dumps."
        if (lead := result.lead) and lead.text:
            yield f"A lead, not a cause: they match up to step {lead.step} if {lead.text}."
        which = f"`{lead.dump_next}` next" if lead and lead.dump_next else "internal signals too"
        if lead and lead.within:
            yield f"The signals before `{lead.within}` are right, so look at it and at its inputs."
        else:
            yield f"Dump {which}, to find the first signal that is wrong."


def _fault(first: Mismatch) -> str:
    if first.problem == "wrong":
        return f"expected {first.expected}, got {first.got}, off by {first.error_lsbs:+,} LSB"
    if first.problem == "extra":
        return "the set has ended, but the dump goes on"
    found = {
        "unknown": "got an unknown word",
        "oversized": "got a number that does not fit the word",
        "missing": "but the dump has ended",
    }
    return f"expected {first.expected}, {found[first.problem]}"


def _summary(compared: Compared) -> str:
    if not compared.first:
        return f"all {compared.words:,} words match"
    kinds = ("wrong", "unknown", "missing", "extra")
    counts = ", ".join(f"{n:,} {kind}" for kind in kinds if (n := getattr(compared, kind)))
    largest = compared.largest_error_lsbs
    size = f", by up to {largest:,} LSB" if largest else ""
    return f"{compared.words:,} words, {counts}, from step {compared.first.step}{size}"
