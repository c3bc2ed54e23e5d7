"""Which dumped signals are wrong by themselves, and not just because an earlier one is."""

from collections.abc import Iterator

from bittrue.diagnosis.dumps import Pair
from bittrue.sets.golden_set import GoldenSet
from fixedpoint import Kernel
from fixedpoint.internals import SignalWords, Words, follower
from floatref import InputError


def at_fault(golden: GoldenSet, pairs: list[Pair]) -> dict[str, int]:
    """For each signal, the first step at which it is wrong given the device's own operands.

    The result is empty unless there are several wrong dumps, all complete, of a single kernel.
    """
    usable = {pair.wire.name: pair for pair in pairs if pair.wire.role != "input"}
    flawed = (p.windowed or p.oversized or p.compared.unknown or p.compared.missing for p in pairs)
    several = sum(pair.compared.wrong > 0 for pair in usable.values()) > 1
    if not several or any(flawed) or not issubclass(golden.design.kernel, Kernel):
        return {}
    try:
        # A dump has only a signal's last word in each step, so one assigned twice is left out.
        right = {name: pair.expected for name, pair in usable.items()}
        if _first_steps(golden, right):
            right = {k: words for k, words in right.items() if not _first_steps(golden, {k: words})}
        dumped = {name: usable[name].got.reshape(words.shape) for name, words in right.items()}
        return _first_steps(golden, dumped)
    except InputError:  # the words are too wide for machine code, or lead an index out of range
        return {}


def _first_steps(golden: GoldenSet, given: SignalWords) -> dict[str, int]:
    found: dict[str, int] = {}
    for done, differs in _differences(golden, given) if given else ():
        found = {
            k: done + int(steps.argmax()) for k, steps in differs.items() if steps.any()
        } | found
    return {name: found[name] for name in given if name in found}


def _differences(golden: GoldenSet, given: SignalWords) -> Iterator[tuple[int, dict[str, Words]]]:
    follow, done = follower(golden.kernel(), frozenset(given)), 0
    for inputs in golden.blocks(golden.stored("input")):
        stop = done + len(next(iter(inputs.values())))
        yield done, follow({**inputs, **{name: words[done:stop] for name, words in given.items()}})
        done = stop
