"""The figures of docs/ibdfe.md and docs/fft.md.

A BER is expected within `_SIGMAS` standard errors of an independent float simulation of the same
link. Errors come in bursts, so ours is taken across trials; theirs is ours, scaled to their bits.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np

from bittrue.commands.describe import resolve
from bittrue.links.cyclic_prefix import CyclicPrefixLink
from bittrue.links.link import Score, trial_rng
from floatref.internals import Array
from reproduce._common import SEED, mean_and_error, print_table, run_trials

_SIGMAS = 3.5
_TARGET = 1e-4
_BOUND, _GENIE = "matched filter bound", "genie reliability"
_ITERATIONS = "BER by iteration"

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
#: Eb/N0, millions of bits, and the BER of iterations 1, 2 and 4, of the genie and of the bound.
_EXPECTED = [
    ("1 user", 6, 7.66, 6.3e-3, 4.5e-3, 4.4e-3, 4.5e-3, 3.8e-3),
    ("1 user", 8, 7.66, 1.1e-3, 6.0e-4, 5.9e-4, 6.3e-4, 5.2e-4),
    ("1 user", 10, 7.66, 1.0e-4, 3.9e-5, 3.9e-5, 4.3e-5, 3.3e-5),
    ("4 users", 6, 6.14, 1.4e-2, 7.1e-3, 6.0e-3, 5.8e-3, 3.8e-3),
    ("4 users", 8, 6.14, 3.4e-3, 8.7e-4, 7.1e-4, 7.0e-4, 5.3e-4),
    ("4 users", 10, 6.14, 5.4e-4, 5.4e-5, 4.0e-5, 4.0e-5, 3.4e-5),
    ("8 users", 6, 6.06, 4.7e-2, 2.6e-2, 1.6e-2, 1.4e-2, 3.8e-3),
    ("8 users", 8, 6.06, 2.2e-2, 5.0e-3, 1.7e-3, 1.2e-3, 5.2e-4),
    ("8 users", 10, 6.06, 8.9e-3, 4.9e-4, 1.0e-4, 5.4e-5, 3.3e-5),
    ("6 dB spread, strong", 11, 3.07, 3.4e-3, 3.9e-4, 2.1e-4, 1.1e-4, 6.7e-6),
    ("6 dB spread, weak", 15, 3.07, 1.7e-3, 2.5e-4, 1.9e-4, 1.9e-4, 1.4e-4),
    ("10 dB spread, strong", 11, 3.07, 1.5e-3, 2.1e-4, 1.6e-4, 1.4e-4, 6.3e-6),
    ("10 dB spread, weak", 19, 3.07, 1.4e-3, 2.4e-4, 1.9e-4, 1.9e-4, 1.5e-4),
]
#: Two Eb/N0 near the target, and the expected gaps to the bound with hard and with soft feedback.
_GAPS = [
    ("1 user", (8, 10), 0.07, None),
    ("4 users", (8, 10), 0.13, None),
    ("8 users", (9, 10), 0.76, 0.25),
    ("6 dB spread, strong", (11, 12), 2.21, 1.53),
    ("6 dB spread, weak", (15, 16), 0.19, None),
    ("10 dB spread, strong", (11, 12), 2.11, 1.65),
    ("10 dB spread, weak", (19, 20), 0.14, None),
    ("8 users, 64 paths", (9, 10), 0.2, None),
    ("8 users, 8 paths", (13, 15), 3.0, None),
    ("8 users, unscrambled", (10, 12), 1.5, None),
]
_TRIALS, _GAP_TRIALS = 600, 400


def main() -> list[str]:
    """Print the tables, and return the figures that miss."""
    misses: list[str] = []
    header = ["Case", "Eb/N0", "Bits", "Iteration 1", "2", "4", "Genie, 4", "Bound", "Worst z"]
    print_table("IB-DFE in float", header, _float_rows(misses))
    header = ["Case", "Iteration 4", "Genie", "Soft feedback"]
    print_table("Gap to the bound at BER 1e-4, dB", header, _gap_rows(misses))
    print_table("Order of detection, 8 users", ["Figure", "Value"], _order_rows())
    header = ["Case", "Bits", "Float errors", "Fixed errors"]
    print_table("The default fixed receiver", header, _fixed_rows(misses))
    header = ["Points", "Schedule", *(f"{bits} bits" for bits in (10, 14, 18, 22)), "dB per bit"]
    print_table("SQNR of the FFT against numpy.fft, dB", header, _fft_rows(misses))
    return misses


@cache
def _scores(
    case: str,
    ebn0_db: float,
    trials: int = _TRIALS,
    yardsticks: bool = True,
    feedback: str = "hard",
) -> dict[str, list[Score]]:
    """Each trial's score in float, and the yardsticks'."""
    setup = resolve("ibdfe", "link", params=_CASES[case] | {"feedback": feedback})
    outcomes = run_trials(setup, [None], ebn0_db, trials, yardsticks)
    ideal = {name: [o.yardsticks[name] for o in outcomes] for name in outcomes[0].yardsticks}
    return {"float": [o.scores[0] for o in outcomes]} | ideal


def _bers(scores: Sequence[Score]) -> Array:
    return np.array([score.ber for score in scores])


def _float_rows(misses: list[str]) -> Iterator[list[object]]:
    for case, ebn0_db, millions, *expected in _EXPECTED:
        scores = _scores(case, ebn0_db)
        by_iteration = np.array([s.series[_ITERATIONS].means for s in scores["float"]]).T
        columns = [*by_iteration[[0, 1, 3]], _bers(scores[_GENIE]), _bers(scores[_BOUND])]
        bits, cells, worst = sum(s.bits for s in scores["float"]), [], 0.0
        for column, wanted in zip(columns, expected, strict=True):
            ber, error = mean_and_error(column)
            last_digit = 10 ** (math.floor(math.log10(wanted)) - 1)  # they are given to two
            variance = error**2 * (1 + bits / (millions * 1e6)) + last_digit**2 / 12
            z = (ber - wanted) / math.sqrt(variance)
            worst = max(worst, z, key=abs)
            cells.append(f"{ber:.1e} ({error / ber:.0%})".replace("e-0", "e-"))
            if abs(z) > _SIGMAS:
                misses.append(f"ibdfe, {case}, {ebn0_db} dB: BER {ber:.2e}, not {wanted:.1e}")
        yield [case, f"{ebn0_db} dB", f"{bits / 1e6:.1f}M", *cells, f"{worst:+.1f}"]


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
    gains = [np.sum(np.abs(link.draw(rng, 0).H) ** 2, axis=(2, 3)) / 64 for _ in range(40)]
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


def _gap_rows(misses: list[str]) -> Iterator[list[object]]:
    for case, points, hard, soft in _GAPS:
        runs = [_scores(case, db, _GAP_TRIALS, soft is not None) for db in points]
        columns = [([run["float"] for run in runs], hard)]
        if soft is not None:
            softened = [_scores(case, db, _GAP_TRIALS, False, "soft")["float"] for db in points]
            columns += [([run[_GENIE] for run in runs], 0.0), (softened, soft)]
        gaps = [_gap(case, points, scores) for scores, _ in columns]
        for gap, (_, wanted) in zip(gaps, columns, strict=True):
            if wanted and abs(gap[0] - wanted) > _SIGMAS * math.hypot(gap[1:].std(), 0.1):
                misses.append(f"ibdfe, {case}: a gap of {gap[0]:.2f} dB, not {wanted}")
        yield [case, *map(_with_error, gaps), *[""] * (3 - len(gaps))]


def _order_rows() -> Iterator[list[object]]:
    total = sum(_scores("8 users", 8)["float"], Score())
    for which in "first", "last":
        errors = total.series[f"BER by user, {which} iteration"].totals
        yield [
            f"First user's errors over the last's, {which} iteration, 8 dB",
            f"{errors[0] / errors[-1]:.2f}",
        ]
    setup = resolve("ibdfe", "link", params={"feedback": "off", "iterations": 1})
    linear = sum((o.scores[0] for o in run_trials(setup, [None], 10, _TRIALS // 4)), Score())
    yield ["BER of the linear detector, 10 dB", f"{linear.ber:.1e}"]


def _fixed_rows(misses: list[str]) -> Iterator[list[object]]:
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
    if fixed[0] - reference[0] > 0.2:
        misses.append(f"ibdfe: fixed loses {fixed[0] - reference[0]:.2f} dB, above 0.2")
    for case, ebn0_db in ("1 user", 8), ("10 dB spread, strong", 11), ("10 dB spread, weak", 19):
        yield row(f"{case}, {ebn0_db} dB", paired(_CASES[case], ebn0_db, _TRIALS // 2))
    for solver in "bordered", "direct", "reduced":
        scores = paired({"solver": solver}, 30, 250)
        yield row(f"8 users, 30 dB, {solver}", scores)
        if errors := sum(score.errors for score in scores[1]):
            misses.append(f"ibdfe, {solver}: {errors} errors at 30 dB")


def _fft_rows(misses: list[str]) -> Iterator[list[object]]:
    for points, schedule in (64, "alternate"), (512, "alternate"), (512, "every"):
        setup = resolve("fft", "link", params={"points": points, "schedule": schedule})
        designs = [setup.design.with_word_length(bits) for bits in (10, 14, 18, 22)]
        outcomes = run_trials(setup, designs, 0, 20)
        power = 2 / 64 * points / 4 ** sum(setup.design.params.halvings)  # type: ignore[attr-defined]
        errors = [[s.series["Mean squared error"].means for s in o.scores] for o in outcomes]
        sqnr = 10 * np.log10(power / np.mean(errors, axis=(0, 2)))
        slope = (sqnr[-1] - sqnr[0]) / 12
        yield [points, f"`{schedule}`", *(f"{db:.1f}" for db in sqnr), f"{slope:.2f}"]
        if abs(slope - 6.02) > 0.2:
            misses.append(f"fft, {points} points, {schedule}: {slope:.2f} dB per bit")
