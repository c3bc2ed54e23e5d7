"""Options and output that `sweep` and `optimize` share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from bittrue.cli._options import json_option, stacked, take_design_options
from bittrue.cli._output import progress
from bittrue.cli._reading import take_read_options
from bittrue.cli._stimulus import skip_option, source_options
from bittrue.cli._values import number, pairs, value_list
from bittrue.commands.accuracy import StudyOptions
from bittrue.study.trials.store import STORE_NAME
from floatref import InputError

_INTERRUPTED = 130


class _Parsed(click.ParamType):  # type: ignore[type-arg]  # generic only in newer click
    """An option that one of our parsers reads. Its errors name the option."""

    def __init__(self, parse: Callable[[str], Any], name: str) -> None:
        self._parse, self.name = parse, name

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """Parse the text of the option."""
        try:
            return self._parse(value) if isinstance(value, str) else value
        except InputError as error:
            raise InputError(f"{param.opts[-1] if param else self.name}: {error}") from None


NUMBER, LIST = _Parsed(number, "N"), _Parsed(value_list, "LIST")

accuracy_options = stacked(
    click.option("--min-sqnr-db", type=NUMBER, help="Budget the SQNR of an output, not the BER."),
    click.option(
        "--max-excess-db", type=NUMBER, help="Or the rise of the power of a filter's error."
    ),
    click.option(
        "--on", metavar="SIGNAL", help="The output that is judged.  [default: the first, or e]"
    ),
    skip_option,
    *source_options,
)


def take_study_options(options: dict[str, Any]) -> StudyOptions:
    """Remove the options of the design, the budget and the stimulus, and parse them."""
    return {
        **take_design_options(options),
        "min_sqnr_db": options.pop("min_sqnr_db"),
        "max_excess_db": options.pop("max_excess_db"),
        "on": options.pop("on"),
        "skip": options.pop("skip"),
        "stimulus": options.pop("stimulus"),
        "steps": options.pop("steps"),
        "inputs": pairs(options.pop("inputs"), "PORT=FILE"),
        "reading": take_read_options(options),
    }


run_options = stacked(
    click.option("--seed", type=int, metavar="S", help="Chooses the trials."),
    click.option(
        "-j", "--jobs", type=int, metavar="N", help="Local workers.  [default: all cores]"
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler instead."),
    click.option(
        "-o",
        "--output",
        type=click.Path(path_type=Path),
        metavar="DIR",
        help="Write the report here. The same command resumes.",
    ),
    json_option,
)


@contextmanager
def running(title: str, output: Path | None) -> Iterator[Callable[[int, int], None]]:
    """Shows progress, and says on Ctrl-C whether the study can be resumed."""
    try:
        with progress(title) as report:
            yield report
    except KeyboardInterrupt:
        saved = (
            "; the same command carries on from here"
            if output and (output / STORE_NAME).exists()
            else ""
        )
        click.echo(f"interrupted{saved}", err=True)
        raise SystemExit(_INTERRUPTED) from None
