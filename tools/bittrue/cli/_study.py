"""The output that `sweep`, `optimize` and `compare` share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from bittrue.cli._interrupts import INTERRUPTED
from bittrue.cli._output import print_table, progress
from bittrue.progress import Progress
from bittrue.report.page import Table
from bittrue.study.run.store import STORE_NAME


@contextmanager
def running(title: str, output: Path | None) -> Iterator[Progress]:
    """Shows a study's progress, and says on Ctrl-C whether the study can be resumed."""
    try:
        with progress(title) as report:
            yield report
    except KeyboardInterrupt:
        if not (output and (output / STORE_NAME).exists()):
            raise
        click.echo("interrupted; the same command carries on from here", err=True)
        raise SystemExit(INTERRUPTED) from None


def print_parts(parts: Iterable[Table | str]) -> None:
    """Print lines of text, and tables with an empty line after each."""
    for part in parts:
        if isinstance(part, Table):
            print_table(part.header, part.rows, part.right)
        click.echo("" if isinstance(part, Table) else part)
