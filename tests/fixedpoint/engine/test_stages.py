"""Unrolled loops, with a signal and a format for each stage."""

import math

import numpy as np
import pytest

import fixedpoint
from fixedpoint import Signal
from fixedpoint.language import index, ldexp, unrolled
from floatref import InputError

STAGES = 10


class Cordic(fixedpoint.Kernel):
    @staticmethod
    def declare(p):
        yield Signal("v", "input", "Q1.15", complex=True)
        for k in range(STAGES):
            yield Signal(f"re_{k}", "internal", f"Q3.{8 + k}:floor")
            yield Signal(f"im_{k}", "internal", f"Q3.{8 + k}:floor")
        yield Signal("size", "output", "exact")
        yield Signal("rest", "output", "exact")

    @staticmethod
    def step(s, p):
        re, im = abs(s.v.real), s.v.imag
        for k in unrolled(len(s.re)):
            s.re[k] = re + (ldexp(im, -k) if im >= 0 else -ldexp(im, -k))
            s.im[k] = im - (ldexp(re, -k) if im >= 0 else -ldexp(re, -k))
            re, im = s.re[k], s.im[k]
        s.size = s.re[-1]
        s.rest = max(abs(s.im[k]) for k in reversed(unrolled(STAGES - 2, STAGES)))


def by_hand(re, im, points):
    re, im, rests = abs(re) / 2**15, im / 2**15, []
    for k, point in enumerate(points):
        turn = 2.0**-k if im >= 0 else -(2.0**-k)
        re, im = (math.floor(v * 2**point) / 2**point for v in (re + turn * im, im - turn * re))
        rests.append(abs(im))
    return re, max(rests[-2:])


@pytest.mark.parametrize("compiled", [True, False])
def test_each_stage_has_its_own_format_and_its_shift_costs_nothing(compiled):
    kernel = Cordic(formats={"re_3": "Q3.5", "im_3": "Q3.5"})
    kernel.compiled = compiled
    words = np.random.default_rng(0).integers(-(2**15), 2**15, (50, 2))
    out, points = kernel.process(words), [5 if k == 3 else 8 + k for k in range(STAGES)]
    found = zip(
        kernel.dequantize("size", out.size), kernel.dequantize("rest", out.rest), strict=True
    )
    assert list(found) == [by_hand(re, im, points) for re, im in words.tolist()]
    assert not Cordic.design().cost.multiplications + Cordic.design().cost.divisions
    assert kernel.signals["size"].equation == "re[-1]"


def rolled(s, p):
    for k in range(2):
        s.z[k] = s.x


def beyond(s, p):
    for k in unrolled(2):
        s.z[k - 1] = s.x


def by_data(s, p):
    for _ in unrolled(index(s.x)):
        s.y = s.x


def endless(s, p):
    for _ in unrolled(10**30):
        s.y = s.x


def halving(s, p):
    for k in range(4):
        s.y = (s.y + s.x * (1 << k)) / (2 << k)


def design_of(step):
    signals = [Signal("x", "input", "Q4.4"), Signal("y", "output", "Q4.4")]
    signals += [Signal(f"z_{k}", "state", "Q4.4") for k in range(2)]
    return type(
        "Staged", (fixedpoint.Kernel,), {"declare": lambda p: signals, "step": step}
    ).design()


@pytest.mark.parametrize(
    ("step", "line", "cause"),
    [
        (rolled, 2, "k must be known beforehand"),
        (beyond, 2, "there is no signal z_-1"),
        (by_data, 1, "takes literals, sizes and parameters"),
        (endless, 1, "at most 256 iterations"),
    ],
)
def test_a_stage_that_is_not_known_is_refused_with_its_line(step, line, cause):
    with pytest.raises(InputError, match=f"line {step.__code__.co_firstlineno + line}: .*{cause}"):
        _ = design_of(step).signals


def test_a_power_of_two_from_a_counter_takes_neither_a_multiplier_nor_a_divider():
    assert not design_of(halving).cost.multiplications + design_of(halving).cost.divisions
