"""The options that say how to read users' files."""

from dataclasses import fields
from typing import Any

import click

from bittrue.cli._options import stacked
from bittrue.cli._values import number
from bittrue.readers import ReadOptions
from floatref import InputError

dump_options = stacked(
    click.option("--radix", metavar="hex|dec|bin|oct", help="The radix of words in text files."),
    click.option("--delimiter", metavar="NAME", help="comma, semicolon, tab, space or bar."),
    click.option("--skip-lines", default=0, metavar="N", help="Ignore the first N lines of text."),
    click.option("--encoding", metavar="NAME", help="The encoding of text, such as cp1252."),
    click.option("--dtype", metavar="TYPE", help="The type of bare samples, such as ci16_le."),
    click.option("--clock", metavar="NAME", help="The clock of a waveform or a table, or none."),
    click.option("--valid", metavar="NAME", help="The strobe that marks a sample, or none."),
    click.option("--ready", metavar="NAME", help="What must be 1 beside the strobe, or none."),
    click.option("--lanes", type=int, metavar="BITS", help="Each number has a word in each lane."),
)

input_options = stacked(
    click.option("--raw", is_flag=True, help="The files hold integer words, not values."),
    click.option("--gain", metavar="G", help="Multiply the files' values by G, such as 2**-15."),
    click.option("--interleaved", is_flag=True, help="Real values alternate between I and Q."),
    click.option("--decimal", metavar="point|comma", help="The decimal mark in text files."),
    dump_options,
)


def take_read_options(options: dict[str, Any]) -> ReadOptions:
    """Remove the reading options from a command's arguments, and parse them."""
    given = {f.name: options.pop(f.name) for f in fields(ReadOptions) if f.name in options}
    if given.get("gain") is not None:
        try:
            given["gain"] = float(number(given["gain"]))
        except InputError as error:
            raise InputError(f"--gain: {error}") from None
    return ReadOptions(**given)
