"""The options that say how to read users' files."""

from dataclasses import fields
from typing import Any

import click

from bittrue.cli._options import stacked
from bittrue.cli._values import number
from bittrue.readers import ReadOptions
from floatref import InputError

dump_options = stacked(
    click.option(
        "--radix",
        metavar="hex|dec|bin|oct",
        help="The radix of the integer words in text files. By default it is found from each file.",
    ),
    click.option(
        "--delimiter",
        metavar="NAME",
        help="The character between a table's columns: comma, semicolon, tab, space or bar.",
    ),
    click.option(
        "--skip-lines",
        default=0,
        metavar="N",
        help="Ignore the first N lines of every text file, such as a title.",
    ),
    click.option(
        "--encoding",
        metavar="NAME",
        help="The encoding of text files, such as cp1252. It matters only to column names.",
    ),
    click.option(
        "--dtype",
        metavar="TYPE",
        help="The sample type of binary files that have no header, such as ci16_le (complex, "
        "16-bit integers, little-endian) or rf32_le (real, 32-bit floats).",
    ),
    click.option(
        "--clock",
        metavar="NAME",
        help="Take a sample at each rising edge of this signal of a waveform or table, or use no "
        "clock (none). For a waveform without a clock, give its sample period, such as 10ns.",
    ),
    click.option(
        "--valid",
        metavar="NAME",
        help="Take only the cycles in which this signal is 1, or every cycle (none). By default "
        "it is found by its name, such as y_valid.",
    ),
    click.option(
        "--ready",
        metavar="NAME",
        help="Take only the cycles in which this signal is 1 as well as the valid signal, or use "
        "no ready signal (none). By default it is found by its name.",
    ),
    click.option(
        "--lanes",
        type=int,
        metavar="BITS",
        help="Split each number in the files into several words of BITS bits, the lowest first.",
    ),
)

input_options = stacked(
    click.option(
        "--raw",
        is_flag=True,
        help="Read the input files as the ports' integer words, not as values to quantise.",
    ),
    click.option(
        "--gain",
        metavar="G",
        help="Multiply the values in every input file by G, such as 2**-15, before quantising.",
    ),
    click.option(
        "--interleaved",
        is_flag=True,
        help="Read a file of real values for a complex port as I, Q, I, Q and so on.",
    ),
    click.option(
        "--decimal",
        metavar="point|comma",
        help="The decimal mark in text files. By default it is found from each file.",
    ),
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
