"""Float64 reference kernels. Each has a bit-true twin of the same name in `fixedpoint`."""

from floatref._errors import InputError
from floatref._jit import compiled
from floatref._kernel import Kernel, Port
from floatref._params import Params, param
from floatref.gal import GAL
from floatref.lms import LMS, NLMS

__all__ = [
    "GAL",
    "LMS",
    "NLMS",
    "InputError",
    "Kernel",
    "Params",
    "Port",
    "compiled",
    "param",
]
