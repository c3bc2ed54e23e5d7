"""The IB-DFE's gap to its bound, what its fixed design loses, and the accuracy of the FFT."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from bittrue.commands.describe import resolve
from bittrue.links.cyclic_prefix import CyclicPrefixLink
from bittrue.links.link import Score, trial_rng
from floatref.internals import Array
from reproduce._common import SEED, print_table, run_trials
from reproduce._rule import Figure

_TARGET = 1e-4
_GENIE = "genie reliability"

#: The link's parameters.
_CASES: dict[str, dict[str, object]] = {
    "1 user": {"users": 1, "blocks": 32},
    "4 users": {"users": 4, "blocks": 8},
    "8 users": {},
    "6 dB spread, strong": {"near_far_db": 6, "counted": "strong"},
    "6 dB spread, weak": {"near_far_db": 6, "counted": "weak"},
    "10 dB spread, strong": {"near_far_db": 10, "counted": "strong"},
    "10 dB spread, weak": {"near_far_db": 10, "counted": "weak"},
    "8 users, 64 paths": {"taps": 64, "prefix": 64},
    "8 users, 8 paths": {"taps": 8},
    "8 users, unscrambled": {"scrambled": False},
}
#: Two Eb/N0 near the target, and whether the genie and soft feedback are measured too.
_GAPS = [
    ("1 user", (8, 10), False),
    ("4 users", (8, 10), False),
    ("8 users", (9, 10), True),
    ("6 dB spread, strong", (11, 12), True),
    ("6 dB spread, weak", (15, 16), False),
    ("10 dB spread, strong", (11, 12), True),
    ("10 dB spread, weak", (19, 20), False),
    ("8 users, 64 paths", (9, 10), False),
    ("8 users, 8 paths", (13, 15), False),
    ("8 users, unscrambled", (10, 12), False),
]
_TRIALS, _GAP_TRIALS = 600, 400


def main() -> list[Figure]:
    """Print the tables."""
    figures: list[Figure] = []
    header = ["Case", "Iteration 4", "Genie", "Soft feedback"]
    print_table("Gap to the bound at BER 1e-4, dB", header, _gap_rows(figures))
    header = ["Case", "Bits", "Float errors", "Fixed errors"]
    print_table("The default fixed receiver", header, _fixed_rows(figures))
    header = ["Points", "Schedule", *(f"{bits} bits" for bits in (10, 14, 18, 22)), "dB per bit"]
    print_table("SQNR of the FFT against numpy.fft, dB", header, _fft_rows(figures))
    return figures


def _scores(
    case: str, ebn0_db: float, bounds: bool, feedback: str = "hard"
) -> dict[str, list[Score]]:
    """Each trial's score in float, and the bounds'."""
    setup = resolve("ibdfe", "link", params=_CASES[case] | {"feedback": feedback})
    outcomes = run_trials(setup, [None], ebn0_db, _GAP_TRIALS, bounds)
    ideal = {name: [o.bounds[name] for o in outcomes] for name in outcomes[0].bounds}
    return {"float": [o.scores[0] for o in outcomes]} | ideal


def _bers(scores: Sequence[Score]) -> Array:
    return np.array([score.ber for score in scores])


def _resampled(bers: Sequence[Array]) -> Array:
    """A row for each point: its BER, and then that of 400 bootstrap samples of the trials."""
    trials = len(bers[0])
    picks = np.random.default_rng(0).integers(0, trials, (400, trials))
    return np.array([[ber.mean(), *ber[picks].mean(axis=1)] for ber in bers])


def _at_target(bers: Array, values: Sequence[Any]) -> Array:
    """A quantity known at two points, as a line in log BER, at the target."""
    low, high = np.log(bers / _TARGET)
    return np.asarray(values[0] + (values[1] - values[0]) * low / (low - high))


def _with_error(samples: Array) -> str:
    return f"{samples[0]:.2f} ± {samples[1:].std():.2f}"


@cache
def _bound(taps: int, scrambled: bool) -> tuple[Array, Array]:
    """-log of a strong user's matched filter bound over 20,480 channels, and the Eb/N0."""
    from scipy.special import erfc

    link, rng = CyclicPrefixLink(taps=taps, scrambled=scrambled, blocks=64), trial_rng(SEED, 0)
    gains = [np.sum(np.abs(link.draw(rng)(0).H) ** 2, axis=(2, 3)) / 64 for _ in range(40)]
    grid = np.arange(4, 16, 0.1)
    bers = [erfc(np.sqrt(np.array(gains) * 10 ** (db / 10))).mean() / 2 for db in grid]
    return -np.log(bers), grid


