"""`list`, `show` and `quantize`: the commands that only describe."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Unpack

from bittrue.links.link import Link
from bittrue.models.design_file import design_to_toml
from bittrue.models.links import LinkChoice, with_link
from bittrue.models.model import Model
from bittrue.models.registry import find_model, installed_model, model_names
from bittrue.models.setup import DesignOptions, Setup, configure, link_of
from bittrue.notation import exact_decimal, exact_number
from bittrue.report.diagram import diagram
from fixedpoint import Cast, Design
from fixedpoint.arith import Spec
from fixedpoint.internals import Wire, ir_of
from floatref import InputError


@dataclass(frozen=True)
class ModelInfo:
    """One model in the result of `list_models`."""

    name: str
    summary: str
    inputs: list[str]
    outputs: list[str]
    stimuli: list[str]
    presets: list[str]
    has_ber: bool


def list_models() -> list[ModelInfo]:
    """The built-in and the installed models."""
    found = []
    for model in map(installed_model, model_names()):
        design = model.fixed.design()
        ports = [list(design.with_role(role)) for role in ("input", "output")]
        choices = list(model.links), list(model.presets)
        found.append(
            ModelInfo(model.name, model.summary, ports[0], ports[1], *choices, model.has_ber)
        )
    return found


@dataclass(frozen=True)
class Shown:
    """A design, and the parameters of each link that can feed it.

    Attributes:
        ir: If `show` was asked for it: for the kernel, or for each part of a receiver, the text of
            its step as `high_level` and as `low_level` IR.
    """

    model: Model
    design: Design
    links: dict[str, Link]
    ir: dict[str, dict[str, str]] | None = field(default=None, repr=False)

    def toml(self) -> str:
        """The design as the text of a design file, which `--design` reads."""
        return design_to_toml(self.model.name, self.design)

    def dot(self) -> str:
        """The block diagram of a kernel's step, for Graphviz."""
        return diagram(self.model.name, self.design)

    def as_dict(self) -> dict[str, object]:
        """The description as plain data, as `--json` prints it."""
        design, cost = self.design, self.design.cost
        data: dict[str, object] = {
            "model": self.model.name,
            "revision": self.model.fixed.revision,
            "params": design.params.as_dict(),
            "signals": {name: _signal(wire) for name, wire in design.signals.items()},
            "guards": design.guards,
            "cost": {
                "multiplications": {f"{a}x{b}": n for (a, b), n in cost.multiplications.items()},
                "divisions": cost.divisions.total(),
                "roots": cost.roots.total(),
                "adder_bits": cost.adder_bits,
                "stored_bits": cost.stored_bits,
            },
            "widest_intermediate": design.bits,
            "compiled": design.compiled,
            "links": {name: link.as_dict() for name, link in self.links.items()},
            "warnings": design.warnings,
        }
        if self.ir is not None:
            data["ir"] = self.ir
        return data


def _signal(wire: Wire) -> dict[str, object]:
    return {
        "format": str(wire.format),
        "word_length": wire.format.word_length,
        "fraction_bits": wire.format.fraction_bits,
        "signed": wire.format.signed,
        "rounding": str(wire.cast.rounding),
        "overflow": str(wire.cast.overflow),
        "role": wire.role,
        "rounds": wire.rounds,
        "can_overflow": wire.can_overflow,
        "exact": wire.exact,
        "shape": wire.shape,
        "complex": wire.complex,
        "equation": wire.equation,
        "meaning": wire.meaning,
    }


def resolve(
    model: str | Model, link: str | None = None, /, **options: Unpack[DesignOptions]
) -> Setup:
    """The model of that name, with the design options applied."""
    return configure(find_model(model), link, **options)


def show(
    model: str | Model,
    *,
    ir: bool = False,
    link: LinkChoice | None = None,
    **options: Unpack[DesignOptions],
) -> Shown:
    """Resolve a model's design, and describe it.

    If `params` has a parameter of a link, the result is the design that this link would feed.

    Args:
        model: A model's name, `FILE.py:NAME`, or a `Model`.
        ir: Also give the step's intermediate representation as text, in `Shown.ir`.
        link: Describe the design that this link would feed, and only this link.
        **options: The design.
    """
    model = with_link(find_model(model), link)
    foreign = set(options.get("params", {})) - set(model.fixed.Params.meanings())
    known = {name: len(foreign & set(each.meanings())) for name, each in model.links.items()}
    owner = max(known, key=known.__getitem__) if any(known.values()) else None
    owner = owner if link is None else model.stimulus
    setup, links = configure(model, owner, **options), dict(model.links) if link is None else {}
    if owner:
        links[owner] = link_of(setup)
    return Shown(model, setup.design, links, ir_of(setup.design) if ir else None)


@dataclass(frozen=True)
class Quantized:
    """One value in a format.

    Attributes:
        raw: The word.
        hex: The word, masked to the word length.
        value: The value of the word, to the nearest float.
        decimal: The exact value of the word, with all its digits.
        error_lsb: The value of the word minus the value given, in LSBs.
        overflow: Whether the value saturated or wrapped.
    """

    raw: int
    hex: str
    value: float
    decimal: str
    error_lsb: float
    overflow: bool


def quantize(spec: str, values: Iterable[str | float | Fraction]) -> list[Quantized]:
    """Quantise to `FORMAT[:ROUNDING[:OVERFLOW]]`. Text is read exactly, not through float.

    >>> quantize("Q15:floor", ["0.1"])[0].hex
    '0ccc'
    """
    cast, found = Cast.parse(spec), []
    if note := Spec.parse(spec).note(cast):
        logging.getLogger("bittrue").warning(note)
    for given in values:
        exact = exact_number(given) if isinstance(given, str) else _fraction(given)
        word = cast.quantize(exact)
        value = word * cast.format.lsb
        error = float(min(max((value - exact) / cast.format.lsb, -_HUGE), _HUGE))
        overflow = word != cast.round(exact)
        found.append(
            Quantized(
                word, cast.format.hex(word), float(value), exact_decimal(value), error, overflow
            )
        )
    return found


_HUGE = Fraction(2**1000)


def _fraction(value: float | Fraction) -> Fraction:
    try:
        return Fraction(value)
    except (ValueError, OverflowError):
        raise InputError(f"{value} is not a finite number") from None
