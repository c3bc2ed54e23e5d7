"""From a detector's outputs to LLRs, and from LLRs to soft symbols."""

from dataclasses import dataclass

import numpy as np

from floatref._blocks.trellis import coded_length
from floatref._model.kernel import Array, Kernel, Port
from floatref._model.params import Params, param
from floatref.log_map import TableParams


@dataclass(frozen=True, kw_only=True)
class EstimatorParams(Params):
    """Parameters of `LLREstimator`."""

    training: int = param(
        300, "training symbols at the start of a frame", at_least=1, at_most=1 << 16
    )
    frame_bits: int = param(1000, "information bits in a frame", at_least=1, at_most=1 << 16)
    llr_max: float = param(15.0, "highest magnitude of a detector's LLR", at_least=1, at_most=2**10)
    V_min: float = param(
        1 / 64, "lower limit on V, the estimated noise variance", at_least=2**-20, at_most=1
    )

    @property
    def coded(self) -> int:
        """The number of coded symbols in a frame."""
        return coded_length(self.frame_bits)

    @property
    def symbols(self) -> int:
        """The number of symbols in a frame, training included."""
        return self.training + self.coded


class LLREstimator(Kernel[EstimatorParams]):
    """`process(y, d, known)` gives `llr` for the data. A step is one user's frame.

    It assumes y = A d + Gaussian noise of variance V, the paper's (24) to (27), and fits A and V to
    the training block if `known`, and otherwise to the data.
    """

    Params = EstimatorParams

    def ports(self) -> dict[str, Port]:
        """The outputs and the symbols of a whole frame, and the choice of block."""
        frame = Port((self.params.symbols,))
        return {"y": frame, "d": frame, "known": Port()}

    def run(self, *inputs: Array) -> dict[str, Array]:
        """Estimate A and V, then scale y into LLRs."""
        (y, d, known), p = inputs, self.params
        block = (np.arange(p.symbols) < p.training) == (known != 0)[:, None]
        weights = block / np.where(known, p.training, p.coded)[:, None]
        A = np.einsum("nm,nm,nm->n", weights, d, y)
        noise = y - A[:, None] * d
        V = np.einsum("nm,nm,nm->n", weights, noise, noise)
        scale = 2 * A / np.maximum(V, p.V_min)
        self.count(V_floor=int(np.count_nonzero(p.V_min > V)))
        if len(y):
            self.internals = {"A": A[-1], "V": V[-1], "scale": scale[-1]}
        return {"llr": np.clip(scale[:, None] * y[:, p.training :], -p.llr_max, p.llr_max)}


class SoftSymbols(Kernel[TableParams]):
    """`process(llr, extrinsic)` gives `symbol`, the mean of a symbol given both LLRs."""

    Params = TableParams

    def ports(self) -> dict[str, Port]:
        """The detector's LLR and the decoder's, for one symbol."""
        return {"llr": Port(), "extrinsic": Port()}

    def run(self, *inputs: Array) -> dict[str, Array]:
        """Use the a-posteriori LLR. With the extrinsic one alone, the iterations diverge."""
        llr, extrinsic = inputs
        return {"symbol": np.tanh((llr + extrinsic) / 2)}
