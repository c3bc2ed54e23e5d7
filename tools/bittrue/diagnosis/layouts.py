"""Causes outside the datapath: the right words, but late, reordered, cut or misread."""

import re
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
from bittrue.sets.golden_set import block_steps
from bittrue.sets.held_set import AnySet
from fixedpoint import Format
from fixedpoint.internals import Words

_MAX_STEPS_LATE = 1 << 16
_WINDOW = 64
_MIN_WORDS_AFTER = 4  # that must be right after words were lost or repeated
_MIN_WORDS_TO_CONFIRM = 16  # wrong words that a cause must put right
_LATE, _RUNS_ON = ("latency", ""), ("length", "")
_READINGS = {"strobe": "in other cycles", "packing": "from other bits"}


def _word_layouts(format: Format) -> Iterator[Layout]:
    """The wrong layouts of the bits within each word."""
    bits = format.word_length

    def cut(kept: int, signed: bool) -> Callable[[Words], Words]:
        return lambda w: wrapped(wrapped(w, Format(kept, 0, signed)), format)

    def shifted(left: int) -> Callable[[Words], Words]:
        return lambda w: wrapped(widened(w, format, left) << max(left, 0) >> max(-left, 0), format)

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

        magnitude = recoded(lambda w: np.where(w < 0, top + np.minimum(-w, top - 1), w))
        yield Layout("sign", "{} is in sign and magnitude", magnitude)
        yield Layout("sign", "{} is in ones' complement", recoded(lambda w: w - (w < 0)))


def layout_causes(golden: AnySet, pairs: list[Pair]) -> list[Diagnosis]:
    """The causes that explain every faulty dump without a rerun."""
    faulty = [pair for pair in pairs if pair.compared.first]
    found = [dict(_causes(golden, pair, len(pairs))) for pair in faulty]
    if any(_LATE in causes for causes in found):  # a dump that only runs on is late by 0 steps
        found = [{_LATE: each[_RUNS_ON]} | each if _RUNS_ON in each else each for each in found]
    names = [pair.wire.name for pair in faulty]
    diagnoses = []
    for cause in found[0]:
        if all(cause in other for other in found):
            texts = _joined({name: of[cause] for name, of in zip(names, found, strict=True)})
            signal = names[0] if len(names) == 1 else None
            if _conflicts([of[cause] for of in found], len(pairs)):
                texts += "; an option applies to every dump, so check each dump by itself"
            diagnoses.append(Diagnosis(cause[0], signal, f"matches if {texts}"))
    explained = sum(pair.compared.wrong + pair.compared.unknown for pair in faulty)
    if len(diagnoses) == 1 and not 0 < explained < _MIN_WORDS_TO_CONFIRM:
        return [replace(diagnoses[0], confirmed=True)]
    return diagnoses


def latency_option(name: str, steps: int, dumps: int) -> str:
    """The option that gives one dump a latency, and leaves any others as they are."""
    return f"--latency {name}={steps}" if dumps > 1 else f"--latency {steps}"


def _conflicts(texts: list[str], dumps: int) -> bool:
    """Whether the texts advise an option that every dump would get, but not every dump needs."""
    advice = [re.findall(r"\((--(?!latency|allow-extra).*)\)", text) for text in texts]
    return any(advice) and (len(texts) < dumps or any(each != advice[0] for each in advice))


def _joined(texts: Mapping[str, str]) -> str:
    if len(texts) > 1 and len(set(texts.values())) == 1:
        names = " and ".join(f"`{name}`" for name in texts)
        return next(iter(texts.values())).format(f"each of {names}")
    return ", and ".join(text.format(f"`{name}`") for name, text in texts.items())


def _causes(golden: AnySet, pair: Pair, dumps: int) -> Iterator[tuple[tuple[str, str], str]]:
    """The causes that explain one dump: a key that other dumps may share, and a text."""
    compared, wire, expected = pair.compared, pair.wire, pair.expected
    for kind, typed, dump in pair.dump.other_readings():
        if not replace(pair, dump=dump).compared.first:
            how = f"as {dump.radix}" if kind == "radix" else _READINGS[kind]
            typed = typed.replace("{", "{{").replace("}", "}}")
            yield (kind, typed if typed.startswith("--") else ""), f"{{}} is read {how} ({typed})"
    if not (compared.wrong or compared.unknown or compared.extra):
        return
    if late := _lateness(pair, dumps):
        yield _LATE, late
    elif text := _lost_or_repeated(pair):
        yield ("length", "lost or repeated"), text
    if not (compared.wrong or compared.unknown or compared.missing):
        extra = _amount(compared.extra, pair.size)
        yield _RUNS_ON, f"the last {extra} of {{}} are dropped (--allow-extra)"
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


def _lateness(pair: Pair, dumps: int) -> str:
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
            text += f" ({latency_option(pair.wire.name, late // size, dumps)})"
        if beyond < 0:
            return f"{text}, but then its last {_amount(-beyond, size)} would be missing"
        if beyond and not pair.allow_extra:
            return f"{text}, and its last {_amount(beyond, size)} are dropped (--allow-extra)"
        return text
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
