"""The mutation scores of the released corner sets, and how often `check` names a planted fault.

Faulty devices are made as a user would make them, by exporting another design on a set's inputs,
or by driving the kernel wrongly. None of the search's own hypotheses is used.
"""

import logging
import statistics
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import cycle, islice
from pathlib import Path
from random import Random
from typing import Any

import numpy as np

from bittrue.commands.check import Checked, check
from bittrue.commands.export import export
from bittrue.commands.stored import open_set
from bittrue.diagnosis.dumps import Diagnosis
from bittrue.faults.grading import Grade, grade_set
from bittrue.sets import hexfile
from bittrue.sets.golden_set import GoldenSet
from fixedpoint import Format
from fixedpoint.arith import Overflow, Rounding, Spec
from fixedpoint.internals import Block, Wire, Words
from floatref import InputError
from reproduce._common import SEED, print_table

VECTORS = Path(__file__).parents[2] / "vectors"
FAULTS_PER_KERNEL, CORRUPTIONS_PER_KERNEL = 20, 2
TARGET = 0.95


@dataclass
class Device:
    """The outputs of a faulty device, and the test for a diagnosis that names its fault."""

    is_named_by: Callable[[Diagnosis], bool]
    outputs: dict[str, Words]
    formats: dict[str, Format] = field(default_factory=dict)


def _outputs(
    golden: GoldenSet, kernel: Block | None = None, /, **inputs: Words
) -> dict[str, Words]:
    stored = {name: golden.words(name) for name in golden.stored("input")}
    return dict((kernel or golden.kernel()).process(**stored | inputs)._asdict())


def _redesigned(golden: GoldenSet, named: Callable[[Diagnosis], bool], **options: Any) -> Device:
    with tempfile.TemporaryDirectory() as folder:
        path, design = Path(folder, "set"), golden.folder / "design.toml"
        export(golden.model, path, stimulus=golden.folder, design=design, **options)
        other = open_set(path)
        outputs = {name: other.words(name) for name in other.stored("output")}
    return Device(named, outputs, {name: other.design.signals[name].format for name in outputs})


def _respecified(golden: GoldenSet, name: str, spec: Spec) -> Device:
    wanted = {name: str(spec).rstrip(":")}
    return _redesigned(golden, lambda found: found.formats == wanted, formats=wanted)


def _computed(golden: GoldenSet, rng: Random) -> str:
    return rng.choice(list(golden.design.with_role("internal", "state", "output")))


def _named(kind: str, signal: str | None, text: str = "") -> Callable[[Diagnosis], bool]:
    return lambda found: (found.kind, found.signal) == (kind, signal) and text in found.text


def _rounding(golden: GoldenSet, rng: Random) -> Device:
    name = rng.choice([name for name, wire in golden.design.signals.items() if wire.rounds] or [""])
    return _respecified(golden, name, Spec(rounding=rng.choice(list(Rounding))))


def _overflow(golden: GoldenSet, rng: Random) -> Device:
    return _respecified(golden, _computed(golden, rng), Spec(overflow=rng.choice(list(Overflow))))


def _size(golden: GoldenSet, rng: Random) -> Device:
    old = golden.design.signals[name := _computed(golden, rng)].format
    integer, fraction = rng.sample([0, rng.choice([-3, -2, -1, 1, 2, 3])], 2)
    new = Format(old.integer_bits + integer, old.fraction_bits + fraction, old.signed)
    return _respecified(golden, name, Spec(new))


def _throughout(golden: GoldenSet, rng: Random) -> Device:
    rounding, overflow = rng.choice(list(Rounding)), rng.choice(list(Overflow))
    kind, mode = ("rounding", rounding) if rng.random() < 0.7 else ("overflow", overflow)
    spec = f":{mode}" if kind == "rounding" else f"::{mode}"

    def named(found: Diagnosis) -> bool:
        return found.signal is None and set(found.formats.values()) == {spec}

    return _redesigned(golden, named, **{kind: str(mode)})


