"""The links and the float models, in the cases that theory solves."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.stats import norm

import floatref
from bittrue.commands.describe import resolve
from bittrue.links.link import Score
from bittrue.study.sources.draw import draw_trial
from reproduce._common import SEED, mean_and_error, print_table, run_trials
from reproduce._rule import Figure, closed_form

#: For each free distance of the code 133, 171, the information bits of its error events.
_BIT_WEIGHTS = {10: 36, 12: 211, 14: 1404, 16: 11633, 18: 77433, 20: 502690}
_NOISE = 1e-3


def main() -> list[Figure]:
    """Print each measurement beside its formula's value."""
    figures = [*_bers(), *_errors(), *_iterated()]
    rows = (
        [each.name, f"{each.value:.4g}", f"{each.error:.1g}", f"{each.high:.4g}"]
        for each in figures
    )
    print_table("Closed forms", ["Figure", "Measured", "Standard error", "Theory"], rows)
    return figures


def _scores(model: str, ebn0_db: float, trials: int, **params: object) -> dict[str, list[Score]]:
    outcomes = run_trials(resolve(model, "link", params=params), [None], ebn0_db, trials, True)
    ideal = {name: [each.bounds[name] for each in outcomes] for name in outcomes[0].bounds}
    return {"float": [each.scores[0] for each in outcomes]} | ideal


def _ber(scores: list[Score]) -> tuple[float, float]:
    return mean_and_error(score.ber for score in scores)


def _bpsk(ebn0_db: float) -> float:
    return float(norm.sf(math.sqrt(2 * 10 ** (ebn0_db / 10))))


def _rayleigh(ebn0_db: float, paths: int) -> float:
    """BPSK behind a maximal-ratio combiner of equally strong, independent paths."""
    each = 10 ** (ebn0_db / 10) / paths
    p = (1 - math.sqrt(each / (1 + each))) / 2
    return p**paths * sum(math.comb(paths - 1 + k, k) * (1 - p) ** k for k in range(paths))


def _bers() -> Iterator[Figure]:
    alone = _scores("lms", 5, 200, users=1)["exact MMSE"]
    yield closed_form("asynchronous link, one user", *_ber(alone), _bpsk(5))
    flat = _scores("ccm-sg", 5, 400, users=1, paths=1)
    yield closed_form("multipath link, one user and path", *_ber(flat["RAKE"]), _bpsk(5))
    unspread = {"users": 1, "spreading": 1, "blocks": 32}
    for taps in (1, 4):
        found = _scores("ibdfe", 8, 200, taps=taps, **unspread)
        bound = _ber(found["matched filter bound"])
        yield closed_form(f"matched filter bound, taps={taps}", *bound, _rayleigh(8, taps))
        if taps == 1:
            yield closed_form("ibdfe in flat fading", *_ber(found["float"]), _rayleigh(8, 1))
    decoded = _scores("siso", 3, 100, iterations=1)["single user"]
    union = sum(bits * _bpsk(3 + 10 * math.log10(d / 2)) for d, bits in _BIT_WEIGHTS.items())
    yield Figure("log-map at 3 dB, under the union bound", *_ber(decoded), high=union)


def _settled(model: str, **params: object) -> tuple[float, float]:
    """The MSE in the second half of an identification, over the power of its noise."""
    outcomes = run_trials(resolve(model, "identify", params=params), [None], 0, 200)
    curves = (each.scores[0].series["Mean squared error"].means for each in outcomes)
    return mean_and_error(curve[len(curve) // 2 :].mean() / _NOISE for curve in curves)


def _errors() -> Iterator[Figure]:
    """A stride of the filter's length makes the regressors independent, as theory has them."""
    taps, mu, normalised = 16, 2**-6, 0.5
    theory = 1 + mu * taps / (2 - mu * (taps + 2))
    yield closed_form("lms, settled MSE", *_settled("lms", stride=taps, mu=mu), theory)
    theory = 1 + normalised / (2 - normalised) * taps / (taps - 2)
    yield closed_form("nlms, settled MSE", *_settled("nlms", stride=taps, mu=normalised), theory)
    steps = np.arange(200, 400)
    theory = 1 + float(np.mean(taps / (steps - taps - 1)))
    found = _settled("rls", stride=taps, forgetting=1, delta=2**-10, length=400)
    yield closed_form("rls, MSE of least squares", *found, theory)


def _iterated() -> Iterator[Figure]:
    """The second set of curves in Figure 3 of Paleologu, Vlădeanu and El Assad."""
    setup = resolve("lms", "identify", params={"colour": "uniform", "length": 1500})
    inputs, mu = draw_trial(setup, 0, SEED, 0).inputs, 2**-6
    for iterations in (2, 4, 10):
        line, w, errors = np.zeros(16), np.zeros(16), []
        for x, d in zip(inputs["x"], inputs["d"], strict=True):
            line = np.concatenate([x, line[:-1]])
            errors.append(d - w @ line)
            for _ in range(iterations):
                w = w + mu * (d - w @ line) * line
        gap = np.abs(floatref.LMS(mu=mu, iterations=iterations).process(**inputs).e - errors).max()
        yield Figure(f"lms, gap to {iterations} explicit iterations", float(gap), high=1e-12)
