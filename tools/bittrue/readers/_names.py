"""Choosing a signal's columns or variables by their names."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from bittrue.readers._source import Source, Span
from floatref import InputError
from floatref.internals import shorten, unknown

_LISTED = 20
_PARTS = {"i": 0, "re": 0, "real": 0, "inphase": 0, "q": 1, "im": 1, "imag": 1, "imaginary": 1}
_PARTS |= {"quadrature": 1}
_COUNTERS = {"", "n", "k", "t", "no", "nr", "idx", "index", "step", "sample", "time", "cycle", "fs"}
_COUNTERS |= {"sample in buffer", "sample in window", "trigger", "x-axis", "time unit", "second"}
_UNIT = re.compile(r"\s+[(\[].*|\[-?\d+(?::|\.\.)-?\d+\]$|(?<=^time unit):.*")


class Choice(NamedTuple):
    """Columns or variables, in the order of a step's words, and whether I and Q alternate."""

    indices: list[int]
    paired: bool = False


def find(source: Source, names: Sequence[str]) -> Choice | None:
    """The columns or variables that the user chose, or else those named like the signal."""
    wire = source.wire
    if source.choice:
        slices = source.slices or [None] * len(source.choice)
        found = [
            _with_bits(name, bits, names) or _numbered(name, names) or _named(source, name, names)
            for name, bits in zip(source.choice, slices, strict=True)
        ]
        if not all(found):
            return None
        indices = [index for choice in found if choice for index in choice.indices]
        pair = wire.complex and len(source.choice) == len(indices) == 2
        return Choice(indices, pair or any(choice and choice.paired for choice in found))
    return _named(source, wire.name, names) or _group("", names)


def choose(source: Source, names: Sequence[str], usable: Sequence[bool], kind: str) -> Choice:
    """Like `find`, but fall back on the only `kind` that holds data, or raise an error."""
    if found := find(source, names):
        return found
    for name in source.choice:
        if not (_numbered(name, names) or _named(source, name, names)):
            listed, more = _listed(names)
            raise source.error(f"{unknown(kind, name, listed)}{more}")
    return only_data(source, names, usable, kind)


def only_data(source: Source, names: Sequence[str], usable: Sequence[bool], kind: str) -> Choice:
    """Choose the only usable column or variable that is not a time or an index."""
    data = [n for n in range(len(names)) if usable[n]]
    if len(data) > 1:
        data = [n for n in data if _tidy(names[n]).lower() not in _COUNTERS]
    if len(data) == 1:
        return Choice(data)
    if not any(usable):
        raise source.error(f"it has no {kind} of numbers")
    listed, more = _listed(names)
    raise ask_to_choose(
        source, f"no {kind} is named {source.wire.name} ({', '.join(listed)}{more})"
    )


def _listed(names: Sequence[str]) -> tuple[list[str], str]:
    listed = [shorten(name, 30) or str(n) for n, name in enumerate(names[:_LISTED], 1)]
    return listed, ", ..." if len(names) > _LISTED else ""


def ask_to_choose(
    source: Source, problem: str, first: int | None = None, last: int | None = None
) -> InputError:
    """The error that asks the user to choose, with columns `first` to `last` as its example."""
    wire = source.wire
    if first is None and math.prod(wire.shape) == 1:
        example = "I,Q" if wire.complex else "NAME"
    else:
        first, last = first or 1, last or (first or 1) + wire.size - 1
        example = (
            str(first) if last <= first else f"{first}{',' if last == first + 1 else '-'}{last}"
        )
    return source.error(f"{problem}; choose, as in {wire.name}={source.path}:{example}")


def _with_bits(name: str, bits: Span | None, names: Sequence[str]) -> Choice | None:
    """The column with this name and this exact bit range, if a bus is split over several."""
    ends = (f"/{name}{bits}", f"/{name} {bits}")
    same = [n for n, other in enumerate(names) if f"/{other.replace('..', ':')}".endswith(ends)]
    return Choice(same) if bits and len(same) == 1 else None


def _numbered(name: str, names: Sequence[str]) -> Choice | None:
    """The columns of `3`, `2-9` or `9-2`, counted from 1."""
    if name in names or not (match := re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", name)):
        return None
    first, last = int(match[1]), int(match[2] or match[1])
    if min(first, last) < 1 or max(first, last) > len(names):
        return None
    step = 1 if first <= last else -1
    return Choice(list(range(first - 1, last - 1 + step, step)))


def _named(source: Source, wanted: str, names: Sequence[str]) -> Choice | None:
    """The best match for a name. Letter case counts only if both `H` and `h` are there."""
    spellings = [list(names), [_tidy(name) for name in names]]
    spellings.append([re.sub(r".*[/.|](?=\w+(?:\[\d+\])*$)", "", name) for name in spellings[-1]])
    wanted = unicodedata.normalize("NFKC", wanted)
    for fold in (str, str.lower):
        for spelt in spellings:
            folded = [fold(name) for name in spelt]
            for base in dict.fromkeys([fold(wanted), fold(wanted).replace(".", "_")]):
                same = [n for n, name in enumerate(folded) if name == base]
                if len(same) > 1:
                    both = " and ".join(f'"{shorten(names[n])}"' for n in same[:2])
                    raise ask_to_choose(source, f"both {both} may be {wanted}", same[0] + 1)
                if same:
                    return Choice(same)
                if (group := _group(base, folded)) and _is_whole_step(source, group):
                    return group
    return None


def _is_whole_step(source: Source, group: Choice) -> bool:
    count = len(group.indices) // 2 if group.paired else len(group.indices)
    return count == math.prod(source.wire.shape) or (group.paired and count == 1)


def _tidy(name: str) -> str:
    """A name without its unit or bit range: `x` for `x (V)`, and `y` for `y[15:0]`."""
    return _UNIT.sub("", unicodedata.normalize("NFKC", name[:200]).strip())


def _group(base: str, names: Sequence[str]) -> Choice | None:
    """The names made of `base` and indices or a part: `w[3]`, `x_re`, `H_2_0_im`, `real(x)`."""
    members: dict[tuple[tuple[int, ...], int | None], int] = {}
    for n, name in enumerate(map(_tidy, names)):
        if base and (call := re.fullmatch(r"([A-Za-z]+)[(_ ](.+?)\)?", name)):
            name = f"{call[2]}_{call[1]}" if call[1].lower() in _PARTS else name
        if not name.startswith(base):
            continue
        rest = re.findall(r"[0-9]+|[^\W0-9_]+", name[len(base) :].lower())
        part = _PARTS[rest.pop()] if rest and rest[-1] in _PARTS else None
        if all(re.fullmatch("[0-9]+", item) for item in rest) and (
            part is not None or (base and rest)
        ):
            if (key := (tuple(map(int, rest)), part)) in members:
                return None
            members[key] = n
    elements = sorted({indices for indices, _ in members})
    for parts in ((0, 1), (None,)):
        keys = [(indices, part) for indices in elements for part in parts]
        if keys and set(keys) == set(members):
            return Choice([members[key] for key in keys], len(parts) == 2)
    return None
