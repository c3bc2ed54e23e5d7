"""Printing results to stdout, and progress to stderr."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import click

from bittrue.files import json_bytes


def print_json(result: object) -> None:
    """Print dataclasses, mappings and lists as JSON. NaN and infinity become null."""
    click.echo(json_bytes(result), nl=False)


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], right: Iterable[str] = ()
) -> None:
    """Print a table, with the columns named in `right` aligned right. Nothing is cut off."""
    from rich import box  # slow to load
    from rich.console import Console
    from rich.table import Table

    table, numeric = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False), set(right)
    for title in header:
        table.add_column(title, justify="right" if title in numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(str, row))
    width = None if sys.stdout.isatty() else 1000
    console = Console(markup=False, highlight=False, emoji=False, width=width)
    with console.capture() as captured:
        console.print(table)
    click.echo("\n".join(line.rstrip() for line in captured.get().splitlines()))


@contextmanager
def progress(title: str) -> Iterator[Callable[[int, int], None]]:
    """Gives `report(done, total)`, which draws a bar on a terminal and prints lines to a log."""
    if not sys.stderr.isatty():
        yield _LoggedProgress(title)
        return
    from rich.console import Console  # slow to load
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


class _LoggedProgress:
    """Prints the share done, and the time left, at most once in `_SECONDS`."""

    _SECONDS = 5.0

    def __init__(self, title: str) -> None:
        self._title, self._last, self._share = title, time.monotonic(), 0.0

    def __call__(self, done: int, total: int) -> None:
        elapsed, share = time.monotonic() - self._last, done / max(total, 1)
        if elapsed >= self._SECONDS:
            text = f"{self._title}: {share:.0%}"
            if self._share + 0.01 <= share < 1:  # a smaller advance gives a wild estimate
                left = elapsed * (1 - share) / (share - self._share)
                text += f", about {f'{left:.0f} s' if left < 100 else f'{left / 60:.0f} min'} left"
            self._last, self._share = time.monotonic(), share
            click.echo(text, err=True)


def exit_on(failure: str | None) -> None:
    """Print a result's `failure`, if it has one, and exit with status 1."""
    if failure:
        click.echo(f"FAILED: {failure}", err=True)
        raise SystemExit(1)
