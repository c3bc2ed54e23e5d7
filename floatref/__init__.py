"""Float64 reference kernels. Each has a bit-true twin of the same name in `fixedpoint`."""

from floatref._model.errors import InputError
from floatref._model.jit import compiled
from floatref._model.kernel import Kernel, Port
from floatref._model.params import Params, param
from floatref.constrained_rls import CCMRLS, CMVRLS
from floatref.constrained_sg import CCMSG, CMVSG
from floatref.fft import FFT
from floatref.gal import GAL
from floatref.ibdfe_solve import IBDFESolve
from floatref.lms import LMS, NLMS
from floatref.log_map import LogMAP
from floatref.rls import RLS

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
    "IBDFESolve",
    "InputError",
    "Kernel",
    "LogMAP",
    "Params",
    "Port",
    "compiled",
    "param",
]
