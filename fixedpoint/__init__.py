"""Bit-true kernels on integer words. Each has a float twin of the same name in `floatref`."""

from fixedpoint._design import Design
from fixedpoint._kernel import DesignWarning, Kernel
from fixedpoint._signal import Signal
from fixedpoint.arith import Cast, Format, dequantize, quantize
from fixedpoint.gal import GAL
from fixedpoint.lms import LMS, NLMS

__all__ = [
    "GAL",
    "LMS",
    "NLMS",
    "Cast",
    "Design",
    "DesignWarning",
    "Format",
    "Kernel",
    "Signal",
    "dequantize",
    "quantize",
]
