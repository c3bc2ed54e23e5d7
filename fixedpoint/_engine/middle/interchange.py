"""Loop interchange: finds the sums that are faster with their loop moved outside the outer one.

In `for k: y[k] = sum(a[m, k] * b[m, k] for m in ...)` the sum runs across rows, and cannot be
vectorised. With a partial sum for each k, the loop over k goes inside, where it can.
"""

from typing import NamedTuple

from fixedpoint._engine.program import Kind, Op, ValueKind, walk


class Crosswise(NamedTuple):
    """The loop of a sum across rows, and the operations of the outer loop that it depends on."""

    loop: Op
    ends: list[Op]  #: for its start and stop, which are the same for every k
    terms: list[Op]  #: for its terms


def crosswise_sums(outer: Op) -> list[Crosswise]:
    """The sums directly inside `outer` that may be computed ahead of its other operations."""
    found = (_crosswise(outer, op) for op in outer.blocks[0] if op.kind == Kind.FOR and op.results)
    return [each for each in found if each] if outer.number > 0 else []


def _crosswise(outer: Op, inner: Op) -> Crosswise | None:
    counter, body = outer.blocks[0][0], inner.blocks[0]
    around = list(walk(outer.blocks[0]))
    ends, terms = _needed([inner], around), _needed([*body, *inner.results], around)
    terms = [op for op in terms if op is not counter and op not in body]
    if (
        any(total.operator != "add" for total in inner.results)
        or not all(map(_can_move, body))
        or any(op is counter or op not in outer.blocks[0] for op in ends + terms)
        or not any(op.kind == Kind.LOAD and op.args[-1:] == (counter,) for op in body)
    ):
        return None
    # The terms may pass through registers of their own, and read nothing else that changes.
    own = {(op.name, op.part) for op in body if op.kind == Kind.STORE}
    outside = [op for op in around if op not in body]
    changing = own | {(op.name, op.part) for op in outside if op.kind in (Kind.STORE, Kind.DELAY)}
    if any(op.kind in (Kind.LOAD, Kind.STORE) and (op.name, op.part) in own for op in outside):
        return None
    for op in ends + terms + body:
        if op.kind == Kind.STORE:
            changing.discard((op.name, op.part))
        elif op.kind == Kind.LOAD and (op.name, op.part) in changing:
            return None
    return Crosswise(inner, ends, terms)


def _can_move(op: Op) -> bool:
    """Whether an operation of a sum's loop may run in another order."""
    match op.kind:
        case Kind.FOR | Kind.IF | Kind.DELAY | Kind.COUNT:
            return False
        case Kind.STORE:
            return not op.indices
        case Kind.CHECK | Kind.COMPLEX | Kind.COUNTER | Kind.TOTAL | Kind.MERGE:
            return True
        case kind:
            _: ValueKind = kind  # mypy reports a new kind with an effect here
            return True


def _needed(users: list[Op], among: list[Op]) -> list[Op]:
    """The operations in `among` that the arguments of `users` depend on."""
    wanted = {arg for op in users for arg in op.args}
    for op in reversed(among):
        if op in wanted:
            wanted.update(op.args)
    return [op for op in among if op in wanted]
