"""Reading a small matrix, such as impulse responses or spreading codes, with one in each row."""

import logging
import re
from functools import cache

import numpy as np

from bittrue.notation import counted
from bittrue.readers._options import ReadOptions
from bittrue.readers._python_arrays import input_name, is_file
from bittrue.readers._source import FileOrArray, Source, reporting
from fixedpoint.arith import Cast
from fixedpoint.internals import Wire
from floatref import InputError
from floatref.internals import Array

_ANY = "Q32.32"  # the readers ask for a signal, but these numbers are never quantised


def read_rows(given: FileOrArray, name: str, complex: bool) -> Array:
    """The numbers of `FILE`, `FILE:NAME` or an array, as [row, column]. A vector is one row.

    Two real columns are two numbers, unless the file or the choice says that they are I and Q.
    """
    from bittrue.readers._kinds import read_numbers  # slow to load

    wire = Wire(name, "constant", _ANY, complex=complex, cast=Cast.parse(_ANY))
    try:
        with reporting(given):
            source = Source.parse(given, wire, ReadOptions(), dump=False)
            numbers = read_numbers(source)
    except InputError as error:  # the options for reading files apply to ports alone
        raise InputError(re.sub(r";[^;]*--skip-lines[^;]*", "", str(error))) from None
    source.report_remarks()
    if numbers.words:
        raise source.error(f"it holds integer words; give {name} as plain numbers")
    values = np.array(numbers.array, np.complex128 if np.iscomplexobj(numbers.array) else float)
    if not values.size or not np.isfinite(values).all():
        raise source.error(f"{name} needs numbers, and all must be finite")
    if numbers.paired:
        values = values.reshape(-1, 2).view(np.complex128).reshape(*values.shape[:-1], -1)
    if values.size == max(values.shape, default=1):
        values = values.reshape(1, -1)
    if values.ndim > 2:
        raise source.error(f"its shape is {values.shape}, but {name} takes rows of numbers")
    if is_file(given):
        size = f"{counted(len(values), 'row')} of {values.shape[1]:,}"
        summary = f"read {name}: {input_name(name, given)}: {size}"
        if complex and len(values) > 1 and values.shape[1] == 2 and not np.iscomplexobj(values):
            summary += " real numbers; if the columns are I and Q, add :1,2 to the file's name"
        else:
            summary += " complex numbers" if np.iscomplexobj(values) else " real numbers"
        _say_once(summary)
    return values


@cache
def _say_once(text: str) -> None:
    """A command may resolve its parameters, and so read their files, many times."""
    logging.getLogger("bittrue").info("%s", text)