def _gap(case: str, points: Sequence[float], scores: Sequence[Sequence[Score]]) -> Array:
    """The gap at each point's own BER changes slowly, so that is what is interpolated."""
    link, bers = (
        CyclicPrefixLink.create(**_CASES[case]),
        _resampled([_bers(each) for each in scores]),
    )
    bound = np.interp(-np.log(bers), *_bound(link.taps, link.scrambled))
    weaker = link.near_far_db * (link.counted == "weak")
    return _at_target(bers, list(np.array(points)[:, None] - weaker - bound))


def _gap_rows(figures: list[Figure]) -> Iterator[list[object]]:
    for case, points, more in _GAPS:
        runs = [_scores(case, db, more) for db in points]
        columns = {"hard": [run["float"] for run in runs]}
        if more:
            columns["genie"] = [run[_GENIE] for run in runs]
            columns["soft"] = [_scores(case, db, False, "soft")["float"] for db in points]
        gaps = {kind: _gap(case, points, scores) for kind, scores in columns.items()}
        figures += [Figure(f"gap, {case}, {k}", gap[0], gap[1:].std()) for k, gap in gaps.items()]
        yield [case, *map(_with_error, gaps.values()), *[""] * (3 - len(gaps))]


def _fixed_rows(figures: list[Figure]) -> Iterator[list[object]]:
    def paired(params: dict[str, object], ebn0_db: float, trials: int) -> list[list[Score]]:
        setup = resolve("ibdfe", "link", params=params)
        outcomes = run_trials(setup, [None, setup.design], ebn0_db, trials)
        return [[outcome.scores[n] for outcome in outcomes] for n in (0, 1)]

    def row(case: str, scores: list[list[Score]]) -> list[object]:
        reference, fixed = (sum(each, Score()) for each in scores)
        return [case, f"{fixed.bits / 1e6:.1f}M", reference.errors, fixed.errors]

    points = 9.5, 10.5
    runs = [paired({}, ebn0_db, 2 * _TRIALS) for ebn0_db in points]
    yield from (row(f"8 users, {db} dB", scores) for db, scores in zip(points, runs, strict=True))
    reference, fixed = (
        _at_target(_resampled([_bers(run[n]) for run in runs]), points) for n in (0, 1)
    )
    yield ["Loss at BER 1e-4, dB", "", "", _with_error(fixed - reference)]
    figures.append(Figure("loss at BER 1e-4", fixed[0] - reference[0], high=0.2))
    for case, ebn0_db in ("1 user", 8), ("10 dB spread, strong", 11), ("10 dB spread, weak", 19):
        yield row(f"{case}, {ebn0_db} dB", paired(_CASES[case], ebn0_db, _TRIALS // 2))
    for solver in "bordered", "direct", "reduced":
        scores = paired({"solver": solver}, 30, 250)
        yield row(f"8 users, 30 dB, {solver}", scores)
        figures.append(Figure(f"{solver}, errors at 30 dB", sum(scores[1], Score()).errors, high=0))


def _fft_rows(figures: list[Figure]) -> Iterator[list[object]]:
    for points, schedule in (64, "alternate"), (512, "alternate"), (512, "every"):
        setup = resolve("fft", "link", params={"points": points, "schedule": schedule})
        designs = [setup.design.with_word_length(bits) for bits in (10, 14, 18, 22)]
        outcomes = run_trials(setup, designs, 0, 20)
        power = 2 / 64 * points / 4 ** sum(setup.design.params.halvings)  # type: ignore[attr-defined]
        errors = [[s.series["Mean squared error"].means for s in o.scores] for o in outcomes]
        sqnr = 10 * np.log10(power / np.mean(errors, axis=(0, 2)))
        slope = (sqnr[-1] - sqnr[0]) / 12
        yield [points, f"`{schedule}`", *(f"{db:.1f}" for db in sqnr), f"{slope:.2f}"]
        figures.append(Figure(f"fft, {points}, {schedule}, dB per bit", slope, low=5.82, high=6.22))
