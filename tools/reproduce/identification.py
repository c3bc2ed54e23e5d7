"""How often `verify --save-design` identifies a filter of which it knows only the ports.

It is also told the number of taps and the step size, which a caller of any such core sets.
"""

import logging
import random
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import bittrue
from fixedpoint import Format
from reproduce._common import print_table
from reproduce._rule import Figure

#: The numbers of the random designs. Those below 40 were in view while the search was written.
RANDOM_DESIGNS, LEAST_IDENTIFIED = range(40, 60), 16
#: The structures that a random design has one or two of.
STRUCTURES: dict[str, list[object]] = {
    "delay": [1, 2, 3, 4],
    "leakage": [2**-6, 2**-8, 2**-10],
    "form": ["transposed"],
    "narrow_weights": [True],
    "wide_output": [True],
    "order": ["step-last"],
    "update": ["sign-error", "sign-data", "sign-sign"],
}
OF_NLMS: dict[str, list[object]] = {
    "order": ["step-last", "divide-last"],
    "energy": ["running"],
    "divisor": ["max"],
    "divider": ["newton", "normalised"],
}
ROUNDINGS = "floor", "floor", "floor", "half-up", "half-up", "to-zero", "half-even", "half-away"
_JUDGED_STEPS = 20_000


class Core(NamedTuple):
    """A device, and all that `verify` is told about it."""

    name: str
    model: str
    told: dict[str, Any]
    run: Callable[..., Mapping[str, Any]]


def cmsis_cores() -> Iterator[Core]:
    """The four fixed-point LMS functions of CMSIS-DSP, through its Python package."""
    for model, stem in (("lms", "arm_lms"), ("nlms", "arm_lms_norm")):
        for bits in (15, 31):
            told: dict[str, Any] = {
                "formats": dict.fromkeys("xdye", f"Q1.{bits}"),
                "params": {"taps": 8, "mu": 0.1},
            }
            # This one never returns from some inputs whose energy overflows, so it needs a limit.
            limit = {"x": 0.35} if (model, bits) == ("nlms", 31) else {}
            told |= {"limit": limit}
            yield Core(f"{stem}_q{bits}", model, told, _cmsis(stem, bits, 8, round(0.1 * 2**bits)))


def _cmsis(stem: str, bits: int, taps: int, mu: int) -> Callable[..., Mapping[str, Any]]:
    import cmsisdsp

    def run(x: Any, d: Any) -> Mapping[str, Any]:
        word, instance = f"int{bits + 1}", getattr(cmsisdsp, f"{stem}_instance_q{bits}")()
        x, d, history = x.ravel().astype(word), d.astype(word), np.zeros(taps + len(x) - 1, word)
        getattr(cmsisdsp, f"{stem}_init_q{bits}")(
            instance, taps, np.zeros(taps, word), history, mu, 0
        )
        y = getattr(cmsisdsp, f"{stem}_q{bits}")(instance, x, d, np.zeros(len(x), word)).astype(
            word
        )
        return {"y": y, "e": d - y}  # the package does not return the library's e, which wraps too

    return run


def random_core(number: int) -> Core:
    """A design with one or two other structures, and three to five other casts."""
    rng, model = random.Random(number), ("lms", "nlms")[number % 2]
    port = rng.choice(["Q4.12", "Q1.15", "Q2.10", "Q3.11"])
    mu = rng.choice([2**-4, 2**-6, 0.02] if model == "lms" else [0.5, 0.25, 0.18])
    told: dict[str, Any] = {
        "formats": dict.fromkeys("xdye", port),
        "params": {"taps": rng.choice([4, 6, 8]), "mu": mu},
    }
    choices = STRUCTURES | (OF_NLMS if model == "nlms" else {})
    structure = {k: rng.choice(choices[k]) for k in rng.sample(sorted(choices), rng.randint(1, 2))}
    design = bittrue.show(model, formats=told["formats"], params=told["params"] | structure).design
    wires = [w for w in design.with_role("state", "internal", "output").values() if w.sized]
    wires = [wire for wire in wires if not (wire.exact and wire.role == "state")]
    specs = {}
    for wire in rng.sample(wires, rng.randint(3, 5)):
        old, format = wire.format, ""
        if wire.role != "output":
            fewer = rng.randint(4, 12) if wire.exact else rng.randint(-3, 5)
            integer_bits = old.integer_bits + rng.choice([0, 0, -1, 1])
            format = str(Format(integer_bits, old.fraction_bits - fewer, old.signed))
        specs[wire.name] = f"{format}:{rng.choice(ROUNDINGS)}:{rng.choice(['saturate', 'wrap'])}"
    true = design.with_formats(specs)
    name = " ".join([model, *(f"{k}={v}" for k, v in (structure | specs).items())])
    return Core(name, model, told, lambda **inputs: true.build().process(**inputs)._asdict())


def is_equal(core: Core, file: Path) -> bool:
    """Whether a saved design equals the core on noise of changing level that `verify` never saw."""
    design, rng = bittrue.show(core.model, design=file).design, np.random.default_rng(0)
    for _ in range(_JUDGED_STEPS // 1000):
        inputs = {}
        for name, wire in design.with_role("input").items():
            words = rng.integers(wire.format.low, wire.format.high + 1, 1000)
            inputs[name] = (words >> rng.integers(8, size=10).repeat(100)).reshape(-1, *wire.shape)
            if limit := core.told.get("limit", {}).get(name):
                top = int(limit / wire.format.lsb)
                inputs[name] = inputs[name].clip(-top, top)
        ours, theirs = design.build().process(**inputs)._asdict(), core.run(**inputs)
        if not all(np.array_equal(ours[name], theirs[name]) for name in ours):
            return False
    return True


def _identify(core: Core) -> tuple[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        file, start = Path(folder, "design.toml"), time.process_time()
        result = bittrue.verify(core.model, core.run, save_design=file, grade=False, **core.told)
        seconds = time.process_time() - start
        verdict = "missed" if not file.exists() else "right" if is_equal(core, file) else "wrong"
    said = result.diagnoses[0].text if result.diagnoses else result.lead
    print(f"{core.name}\n    {verdict} ({seconds:.0f} s, {result.runs} runs): {said}", flush=True)
    return verdict, seconds


def main(numbers: Sequence[int] = RANDOM_DESIGNS, cmsis: bool = True) -> list[Figure]:
    """Print each design that is found beside the true one, and then the counts."""
    logging.getLogger("bittrue").setLevel(logging.ERROR)
    results = {
        "CMSIS-DSP": [_identify(core) for core in cmsis_cores()] if cmsis else [],
        "Random": [_identify(random_core(number)) for number in numbers],
    }
    verdicts = {name: [verdict for verdict, _ in found] for name, found in results.items()}
    rows = [
        [
            name,
            len(found),
            verdicts[name].count("right"),
            verdicts[name].count("wrong"),
            f"{statistics.median(seconds for _, seconds in found):.0f}",
        ]
        for name, found in results.items()
        if found
    ]
    print_table("Identification", ["Cores", "Tried", "Identified", "Wrong", "Median (s)"], rows)
    return [
        Figure("CMSIS-DSP functions identified", verdicts["CMSIS-DSP"].count("right"), low=4),
        Figure(
            "random designs identified", verdicts["Random"].count("right"), low=LEAST_IDENTIFIED
        ),
        Figure(
            "wrong designs saved", sum(each.count("wrong") for each in verdicts.values()), high=0
        ),
    ]


if __name__ == "__main__":
    main([int(word) for word in sys.argv[1:] if word != "cmsis"], "cmsis" in sys.argv)
