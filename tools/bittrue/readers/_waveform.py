"""Sampling a waveform: before each rising edge of a clock, or at a fixed period."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from bittrue.readers._addresses import MAX_SKIPPED_WORDS
from bittrue.readers._capture import Capture, read_capture
from bittrue.readers._handshake import is_clock
from bittrue.readers._names import Choice, find
from bittrue.readers._numbers import Cells, Numbers
from bittrue.readers._probes import Probe, choose_probes, port_names, with_buses
from bittrue.readers._source import Source
from floatref import InputError
from floatref.internals import shorten

#: The tokens of a VCD file's body, each with its position in the file.
Tokens = Iterator[tuple[int, str]]
#: The value of each trace by its code, row by row, each row with its position in the file.
_Rows = Iterator[tuple[int, dict[str, str]]]

_BLOCK_WORDS = 1 << 17
_PRINTED_PRECISION = 2.0**-48  # simulators print a real with 16 digits
_TIME_UNITS = ("s", "ms", "us", "ns", "ps", "fs")
_ILA_TRIGGER = "_TRIGGER"


class Waveform(NamedTuple):
    """What a waveform file holds, whatever its format.

    Attributes:
        traces: The recorded signals.
        codes: For each column of a trace, its code in the tokens and its width (0 for a real).
        tick: The time unit in seconds, if the file states it.
        tokens: Gives the times, and the changes of at least the traces with the given codes.
    """

    traces: list[Probe]
    codes: list[tuple[str, int]]
    tick: Fraction | None
    tokens: Callable[[Sequence[str]], Tokens]


def seconds(text: str) -> Fraction | None:
    """A time such as `10ns` or `2.5 us` in seconds, or None if the text is not a time."""
    match = re.fullmatch(r"([0-9]{1,20}(?:\.[0-9]{1,20})?) ?([munpf]?s)", text)
    return Fraction(match[1]) / 1000 ** _TIME_UNITS.index(match[2]) if match else None


def read_waveform(source: Source, waveform: Waveform) -> Numbers:
    """A word for each clock cycle or, if there is a strobe, for each transfer."""
    probes = with_buses(source, sorted(waveform.traces, key=lambda trace: len(trace.scope)))
    choice = _choose(source, probes)
    real = probes[choice.indices[0]].radix is None
    data = sum(len(probes[n].columns) for n in choice.indices)
    period = _period(source, waveform)
    if period:
        source = source.with_options(clock="none")

    def sample(codes: list[str]) -> _Rows:
        if period:
            return _at_period(source, waveform, codes, period)
        return _around_edges(waveform.tokens(codes), codes, complete=len(codes) == data + 1)

    rows = partial(_rows, waveform, sample)
    capture = Capture("signal", probes, rows, not real, clocked=not period)
    numbers = read_capture(source, capture, choice)
    if period:
        origin = f"{numbers.origin}, every {_duration(waveform, period)}"
        numbers = replace(numbers, origin=origin)
    if not real:
        return numbers.then(lambda read: replace(read, words=True))
    return _reals_as_words(source, numbers) if source.wants_words else numbers


def _choose(source: Source, probes: list[Probe]) -> Choice:
    """Choose by full path, else a generated bench's port, else the outermost of that name."""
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
    waveform: Waveform, sample: Callable[[list[str]], _Rows], columns: Sequence[int]
) -> Iterator[Cells]:
    """The cells of `columns`: the data, then any strobes, then the clock if there is one."""
    texts: list[str] = []
    lines: list[int] = []
    traces = [waveform.codes[column] for column in columns]
    for line, values in sample([code for code, _ in traces]):
        texts += [_expanded(values[code], bits) for code, bits in traces]
        lines.append(line)
        if len(texts) > _BLOCK_WORDS:
            yield Cells(texts, lines, len(columns))
            texts, lines = [], []
    yield Cells(texts, lines, len(columns))


def _expanded(digits: str, bits: int) -> str:
    return digits.rjust(bits, "0" if digits[:1] in "01" else digits[0])


class _Step(NamedTuple):
    """The changes at one time. `line` is their position, and `off` says that dumping stops."""

    line: int
    time: str
    changes: dict[str, str]
    off: bool = False


def _steps(tokens: Tokens, codes: Sequence[str]) -> Iterator[_Step]:
    """The changes of the traces with these codes, time by time."""
    wanted, time, start = set(codes), "", 0
    changes: dict[str, str] = {}
    for line, token in tokens:
        if token[0] == "#":
            yield _Step(start, time, changes)
            start, time, changes = line, token[1:], {}
        elif token[0] in "bBrRsS":
            code = next(tokens, (line, ""))[1]
            if code in wanted:
                changes[code] = token if token[0] in "sS" else token[1:]
        elif token == "$comment":
            next((None for _, word in tokens if word == "$end"), None)
        elif token == "$dumpoff":
            yield _Step(line, time, changes, off=True)
            changes = {}
        elif token[0] != "$" and token[1:] in wanted:
            changes[token[1:]] = token[0]
    yield _Step(start, time, changes)


