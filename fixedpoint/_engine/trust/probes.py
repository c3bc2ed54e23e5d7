"""Probes: the test runs on which new machine code has to agree with slower code."""

from collections.abc import Iterator, Mapping

import numpy as np

from fixedpoint._engine.call import Call, empty_results
from fixedpoint._engine.signal import Wire
from fixedpoint.arith._arrays import Words, word_dtype
from floatref import InputError

_MOST_STEPS = 37  # enough for two vectors and a remainder, if the loop over steps is vectorised
_WORK = 1 << 20
#: A step that may take more operations than this has loops whose length depends on its data.
#: A random word might keep it running almost for ever.
UNBOUNDED = 1 << 28
#: The roles that get random words, how many top bits they leave idle, and the most steps.
#: Full-range words saturate much of a datapath, which would hide a fault before it.
_PLAN: list[tuple[tuple[str, ...], int, int]] = [
    (("input",), 3, _MOST_STEPS),
    (("input", "state"), 0, 1),
    (("input", "state"), 0, _MOST_STEPS),
    (("input", "state"), 2, 2),
    (("input", "state"), 5, 19),
    (("input", "state", "constant"), 0, 3),
]


def probes(
    wires: Mapping[str, Wire], work: int, real: Call, traced: bool, seed: int = 0
) -> Iterator[Call]:
    """The start of a real call, then random runs. `work` bounds the operations of a step."""
    longest, rng = min(_WORK // work + 1, _MOST_STEPS), np.random.Generator(np.random.SFC64(seed))
    if steps := min(real.steps, longest):
        yield Call(
            steps, real.memory, real.part(0, steps).inputs, empty_results(wires, steps, traced)
        )
    for roles, idle, most in _PLAN if work < UNBOUNDED else ():
        steps = min(most, longest)
        drawn = {
            name: random_words(rng, wire, idle, *[steps] * (wire.role == "input"))
            for name, wire in wires.items()
            if wire.role in roles
        }
        memory = {name: drawn.pop(name, words) for name, words in real.memory.items()}
        yield Call(steps, memory, drawn, empty_results(wires, steps, traced))


def is_fair(wires: Mapping[str, Wire], probe: Call) -> bool:
    """Whether each word of a probe fits its signal. On other words, correct code may differ."""
    try:
        for name, words in (*probe.inputs.items(), *probe.memory.items()):
            wires[name].words(words)
    except InputError:
        return False
    return True


def random_words(rng: np.random.Generator, wire: Wire, idle: int, *steps: int) -> Words:
    """Random words with `idle` top bits unused. If `idle` is 0, one word in eight is a limit."""
    shape, format = (*steps, *wire.word_shape), wire.format
    count = int(np.prod(shape))
    bits = min(max(format.word_length - idle, 2), format.word_length)
    words = rng.integers(0, 1 << min(bits, 62), count)
    if format.word_length > 62:
        words = words.astype(object)
        for shift in range(62, bits, 62):
            words |= rng.integers(0, 1 << min(bits - shift, 62), count).astype(object) << shift
    low = wire.cast.low if wire.role == "state" else format.low
    words = np.maximum(words - (format.signed << bits - 1), low)
    if not idle:
        pick = rng.integers(0, 16, count)
        words[pick == 0], words[pick == 1] = low, format.high
    return words.astype(word_dtype(format)).reshape(shape)
