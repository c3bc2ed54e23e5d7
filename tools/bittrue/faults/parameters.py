"""Faults that change a parameter, a constant or the initial state."""

import math
from collections.abc import Iterator
from dataclasses import fields
from fractions import Fraction
from itertools import product
from typing import Literal, get_args, get_origin, get_type_hints

import numpy as np

from bittrue.faults.catalogue import Fault
from bittrue.faults.layouts import element_name
from bittrue.faults.rerun import Change, Start
from bittrue.notation import spelt
from fixedpoint import Design, Format
from fixedpoint.arith import Spec
from fixedpoint.internals import MAX_BITS, SignalWords, Wire

_MAX_ELEMENTS = 256
_LONGEST_PIPELINE = 8
_SHIFTS = range(-16, 17)


def _of_parameters(design: Design, values: dict[str, object]) -> Fault:
    text = ", and ".join(
        f"`{name}` is {spelt(value)}, not {spelt(getattr(design.params, name))}"
        for name, value in values.items()
    )
    return Fault("parameter", "", text, Change(params=values))


def other_parameters(design: Design, step: int) -> Iterator[Fault]:
    """Faults that give one parameter another choice, or a nearby number.

    A count that may be None, such as `training`, is also tried at `step`, the first wrong step.
    """
    params, hints = design.params, get_type_hints(type(design.params))
    for name in (each.name for each in fields(params)):
        value, hint = getattr(params, name), hints[name]
        others: list[object] = []
        if get_origin(hint) is Literal or hint is bool:
            others += get_args(hint) or (False, True)
        elif isinstance(value, int):
            others += range(1, _LONGEST_PIPELINE + 1) if value < 2 else range(value - 2, value + 3)
            others += [0, 2 * value, value // 2]
        elif value == 0 or (value is None and hint == float | None):
            others += (2.0**-k for k in range(2, 17))
        if hint == int | None:
            others += [None, step - 1, step]
        for other in dict.fromkeys(others):
            if other != value:
                yield _of_parameters(design, {name: other})
    for choices in product(*(get_args(hints[name]) for name in params._PAIRED)):
        pair = dict(zip(params._PAIRED, choices, strict=True))
        if pair and all(value != getattr(params, name) for name, value in pair.items()):
            yield _of_parameters(design, pair)


def counts_up_to(design: Design, step: int) -> Iterator[Fault]:
    """Those of `other_parameters` that set a count of steps to about `step`."""
    for fault in other_parameters(design, step):
        if any(value in (step - 1, step) for value in fault.change.params.values()):
            yield fault


def constant_at(design: Design, wire: Wire, word: int, stored: int) -> Fault:
    """The fault that a constant has another word, with more integer bits if it needs them.

    If the constant comes from a parameter, the fault changes that, so it can be saved as a design.
    """
    old = wire.format
    more = max((word if word >= 0 else ~word).bit_length() + old.signed - old.word_length, 0)
    more = min(more, MAX_BITS - old.word_length)
    format = Format(old.integer_bits + more, old.fraction_bits, old.signed)
    specs, value = {wire.name: Spec(format)} if more else {}, word * old.lsb
    # An earlier fault may have cut the format, so a declared value is given as it was declared.
    meant = np.asarray(wire.value).item().real if stored == wire.initial_words else stored * old.lsb
    text = f"`{wire.name}` is {float(value):.6g} (the word {word}), not {float(meant):.6g}"
    name = design.params._field_for(wire.name)
    if getattr(design.params, name, None) == wire.value and Fraction(float(value)) == value:
        change = Change(specs, params={name: float(value)})
    else:
        change = Change(specs, memory={wire.name: np.array(word)})
    return Fault("constant", wire.name, text, change)


def scaled_constants(start: Start) -> Iterator[Fault]:
    """Faults in which a scalar constant is 0, or is shifted as if its binary point were wrong."""
    for name, words in start.constants.items():
        if not words.shape:
            stored = int(words)
            shifted = {0, *(math.floor(stored * Fraction(2) ** k) for k in _SHIFTS)}
            for word in sorted(shifted - {stored}, key=lambda word: abs(word - stored)):
                yield constant_at(start.design, start.design.signals[name], word, stored)


def other_starts(start: Start, final: SignalWords) -> Iterator[Fault]:
    """Faults in which registers start as a run left them (`final`), at 1 or 1/2, or partly at 0."""
    left = {k: words for k, words in final.items() if not np.array_equal(words, start.state[k])}
    if len(left) > 1:
        text = "the device ran these inputs before, and was not reset"
        yield Fault("state", "", text, Change(memory=left))
    for name, words in left.items():
        text = f"the device ran these inputs before, and `{name}` was not reset"
        yield Fault("state", name, text, Change(memory={name: words}))
    for name, words in start.state.items():
        wire = start.design.signals[name]
        for kept in range(1, min(len(words) if wire.shape else 0, _MAX_ELEMENTS)):
            if words[kept:].any():
                text = f"`{name}` starts at 0 from element {kept} on"
                part = np.concatenate([words[:kept], 0 * words[kept:]])
                yield Fault("state", name, text, Change(memory={name: part}))
        for value in (1, 0.5) if words.size <= _MAX_ELEMENTS else ():
            one = int(wire.quantize(value).flat[0])
            for place in range(0, words.size, 1 + wire.complex):
                (moved := words.copy()).flat[place] = one
                text = f"`{element_name(wire, wire.word_shape, place)}` starts at {value}"
                yield Fault("state", name, text, Change(memory={name: moved}))