def _around_edges(tokens: Tokens, codes: list[str], complete: bool) -> _Rows:
    """The values just before and after the clock, the last of `codes`, rises or becomes unknown.

    If `complete`, a waveform that starts on a rising edge gets one more edge after its last cycle.
    """
    clock, settled = codes[-1], dict.fromkeys(codes, "x")
    line, starts_high = 0, None
    for line, _, changes, off in _steps(tokens, codes):
        if off:
            yield line, settled
            yield line, settled | changes
            settled = dict.fromkeys(codes, "x")
            yield line, settled
            continue
        if changes.get(clock, "0") not in ("0", settled[clock]):
            if starts_high is None:
                starts_high = settled[clock] + changes[clock] == "x1"
            yield line, settled
            yield line, settled | changes
        settled |= changes
    if complete and starts_high and settled[clock] == "0":
        yield line, settled
        yield line, settled | {clock: "1"}


def _period(source: Source, waveform: Waveform) -> Fraction | None:
    """The time units from one sample to the next, or None if a clock gives the samples."""
    given = source.options.clock
    if given is None:
        clocked = any(trace.one_bit and is_clock(trace) for trace in waveform.traces)
        return Fraction(1) if _is_from_ila(waveform) and not clocked else None
    if period := seconds(given):
        if not waveform.tick:
            raise source.error("it states no timescale; give --clock none to sample each time unit")
        return period / waveform.tick
    if given.lower() != "none":
        return None
    times = [time for time, _ in _timed_steps(source, waveform)]
    grid = math.gcd(*(time - times[0] for time in times))
    if grid > 1 and waveform.tick and not _is_from_ila(waveform):
        raise source.error(
            f"its times are all {_duration(waveform, grid)} apart or a multiple of that; give the "
            f"sample period, as in --clock {_duration(waveform, grid)} or "
            f"--clock {_duration(waveform, 1)}"
        )
    return Fraction(1)


def _is_from_ila(waveform: Waveform) -> bool:
    """Whether Vivado's logic analyser wrote the waveform, with one sample in each time unit."""
    return any(trace.leaf == _ILA_TRIGGER for trace in waveform.traces)


def _duration(waveform: Waveform, ticks: Fraction | int) -> str:
    """A number of time units, as `--clock` takes it."""
    if not waveform.tick:
        return "time unit"
    lengths = [(ticks * waveform.tick * 1000**n, unit) for n, unit in enumerate(_TIME_UNITS)]
    length, unit = next((pair for pair in lengths if pair[0].denominator == 1), lengths[-1])
    return f"{round(length)}{unit}"


def _timed_steps(source: Source, waveform: Waveform) -> Iterator[tuple[int, _Step]]:
    """The changes of every trace with their times, which are checked never to fall."""
    codes, latest = [code for code, _ in waveform.codes], 0
    for step in _steps(waveform.tokens(codes), codes):
        if step.off:
            raise source.error("$dumpoff leaves a gap in the samples; record without it", step.line)
        if not re.fullmatch(r"[0-9]{0,30}", step.time) or int(step.time or 0) < latest:
            raise source.error(f'"#{shorten(step.time)}" is not a time after #{latest}', step.line)
        latest = int(step.time or 0)
        if step.time or step.changes:
            yield latest, step


def _at_period(source: Source, waveform: Waveform, codes: list[str], period: Fraction) -> _Rows:
    """The values at the first time, and after each `period` from there.

    A last time at which nothing changes marks the end, and is not sampled. In an ILA's file it is.
    """
    settled = dict.fromkeys(codes, "x")
    first, line, count, repeats = None, 0, 0, 0
    ends_on_sample = False
    for time, step in _timed_steps(source, waveform):
        first = time if first is None else first
        due = math.ceil((time - first) / period)
        repeats += max(due - count - 1, 0)
        if repeats > MAX_SKIPPED_WORDS:
            raise source.error(
                f"more than {MAX_SKIPPED_WORDS:,} samples would repeat the one before them; "
                "give a longer sample period, as in --clock 10ns",
                step.line,
            )
        for _ in range(count, due):
            yield line, settled
        settled |= step.changes
        line, count = step.line, due
        on_grid = time - first == due * period
        ends_on_sample = on_grid and (bool(step.changes) or _is_from_ila(waveform))
    if ends_on_sample:
        yield line, settled


def _reals_as_words(source: Source, numbers: Numbers) -> Numbers:
    """Words from a `real` trace. It holds values, unless all are integers and some too large."""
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
