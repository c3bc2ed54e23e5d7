"""The command `bittrue replay`."""

from pathlib import Path

import click

from bittrue.cli._options import PATH, json_option
from bittrue.cli._output import print_json, progress
from bittrue.commands.replay import Replayed, replay
from bittrue.notation import counted


@click.command("replay")
@click.argument("sets", nargs=-1, required=True, type=PATH)
@click.option(
    "--model",
    metavar="FILE.py:MODEL",
    help="The model in your own Python file, if the sets were exported from it.",
)
@click.option(
    "--design",
    type=PATH,
    metavar="FILE",
    help="Also run this design file on each set's inputs, and fail if its words differ from the "
    "set's.",
)
@json_option
def command(sets: tuple[Path, ...], model: str | None, design: Path | None, as_json: bool) -> None:
    """Confirm that golden sets are intact, and that the model still gives their words.

    SETS are folders that `bittrue export` wrote. The model runs again on each set's stored inputs.
    The exit status is 1 if a computed word differs from the stored one, or if a file's checksum has
    changed.
    """
    results = []
    for folder in sets:
        with progress(f"replay {folder.name}") as report:
            results.append(replay(folder, model=model, design=design, progress=report))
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
