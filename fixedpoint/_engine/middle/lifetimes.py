"""Which words of its internal arrays a step has to keep, and for how long."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

from fixedpoint._engine.middle.instructions import Array
from fixedpoint._engine.middle.statements import Statement, reached, walk
from fixedpoint._engine.middle.terms import Term


class Access(NamedTuple):
    """A read or a write of one word, and the loops around it from the outside in."""

    word: Term
    writes: bool
    loops: tuple[Statement, ...]


class Lifetime(NamedTuple):
    """What a step needs of an array.

    Attributes:
        axes: The axes that need storage. Along each other axis, one word is in use at a time.
        span: The positions of the step's outermost statements during which the array is in use.
        start: The statement before which the kept words must be cleared, or None if every word is
            written before it is read.
    """

    axes: tuple[int, ...]
    span: range
    start: Statement | None


def accesses(block: list[Statement], loops: tuple[Statement, ...] = ()) -> Iterator[Access]:
    """Every read and write of a signal or a variable, in order."""
    for each in block:
        if each.kind in ("define", "assign") and each.terms[0].operator == "load":
            yield Access(each.terms[0], each.kind == "assign", loops)
        for inner in each.blocks:
            yield from accesses(inner, (*loops, each) if each.kind == "for" else loops)


def axis_of(words: Collection[Term], counters: Collection[Term]) -> int | None:
    """An axis along which each of these words of one array is indexed by one of the counters."""
    for axis, indices in enumerate(zip(*(word.args for word in words), strict=True)):
        if all(index in counters for index in indices):
            return axis
    return None


def lifetimes(step: list[Statement]) -> dict[Array, Lifetime]:
    """The lifetime of each signal and variable that the step uses, if it starts the step at 0."""
    uses: dict[Array | None, list[Access]] = defaultdict(list)
    for access in accesses(step):
        uses[access.word.array].append(access)
    positions: dict[Array, list[int]] = defaultdict(list)
    for position, statement in enumerate(step):
        # A read may be written out inside a later expression, so that expression counts as a use.
        for term in reached([term for each in walk([statement]) for term in each.terms]):
            if term.array:
                positions[term.array].append(position)
    read_later, found = set(_read_later(step, {})), {}
    for array, at in positions.items():
        span, own = range(at[0], at[-1] + 1), uses[array]
        if array not in read_later and all(_is_plain(access.word) for access in own):
            found[array] = Lifetime((), span, None)
        else:
            found[array] = _of_one_iteration(own, span, step[span.start])
    return found


def _is_plain(word: Term) -> bool:
    return all(index.operator in ("counter", "number") for index in word.args)


def _read_later(
    block: list[Statement], latest: dict[tuple[Array | None, int], list[object]]
) -> Iterator[Array | None]:
    """The arrays with a read that may not be of the word that was written last."""
    for each in block:
        if each.blocks:
            written = {(a.word.array, a.word.part) for a in accesses([each]) if a.writes}
            unchanged = {key: indices for key, indices in latest.items() if key not in written}
            for inner in each.blocks:
                yield from _read_later(inner, dict(unchanged if each.kind == "for" else latest))
            latest = unchanged
            continue
        for word, writes, _ in accesses([each]):
            indices: list[object] = [i if i.number is None else i.number for i in word.args]
            if writes:
                latest[word.array, word.part] = indices
            elif latest.get((word.array, word.part)) != indices:
                yield word.array


def _of_one_iteration(uses: list[Access], span: range, start: Statement) -> Lifetime:
    """Where each iteration of a loop has its own slice of an array, one slice is enough."""
    words = [access.word for access in uses]
    axes = list(range(len(words[0].args)))
    for loops in zip(*(access.loops for access in uses), strict=False):
        axis = axis_of(words, loops[0].terms[:1])
        if axis is None:
            break
        axes.remove(axis)
        start = loops[0].blocks[0][0]
    return Lifetime(tuple(axes), span, start)
