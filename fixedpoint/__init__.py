"""Bit-true kernels on integer words. Each has a float twin of the same name in `floatref`."""

from fixedpoint._engine.signal import Signal
from fixedpoint._model.chains.chain import chain
from fixedpoint._model.design import Design
from fixedpoint._model.kernel import Kernel
from fixedpoint._model.machine import DesignWarning
from fixedpoint.arith import Cast, Format, dequantize, quantize
from fixedpoint.constrained_rls import CCMRLS, CMVRLS
from fixedpoint.constrained_sg import CCMSG, CMVSG
from fixedpoint.fft import FFT
from fixedpoint.gal import GAL
from fixedpoint.ibdfe_solve import IBDFESolve
from fixedpoint.lms import LMS, NLMS
from fixedpoint.log_map import LogMAP
from fixedpoint.rls import RLS

__all__ = [
    "CCMRLS",
    "CCMSG",
    "CMVRLS",
    "CMVSG",
    "FFT",
    "GAL",
    "LMS",
    "NLMS",
    "RLS",
    "Cast",
    "Design",
    "DesignWarning",
    "Format",
    "IBDFESolve",
    "Kernel",
    "LogMAP",
    "Signal",
    "chain",
    "dequantize",
    "quantize",
]
