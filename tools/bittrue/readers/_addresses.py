"""Addresses in a listing: they give the order of the words, and show which are missing."""

import math
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bittrue.readers._numbers import Numbers, Places
from bittrue.readers._source import Source
from bittrue.readers._text import Block
from floatref import InputError
from floatref.internals import Array

MAX_SKIPPED_WORDS = 1 << 24
LABEL = re.compile(r"^[ \t]*+((?:0x)?[0-9a-f]++)(?: <[^>\n]*+>)?[ ]*+:(?!\d+:)\t?", re.M | re.I)
_STATED_BASE = re.compile(r"\baddressradix=([hd])", re.IGNORECASE)
_OFFSET = re.compile(r"^([0-9a-f]{6,8})(?= |$)", re.M)
_CHARACTERS = re.compile(r"  [|>].*")
_XXD = re.compile(r"[0-9a-f]{7,8}:((?: [0-9a-f]{2,16})+)  +(\S.*)")


class Labels(NamedTuple):
    """The kind of label (an address or an offset) that starts each line of a listing.

    Attributes:
        certain: Whether the labels are surely addresses. Plain numbers before a colon may be times.
        base: The base of the addresses, if the file states it.
        offsets: Whether the labels have no colon, as in the output of `od` and `hexdump`.
        end: The character position at which `xxd` starts to show the bytes as text.
        split: Whether groups of digits must be split into bytes.
        radix: The radix of the words, if the layout shows it.
    """

    certain: bool = False
    base: int | None = None
    offsets: bool = False
    end: int | None = None
    split: bool = False
    radix: str | None = None

    def tidied(self, source: Source, block: Block) -> Block:
        """The block with a colon after each address, and no text after a line's words."""
        line, text = block
        if self.offsets:
            if repeat := re.search(r"^\*$", text, re.M):
                problem = "* stands for repeated lines; run od or hexdump with -v to list them all"
                raise source.error(problem, line + text.count("\n", 0, repeat.start()))
            text = _OFFSET.sub(r"\1:", _CHARACTERS.sub("", text))
        if self.end:
            text = "\n".join(row[: self.end] for row in text.split("\n"))
        if self.split:
            text = re.sub(r"([0-9a-f]{2})(?=[0-9a-f]++(?!:))", r"\1 ", text)
        return Block(line, text)


def find_labels(head: str, as_bytes: bool) -> Labels:
    """Find the kind of label from a file's start. `as_bytes` says that `--dtype` is given."""
    lines = [line for line in head[:20_000].split("\n")[:-1] if line.strip() and line != "*"]
    if lines and (xxd := _XXD.fullmatch(lines[0])):
        count = len(xxd[1].replace(" ", "")) // 2
        if len(xxd[2]) <= count and not re.fullmatch(r"[0-9a-f ]+", xxd[2]):
            end = len(lines[0]) - count
            return Labels(True, 16, end=end, split=as_bytes and _in_file_order(lines, end))
    if _has_offsets(lines):
        words = [word for line in lines for word in _CHARACTERS.sub("", line).split()[1:]]
        octal = all(re.fullmatch("[01][0-7]{5}", word) for word in words)  # the default of `od`
        return Labels(True, offsets=True, radix="oct" if octal else None)
    if stated := _STATED_BASE.search(head[:1000]):
        return Labels(True, 16 if stated[1].lower() == "h" else 10)
    first = LABEL.search(head[:20_000])
    return Labels(True, 16) if first and first[1].startswith("0x") else Labels()


def _in_file_order(lines: list[str], end: int) -> bool:
    """Whether `xxd` shows bytes in the file's order (no `-e`), as its characters then do."""
    for line in lines:
        pairs = re.findall("[0-9a-f]{2}", line[:end].partition(":")[2])
        shown = "".join(chr(n) if 32 <= (n := int(pair, 16)) < 127 else "." for pair in pairs)
        if shown.rstrip() != line[end:].rstrip():
            return False
    return True


def _has_offsets(lines: list[str]) -> bool:
    """Whether each line starts with an offset as `od` prints it: padded, and rising from 0."""
    offsets = [match[1] for line in lines if (match := _OFFSET.match(line))]
    if len(offsets) < max(len(lines), 2) or offsets != sorted(set(offsets)) or int(offsets[0], 16):
        return False
    words = _CHARACTERS.sub("", lines[0]).split()[1:]
    return (
        bool(words)
        and (len(lines[-1].split()) == 1 or len(words) > 3)
        and not any(len(word) == len(offsets[0]) and word.startswith("0") for word in words)
        and _base([*offsets], [len(words)] * len(offsets), None)[1] > 0
    )


