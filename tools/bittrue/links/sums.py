"""Sums of products in a fixed order.

BLAS adds in an order that depends on the processor, and on some processors NumPy's complex product
uses fused multiply-adds. The links use these functions instead, so that a stimulus is the same
everywhere.
"""

from collections.abc import Callable

import numpy as np

from floatref.internals import Array


def _by_parts(real: Callable[[Array, Array], Array], a: Array, b: Array) -> Array:
    """Apply a product of real arrays to arrays that may be complex, part by part."""
    if not (np.iscomplexobj(a) or np.iscomplexobj(b)):
        return real(a, b)
    if not np.iscomplexobj(a):
        parts = real(a, b.real), real(a, b.imag)
    elif not np.iscomplexobj(b):
        parts = real(a.real, b), real(a.imag, b)
    else:
        parts = (
            real(a.real, b.real) - real(a.imag, b.imag),
            real(a.real, b.imag) + real(a.imag, b.real),
        )
    result = np.empty(parts[0].shape, np.complex128)
    result.real, result.imag = parts
    return result


def times(a: Array, b: Array) -> Array:
    """The elementwise product `a * b`."""
    return _by_parts(np.multiply, a, b)


def product(a: Array, b: Array) -> Array:
    """The matrix product `a @ b`, for matrices or stacks of them."""

    def real(a: Array, b: Array) -> Array:
        # NumPy has one version of this loop for all processors. It is fastest along a long row.
        transposed = a.shape[-2] > b.shape[-1]
        if transposed:
            a, b = b.swapaxes(-1, -2), a.swapaxes(-1, -2)
        total = np.einsum("...ik,...kj->...ij", *(np.ascontiguousarray(m, float) for m in (a, b)))
        return np.asarray(total.swapaxes(-1, -2) if transposed else total)

    return _by_parts(real, a, b)


def filtered(samples: Array, taps: Array) -> Array:
    """`numpy.convolve(samples, taps, "valid")`, for no more taps than samples."""

    def real(samples: Array, taps: Array) -> Array:
        samples, last = np.ascontiguousarray(samples), len(taps) - 1
        total = taps[0] * samples[last:]
        for k in range(1, len(taps)):
            total += taps[k] * samples[last - k : -k]
        return np.asarray(total)

    return _by_parts(real, samples, taps)


def norm(values: Array) -> Array:
    """The Euclidean norm of each vector along the last axis."""
    return np.asarray(np.sqrt(np.cumsum(values.real**2 + values.imag**2, axis=-1)[..., -1]))


def from_db(levels: Array) -> Array:
    """Power ratios from levels in dB. NumPy's own `**` rounds differently with AVX-512."""
    return np.array([10 ** (level / 10) for level in levels.tolist()])
