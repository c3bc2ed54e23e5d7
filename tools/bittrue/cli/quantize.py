"""`bittrue quantize`."""

import click

from bittrue.cli._options import with_options
from bittrue.cli._output import print_json, print_table
from bittrue.commands.describe import quantize
from fixedpoint import Cast


# Unknown options pass as values, so that -0.5 needs no `--` in front.
@click.command("quantize", context_settings={"ignore_unknown_options": True})
@click.argument("spec")
@click.argument("values", nargs=-1, required=True)
@with_options()
def command(spec: str, values: tuple[str, ...], as_json: bool) -> None:
    """Quantise VALUES, and show each one's word and error.

    SPEC is FORMAT[:ROUNDING[:OVERFLOW]], such as Q1.15 or Q1.15:floor:wrap. By default the
    rounding is half-even, and an overflow saturates. Values such as 0.1, -3e-2, 1/3 and 2**-15 are
    read exactly, not through a float.
    """
    results = quantize(spec, values)
    if as_json:
        print_json(results)
        return
    cast = Cast.parse(spec)
    click.echo(f"{cast.format.describe()}, {cast.rounding}, {cast.overflow}\n")
    rows = (
        [given, q.raw, q.hex, q.decimal, f"{q.error_lsb:+.3g}", "yes" if q.overflow else "no"]
        for given, q in zip(values, results, strict=True)
    )
    header = ["Given", "Word", "Hex", "Value", "Error (LSB)", "Overflow"]
    print_table(header, rows, right=["Word", "Error (LSB)"])
