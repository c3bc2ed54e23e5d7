"""The optimum non-adaptive SISO detector: a float reference receiver that knows the channel.

These are equations (13) to (15) of Zhang, D'Amours and Yongaçoğlu.
"""

import numpy as np

from floatref.internals import Array

_MIN_NOISE = 1e-9
_BLOCK_WORDS = 1 << 16


def optimum_llr(r: Array, z: Array, signatures: Array, noise_variance: float) -> Array:
    """Each user's LLR at each symbol time, after soft cancellation and an MMSE filter.

    Args:
        r: The chips of two symbol times, one row for each time.
        z: The extrinsic soft symbols at that time, then at the previous and next, if fed back.
        signatures: Each user's code, at its delay within `r`.
        noise_variance: The variance of the noise on one chip.
    """
    users, window = signatures.shape
    head, tail = np.hsplit(signatures, 2)
    S = np.block([[head, tail], [tail, 0 * head], [0 * tail, head]])
    soft = np.pad(z, [(0, 0), (0, len(S) - z.shape[1])])
    noise = max(noise_variance, _MIN_NOISE) * np.eye(window)
    llr, block = np.empty((len(r), users)), max(_BLOCK_WORDS // window**2, 1)
    for start in range(0, len(r), block):
        times = slice(start, start + block)
        covariance = (S.T * (1 - soft[times, None] ** 2)) @ S + noise
        filters = np.linalg.solve(covariance, signatures.T[None])
        gain = np.einsum("min,ni->mn", filters, signatures)
        y = np.einsum("min,mi->mn", filters, r[times] - soft[times] @ S)
        # One covariance serves all users: Sherman-Morrison takes each one's own prior out again.
        own = soft[times, :users]
        llr[times] = 2 * (y + own * gain) / np.maximum(1 - (1 - own**2) * gain, _MIN_NOISE)
    return llr
