"""The trained filters of Paleologu, Vlădeanu and El Assad."""

from collections.abc import Mapping
from dataclasses import dataclass

import fixedpoint
import floatref
from bittrue.links.asynchronous import AsynchronousLink
from bittrue.links.identification import IdentificationLink
from bittrue.links.link import Link
from bittrue.models.model import Model


@dataclass(frozen=True, kw_only=True)
class _LatticeLink(AsynchronousLink):
    def suggested(self, stated: Mapping[str, object]) -> dict[str, object]:
        """The chips are nearly white, so small steps and an unnormalised ladder suit them."""
        lattice = {"mu": 2**-6, "eta": 2**-12, "T0": 2.0, "ladder": "plain"}
        return super().suggested(stated) | lattice


FILTER_LINKS: dict[str, Link] = {"link": AsynchronousLink(), "identify": IdentificationLink()}

LMS = Model("lms", "least-mean-square filter", fixedpoint.LMS, floatref.LMS, FILTER_LINKS)
NLMS = Model("nlms", "normalised LMS filter", fixedpoint.NLMS, floatref.NLMS, FILTER_LINKS)
GAL = Model(
    "gal",
    "gradient adaptive lattice with ladder, division-free or classical",
    fixedpoint.GAL,
    floatref.GAL,
    {"link": _LatticeLink(), "identify": IdentificationLink(colour="ar2")},
    stimulus="identify",  # the CDMA link would hide faults in the lattice
)
