"""Fraction bits that are 0 whatever the inputs."""

from collections.abc import Sequence

import numpy as np

from fixedpoint import Design
from fixedpoint.internals import Wire, resolved
from floatref import InputError


def without_idle_bits(design: Design, free: Sequence[str], widths: Sequence[int]) -> Design:
    """The design without such bits in the `free` signals, as far as the allowed `widths` go."""
    while (shorter := _one_width_less(design, free, widths)) != design:
        design = shorter
    return design


def _one_width_less(design: Design, free: Sequence[str], widths: Sequence[int]) -> Design:
    """A register's last bit may be idle only because it is, so all are cut and some put back."""
    cuts = {}
    for name in free:
        wire = design.signals[name]
        bits = max((w for w in widths if w < wire.format.word_length), default=0)
        if bits and _starts_idle(wire, wire.format.word_length - bits):
            cuts[name] = str(wire.format.resized(bits))
    while cuts:
        try:
            wires = (cut := design.with_formats(cuts)).signals
        except InputError:  # a kernel may refuse a format
            break
        constants = {k: wire.initial_words for k, wire in cut.with_role("constant").items()}
        reaches = resolved(cut).reaches(constants)
        used = {k for k in cuts if any(r.point > wires[k].format.fraction_bits for r in reaches[k])}
        if not (used := used | {name for name in cuts if not reaches[name]}):
            return cut
        cuts = {name: format for name, format in cuts.items() if name not in used}
    return design


def _starts_idle(wire: Wire, bits: int) -> bool:
    """An array of constants may be drawn anew for each trial, so it is like an input."""
    if wire.role == "input" or (wire.role == "constant" and wire.shape):
        return False
    return wire.role in ("internal", "output") or not np.any(wire.initial_words % 2**bits)
