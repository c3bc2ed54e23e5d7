"""The frequency-domain receiver of Silva and Dinis, its coefficient solve and its FFT."""

import fixedpoint
import floatref
from bittrue.links.coefficients import CoefficientLink
from bittrue.links.cyclic_prefix import CyclicPrefixLink, TransformLink
from bittrue.models.model import Model
from bittrue.receivers.ibdfe import IBDFEReceiver

SOLVE = Model(
    "ibdfe-solve",
    "IB-DFE coefficients for one user, by Cholesky factorisation",
    fixedpoint.IBDFESolve,
    floatref.IBDFESolve,
    {"link": CoefficientLink()},
    steps=4,
)
FFT = Model(
    "fft",
    "FFT and inverse of radix 2, 4 or 2^2, with a scaling schedule or a block exponent",
    fixedpoint.FFT,
    floatref.FFT,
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
