"""The blind receivers: BER of every structure, the papers' claims, and the fixed designs' loss."""

import math
from collections.abc import Iterator, Mapping, Sequence

from reproduce import _blind_expected as expected
from reproduce._blind_claims import Columns, print_claims
from reproduce._blind_loss import fixed_point_loss
from reproduce._blind_runs import Runs
from reproduce._blind_scenarios import measure
from reproduce._common import mean_and_error, print_table

#: A figure agrees if it is within this many standard errors of the expected one.
MOST_ERRORS = 3.0

_MORE_TRIALS = 80
_YARDSTICKS = ("RAKE", "exact MMSE")
#: Further variants in some columns, which share the filters of the expected ones.
_MORE_LINEAR = ["cmv-sg power 2", "ccm-sg known plain", "cmv-sg known plain"]
_MORE_DF = {("ccm-rls", "S4"): ["spa-df 8", "spa-df swept"]}
_MORE_IC = {("ccm-sg", "S4"): ["sic measured", "sic unordered", "hic measured", "it-sic 2"]}


def main() -> list[str]:
    """Print the tables, and return the figures that miss."""
    labels = [label for label in expected.LINEAR if label not in _YARDSTICKS] + _MORE_LINEAR
    linear = {("", s): measure("blind-df", s, "", labels, yardsticks=True) for s in ("S4", "F2")}
    misses = _compare("Linear receivers", "blind-df", linear, expected.LINEAR)
    df = _columns("blind-df", expected.DF_COLUMNS, list(expected.DF), _MORE_DF)
    misses += _compare("Decision feedback", "blind-df", df, expected.DF)
    ic = _columns("blind-ic", expected.IC_COLUMNS, list(expected.IC), _MORE_IC)
    misses += _compare("Interference cancellation", "blind-ic", ic, expected.IC)
    print_claims(linear, df, ic)
    return misses + fixed_point_loss()


def _columns(
    model: str,
    columns: Sequence[tuple[str, str]],
    labels: list[str],
    more: Mapping[tuple[str, str], list[str]],
) -> Columns:
    return {
        (filters, scenario): measure(
            model, scenario, filters, labels + more.get((filters, scenario), [])
        )
        for filters, scenario in columns
    }


def _compare(
    title: str, model: str, columns: Columns, wanted: Mapping[str, Sequence[float]]
) -> list[str]:
    """Print a table with the expected values beside it, and return the cells that disagree."""

    def cell(label: str, position: int, column: Mapping[str, Runs]) -> str:
        beside = f" ({wanted[label][position]:g})" if label in wanted else ""
        return f"{column[label]}{beside}" if label in column else ""

    names = [" ".join(key).strip() for key in columns]
    labels = dict.fromkeys(label for column in columns.values() for label in column)
    rows = ([k, *(cell(k, i, c) for i, c in enumerate(columns.values()))] for k in labels)
    print_table(f"{title}: BER x 1000 (expected)", ["", *names], rows)
    found: dict[str, float] = {}
    for position, (key, column) in enumerate(columns.items()):
        bers = {label: values[position] / 1000 for label, values in wanted.items()}
        distances = confirmed_distances(model, key, column, bers)
        found |= {f"{title}, {names[position]}, {what}": d for (_, what), d in distances.items()}
    worst = max(found, key=lambda name: found[name])
    print(f"\nFurthest of {len(found)}: {worst}, at {found[worst]:.1f} standard errors.")
    return [f"{k} is {d:.1f} standard errors off" for k, d in found.items() if d > MOST_ERRORS]


def confirmed_distances(
    model: str, key: tuple[str, str], column: Mapping[str, Runs], wanted: Mapping[str, float]
) -> dict[tuple[str, str], float]:
    """A few trials can miss the rare deep fades, so what is off gets more and is judged anew."""
    distances = dict(_distances(column, wanted))
    if off := {label for (label, _), distance in distances.items() if distance > MOST_ERRORS}:
        again = {k: ber for k, ber in wanted.items() if k in off or k == "linear"}
        labels = [label for label in again if label not in _YARDSTICKS] or ["linear"]
        more = measure(model, key[1], key[0], labels, trials=_MORE_TRIALS, yardsticks=not key[0])
        for name, distance in _distances(more, again):
            print(
                f"\n{' '.join(key)}, {name[1]}: {distances[name]:.1f} standard errors off; "
                f"{distance:.1f} in {_MORE_TRIALS} trials, where the BER is {more[name[0]]}."
            )
            distances[name] = distance
    return distances


def _distances(
    column: Mapping[str, Runs], wanted: Mapping[str, float]
) -> Iterator[tuple[tuple[str, str], float]]:
    """How far off each BER is, and its ratio to the linear receiver's, which scatters less."""
    for label, ber in wanted.items():
        trials = len(column[label].scores)
        yield (label, label), _distance(*mean_and_error(column[label].bers), ber, trials)
        if "linear" in wanted and label != "linear":
            ratio = column[label].over(column["linear"])
            yield (label, f"{label} over linear"), _distance(*ratio, ber / wanted["linear"], trials)


def _distance(found: float, error: float, wanted: float, trials: int) -> float:
    """In standard errors, on a logarithmic scale, since a few bad trials skew a BER.

    Both sides are samples. The prototype's trials are taken to scatter as these do.
    """
    both = error * math.sqrt(1 + trials / expected.TRIALS)
    return abs(math.log(found / wanted)) * found / both if found else math.inf
