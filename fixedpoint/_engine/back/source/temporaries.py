"""Finds the terms that need a temporary, as they cannot be written out where they are used."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from fixedpoint._engine.middle.statements import Statement, walk
from fixedpoint._engine.middle.terms import Term

_DEEPEST = 7  # operators within operators, in one expression


class _Site(NamedTuple):
    """Where an expression is evaluated.

    Attributes:
        position: The position of the expression's statement.
        loops: The position just past each loop around it, from the outside in.
        depth: How many operators stand around it.
    """

    position: int
    loops: tuple[int, ...]
    depth: int = 0


def temporaries(block: list[Statement], repeatable: Callable[[Term], bool]) -> set[Term]:
    """The terms used twice or in a loop, nested too deeply, or loaded before an overwrite."""
    statements = list(walk(block))
    positions = {each: position for position, each in enumerate(statements)}
    own: dict[Statement, _Site] = {}
    uses: dict[Term, list[_Site]] = defaultdict(list)
    writes: dict[object, list[int]] = defaultdict(list)

    def visit(block: list[Statement], loops: tuple[int, ...]) -> None:
        for each in block:
            own[each] = site = _Site(positions[each], loops)
            inner, evaluated = loops, each.terms
            if each.kind == "for":
                inner = (*loops, site.position + sum(1 for _ in walk([each])))
                uses[each.terms[2]].append(site._replace(loops=inner))
                evaluated = each.terms[1:2]
            elif each.kind == "assign":
                target, value = each.terms
                writes[target.array, target.part].append(site.position)
                evaluated = (*target.args, value)
            for term in evaluated * (each.kind != "define"):
                uses[term].append(site)
            for side in each.blocks:
                visit(side, inner)

    def is_overwritten(term: Term, made: _Site, used: _Site) -> bool:
        end = (*used.loops[len(made.loops) :], used.position)[0]
        later = writes[term.array, term.part]
        return bisect_right(later, made.position) < bisect_right(later, end - 1)

    visit(block, ())
    named = set()
    for each in reversed([each for each in statements if each.kind == "define"]):
        (term,), made = each.terms, own[each]
        sites = uses[term]
        if term.operator == "load":
            inline = not any(is_overwritten(term, made, site) for site in sites)
        else:
            once = len(sites) == 1 and sites[0].loops == made.loops and sites[0].depth < _DEEPEST
            inline = once or repeatable(term)
        if not inline:
            named.add(term)
        for arg in term.args:
            uses[arg] += (
                [site._replace(depth=site.depth + 1) for site in sites] if inline else [made]
            )
    return named
