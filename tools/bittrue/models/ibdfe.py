"""The frequency-domain receiver of Silva and Dinis, its coefficient solve and its FFT."""

import fixedpoint.fft
import fixedpoint.ibdfe_solve
import floatref.fft
import floatref.ibdfe_solve
from bittrue.links.cyclic_prefix import CoefficientLink, CyclicPrefixLink, TransformLink
from bittrue.models.model import Model
from bittrue.receivers.ibdfe import IBDFEReceiver

SOLVE = Model(
    "ibdfe-solve",
    "IB-DFE coefficients for one user, by Cholesky factorisation",
    fixedpoint.ibdfe_solve.IBDFESolve,
    floatref.ibdfe_solve.IBDFESolve,
    {"link": CoefficientLink()},
    steps=4,
)
FFT = Model(
    "fft",
    "radix-2 FFT and inverse, with a scaling schedule",
    fixedpoint.fft.FFT,
    floatref.fft.FFT,
    {"link": TransformLink()},
    steps=16,
)
IBDFE = Model(
    "ibdfe",
    "iterative frequency-domain multiuser receiver",
    IBDFEReceiver,
    IBDFEReceiver.reference(),
    {"link": CyclicPrefixLink()},
    steps=2,
)
