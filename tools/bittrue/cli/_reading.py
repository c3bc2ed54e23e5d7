"""The options that say how to read users' files."""

from dataclasses import fields
from typing import Any

import click

from bittrue.cli._options import stacked
from bittrue.cli._values import number
from bittrue.readers import ReadOptions

dump_options = stacked(
    click.option("--radix", metavar="hex|dec|bin", help="The radix of words in text files."),
)

input_options = stacked(
    click.option("--raw", is_flag=True, help="The files hold integer words, not values."),
    click.option("--gain", metavar="G", help="Multiply the files' values by G, such as 2^-15."),
    dump_options,
)


def take_read_options(options: dict[str, Any]) -> ReadOptions:
    """Remove the reading options from a command's arguments, and parse them."""
    given = {f.name: options.pop(f.name) for f in fields(ReadOptions) if f.name in options}
    if given.get("gain") is not None:
        given["gain"] = float(number(given["gain"]))
    return ReadOptions(**given)
