"""Loop fusion: a matrix that one loop fills, and only one later loop reads, needs no storage.

The step of a kernel may fill a matrix of products row by row, and then add its columns.
"""

from collections.abc import Collection

from fixedpoint._engine.middle.instructions import Array
from fixedpoint._engine.middle.lifetimes import accesses, axis_of
from fixedpoint._engine.middle.statements import Statement, reached, walk


def fuse_loops(block: list[Statement], matrices: Collection[Array]) -> None:
    """Move each loop that only fills one of the matrices into the loop that reads it."""
    for producer in [each for each in block if each.kind == "for"]:
        written = _arrays([producer], writes=True)
        if len(written) != 1 or not written.issubset(matrices):
            continue
        users = [each for each in block if written & _arrays([each])]
        if len(users) != 2 or users[0] is not producer or not _can_fuse(block, *users):
            continue
        consumer = users[1]
        block.remove(producer)
        _replace_counter(producer, consumer)
        consumer.blocks[0][:0] = producer.blocks[0]
        fuse_loops(consumer.blocks[0], [array for array in matrices if array in written])


def _arrays(block: list[Statement], writes: bool = False) -> set[Array | None]:
    return {each.word.array for each in accesses(block) if each.writes or not writes}


def _can_fuse(block: list[Statement], producer: Statement, consumer: Statement) -> bool:
    if consumer.kind != "for" or any(each.kind == "fail" for each in walk([producer])):
        return False
    ends = [[loop.step, *(end.number for end in loop.terms[1:])] for loop in (producer, consumer)]
    if ends[0] != ends[1] or None in ends[0]:
        return False
    passed = block[block.index(producer) + 1 : block.index(consumer) + 1]
    if _arrays([producer]) & _arrays(passed, writes=True):
        return False
    matrix = _arrays([producer], writes=True)
    words = [each.word for each in accesses([producer, consumer]) if each.word.array in matrix]
    return axis_of(words, [producer.terms[0], consumer.terms[0]]) is not None


def _replace_counter(producer: Statement, consumer: Statement) -> None:
    old, new = producer.terms[0], consumer.terms[0]
    statements = list(walk(producer.blocks[0]))
    for term in reached([term for each in statements for term in each.terms]):
        term.args = tuple(new if arg is old else arg for arg in term.args)
    for each in statements:
        each.terms = tuple(new if term is old else term for term in each.terms)
