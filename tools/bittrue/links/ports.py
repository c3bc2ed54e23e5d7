"""Fits the inputs that a link draws to the ports of one filter."""

from collections.abc import Mapping

import numpy as np

from floatref import Params
from floatref.internals import Array, FilterParams

#: The periods share no factor, so mu changes both while the filter adapts and while it is frozen.
_PAUSE_PERIOD, _LONGEST_PAUSE, _GEAR_PERIOD = 31, 8, 23
_GEARS = np.array([1, 1 / 2, 1 / 4])


def port_inputs(inputs: Mapping[str, Array], params: Params, axis: int = 0) -> Mapping[str, Array]:
    """A trial's inputs, without `d` if the filter lacks that port, and with its control inputs.

    The filter is frozen for the last 1 to 8 of every 31 steps, and `mu` goes through 1, 1/2 and 1/4
    of the parameter for 23 steps each. A control input that the link gives is used as it is.
    The steps are along `axis`.
    """
    if not isinstance(params, FilterParams) or (params.d_port and not params.control):
        return inputs
    found = {name: values for name, values in inputs.items() if name != "d" or params.d_port}
    if params.control and "x" in found:
        rows = np.shape(found["x"])[:axis]
        n = np.arange(np.size(found["x"]) // (params.stride * int(np.prod(rows))))
        pause = 1 + n // _PAUSE_PERIOD % _LONGEST_PAUSE
        control = {"adapt": 1.0 * (n % _PAUSE_PERIOD < _PAUSE_PERIOD - pause)}
        if hasattr(params, "mu"):
            control["mu"] = params.mu * _GEARS[n // _GEAR_PERIOD % len(_GEARS)]
        for name, values in control.items():
            found.setdefault(name, np.tile(values, (*rows, 1)))
    return found
