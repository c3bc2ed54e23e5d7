"""The IB-DFE solve against batched `numpy.linalg.solve`, the FFT, and the whole receiver."""

from collections.abc import Iterator, Mapping

import numpy as np

from benchmarks._timing import Row, Run, both_tiers, time_side_by_side
from bittrue.commands.describe import resolve
from bittrue.models.setup import Setup
from bittrue.study.sources.draw import draw_trial
from floatref.internals import Array


def rows() -> Iterator[Row]:
    """One step is a block of 64 systems, or one transform."""
    for solver in "direct", "reduced":
        setup = resolve("ibdfe-solve", "link", params={"solver": solver, "blocks": 16})
        inputs = draw_trial(setup, 10, 1, 0).inputs
        yield _row(f"ibdfe-solve, {solver}, 64 bins", setup, inputs, _lapack(solver, **inputs))
    setup = resolve("fft", "link", params={"points": 512})
    samples = draw_trial(setup, 10, 1, 0).inputs
    yield _row("fft, 512 points", setup, samples, lambda: np.fft.fft(samples["x"]))
    setup = resolve("ibdfe", "link")
    yield _row("ibdfe, a block of 1,024 bits", setup, draw_trial(setup, 10, 1, 0).inputs)


def _row(job: str, setup: Setup, inputs: Mapping[str, Array], rival: Run | None = None) -> Row:
    words = {name: setup.design.signals[name].quantize(values) for name, values in inputs.items()}
    reference = setup.model.reference(**setup.design.params.as_dict())
    runs = both_tiers(setup.design, words) | {"float twin": lambda: reference.process(**inputs)[0]}
    return Row(job, time_side_by_side(runs | ({"numpy (float)": rival} if rival else {})))


def _lapack(solver: str, H: Array, rho: Array, alpha: Array) -> Run:
    """The paper's (22) or (25) for user 0. Unlike the kernel, numpy is handed the matrices."""
    d = 1 - rho**2
    if solver == "direct":
        matrix, rhs = np.einsum("ni,niak,nibk->nkab", d, H.conj(), H), H[:, 0].conj().swapaxes(1, 2)
    else:
        matrix = np.einsum("ni,njak,niak->nkij", d, H.conj(), H)
        rhs = np.zeros(matrix.shape[:-1], complex) + np.eye(matrix.shape[-1])[0]
    matrix = np.ascontiguousarray(matrix + np.multiply.outer(alpha, np.eye(rhs.shape[-1]))[:, None])
    rhs = np.ascontiguousarray(rhs[..., None])
    return lambda: np.linalg.solve(matrix, rhs)
