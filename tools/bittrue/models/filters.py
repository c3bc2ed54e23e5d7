"""The trained filters of Paleologu, Vlădeanu and El Assad."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import fixedpoint
import floatref
from bittrue.links.cdma import CDMALink
from bittrue.links.echo import EchoLink
from bittrue.links.identification import IdentificationLink
from bittrue.links.link import Link
from bittrue.links.modulation import MODULATIONS
from bittrue.links.single_carrier import SingleCarrierLink
from bittrue.models.model import Model

_FULL_SCALE = 8.0  # of the filters' port x, by default


@dataclass(frozen=True, kw_only=True)
class _LatticeLink(CDMALink):
    def suggested(self, stated: Mapping[str, object]) -> dict[str, object]:
        """The chips are nearly white, so small steps and an unnormalised ladder suit them."""
        lattice = {"mu": 2**-6, "eta": 2**-12, "T0": 2.0, "ladder": "plain"}
        return super().suggested(stated) | lattice


@dataclass(frozen=True, kw_only=True)
class _EqualiserLink(SingleCarrierLink):
    def power(self) -> float:
        """About the power of a sample of x."""
        if self.backoff_db is None:
            return self.gain**2 * MODULATIONS[self.modulation].energy
        return (
            2 * (self.gain * (self.full_scale or _FULL_SCALE)) ** 2 / 10 ** (self.backoff_db / 10)
        )


@dataclass(frozen=True, kw_only=True)
class _LMSEqualiserLink(_EqualiserLink):
    def suggested(self, stated: Mapping[str, object]) -> dict[str, object]:
        """A step that suits the energy in the delay line."""
        return {"mu": _power_of_two(0.25 / (self.taps * self.power()))}


@dataclass(frozen=True, kw_only=True)
class _LatticeEqualiserLink(_EqualiserLink):
    def suggested(self, stated: Mapping[str, object]) -> dict[str, object]:
        """The inverse energy starts where the input's power puts it, and may move either way."""
        start = _power_of_two(0.5 / self.power())
        mu = _power_of_two(0.5 / self.taps)
        return {"mu": mu, "eta": 2**-12, "T0": start, "T_min": start / 8, "T_max": 64 * start}


@dataclass(frozen=True, kw_only=True)
class _CancellerLink(EchoLink):
    #: Whether the step is divided by the energy in the delay line.
    normalised: ClassVar[bool] = False

    def suggested(self, stated: Mapping[str, object]) -> dict[str, object]:
        """A step that the loudest syllable leaves stable, and that the pauses do not inflate."""
        taps = stated.get("taps", self.span)
        level = replace(self, full_scale=self.full_scale or _FULL_SCALE).level
        energy = (taps if isinstance(taps, int) and taps > 0 else 1) * level**2
        steps = {"mu": _power_of_two(0.125 / energy)}
        if self.normalised:
            steps = {"mu": 0.5, "epsilon": _power_of_two(energy / 16)}
        return super().suggested(stated) | steps


class _NLMSCancellerLink(_CancellerLink):
    normalised = True


def _power_of_two(value: float) -> float:
    """The largest power of two that is not above the value."""
    return math.ldexp(0.5, math.frexp(value)[1])


FILTER_LINKS: dict[str, Link] = {
    "link": CDMALink(),
    "identify": IdentificationLink(),
    "single-carrier": SingleCarrierLink(),
    "echo": EchoLink(),
}

LMS = Model(
    "lms",
    "least-mean-square filter",
    fixedpoint.LMS,
    floatref.LMS,
    FILTER_LINKS | {"single-carrier": _LMSEqualiserLink(), "echo": _CancellerLink()},
)
NLMS = Model(
    "nlms",
    "normalised LMS filter",
    fixedpoint.NLMS,
    floatref.NLMS,
    FILTER_LINKS | {"echo": _NLMSCancellerLink()},
)
GAL = Model(
    "gal",
    "gradient adaptive lattice with ladder, division-free or classical",
    fixedpoint.GAL,
    floatref.GAL,
    {
        "link": _LatticeLink(),
        "identify": IdentificationLink(colour="ar2"),
        "single-carrier": _LatticeEqualiserLink(),
    },
    stimulus="identify",  # the CDMA link would hide faults in the lattice
)
