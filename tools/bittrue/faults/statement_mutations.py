"""Faults that mutate a statement of the step function. A user's own kernel has them too."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping

from bittrue.faults.catalogue import ROUTINES, Fault
from bittrue.faults.rerun import Change
from fixedpoint import Design
from fixedpoint.internals import CAST_LOGIC, UNCAST, MutationSite, Wire, mutations_of, routines_of

#: The description of each mutation, by the kind of its site and by its name, the likeliest first.
#: `{}` stands for the site's subject, which is a signal or an operator.
_TEXTS = {
    ("comparison", ""): "`{mutation}` stands for `{}`",
    ("read", "late"): "`{}` is read one step late",
    ("read", "later"): "`{}` is read as it was when the previous step began",
    ("read", "early"): "`{}` is read as it will be when the step ends",
    ("read", "conjugated"): "a conjugate of `{}` is missing or added",
    ("assignment", "doubled"): "a shift is off by one, which doubles the value",
    ("assignment", "halved"): "a shift is off by one, which halves the value",
    ("read", "doubled"): "a shift is off by one, which doubles the term with `{}`",
    ("read", "halved"): "a shift is off by one, which halves the term with `{}`",
    ("branch", "always"): "the condition always holds, as if its test were left out",
    ("branch", "never"): "the condition never holds, as if its test were left out",
    ("limit", "first"): "`{}` is left out, and gives its first operand",
    ("limit", "second"): "`{}` is left out, and gives its second operand",
    ("floor", "inward"): "an integer is rounded toward zero, not down",
    ("floor", "nearest"): "an integer is rounded to the nearest, not down",
    ("floor", "up"): "an integer is rounded up, not down",
    ("exponent", "high"): "the position of the leading bit is one too high",
    ("exponent", "low"): "the position of the leading bit is one too low",
    ("loop", "first"): "the loop misses its first iteration",
    ("loop", "last"): "the loop misses its last iteration",
    ("loop", "overwritten"): "only the last iteration of the loop counts",
    ("sum", "cast"): "the sum is cast after each term",
    ("sum", "limited"): "the sum overflows term by term, not once at its end",
    ("sum", "overwritten"): "the sum holds only its last term",
    ("read", "dropped"): "the term with `{}` is left out",
    ("read", "unit"): "the factor `{}` is left out",
    ("store", "omitted"): "the assignment is left out",
    ("read", "instead"): "`{detail}` is read in place of `{}`",
    ("read", "operand"): "`{detail}` is read in place of `{}`",
    ("read", "constant"): "`{detail}` is read in place of `{}`",
    (UNCAST, "uncast"): "`{}` is taken before its cast, at full precision",
    ("read", "one"): "1 stands in place of `{}`",
    ("read", "former"): "`{detail}` as it was when the step began is read in place of `{}`",
    ("read", "cut"): "`{}` is read without its low bits ({detail})",
    (
        "store",
        "twice",
    ): "rounding sees only the top of the dropped bits ({detail}), and no sticky bit",
    ("product", "bracket"): "the brackets of a product are left out",
    ("product", "first"): "a bracket lacks its second term in a product",
    ("limit", "swapped"): "`{}` is taken for its opposite",
    ("limit", "added"): "the operands of `{}` are added",
    ("read", "+1"): "index {detail} of `{}` is one too high",
    ("read", "-1"): "index {detail} of `{}` is one too low",
    ("read", "+1around"): "index {detail} of `{}` is one too high, and wraps around at the end",
    ("read", "-1around"): "index {detail} of `{}` is one too low, and wraps around at the start",
    ("read", "+1held"): "index {detail} of `{}` is one too high, except for the last",
    ("read", "-1held"): "index {detail} of `{}` is one too low, except for the first",
    ("read", "unsigned"): "`{}` is not sign-extended",
    ("read", "signed"): "the unsigned `{}` is taken as signed",
    ("store", "signed"): "the sum wraps in a signed word with few spare integer bits ({detail})",
    ("store", "unsigned"): "the sum wraps in a word with few spare integer bits ({detail})",
    ("store", "resized"): "an overflow keeps the sign and the low bits, as VHDL's resize does",
    ("read", "reversed"): "index {detail} of `{}` runs backwards",
    ("read", "transposed"): "`{}` is transposed",
    ("assignment", "negated"): "the sign is inverted",
    ("assignment", "conjugated"): "the imaginary part has the wrong sign",
    ("read", "negated"): "`{}` has the wrong sign",
    ("read", "exchanged"): "the parts of `{}` are exchanged",
    ("operator", "swapped"): "{operation} has the other sign",
    ("operator", "first"): "{operation} lacks its second term",
    ("operator", "second"): "{operation} lacks its first term",
}
#: The same for mistakes in a cast's logic: first in its rounding, then in its limits.
_ROUNDING_TEXTS = {
    "whole": "rounding adds a whole LSB, and not half of one, before it drops bits",
    "quarter": "rounding adds a quarter of an LSB, and not half of one, before it drops bits",
    "negative": "negative values are floored",
    "positive": "positive values are floored",
    "double": "the value is rounded twice, first to a few more bits ({detail})",
    "floored": "the {detail} part is floored",
    "termwise": "each term is cast before the terms are added",
    "unsticky": "rounding sees one dropped bit, and no sticky bit",
    "ignored": "rounding does not see the lowest of the dropped bits ({detail})",
}
_LIMIT_TEXTS = {
    "upward": "an overflow upward wraps",
    "downward": "an overflow downward wraps",
    "carry": "saturation comes before rounding, so a carry out of the rounding wraps",
    "increment": "the rounding bit is added after saturation, where it can wrap",
    "accumulator": "the sum wraps before rounding, in a word that lacks integer bits ({detail})",
    "guard": "saturation sees only a few bits above the word ({detail}), and wraps beyond them",
    "wraps": "the {detail} part wraps",
    "opposite": "an overflow saturates to the opposite limit",
    "zero": "an overflow gives 0",
    "held": "an overflow leaves the register as it was",
    "inside": "an overflow {detail}ward saturates one LSB short of the limit",
    "short": "the upper limit is one LSB too low",
    "beyond": "an overflow {detail}ward by one LSB is missed, and wraps",
}
_SHIFT_TEXTS = {
    side: f"the binary point is misplaced, which shifts the value {side} by {{detail}} bits"
    for side in ("left", "right")
}
_TEXTS |= {(CAST_LOGIC, k): v for k, v in (_LIMIT_TEXTS | _ROUNDING_TEXTS | _SHIFT_TEXTS).items()}
#: Like the mistakes in a cast's logic, these are tried as causes, but no set is graded on them.
_UNGRADED = (
    *(("read", name) for name in ("signed", "operand", "constant", "one")),
    *((UNCAST, "uncast"), ("exponent", "high"), ("exponent", "low"), ("loop", "overwritten")),
)
_OF_EVERY_READ = "late", "later", "early", "instead", "operand", "former", "cut", "signed", "uncast"
_OPERATIONS = {"add": "an addition", "sub": "a subtraction"}


def _key(site: MutationSite, mutation: str) -> tuple[str, str]:
    return site.kind, "" if site.kind == "comparison" else mutation.split()[0]


def _text(design: Design, site: MutationSite, mutation: str) -> str:
    text = _TEXTS[_key(site, mutation)]
    if mutation == "late" and design.signals[site.subject].role == "state":
        text = "`{}` is read as it was when the step began"
    if "index {detail}" in text and len(design.signals[site.subject].shape) == 1:
        text = text.replace("index {detail}", "the index")
    operation = _OPERATIONS.get(site.subject)
    return text.format(
        site.subject, mutation=mutation, detail=mutation.split()[-1], operation=operation
    )


def _fault(design: Design, mutations: Mapping[MutationSite, str], place: str) -> Fault:
    site, mutation = next(iter(mutations.items()))
    signal = site.target if len(mutations) == 1 else site.subject
    if site.kind == CAST_LOGIC and any(other.subject != signal for other in mutations):
        signal = ""
    change = Change(mutations=mutations, tried=tuple(mutations))
    return Fault("statement", signal, f"{_text(design, site, mutation)} {place}", change)


def statement_faults(design: Design, graded: bool = False) -> Iterator[Fault]:
    """Each mutation at each site, then the mutations that a device may have at several sites."""
    sites = mutations_of(design).items()
    pairs = [(s, k) for s, known in sites if s.kind != CAST_LOGIC for k in known]
    return _faults(design, [pair for pair in pairs if not (graded and _key(*pair) in _UNGRADED)])


def cast_logic_faults(design: Design, overflowing: Callable[[Wire], bool]) -> Iterator[Fault]:
    """Mistakes in the logic of one cast or of all. Those in its limits need it `overflowing`."""

    def acts(site: MutationSite, mutation: str) -> bool:
        wire, name = design.signals[site.subject], mutation.split()[0]
        if name in _SHIFT_TEXTS:
            return True
        return wire.rounds if name in _ROUNDING_TEXTS else wire.can_overflow

    sites = mutations_of(design).items()
    pairs = [(s, k) for s, known in sites if s.kind == CAST_LOGIC for k in known if acts(s, k)]
    for fault in _faults(design, pairs):
        mutation = next(iter(fault.change.mutations.values()))
        if mutation.split()[0] in (*_ROUNDING_TEXTS, *_SHIFT_TEXTS, "accumulator") or any(
            overflowing(design.signals[site.subject]) for site in fault.change.mutations
        ):
            yield fault


def _faults(design: Design, pairs: list[tuple[MutationSite, str]]) -> Iterator[Fault]:
    order = list(_TEXTS)
    pairs = sorted(pairs, key=lambda pair: order.index(_key(*pair)))
    routines = {
        name: f"in every {ROUTINES[kind]}"
        for kind, names in routines_of(design).items()
        for name in names
    }
    alike: dict[tuple[str, ...], dict[MutationSite, str]] = defaultdict(dict)
    for site, mutation in pairs:
        computed = f"where `{site.target}` is computed " if site.target else ""
        place = f"{computed}({site.line.file} line {site.line.number})"
        yield _fault(design, {site: mutation}, place)
        alike[site.kind, site.subject, mutation, f"each time {place}"][site] = mutation
        if site.kind in ("read", UNCAST) and mutation.split()[0] in _OF_EVERY_READ:
            alike[site.kind, site.subject, mutation, "wherever it is read"][site] = mutation
        elif site.kind == CAST_LOGIC:
            everywhere = f"wherever `{site.target}` is computed"
            alike[site.kind, site.subject, mutation, everywhere][site] = mutation
            if mutation.split()[0] not in _SHIFT_TEXTS:
                alike[site.kind, "", mutation, "in every cast"][site] = mutation
            if site.subject in routines:
                alike[site.kind, "", mutation, routines[site.subject]][site] = mutation
        elif mutation.startswith("twice"):
            alike[site.kind, "", mutation, "in every cast"][site] = mutation
    for (*_, place), mutations in alike.items():
        if len(mutations) > 1:
            yield _fault(design, mutations, place)
