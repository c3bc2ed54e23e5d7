"""The syntax of a value change dump (VCD): its declarations, and its stream of tokens."""

import re
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from bittrue.readers._numbers import Numbers
from bittrue.readers._probes import Probe, probe_named
from bittrue.readers._source import Source, Span
from bittrue.readers._text import read_blocks
from bittrue.readers._waveform import Tokens, Waveform, read_waveform, seconds
from floatref.internals import shorten

_MAX_BITS = 1 << 24


def read_vcd(source: Source) -> Numbers:
    """Read the signal's samples from a VCD file."""
    codes: dict[tuple[str, int], int] = {}
    traces: list[Probe] = []
    scope: tuple[str, ...] = ()
    tick: Fraction | None = None
    for line, (keyword, *words) in _header(source, _tokens(source)):
        if keyword == "$timescale":
            tick = seconds("".join(words))
        elif keyword == "$scope":
            scope += tuple(words[-1:])
        elif keyword == "$upscope":
            scope = scope[:-1]
        elif keyword == "$var":
            traces += _declared(source, line, words, scope, codes)
    return read_waveform(source, Waveform(traces, list(codes), tick, lambda _: _body(source)))


def _tokens(source: Source) -> Tokens:
    for line, text in read_blocks(source):
        for number, row in enumerate(text.split("\n"), line):
            for token in row.split():
                yield number, token


def _header(source: Source, tokens: Tokens) -> Iterator[tuple[int, list[str]]]:
    """Each `$keyword ... $end` before `$enddefinitions`, with its line."""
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


def _body(source: Source) -> Tokens:
    """The tokens that follow the header."""
    tokens = _tokens(source)
    for _ in _header(source, tokens):
        pass
    return tokens


def _declared(
    source: Source,
    line: int,
    words: list[str],
    scope: tuple[str, ...],
    codes: dict[tuple[str, int], int],
) -> Iterator[Probe]:
    """The trace of a `$var`, unless it has no bits. Its code and width get a column in `codes`."""
    if len(words) < 4 or not re.fullmatch(r"[0-9]{1,8}", words[1]) or int(words[1]) > _MAX_BITS:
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
