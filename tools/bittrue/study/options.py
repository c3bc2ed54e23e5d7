"""The checks on the options of a study."""

import math
import operator
from contextlib import suppress
from typing import SupportsFloat, SupportsIndex, Unpack

from bittrue.models.model import Model
from bittrue.models.setup import DesignOptions, Setup, configure
from floatref import InputError
from floatref.internals import shorten

MAX_BITS = 10**15


def studied(model: Model, **options: Unpack[DesignOptions]) -> Setup:
    """The setup of a model that has a BER, with its design resolved."""
    if not model.has_ber:
        raise InputError(f"{model.name} has no BER; give a budget such as --min-sqnr-db 50")
    setup = configure(model, "link", **options)
    if not float_only(setup):
        _ = setup.design.signals  # one that cannot be built fails here, not in a worker
    return setup


def float_only(setup: Setup) -> bool:
    """Whether the parameters choose a variant of the model that has no bit-true form."""
    return getattr(setup.design.params, "float_only", False)


def whole(name: str, value: object, low: int, high: int) -> int:
    """An option that must be a whole number in a range. 1e6 is one."""
    number = int(value) if isinstance(value, float) and value % 1 == 0 else value
    with suppress(TypeError):  # an array has the method, but may not be one number
        if isinstance(number, SupportsIndex) and low <= operator.index(number) <= high:
            return operator.index(number)
    raise InputError(f"{name} must be a whole number from {low} to {high:,}, not {shorten(value)}")


def within(name: str, value: object, low: float, high: float, closed: bool = False) -> float:
    """An option that must be a number between two limits."""
    try:
        number = (
            float(value)
            if isinstance(value, SupportsFloat) and type(value) is not bool
            else math.nan
        )
    except (TypeError, OverflowError):
        number = math.nan
    if low < number < high or (closed and number in (low, high)):
        return number
    limits = f"from {low:g} to {high:g}" if closed else f"above {low:g} and below {high:g}"
    raise InputError(f"{name} must be a number {limits}, not {shorten(value)}")


def skipped(skip: object, steps: int) -> int:
    """The option `--skip`, which must leave a step."""
    if (count := whole("--skip", skip, 0, MAX_BITS)) >= steps:
        raise InputError(f"--skip {count:,} leaves none of the {steps:,} steps")
    return count