def _base(labels: list[str], counts: Iterable[int], stated: int | None) -> tuple[int, int]:
    """The base in which the addresses are most even, and the address step of one word."""
    best, sizes = (-1, 16, 0), np.fromiter(counts, int)
    for base in [stated] if stated else [10, 16, 8]:
        try:
            addresses = np.array([int(label, base) for label in labels], object)
        except ValueError:
            continue
        order = np.argsort(addresses, kind="stable")
        steps, words = np.diff(addresses[order]), np.maximum(sizes[order][:-1], 1)
        units = [int(unit) for unit in (steps // words)[steps % words == 0] if unit]
        unit = min(units, default=int(len(labels) == 1))
        best = max(best, (units.count(unit), base, unit), key=lambda found: found[0])
    return best[1:]


def by_labels(source: Source, labels: Labels, blocks: Iterable[Block], numbers: Numbers) -> Numbers:
    """The numbers sorted by their lines' addresses. A skipped address is an unknown word."""
    found = [
        (number, match[1])
        for line, text in blocks
        for number, row in enumerate(text.split("\n"), line)
        if (match := LABEL.match(row))
    ]
    if len(found) < 2 or not isinstance(numbers.where, Places):
        return numbers
    starts = np.searchsorted(numbers.where.lines(), [number for number, _ in found])
    counts = np.diff(starts, append=numbers.array.size)
    texts, starts = (
        [text for (_, text), n in zip(found, counts, strict=True) if n],
        starts[counts > 0],
    )
    if len(texts) < 2 or starts[0]:
        return numbers
    base, unit = _base(texts, counts[counts > 0], labels.base)
    if labels.base and not texts[0].startswith("0x") and not labels.end:
        unit = 1  # the addresses of a simulator's memory file count words
    try:
        addresses = np.array([int(text, base) for text in texts], object)
    except ValueError:
        raise source.error(f"its addresses are not in base {base}") from None
    offsets = addresses - addresses.min()
    if unit and not (offsets % unit).any() and offsets.max() < 1 << 62:
        places = (offsets // unit).astype(np.int64)
        if labels.certain or _has_no_gaps(places, counts[counts > 0]):
            if labels.base and unit == 1 and places[0] > places[1] and counts.max() > 1:
                raise source.error("its addresses fall, so save it with one word on a line")
            if labels.certain and unit == 1 and source.options.dtype and numbers.radix == "dec":
                numbers = _as_bytes(numbers)
            return placed(source, numbers, np.stack([starts, places], axis=-1), overwrite=False)
    if labels.certain:
        raise source.error("its addresses do not fit the number of words on its lines")
    source.warn("the numbers before its colons are not evenly spaced, so they are ignored")
    return numbers


def _as_bytes(numbers: Numbers) -> Numbers:
    """Mark decimal numbers that have one address each as bytes, if all fit in 8 bits."""
    if not (numbers.array.min() >= -128 and numbers.array.max() < 256):
        return numbers
    return replace(numbers, array=numbers.array & 255, bits=8)


def _has_no_gaps(places: Array, counts: Array) -> bool:
    order = np.argsort(places)
    return bool((np.diff(places[order]) == counts[order][:-1]).all())


def placed(source: Source, numbers: Numbers, addresses: Array, overwrite: bool) -> Numbers:
    """Move the words to their addresses. Each row of `addresses` is (word index, address)."""
    count = numbers.array.size
    starts, shifts = np.append(0, addresses[:, 0]), np.append(0, addresses[:, 1] - addresses[:, 0])
    if not (count and shifts.any()):
        return numbers
    target = np.arange(count) + np.repeat(shifts, np.diff(starts, append=count))
    if (size := int(target.max()) + 1) > count + MAX_SKIPPED_WORDS:
        raise InputError(
            f"{numbers.where(int(target.argmax()))}: addresses count words from 0, "
            f"and may skip at most {MAX_SKIPPED_WORDS:,}"
        )
    origin = np.full(size, -1)
    np.maximum.at(origin, target, np.arange(count))
    if not overwrite and (replaced := origin[target] != np.arange(count)).any():
        index = int(replaced.argmax())
        again = numbers.where(int(origin[target[index]]))
        raise InputError(f"{again}: address {target[index]:#x} already has a word")

    def where(index: int) -> str:
        if index < size and origin[index] < 0:
            return f"{source.path}, which skips address {index:#x}"
        return numbers.where(int(origin[index]) if index < size else count)

    array = np.where(origin < 0, 0, numbers.array.reshape(-1)[origin])
    unknown = (origin < 0) | (False if numbers.unknown is None else numbers.unknown[origin])
    if numbers.unknown is None and unknown.any():
        raise InputError(f"{where(int(unknown.argmax()))}: a value is missing")
    if size % math.prod(row := numbers.array.shape[1:]):
        raise source.error("its addresses skip a part of a row")
    return replace(
        numbers, array=array.reshape(-1, *row), where=where, unknown=unknown, bitwise=None
    )
