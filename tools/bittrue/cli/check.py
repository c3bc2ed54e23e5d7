"""The command `bittrue check`."""

from collections.abc import Iterator
from typing import Any

import click

from bittrue.cli._options import with_options
from bittrue.cli._output import exit_on, print_json, progress
from bittrue.cli._values import pairs
from bittrue.commands.check import Checked, CheckSpec, check
from bittrue.diagnosis.dumps import Compared, Mismatch
from bittrue.notation import counted
from floatref import InputError

_MAX_CAUSES_SHOWN = 12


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
    """
    files = pairs(dumps, "SIGNAL=FILE")
    if len(files) < len(dumps):
        raise InputError("a signal is named twice; give one dump for each")
    with progress("search") as report:
        result = check(folder, files, progress=report, **options)
    if as_json:
        print_json(result)
    else:
        click.echo("\n".join(_verdict_lines(result, options.get("from_step"))))
    exit_on(result.failure)
    if not result.match:
        raise SystemExit(1)


def _verdict_lines(result: Checked, start: int | None) -> Iterator[str]:
    if not (first := result.first):
        words = sum(compared.words for compared in result.signals.values())
        steps = counted(result.steps, "step") if start is None else f"a window from step {start}"
        yield f"match: {words:,} words of {', '.join(result.signals)} in {steps}"
        if result.unchecked:
            yield f"not checked: {', '.join(result.unchecked)}"
        return
    yield (
        f"MISMATCH at step {first.step} in {first.element}: {_mismatch_text(first)} ({first.where})"
    )
    for name, compared in result.signals.items():
        yield f"  {name}: {_summary(compared)}"
    if result.at_fault:
        listed = ", ".join(f"`{name}` from step {step}" for name, step in result.at_fault.items())
        yield f"Wrong by itself, or through a signal that was not dumped: {listed}."
    yield from (diagnosis.text for diagnosis in result.diagnoses[:_MAX_CAUSES_SHOWN])
    if (more := len(result.diagnoses) - _MAX_CAUSES_SHOWN) > 0:
        yield f"and {more} more causes, which --json lists"
    if len(result.diagnoses) > 1:
        yield (
            "Each of these causes gives the same dumps. To choose one, also dump the signals "
            "that they name."
        )
    elif result.tried and not result.diagnoses:
        yield f"No cause found: none of {result.tried:,} changes to the model gives these dumps."
        if (lead := result.lead) and lead.text:
            yield f"A lead, not a cause: they match up to step {lead.step} if {lead.text}."
        which = f"`{lead.dump_next}` next" if lead and lead.dump_next else "internal signals too"
        if lead and lead.within:
            yield f"The signals before `{lead.within}` are right, so look at it and at its inputs."
        else:
            yield f"Dump {which}, to find the first signal that is wrong."


def _mismatch_text(first: Mismatch) -> str:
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
