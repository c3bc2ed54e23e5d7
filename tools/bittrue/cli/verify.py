"""The command `bittrue verify`."""

from collections.abc import Iterator
from typing import Any

import click

from bittrue.cli._options import with_options
from bittrue.cli._output import exit_on, print_json, progress
from bittrue.commands.check import Interrupted
from bittrue.commands.verify import Verified, VerifySpec, verify
from bittrue.diagnosis.wording import cause_lines, mismatch_line, table_lines
from bittrue.notation import counted
from bittrue.verification.covered import Covered
from floatref.internals import shorten

_MAX_SURVIVORS_SHOWN = 8


@click.command("verify")
@click.argument("model")
@with_options(VerifySpec)
def command(model: str, as_json: bool, **options: Any) -> None:
    """Run your device on inputs that are made to expose it, and compare it with the model.

    The device is a simulator, a program or a board that one shell command runs. It gets a signal,
    random words and corners, each from a reset. If a word differs, the command shrinks the input to
    a few steps, searches for the cause, tests that cause on the device, and exits with status 1.

    \b
    bittrue verify nlms --design set/design.toml --device "./bench {set} {dump}"
    bittrue verify nlms -w 12 --device "vvp bench +set={set} +dump={dump}" -o bug
    """

    def show(result: Verified) -> None:
        if as_json:
            print_json(result)
        else:
            click.echo("\n".join(_pass_lines(result) if result.match else _failure_lines(result)))

    try:
        with progress("search") as report:
            result = verify(model, progress=report, **options)
    except Interrupted as interrupted:
        show(interrupted.result)
        raise
    show(result)
    exit_on(result.failure)
    if not result.match:
        raise SystemExit(1)


def _within(result: Verified) -> str:
    limits = [f"|{name}| is at most {limit:g}" for name, limit in result.limit.items()]
    return f", as long as {' and '.join(limits)}" if limits else ""


def _pass_lines(result: Verified) -> Iterator[str]:
    runs, steps = counted(result.runs, "run"), counted(result.steps, "step")
    yield f"PASS: every word is equal in {runs}, with {steps} in all{_within(result)}"
    if result.covered:
        yield from _coverage_lines(result.covered)


def _coverage_lines(covered: Covered) -> Iterator[str]:
    for kind in ("ties", "overflows", "guards"):
        reached = getattr(covered, kind)
        missed = (
            f"; never seen: {shorten(', '.join(reached.missed), 200)}" if reached.missed else ""
        )
        if reached.possible:
            yield f"  {kind}: {reached.seen} of {reached.possible}{missed}"
    if not covered.grade:
        return
    yield f"  mutation score: {covered.grade.summary}"
    statements = covered.grade.statements
    left = covered.grade.survivors + (statements.survivors if statements else [])
    if left:
        yield "A device with one of these differences would pass too:"
    for mutant in left[:_MAX_SURVIVORS_SHOWN]:
        yield (
            f"  {mutant.to}" if mutant.kind == "statement" else f"  `{mutant.signal}`: {mutant.to}"
        )
    if len(left) > _MAX_SURVIVORS_SHOWN:
        yield f"  and {len(left) - _MAX_SURVIVORS_SHOWN} more, which --json lists"


def _failure_lines(result: Verified) -> Iterator[str]:
    assert result.first
    yield mismatch_line(result.first)
    kept = f"; it is the set {result.folder}" if result.folder else "; -o DIR keeps it as a set"
    yield f"The smallest failing input that was found has {counted(result.steps, 'step')}{kept}."
    yield from table_lines(result.inputs, result.expected, result.got)
    yield from cause_lines(result.diagnoses)
    fresh = counted(result.predictions, "fresh input")
    if result.design_file:
        yield f"The device passes as the design {result.design_file}{_within(result)}."
    elif any(diagnosis.confirmed for diagnosis in result.diagnoses):
        yield (
            f"The cause gives every word of all {counted(result.runs, 'run')}, and predicted how "
            f"the device fails on {fresh}."
        )
    elif result.diagnoses:
        yield (
            f"The tests of this cause are incomplete: it predicted a failure on {fresh}. A larger "
            "--effort or --max-runs may settle it."
        )
    elif not result.failure:
        yield "No cause found that gives every run."
        if result.lead and result.lead.text:
            yield f"A lead, not a cause: the first mismatch comes later if {result.lead.text}."
        yield "Dump internal signals on that input, and give them to `bittrue check`."
