"""Q formats, rounding, overflow, division and square root, exact at any width."""

from fixedpoint.arith._arrays import dequantize, quantize, recast
from fixedpoint.arith._cast import Cast, Spec
from fixedpoint.arith._format import Format
from fixedpoint.arith._fxp import from_fxp, to_fxp
from fixedpoint.arith._modes import Overflow, Rounding

__all__ = [
    "Cast",
    "Format",
    "Overflow",
    "Rounding",
    "Spec",
    "dequantize",
    "from_fxp",
    "quantize",
    "recast",
    "to_fxp",
]
