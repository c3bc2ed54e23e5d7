"""The command `bittrue check`."""

from collections.abc import Iterator
from typing import Any

import click

from bittrue.cli._options import with_options
from bittrue.cli._output import exit_on, print_json, progress
from bittrue.cli._values import pairs
from bittrue.commands.check import Checked, CheckSpec, Interrupted, check
from bittrue.diagnosis.dumps import Compared
from bittrue.diagnosis.wording import cause_lines, mismatch_line
from bittrue.notation import counted
from floatref import InputError


@click.command("check")
@click.argument("folder", metavar="SET")
@click.argument("dumps", metavar="SIGNAL=FILE...", nargs=-1)
@with_options(CheckSpec)
def command(folder: str, dumps: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Compare the words that your device computed with a golden set, and explain a difference.

    SET is a folder that `bittrue export` wrote. Each FILE is a dump: the words of one SIGNAL that
    your hardware, simulator or firmware gave for the set's inputs. SIGNAL is an output, an internal
    signal or a register. If a word differs, the command names the first one, searches for a fault
    in the model that gives the same dumps, and exits with status 1.

    \b
    bittrue check set y=y.dump.hex e=e.dump.hex
    bittrue check set y=ila.csv:probe0 --latency 3
    bittrue check set y=y.txt e=e.txt --latency y=3 --latency e=4 --allow-extra
    """
    files = pairs(dumps, "SIGNAL=FILE")
    if len(files) < len(dumps):
        raise InputError("a signal is named twice; give one dump for each")

    def show(result: Checked, ended: bool) -> None:
        if as_json:
            print_json(result)
        else:
            click.echo("\n".join(_verdict_lines(result, options.get("from_step"), ended)))

    try:
        with progress("search") as report:
            result = check(folder, files, progress=report, **options)
    except Interrupted as interrupted:
        show(interrupted.result, ended=False)
        raise
    show(result, ended=True)
    exit_on(result.failure)
    if not result.match:
        raise SystemExit(1)


def _verdict_lines(result: Checked, start: int | None, ended: bool) -> Iterator[str]:
    if not (first := result.first):
        words = sum(compared.words for compared in result.signals.values())
        steps = counted(result.steps, "step") if start is None else f"a window from step {start}"
        yield f"match: {words:,} words of {', '.join(result.signals)} in {steps}"
        if result.unchecked:
            yield f"not checked: {', '.join(result.unchecked)}"
        return
    yield mismatch_line(first)
    for name, compared in result.signals.items():
        yield f"  {name}: {_summary(compared)}"
    if result.at_fault:
        listed = ", ".join(f"`{name}` from step {step}" for name, step in result.at_fault.items())
        yield f"Wrong by itself, or through a signal that was not dumped: {listed}."
    yield from cause_lines(result.diagnoses)
    if result.settle_with:
        if len(result.diagnoses) > 1:
            yield "Each of these causes gives the same dumps, so none is confirmed."
        else:
            yield "The fault acts too seldom in these dumps to rule out chance."
        yield f"To settle it, let bittrue run the device: {result.settle_with}"
    if not ended:
        yield f"The search was interrupted after {result.tried:,} changes to the model."
    if result.tried and not result.diagnoses:
        if ended:
            changes = f"{result.tried:,} changes to the model"
            yield f"No cause found: none of {changes} gives these dumps."
        if (lead := result.lead) and lead.text:
            yield f"A lead, not a cause: they match up to step {lead.step} if {lead.text}."
        which = f"`{lead.dump_next}` next" if lead and lead.dump_next else "internal signals too"
        if lead and lead.within:
            yield f"The signals before `{lead.within}` are right, so look at it and at its inputs."
        else:
            yield f"Dump {which}, to find the first signal that is wrong."


def _summary(compared: Compared) -> str:
    if not compared.first:
        return f"all {compared.words:,} words match"
    kinds = ("wrong", "unknown", "missing", "extra")
    counts = ", ".join(f"{n:,} {kind}" for kind in kinds if (n := getattr(compared, kind)))
    largest = compared.largest_error_lsbs
    size = f", by up to {largest:,} LSB" if largest else ""
    return f"{compared.words:,} words, {counts}, from step {compared.first.step}{size}"
