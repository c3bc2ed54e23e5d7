"""A value change dump, sampled as a flip-flop would: just before each rising clock edge."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from bittrue.readers._names import choose, find
from bittrue.readers._numbers import Cells, Numbers
from bittrue.readers._source import Source
from bittrue.readers._text import read_blocks
from bittrue.readers._words import read_words
from floatref.internals import shorten

_CLOCK = re.compile(r"(?:[a-z]_?)?cl(?:oc)?k(?:_i)?", re.IGNORECASE)
_MAX_BITS = 1 << 24
_BLOCK_WORDS = 1 << 17


class _Trace(NamedTuple):
    scope: tuple[str, ...]
    name: str
    code: str
    bits: int


def read_vcd(source: Source) -> Numbers:
    """A word for each clock cycle or, beside a `valid` signal, for each transfer."""
    traces = sorted(_declarations(source), key=lambda trace: len(trace.scope))
    chosen, paired = _choose(source, traces)
    scope = chosen[0].scope
    near = [t for t in reversed(traces) if t.bits == 1 and t.scope == scope[: len(t.scope)]]
    clock = next((trace for trace in near if _CLOCK.fullmatch(trace.name)), None)
    if clock is None:
        raise source.error(
            f"no clock named clk or clock is in or above the scope of {shorten(chosen[0].name)}"
        )
    stems = [f"{chosen[0].name}_", re.sub(r"(?:[^_]*|t?data)$", "", chosen[0].name)]
    beside = {trace.name: trace for trace in near if trace.scope == scope}
    stem = next((s + t for s in stems for t in ("", "t") if f"{s}{t}valid" in beside), None)
    gates = [beside[name] for name in (f"{stem}valid", f"{stem}ready") if name in beside]
    numbers = read_words(source, lambda: _sample(source, chosen, clock, gates), "bin")
    return replace(numbers, words=True, paired=paired)


def _tokens(source: Source) -> Iterator[tuple[int, str]]:
    for line, text in read_blocks(source):
        for number, row in enumerate(text.split("\n"), line):
            for token in row.split():
                yield number, token


def _commands(source: Source, tokens: Iterator[tuple[int, str]]) -> Iterator[tuple[int, list[str]]]:
    """The `$keyword ... $end` of the header."""
    words: list[str] = []
    for line, token in tokens:
        if token != "$end":
            words.append(token)
        elif words == ["$enddefinitions"]:
            return
        elif words:
            yield line, words
            words = []
    raise source.error("it is not a VCD file: it has no $enddefinitions")


def _declarations(source: Source) -> Iterator[_Trace]:
    scope: tuple[str, ...] = ()
    for line, (keyword, *words) in _commands(source, _tokens(source)):
        if keyword == "$scope":
            scope += tuple(words[-1:])
        elif keyword == "$upscope":
            scope = scope[:-1]
        elif keyword == "$var":
            if (
                len(words) < 4
                or not re.fullmatch(r"[0-9]{1,8}", words[1])
                or int(words[1]) > _MAX_BITS
            ):
                raise source.error(f'"$var {shorten(" ".join(words))}" is not a declaration', line)
            name = re.sub(r"\[\d+:\d+\]$", "", "".join(words[3:])).removeprefix("\\")
            if int(words[1]):
                yield _Trace(scope, name, words[2], int(words[1]))


def _choose(source: Source, traces: list[_Trace]) -> tuple[list[_Trace], bool]:
    """By a whole path, else the outermost of that name, else the port of a generated bench."""
    choice = None
    if any("." in name for name in source.choice):
        choice = find(source, [".".join([*trace.scope, trace.name]) for trace in traces])
    if choice is None:
        traces = list({trace.name: trace for trace in reversed(traces)}.values())[::-1]
        names = [trace.name for trace in traces]
        port = f"{'in' if source.wire.role == 'input' else 'out'}_{source.wire.name}"
        choice = find(replace(source, choice=source.choice or (port,)), names)
        choice = choice or choose(source, names, [t.bits > 1 for t in traces], "signal")
    return [traces[n] for n in choice.indices], choice.paired


def _sample(
    source: Source, chosen: list[_Trace], clock: _Trace, gates: list[_Trace]
) -> Iterator[Cells]:
    texts: list[str] = []
    lines: list[int] = []
    for line, values in _cycles(source, [*chosen, *gates], clock, complete=not gates):
        if all(values[gate.code] == "1" for gate in gates):
            for trace in chosen:
                texts += _words(source, trace, values[trace.code])
            lines += [line] * (len(texts) - len(lines))
        if len(texts) > _BLOCK_WORDS:
            yield Cells(texts, lines)
            texts, lines = [], []
    yield Cells(texts, lines)


def _cycles(
    source: Source, traces: list[_Trace], clock: _Trace, complete: bool
) -> Iterator[tuple[int, dict[str, str]]]:
    """The values at the end of each clock cycle.

    If `complete`, a waveform that starts on a rising edge ends with a cycle that has no next edge.
    """
    settled = {trace.code: "x" for trace in [*traces, clock]}
    changes: dict[str, str] = {}
    tokens, line, starts_high = _tokens(source), 0, False
    for _ in _commands(source, tokens):
        pass
    for line, token in tokens:
        if token[0] == "#":
            edge = settled[clock.code], changes.get(clock.code)
            starts_high = starts_high or edge == ("x", "1")
            if edge == ("0", "1"):
                yield line, settled
            settled |= changes
            changes.clear()
        elif token[0] in "bBrRsS":
            if (code := next(tokens, (line, ""))[1]) in settled:
                changes[code] = token[1:] if token[0] in "bB" else token
        elif token == "$comment":
            next((None for _, word in tokens if word == "$end"), None)
        elif token[0] != "$" and token[1:] in settled:
            changes[token[1:]] = token[0]
    last = changes.get(clock.code, settled[clock.code])
    if (settled[clock.code], last) == ("0", "1"):
        yield line, settled
    elif complete and starts_high and last == "0":
        yield line, settled | changes


def _words(source: Source, trace: _Trace, digits: str) -> list[str]:
    """A value in full. A bus that holds a whole step has word 0 in its lowest bits."""
    bits, size = source.wire.format.word_length, source.wire.size
    digits = digits.rjust(trace.bits, "0" if digits[:1] in "01" else digits[0])
    if size > 1 and trace.bits == len(digits) == bits * size:
        return [digits[start : start + bits] for start in range(0, len(digits), bits)][::-1]
    return [digits]
