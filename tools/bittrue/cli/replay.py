"""The command `bittrue replay`."""

from typing import Any

import click

from bittrue.cli._options import with_options
from bittrue.cli._output import print_json, progress
from bittrue.commands.replay import Replayed, ReplaySpec, replay
from bittrue.notation import counted


@click.command("replay")
@click.argument("sets", nargs=-1, required=True)
@with_options(ReplaySpec)
def command(sets: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Confirm that golden sets are intact, and that the model still gives their words.

    SETS are folders that `bittrue export` wrote. The model runs again on each set's stored inputs.
    The exit status is 1 if a computed word differs from the stored one, or if a file's checksum has
    changed.
    """
    results = []
    for folder in sets:
        with progress(f"replay {folder}") as report:
            results.append(replay(folder, progress=report, **options))
        if not as_json:
            click.echo(_verdict(results[-1]))
    if as_json:
        print_json(results)
    if not all(result.match for result in results):
        raise SystemExit(1)


def _verdict(result: Replayed) -> str:
    if result.match:
        return f"{result.folder}: match, {result.words:,} words in {counted(result.steps, 'step')}"
    lines = [f"{result.folder}: MISMATCH"]
    lines += [f"  {each}" for each in (result.first, result.other_design) if each]
    return "\n".join(lines + [f"  {name} has changed since the export" for name in result.altered])
