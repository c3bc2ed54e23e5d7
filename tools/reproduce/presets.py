"""Which presets hold in a soak, and a run of 1e8 steps for each preset `service`.

`python -m reproduce.presets [--steps N] MODEL...` makes only those models' long runs.
"""

import argparse
from collections.abc import Iterable, Iterator
from typing import Any

from bittrue.commands.soak import soak
from bittrue.study.results.soak import Soak
from reproduce._common import SEED, print_table
from reproduce._rule import Figure

ADAPTIVE = "lms", "nlms", "gal", "rls", "ccm-sg", "cmv-sg", "ccm-rls", "cmv-rls"
LONG_STEPS, BITS = 10**8, 17
#: The presets that `optimize` found on short trials.
OPTIMISED = [(m, p) for m in ("nlms", "gal", "rls", "ccm-sg") for p in ("optimised", "robust")]


def _verdict(result: Soak) -> list[str]:
    """Where the design is not shown to hold, where float fails, and the worst excess."""
    found = result.scenarios.items()
    failed = [f"{name} ({each.verdict})" for name, each in found if not each.holds]
    lost = [name for name, each in found if each.float_fails]
    excess = max(each.excess_db for _, each in found if each.excess_db is not None)
    return [", ".join(failed) or "none", ", ".join(lost) or "none", f"{excess:z.3f}"]


def _demand(name: str, result: Soak) -> Figure:
    """Neither the design nor float may fail in any scenario."""
    failures = sum(each.float_fails or not each.holds for each in result.scenarios.values())
    return Figure(f"{name}, scenarios that fail", failures, high=0)


def _optimised_rows(figures: list[Figure]) -> Iterator[list[str]]:
    for model, preset in OPTIMISED:
        result = soak(model, preset=preset, seed=SEED)
        figures.append(Figure(f"{model} {preset} holds", result.holds))
        yield [f"`{model}`", f"`{preset}`", *_verdict(result)]


def _service_rows(
    models: Iterable[str], figures: list[Figure], title: str, **options: Any
) -> Iterator[list[str]]:
    for model in models:
        result = soak(model, preset="service", word_length=BITS, seed=SEED, **options)
        figures.append(_demand(f"{model}, {title}", result))
        yield [f"`{model}`", *_verdict(result)]


_VERDICT = ["Does not hold in", "Float fails in", "Highest loss (dB)"]


def long_runs(models: Iterable[str], steps: int, figures: list[Figure]) -> None:
    """One steady run for each model."""
    rows = _service_rows(models, figures, "long run", steps=steps, trials=1, scenario=["steady"])
    print_table(f"`service` in {BITS} bits, {steps:,} steady steps", ["Model", *_VERDICT], rows)


def main() -> list[Figure]:
    """Print the three tables."""
    figures: list[Figure] = []
    print_table("Optimised presets", ["Model", "Preset", *_VERDICT], _optimised_rows(figures))
    rows = _service_rows(ADAPTIVE, figures, "default soak")
    print_table(f"`service` in {BITS} bits", ["Model", *_VERDICT], rows)
    long_runs(ADAPTIVE, LONG_STEPS, figures)
    return figures


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="+", choices=ADAPTIVE)
    parser.add_argument("--steps", type=float, default=LONG_STEPS)
    arguments = parser.parse_args()
    long_runs(arguments.models, int(arguments.steps), [])
