"""A value change dump, as rows that a flip-flop can sample."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from bittrue.readers._capture import Capture, read_capture
from bittrue.readers._names import Choice, find
from bittrue.readers._numbers import Cells, Numbers
from bittrue.readers._probes import Probe, choose_probes, port_names, probe_named, with_buses
from bittrue.readers._source import Source, Span
from bittrue.readers._text import read_blocks
from floatref import InputError
from floatref.internals import shorten

_MAX_BITS = 1 << 24
_BLOCK_WORDS = 1 << 17
_PRINTED_PRECISION = 2.0**-48  # simulators print a real with 16 digits


def read_vcd(source: Source) -> Numbers:
    """A word for each clock cycle or, beside a strobe, for each transfer."""
    codes: dict[tuple[str, int], int] = {}
    traces = sorted(_declarations(source, codes), key=lambda trace: len(trace.scope))
    probes = with_buses(source, traces)
    choice = _choose(source, probes)
    real = probes[choice.indices[0]].radix is None
    data = sum(len(probes[n].columns) for n in choice.indices)
    rows = partial(_rows, source, list(codes), data)
    numbers = read_capture(source, Capture("signal", probes, rows, not real, clocked=True), choice)
    if not real:
        return numbers.then(lambda read: replace(read, words=True))
    return _reals_as_words(source, numbers) if source.wants_words else numbers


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


def _declarations(source: Source, codes: dict[tuple[str, int], int]) -> Iterator[Probe]:
    """The traces. Each code, with its width, gets a column in `codes`."""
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
            real, bits = "real" in words[0], int(words[1])
            column = codes.setdefault((words[2], 0 if real else bits), len(codes))
            probe = probe_named("".join(words[3:]).removeprefix("\\"), column)
            probe = replace(probe, name=probe.leaf, scope=(*scope, *probe.scope))
            if real:
                yield replace(probe, span=None, one_bit=False)
            elif bits:
                span = probe.span if probe.span and probe.span.bits == bits else Span(bits - 1, 0)
                yield replace(probe, span=span, one_bit=bits == 1, radix="bin")


def _choose(source: Source, probes: list[Probe]) -> Choice:
    """By a whole path, else the port of a generated bench, else the outermost of that name."""
    if any("." in name for name in source.choice) and (
        choice := find(source, [probe.path for probe in probes])
    ):
        return choice
    outermost = sorted({p.leaf: n for n, p in reversed(list(enumerate(probes)))}.values())
    shown = [probes[n] for n in outermost]
    port = replace(source, choice=tuple(port_names(source)[:1]), slices=())
    choice = None if source.choice else find(port, [probe.name for probe in shown])
    choice = choice or choose_probes(source, shown, [not p.one_bit for p in shown], "signal")
    return choice._replace(indices=[outermost[n] for n in choice.indices])


def _rows(
    source: Source, codes: list[tuple[str, int]], data: int, columns: Sequence[int]
) -> Iterator[Cells]:
    """The first `data` columns are followed by any gates, and by the clock."""
    texts: list[str] = []
    lines: list[int] = []
    traces = [codes[column] for column in columns]
    for line, values in _around_edges(
        source, [code for code, _ in traces], len(columns) == data + 1
    ):
        texts += [_in_full(values[code], bits) for code, bits in traces]
        lines.append(line)
        if len(texts) > _BLOCK_WORDS:
            yield Cells(texts, lines, len(columns))
            texts, lines = [], []
    yield Cells(texts, lines, len(columns))


def _in_full(digits: str, bits: int) -> str:
    return digits.rjust(bits, "0" if digits[:1] in "01" else digits[0])


def _around_edges(
    source: Source, codes: list[str], complete: bool
) -> Iterator[tuple[int, dict[str, str]]]:
    """The values just before and after the last code, the clock, rises or becomes unknown.

    If `complete`, a waveform that starts on a rising edge gets one more after its last cycle.
    """
    clock, settled = codes[-1], dict.fromkeys(codes, "x")
    changes: dict[str, str] = {}
    tokens, line, starts_high = _tokens(source), 0, None
    for _ in _commands(source, tokens):
        pass
    for line, token in _ended(tokens):
        if token[0] == "#":
            if changes.get(clock, "0") not in ("0", settled[clock]):
                if starts_high is None:
                    starts_high = settled[clock] + changes[clock] == "x1"
                yield line, settled
                yield line, settled | changes
            settled |= changes
            changes.clear()
        elif token[0] in "bBrRsS":
            if (code := next(tokens, (line, ""))[1]) in settled:
                changes[code] = token if token[0] in "sS" else token[1:]
        elif token == "$comment":
            next((None for _, word in tokens if word == "$end"), None)
        elif token == "$dumpoff":
            yield line, settled
            settled |= changes
            yield line, settled
            settled, changes = dict.fromkeys(codes, "x"), {}
            yield line, settled
        elif token[0] != "$" and token[1:] in settled:
            changes[token[1:]] = token[0]
    if complete and starts_high and settled[clock] == "0":
        yield line, settled
        yield line, settled | {clock: "1"}


def _ended(tokens: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """The tokens, and a time after the last change."""
    line = 0
    for line, token in tokens:
        yield line, token
    yield line, "#"


def _reals_as_words(source: Source, numbers: Numbers) -> Numbers:
    """A real holds a word if all are whole and some are beyond the format; otherwise a value."""
    values, format = numbers.array, source.wire.format
    reach = float((format.high + 1) * format.lsb)
    if source.options.raw or ((values == np.rint(values)).all() and (abs(values) > reach).any()):
        return numbers
    with np.errstate(over="ignore", invalid="ignore"):
        words = np.rint(scaled := np.ldexp(values, format.fraction_bits))
        between = np.flatnonzero(abs(scaled - words) > abs(scaled) * _PRINTED_PRECISION)
    for index in between[:1].tolist():
        problem = f"{values.flat[index]} is no value of {format.describe()}; dump the words"
        raise InputError(f"{numbers.where(index)}: {problem}")
    return replace(numbers, array=words, origin=f"{numbers.origin}, as values")
