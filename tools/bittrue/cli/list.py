"""The command `bittrue list`."""

import click

from bittrue.cli._options import with_options
from bittrue.cli._output import print_json, print_table
from bittrue.commands.describe import list_models


@click.command("list")
@with_options()
def command(as_json: bool) -> None:
    """List the models that the other commands take as MODEL.

    Each row gives a model's input and output ports, whether it has a simulated link on which BER
    can be measured, and its presets: ready-made designs for --preset.
    """
    models = list_models()
    if as_json:
        print_json(models)
        return
    rows = (
        [
            model.name,
            model.summary,
            f"{', '.join(model.inputs)} -> {', '.join(model.outputs)}",
            "yes" if model.has_ber else "no",
            ", ".join(model.presets),
        ]
        for model in models
    )
    print_table(["Model", "Description", "Ports", "BER", "Presets"], rows)