def _constant(golden: GoldenSet, rng: Random) -> Device:
    kernel = golden.kernel()
    name, words = rng.choice(list(kernel.constants.items()))
    words.flat[place := rng.randrange(words.size)] += rng.choice([-1, 1])
    kernel.constants = {name: words}
    return Device(_named("constant", name, f"word {words.flat[place]},"), _outputs(golden, kernel))


def _latency(golden: GoldenSet, rng: Random) -> Device:
    steps = rng.randint(1, 20)
    late = {k: np.concatenate([0 * w[:steps], w]) for k, w in _outputs(golden).items()}
    return Device(lambda found: found.text.endswith(f"(--latency {steps})"), late)


def _at_port(
    golden: GoldenSet, name: str, kind: str, text: str, alter: Callable[[Words], Words]
) -> Device:
    wire = golden.design.signals[name]
    words = alter(golden.words(name)).clip(wire.format.low, wire.format.high)
    if wire.role == "input":
        return Device(_named(kind, name, text), _outputs(golden, **{name: words}))
    return Device(_named(kind, name, text), _outputs(golden) | {name: words})


def _port(golden: GoldenSet, rng: Random, suits: Callable[[Wire], bool]) -> str:
    ports = golden.design.with_role("input", "output")
    if not (names := [name for name, wire in ports.items() if suits(wire)]):
        raise InputError("this kernel has no such port")
    return rng.choice(names)


def _iq(golden: GoldenSet, rng: Random) -> Device:
    name = _port(golden, rng, lambda wire: wire.complex)
    if rng.random() < 0.5:
        return _at_port(golden, name, "iq", "swapped", lambda words: words[..., ::-1])
    return _at_port(golden, name, "iq", "conjugated", lambda words: words * [1, -1])


def _order(golden: GoldenSet, rng: Random) -> Device:
    name = _port(golden, rng, lambda wire: bool(wire.shape))
    axes = tuple(range(1, len(golden.design.signals[name].shape) + 1))
    return _at_port(golden, name, "order", "reverse", lambda words: np.flip(words, axes))


def _sign_extension(golden: GoldenSet, rng: Random) -> Device:
    name = _port(golden, rng, lambda wire: wire.format.signed)
    wire, named = golden.design.signals[name], _named("sign-extension", name)
    if wire.role == "input":
        return _redesigned(golden, named, formats={name: f"U{wire.format}::wrap"})
    mask = (1 << wire.format.word_length - rng.randint(1, 4)) - 1
    return _at_port(golden, name, "sign-extension", "without", lambda words: words & mask)


FAULTS = {
    "rounding mode": _rounding,
    "overflow mode": _overflow,
    "size": _size,
    "one mode throughout": _throughout,
    "constant": _constant,
    "latency": _latency,
    "I and Q": _iq,
    "order": _order,
    "sign extension": _sign_extension,
}
#: Faults in one cast are the hard ones, so they are drawn more often.
_DRAWS = [*FAULTS, "rounding mode", "rounding mode", "overflow mode", "size", "size"]


def _corrupted(golden: GoldenSet, rng: Random) -> Device:
    """From one to twenty words of an output are replaced by random ones."""
    outputs = _outputs(golden)
    format = golden.design.signals[name := rng.choice(list(outputs))].format
    for _ in range(rng.choice([1, 3, 20])):
        outputs[name].flat[rng.randrange(outputs[name].size)] = rng.randint(format.low, format.high)
    return Device(lambda _: False, outputs)


def _checked(golden: GoldenSet, device: Device) -> tuple[Checked, float]:
    with tempfile.TemporaryDirectory() as folder:
        dumps = {name: Path(folder, f"{name}.hex") for name in device.outputs}
        for name, words in device.outputs.items():
            format = device.formats.get(name, golden.design.signals[name].format)
            dumps[name].write_bytes(hexfile.encode(words, format))
        started = time.process_time()
        return check(golden.folder, dumps), time.process_time() - started


def _planted(golden: GoldenSet, rng: Random) -> tuple[str, Device, Checked, float]:
    """A random fault that changes the output, and what `check` makes of it."""
    while True:
        kind = rng.choice(_DRAWS)
        for _ in range(10):
            try:
                device = FAULTS[kind](golden, rng)
            except InputError:
                continue
            result, seconds = _checked(golden, device)
            if not result.match:
                return kind, device, result, seconds


