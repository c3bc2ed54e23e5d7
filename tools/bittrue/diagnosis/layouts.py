"""Causes outside the datapath: the right words, but late, reordered, cut or misread."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from bittrue.diagnosis.dumps import Diagnosis, Pair
from bittrue.faults.layouts import (
    Layout,
    port_layouts,
    widened,
    wrapped,
)
from bittrue.notation import counted
from bittrue.sets.golden_set import GoldenSet, block_steps
from fixedpoint import Format
from fixedpoint.internals import Words

_MAX_STEPS_LATE = 1 << 16
_WINDOW = 64
_MIN_WORDS_AFTER = 4  # that must be right after words were lost or repeated
_READINGS = {"strobe": "in other cycles", "packing": "from other bits"}


def _word_layouts(format: Format) -> Iterator[Layout]:
    """The wrong layouts of the bits within each word."""
    bits = format.word_length

    def cut(kept: int, signed: bool) -> Callable[[Words], Words]:
        return lambda w: wrapped(wrapped(w, Format(kept, 0, signed)), format)

    def shifted(left: int) -> Callable[[Words], Words]:
        return lambda w: wrapped(widened(w, format, left) << max(left, 0) >> max(-left, 0), format)

    def mirrored(width: int, unit: int) -> Callable[[Words], Words]:
        def apply(words: Words) -> Words:
            words, total = widened(words, format, unit), 0 * words
            for place in range(0, width, unit):
                total = total + ((words >> place & (1 << unit) - 1) << width - unit - place)
            return wrapped(np.asarray(total), format)

        return apply

    for kept in range(bits - 1, 1, -1):
        for signed, how in ((False, "without sign extension"), (True, "sign-extended")):
            text = f"{{}} is dumped as its low {kept} bits, {how}"
            yield Layout("sign-extension", text, cut(kept, signed))
    for left in range(1, bits - 1):
        places = counted(left, "bit")
        yield Layout("scale", f"{{}} is shifted left by {places}", shifted(left))
        yield Layout("scale", f"{{}} is shifted right by {places}", shifted(-left))
    if format.signed:
        top = 1 << bits - 1

        def recoded(code: Callable[[Words], Words]) -> Callable[[Words], Words]:
            return lambda w: wrapped(code(widened(w, format, 1)), format)

        yield Layout("sign", "{} is in offset binary", recoded(lambda w: w + top))
        magnitude = recoded(lambda w: np.where(w < 0, top + np.minimum(-w, top - 1), w))
        yield Layout("sign", "{} is in sign and magnitude", magnitude)
        yield Layout("sign", "{} is in ones' complement", recoded(lambda w: w - (w < 0)))
    yield Layout("order", "the bits of {} are in reverse order", mirrored(bits, 1))
    if bits > 8 and bits % 8 == 0:
        yield Layout("order", "the bytes of {} are swapped", mirrored(bits, 8))


def layout_causes(golden: GoldenSet, pairs: list[Pair]) -> list[Diagnosis]:
    """The causes that explain every faulty dump without a rerun."""
    faulty = [pair for pair in pairs if pair.compared.first]
    found = [dict(_causes(golden, pair)) for pair in faulty]
    names = [pair.wire.name for pair in faulty]
    diagnoses = []
    for cause in found[0]:
        if all(cause in other for other in found):
            texts = _joined({name: of[cause] for name, of in zip(names, found, strict=True)})
            signal = names[0] if len(names) == 1 else None
            diagnoses.append(Diagnosis(cause[0], signal, f"matches if {texts}"))
    return diagnoses


def _joined(texts: Mapping[str, str]) -> str:
    if len(texts) > 1 and len(set(texts.values())) == 1:
        names = " and ".join(f"`{name}`" for name in texts)
        return next(iter(texts.values())).format(f"each of {names}")
    return ", and ".join(text.format(f"`{name}`") for name, text in texts.items())


def _causes(golden: GoldenSet, pair: Pair) -> Iterator[tuple[tuple[str, str], str]]:
    """The causes that explain one dump: a key that other dumps may share, and a text."""
    compared, wire, expected = pair.compared, pair.wire, pair.expected
    for kind, typed, dump in pair.dump.other_readings():
        if not replace(pair, dump=dump).compared.first:
            how = f"as {dump.radix}" if kind == "radix" else _READINGS[kind]
            typed = typed.replace("{", "{{").replace("}", "}}")
            yield (kind, typed if typed.startswith("--") else ""), f"{{}} is read {how} ({typed})"
    if not (compared.wrong or compared.unknown or compared.extra):
        return
    if late := _lateness(pair):
        yield ("latency", ""), late
    elif text := _lost_or_repeated(pair):
        yield ("length", "lost or repeated"), text
    if not (compared.wrong or compared.unknown or compared.missing):
        yield ("length", ""), f"the last {_amount(compared.extra, pair.size)} of {{}} are dropped"
    if compared.unknown or compared.first is None or not compared.wrong:
        return
    if pair.oversized:
        if not (compared.largest_error_lsbs or compared.extra):
            text = f"the bits above the low {wire.format.word_length} of {{}} are ignored"
            yield ("sign-extension", "above"), text
        return
    got = pair.dump.words[pair.skipped :]
    times, rest = divmod(len(got), expected.size)
    if times > 1 and not rest:
        repeats = got.reshape(len(expected), times, -1)
        if (repeats == expected.reshape(len(expected), 1, -1)).all():
            yield ("length", "held"), f"each step of {{}} is dumped {times} times"
    if compared.extra:
        return

    def gives(words: Words, first: int = 0) -> bool:
        """Whether the dump has these words from that step on. A long view is not copied."""
        part = got[first * pair.size :][: words.size]
        if len(part) < words.size:
            return bool(np.array_equal(words.flat[: len(part)], part))
        return bool(np.array_equal(words, part.reshape(words.shape)))

    step, length = compared.first.step - pair.start, block_steps(pair.size)
    parts = [(step, _WINDOW), *((first, length) for first in range(0, len(expected), length))]
    for kind, text, apply in (*port_layouts(wire), *_word_layouts(wire.format)):
        if all(gives(apply(expected[first : first + steps]), first) for first, steps in parts):
            yield (kind, text), text
    if len(expected) > 1 and gives(expected[::-1]):
        yield ("order", "steps"), "the steps of {} are in reverse order"
    elif len(expected) > 1 and gives(expected.ravel()[::-1]):
        yield ("order", "words"), "the words of {} are in reverse order"
    if wire.complex and len(expected) > 1 and gives(np.moveaxis(expected, -1, 0)):
        yield ("iq", "planar"), "the dump of {} has all its real parts first"
    for name in () if pair.windowed else golden.stored("input", "output"):
        other = golden.design.signals[name]
        if (other.format.word_length, other.size) == (wire.format.word_length, pair.size):
            blocks = (wrapped(block[name], wire.format) for block in golden.blocks([name], length))
            if all(gives(words, number * length) for number, words in enumerate(blocks)):
                yield ("signal", ""), f"the dump of {{}} holds `{name}`"


def _lateness(pair: Pair) -> str:
    """Describe a shift of the dump against the set, if they then overlap for most of the set."""
    dump, expected, size = pair.dump, pair.expected.ravel(), pair.size
    most = _MAX_STEPS_LATE * size
    faults = np.flatnonzero(dump.unknown | dump.oversized)
    for late in _offsets(dump.words, expected, most):
        beyond = len(dump.words) - late - len(expected)
        if late == pair.skipped or ((faults >= late) & (faults < late + len(expected))).any():
            continue
        text = f"{{}} is {_amount(late, size)} late" if late else "{} is not late"
        if late % size == 0:
            text += f" (--latency {late // size})"
        if beyond < 0:
            return f"{text}, but then its last {_amount(-beyond, size)} would be missing"
        return f"{text}, and its last {_amount(beyond, size)} are dropped" if beyond else text
    for early in () if len(faults) else _offsets(expected, dump.words, most):
        if early and early + len(dump.words) >= len(expected) >= 2 * early:
            return f"the dump of {{}} lacks its first {_amount(early, size)}"
    for early in () if len(faults) or pair.start else _offsets(expected, dump.words, len(expected)):
        if early and not early % size and early + len(dump.words) <= len(expected):
            first, last = early // size, (early + len(dump.words) - 1) // size
            return (
                f"the dump of {{}} is a window, from step {first} to {last} (--from-step {first})"
            )
    return ""


def _lost_or_repeated(pair: Pair) -> str:
    """Describe words lost or repeated at the first mismatch, if all later words are right."""
    first, expected, size = pair.compared.first, pair.expected.ravel(), pair.size
    if first is None or pair.compared.unknown or not pair.compared.wrong:
        return ""
    at, words = (first.step - pair.start) * size + first.word, pair.dump.words[pair.skipped :]
    for count in dict.fromkeys([1, size, 2, 2 * size]):
        where = f"{_amount(count, size)} at step {first.step}"
        lost, kept = expected[at + count :], words[at + count :][: len(expected) - at]
        if len(lost) >= _MIN_WORDS_AFTER and np.array_equal(words[at:][: len(lost)], lost):
            return f"the dump of {{}} loses {where}"
        repeats = at >= count and np.array_equal(words[at : at + count], expected[at - count : at])
        enough = len(kept) >= max(len(expected) - at - count, _MIN_WORDS_AFTER)
        if repeats and enough and np.array_equal(kept, expected[at:][: len(kept)]):
            return f"the dump of {{}} repeats {where}"
    return ""


def _offsets(longer: Words, part: Words, most: int) -> Iterator[int]:
    """The offsets in `longer` at which `part` matches, with at least half of `part` inside."""
    if not (changes := part[1:] != part[:1]).any():
        return  # a constant fits anywhere
    anchor = int(changes.argmax()) + 1
    places = np.arange(min(most, len(longer) - max((len(part) + 1) // 2, anchor + 1)) + 1)
    for probe in {anchor, *range(min(_WINDOW, len(part) // 2))}:
        places = places[longer[places + probe] == part[probe]]
    for place in places[:_WINDOW].tolist():
        overlap = longer[place:][: len(part)]
        if np.array_equal(overlap, part[: len(overlap)]):
            yield place


def _amount(words: int, size: int) -> str:
    return counted(words, "word") if words % size else counted(words // size, "step")
