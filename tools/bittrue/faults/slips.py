"""Faults that follow from the kernel's own step function, so that a user's kernel has them too."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from bittrue.faults.catalogue import Fault
from bittrue.faults.rerun import Change
from fixedpoint import Design
from fixedpoint.internals import MutationSite, mutations_of

#: What is so, by the kind of spot and the slip, the likeliest first. `{}` is the spot's subject.
_TEXTS = {
    ("comparison", ""): "`{slip}` stands for `{}`",
    ("read", "late"): "`{}` is read one step late",
    ("read", "later"): "`{}` is read as it was when the step before began",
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
    ("floor", "inward"): "a whole number is rounded toward zero, not down",
    ("floor", "nearest"): "a whole number is rounded to the nearest, not down",
    ("floor", "up"): "a whole number is rounded up, not down",
    ("loop", "first"): "the loop misses its first turn",
    ("loop", "last"): "the loop misses its last turn",
    ("sum", "cast"): "the sum is cast after each term",
    ("sum", "limited"): "the sum overflows term by term, not once at its end",
    ("sum", "overwritten"): "the sum holds only its last term",
    ("read", "dropped"): "the term with `{}` is left out",
    ("read", "unit"): "the factor `{}` is left out",
    ("store", "omitted"): "the assignment is left out",
    ("read", "instead"): "`{detail}` is read in place of `{}`",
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
    ("read", "+1around"): "index {detail} of `{}` is one too high, and goes round at the end",
    ("read", "-1around"): "index {detail} of `{}` is one too low, and goes round at the start",
    ("read", "+1held"): "index {detail} of `{}` is one too high, but for the last",
    ("read", "-1held"): "index {detail} of `{}` is one too low, but for the first",
    ("read", "unsigned"): "`{}` is not sign-extended",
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
_OPERATIONS = {"add": "an addition", "sub": "a subtraction"}


def _key(spot: MutationSite, slip: str) -> tuple[str, str]:
    return spot.kind, "" if spot.kind == "comparison" else slip.split()[0]


def _text(design: Design, spot: MutationSite, slip: str) -> str:
    text = _TEXTS[_key(spot, slip)]
    if slip == "late" and design.signals[spot.subject].role == "state":
        text = "`{}` is read as it was when the step began"
    if "index {detail}" in text and len(design.signals[spot.subject].shape) == 1:
        text = text.replace("index {detail}", "the index")
    operation = _OPERATIONS.get(spot.subject)
    return text.format(spot.subject, slip=slip, detail=slip.split()[-1], operation=operation)


def _fault(design: Design, slips: Mapping[MutationSite, str], place: str) -> Fault:
    spot, slip = next(iter(slips.items()))
    signal = spot.target if len(slips) == 1 else spot.subject
    change = Change(slips=slips, tried=tuple(slips))
    return Fault("statement", signal, f"{_text(design, spot, slip)} {place}", change)


def statement_faults(design: Design) -> Iterator[Fault]:
    """Each slip at each spot, and those that may come at several spots at once."""
    known, order = mutations_of(design), list(_TEXTS)
    pairs = sorted(((s, k) for s in known for k in known[s]), key=lambda p: order.index(_key(*p)))
    alike: dict[tuple[str, ...], dict[MutationSite, str]] = defaultdict(dict)
    for spot, slip in pairs:
        computed = f"where `{spot.target}` is computed " * bool(spot.target)
        place = f"{computed}({spot.line.file} line {spot.line.number})"
        yield _fault(design, {spot: slip}, place)
        alike[spot.kind, spot.subject, slip, f"each time {place}"][spot] = slip
        if slip in ("late", "later", "early") or slip.startswith(("instead", "former", "cut")):
            alike[spot.kind, spot.subject, slip, "wherever it is read"][spot] = slip
        elif slip.startswith("twice"):
            alike[spot.kind, "", slip, "in every cast"][spot] = slip
    for (*_, place), slips in alike.items():
        if len(slips) > 1:
            yield _fault(design, slips, place)
