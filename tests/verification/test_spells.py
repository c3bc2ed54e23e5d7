"""Long spells take slow registers to the limits that short inputs never reach."""

import numpy as np

import fixedpoint
from bittrue.commands.explaining import stimuli_of


def traced(design):
    kernel = design.build()
    return kernel, kernel.trace(**stimuli_of(design, 5000, 1).spells())


def test_a_reflection_coefficient_reaches_both_of_its_limits():
    design = fixedpoint.GAL.design(taps=4)
    kernel, trace = traced(design)
    (limit,) = kernel.constants["k_max"].ravel()
    shift = design.signals["k"].format.fraction_bits
    shift -= design.signals["k_max"].format.fraction_bits
    assert trace["k"].max() == -trace["k"].min() == limit * 2**shift


def test_p_reaches_its_ceiling_with_unequal_elements():
    _, trace = traced(fixedpoint.RLS.design(taps=4, stride=4))
    held = np.flatnonzero(trace["lam"] == trace["lam"].max())[0]
    assert held > 0
    assert len(set(np.diagonal(trace["P"][held]))) > 1
