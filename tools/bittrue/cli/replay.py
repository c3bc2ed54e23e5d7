"""`bittrue replay`."""

from pathlib import Path

import click

from bittrue.cli._options import PATH, json_option
from bittrue.cli._output import print_json, progress
from bittrue.commands.replay import Replayed, replay
from bittrue.notation import counted


@click.command("replay")
@click.argument("sets", nargs=-1, required=True, type=PATH)
@click.option("--model", metavar="FILE.py:MODEL", help="Your own model, if it made the sets.")
@click.option("--design", type=PATH, help="Also fail if this design gives other words.")
@json_option
def command(sets: tuple[Path, ...], model: str | None, design: Path | None, as_json: bool) -> None:
    """Recompute golden SETS from their stored inputs, and compare every word and checksum."""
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
