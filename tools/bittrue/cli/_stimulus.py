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
        help="Where the inputs come from; SET reuses that set's inputs.",
    ),
    click.option("--steps", type=int, metavar="N", help="How many steps; a receiver's are frames."),
    click.option(
        "--input",
        "inputs",
        metavar="PORT=FILE",
        multiple=True,
        help="Your own samples, one file for each port.",
    ),
    input_options,
)
skip_option = click.option(
    "--skip", default=0, metavar="N", help="Leave the first N steps out of the measures."
)
stimulus_options = stacked(
    design_options,
    word_length_option,
    *source_options,
    click.option("--seed", type=int, metavar="S", help="The seed of the stimulus.  [default: 0]"),
    click.option("--ebn0", "ebn0_db", type=float, metavar="DB", help="The link's Eb/N0."),
    click.option("--effort", type=float, metavar="E", help="Search E times as long for corners."),
    click.option("--from-reset", is_flag=True, help="Corners for a device that loads no state."),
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