def _link_set(corners: GoldenSet, folder: Path) -> GoldenSet:
    """As many steps of the link, at the same design."""
    params = corners.design.params.as_dict()
    for extra in ({}, {"taps": 4, "prefix": 4}):  # a short block needs a short channel
        try:
            export(corners.model, folder, steps=corners.steps, seed=SEED, params=extra | params)
        except InputError:
            continue
        return open_set(folder)
    raise InputError(f"no link fits the design of {corners.folder}")


def _scores(pairs: list[tuple[GoldenSet, GoldenSet]], misses: list[str]) -> Iterator[list[object]]:
    def share(grade: Grade) -> str:
        return f"{grade.killed} ({grade.percent})"

    for corners, link in pairs:
        name, grade, plain = corners.model.name, grade_set(corners), grade_set(link)
        kinds = Counter(
            "tie" if mutant.to.startswith("half") else mutant.kind for mutant in grade.survivors
        )
        if grade.score < TARGET:
            misses.append(f"{name}-corners kills {grade}")
        survivors = [kinds[kind] for kind in ("tie", "rounding", "overflow", "fraction-bits")]
        yield [f"`{name}`", grade.mutants, share(grade), share(plain), *survivors]


def _diagnoses(pairs: list[tuple[GoldenSet, GoldenSet]], misses: list[str]) -> None:
    """The kernels take turns, so that no check finds its designs already analysed."""
    rng, sets = Random(SEED), [pair[side] for side in (0, 1) for pair in pairs]
    named: Counter[str] = Counter()
    seconds: dict[str, list[float]] = {}
    for golden in islice(cycle(sets), FAULTS_PER_KERNEL * len(pairs)):
        kind, device, result, taken = _planted(golden, rng)
        hit = any(map(device.is_named_by, result.diagnoses))
        for row in (kind, f"`{golden.model.name}`", "all"):
            named[row] += hit
            seconds.setdefault(row, []).append(taken)
        if not hit:
            others = "; ".join(found.text for found in result.diagnoses[:2]) or "none"
            print(f"<!-- {golden.model.name}, {kind}: named instead: {others} -->", flush=True)
    rows = [*FAULTS, *(f"`{corners.model.name}`" for corners, _ in pairs), "all"]
    print_table(
        "Planted faults",
        ["Fault or kernel", "Planted", "Named", "Median (s)", "Longest (s)"],
        (
            [row, len(times), named[row], f"{statistics.median(times):.1f}", f"{max(times):.1f}"]
            for row in rows
            if (times := seconds.get(row))
        ),
    )
    within = sum(taken <= 5 for taken in seconds["all"])
    print(f"\n{within} of {len(seconds['all'])} checks took at most 5 CPU-seconds.")
    if named["all"] < TARGET * len(seconds["all"]):
        misses.append(f"check names {named['all']} of {len(seconds['all'])} faults")
    corrupted = [
        _checked(golden, _corrupted(golden, rng))
        for golden in islice(cycle(sets), CORRUPTIONS_PER_KERNEL * len(pairs))
    ]
    blamed = sum(result.match or bool(result.diagnoses) for result, _ in corrupted)
    longest = max(taken for _, taken in corrupted)
    print(f"Of {len(corrupted)} corrupted dumps, {blamed} got a cause; longest {longest:.0f} s.")
    if blamed:
        misses.append(f"check passes or explains {blamed} corrupted dumps")


def main() -> list[str]:
    """Print both tables."""
    logging.getLogger("bittrue").setLevel(logging.ERROR)  # faulty designs draw warnings
    misses: list[str] = []
    with tempfile.TemporaryDirectory() as folder:
        released = map(open_set, sorted(VECTORS.glob("*-corners")))
        pairs = [(each, _link_set(each, Path(folder, each.model.name))) for each in released]
        header = ["Kernel", "Mutants", "Corner set kills", "Link set kills"]
        header += ["Survivors: ties", "other rounding", "overflow", "fraction bits"]
        print_table("Mutation scores", header, _scores(pairs, misses))
        _diagnoses(pairs, misses)
    return misses
