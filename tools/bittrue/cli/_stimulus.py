"""The options that choose the inputs of `export` and `compare`."""

from typing import Any

import click

from bittrue.cli._options import design_options, stacked, take_design_options, word_length_option
from bittrue.cli._reading import input_options, take_read_options
from bittrue.cli._values import pairs
from bittrue.commands.stimulus import StimulusOptions

source_options = (
    click.option(
        "--stimulus",
        metavar="link|identify|corners|SET",
        help="Where the input samples come from. link: the model's simulated transmitter and "
        "channel. identify: a system identification task. corners: a search for inputs that "
        "cause overflows and rounding ties. SET: the inputs stored in that golden set.",
    ),
    click.option(
        "--steps",
        type=int,
        metavar="N",
        help="The number of steps to run. A step is one update of a kernel, or one frame of a "
        "whole receiver.",
    ),
    click.option(
        "--input",
        "inputs",
        metavar="PORT=FILE",
        multiple=True,
        help="Read the samples of this input port from your file, instead of a --stimulus. Give "
        "it once for each port.",
    ),
    input_options,
)
skip_option = click.option(
    "--skip",
    default=0,
    metavar="N",
    help="Run the first N steps but do not measure them, for example while a filter converges.",
)
stimulus_options = stacked(
    design_options,
    word_length_option,
    *source_options,
    click.option(
        "--seed",
        type=int,
        metavar="S",
        help="The seed for the random numbers of the stimulus.  [default: 0]",
    ),
    click.option(
        "--ebn0",
        "ebn0_db",
        type=float,
        metavar="DB",
        help="The Eb/N0 of the simulated link, in dB.",
    ),
    click.option(
        "--effort",
        type=float,
        metavar="E",
        help="With --stimulus corners: search E times as long as usual.  [default: 1]",
    ),
    click.option(
        "--from-reset",
        is_flag=True,
        help="With --stimulus corners: start from the reset state, for a device whose registers "
        "cannot be loaded.",
    ),
)


def take_stimulus_options(options: dict[str, Any]) -> StimulusOptions:
    """Remove the design and stimulus options from a command's arguments, and parse them."""
    return {
        **take_design_options(options),
        "stimulus": options.pop("stimulus"),
        "steps": options.pop("steps"),
        "seed": options.pop("seed"),
        "ebn0_db": options.pop("ebn0_db"),
        "effort": options.pop("effort"),
        "from_reset": options.pop("from_reset"),
        "inputs": pairs(options.pop("inputs"), "PORT=FILE"),
        "reading": take_read_options(options),
    }
