"""The designs and points of a sweep, from its options."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from bittrue.models.model import Model
from bittrue.models.setup import FORMAT_PREFIX, DesignOptions, Setup, link_of
from bittrue.notation import spelt
from bittrue.study.options import float_only, studied, whole, within
from bittrue.study.sweeps.results import Label
from fixedpoint import Design
from fixedpoint.internals import MAX_BITS, MIN_BITS
from floatref import InputError

MAX_ROWS = 20_000


@dataclass(frozen=True)
class Variant:
    """One combination of the varied values: its setup without -w, and its design for each -w.

    A variant that exists in float alone has no designs.
    """

    varied: dict[str, object]
    setup: Setup
    designs: dict[Label, Design]


def listed(name: str, values: object) -> list[object]:
    """One value or several, as a list that is not empty."""
    if hasattr(values, "tolist"):
        values = values.tolist()
    items = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if not (found := list(itertools.islice(items, MAX_ROWS + 1))):
        raise InputError(f"{name} needs at least one value")
    return [value.tolist() if hasattr(value, "tolist") else value for value in found]


def combinations(vary: Mapping[str, list[object]], most: int) -> list[dict[str, object]]:
    """Every combination of the varied values, the last name changing fastest."""
    if (count := math.prod(map(len, vary.values()))) > most:
        raise InputError(f"--vary gives {count:,} cases, above the limit of {most:,}")
    return [dict(zip(vary, values, strict=True)) for values in itertools.product(*vary.values())]


def word_lengths_of(name: str, values: object) -> list[int]:
    """Checked word lengths, shortest first."""
    return sorted({whole(name, value, MIN_BITS, MAX_BITS) for value in listed(name, values)})


def ebn0_points(model: Model, values: object) -> list[float]:
    """Checked Eb/N0 values, lowest first. By default seven, up to just past the model's usual."""
    if values is None:
        step = 2 if model.ebn0_db > 6 else 1
        last = step * (math.ceil(model.ebn0_db / step) + 1)
        values = range(last - 6 * step, last + 1, step)
    return sorted(
        {within("--ebn0", v, -100, 300, closed=True) + 0 for v in listed("--ebn0", values)}
    )


def variants_of(
    model: Model,
    options: DesignOptions,
    word_lengths: list[int],
    vary: Mapping[str, list[object]],
    points: int,
) -> list[Variant]:
    """One for each distinct combination of the varied values."""
    rows = math.prod(map(len, vary.values())) * points * (max(len(word_lengths), 1) + 1)
    if rows > MAX_ROWS:
        raise InputError(f"this sweep has {rows:,} rows, above the limit of {MAX_ROWS:,}; split it")
    if options.get("signals") and not word_lengths:
        raise InputError("--signals says which signals -w applies to, so it needs -w")
    variants: dict[str, Variant] = {}
    for given in combinations(vary, MAX_ROWS):
        setup = setup_of(model, options, given)
        params = link_of(setup).as_dict() | setup.design.params.as_dict()
        varied = {name: params.get(name, value) for name, value in given.items()}
        designs: dict[Label, Design] = {}
        if not float_only(setup):
            designs = {w: setup_of(model, options, varied, w).design for w in word_lengths}
            designs = designs or {"design": setup.design}
        elif word_lengths and not vary:
            _ = setup.design.signals  # raises the model's own explanation
        key = repr([spelt(value) for value in varied.values()])
        variants.setdefault(key, Variant(varied, setup, designs))
    return list(variants.values())


def setup_of(
    model: Model,
    options: DesignOptions,
    varied: Mapping[str, object],
    word_length: int | None = None,
) -> Setup:
    """The setup with varied parameters, modes and formats, which win over the options."""
    changed, formats = with_varied(options, varied)
    changed["word_length"], params = word_length, changed["params"]
    if word_length is None:
        changed["signals"] = None
    if varied and not (options.get("preset") or options.get("design")):
        plain = studied(model, params=params)
        if float_only(plain):  # the formats and modes are meant for the other cases
            return plain
    setup = studied(model, **changed)
    if not formats:
        return setup
    design = setup.design.with_formats(formats)
    _ = design.signals
    return Setup(model, design, setup.link)


def with_varied(
    options: DesignOptions, varied: Mapping[str, object]
) -> tuple[DesignOptions, dict[str, str]]:
    """The options with the varied parameters and modes, and the varied formats."""
    changed, params, formats = options.copy(), dict(options.get("params", {})), {}
    for name, value in varied.items():
        if name == "rounding":
            changed["rounding"] = str(value)
        elif name == "overflow":
            changed["overflow"] = str(value)
        elif name.startswith(FORMAT_PREFIX):
            formats[name.removeprefix(FORMAT_PREFIX)] = str(value)
        else:
            params[name] = value
    changed["params"] = params
    return changed, formats
