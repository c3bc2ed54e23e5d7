"""RLS beside padasip, the decoder beside its float twin, and whole turbo frames."""

from collections.abc import Iterator

import numpy as np

from benchmarks._timing import Row, Run, both_tiers, time_side_by_side
from bittrue.commands.describe import resolve
from bittrue.models.setup import Setup
from bittrue.study.sources.draw import draw_trial
from fixedpoint.internals import Words

_TAPS = 32
_PADASIP_STEPS = 200


def _runs(setup: Setup, ebn0_db: float) -> dict[str, Run]:
    values, design = draw_trial(setup, ebn0_db, 0, 0).inputs, setup.design
    words = {port: design.signals[port].quantize(v) for port, v in values.items()}
    reference = setup.model.reference(**design.params.as_dict())

    def twin() -> Words:
        reference.reset()
        return reference.process(**values)[0]

    return both_tiers(design, words) | {"float twin": twin}


def _padasip(setup: Setup) -> Run:
    """It is handed its delay lines ready made."""
    from padasip.filters import FilterRLS

    inputs, p = draw_trial(setup, 0.0, 0, 0).inputs, setup.design.params.as_dict()
    windows = np.lib.stride_tricks.sliding_window_view(inputs["x"][:, 0], _TAPS)
    lines, d = windows[:_PADASIP_STEPS, ::-1].copy(), inputs["d"][_TAPS - 1 :][:_PADASIP_STEPS]
    return lambda: FilterRLS(_TAPS, mu=p["forgetting"], eps=p["delta"], w="zeros").run(d, lines)[0]


def rows() -> Iterator[Row]:
    """A step of the decoder or of the receiver is a whole frame."""
    for form in ("riccati", "qr"):
        setup = resolve("rls", "identify", params={"taps": _TAPS, "form": form})
        runs = _runs(setup, 0.0) | {"padasip (float)": _padasip(setup)}
        yield Row(f"rls, {_TAPS} taps, {form}", time_side_by_side(runs))
    for correction in ("table", "max-log"):
        setup = resolve("log-map", "link", params={"correction": correction})
        yield Row(f"log-map, 1,000 bits, {correction}", time_side_by_side(_runs(setup, 2.0)))
    for algorithm in ("nlms", "rls"):
        setup = resolve("siso", "link", params={"algorithm": algorithm})
        job = f"siso, 12 users, 10 iterations, {algorithm}"
        yield Row(job, time_side_by_side(_runs(setup, 7.0)))
