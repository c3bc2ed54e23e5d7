"""Binary waveforms, read through pywellen: GTKWave's FST and GHDL's GHW."""

import heapq
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import groupby
from operator import itemgetter
from typing import Any

from bittrue.readers._numbers import Numbers
from bittrue.readers._probes import Probe
from bittrue.readers._source import Source, Span
from bittrue.readers._waveform import Tokens, Waveform, read_waveform, seconds
from floatref.internals import shorten


def read_fst_or_ghw(source: Source) -> Numbers:
    """Read the signal's samples, by the same rules as from a VCD file."""
    try:
        import pywellen  # an extra
    except ImportError:
        raise source.error(
            "it is an FST or GHW waveform; run pip install pywellen (the waveforms extra), "
            "or save it as VCD"
        ) from None
    if source.piped is not None:
        raise source.error("an FST or GHW waveform cannot be read from a pipe; name the file")
    with _library_errors(source):
        file = pywellen.Waveform(str(source.path), multi_threaded=False)
        variables = [v for v in file.all_vars() if v.is_real or v.bitwidth]
        scale = file.timescale
        factor, unit = (scale.factor, str(scale.unit)) if scale else (1, "time units")

    def tokens(codes: Sequence[str]) -> Tokens:
        with _library_errors(source):
            changes = [_changes(code, variables[int(code)]) for code in dict.fromkeys(codes)]
            for time, group in groupby(heapq.merge(*changes, key=itemgetter(0)), itemgetter(0)):
                yield time * factor, f"#{time}"
                for _, value, code in group:
                    yield time * factor, value
                    yield time * factor, code

    traces = [_trace(variable, n) for n, variable in enumerate(variables)]
    codes = [(str(n), variable.bitwidth or 0) for n, variable in enumerate(variables)]
    waveform = Waveform(traces, codes, seconds(f"{factor}{unit}"), tokens)
    return read_waveform(replace(source, position=f"at {{}} {unit}"), waveform)


@contextmanager
def _library_errors(source: Source) -> Iterator[None]:
    """Report what pywellen raises on a damaged file. A panic in Rust is not an `Exception`."""
    try:
        yield
    except (KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:
        cause = shorten(" ".join(str(error).split()), 100)
        raise source.error(
            f"it is not a whole FST or GHW waveform ({cause}); "
            "let the simulation finish, or save it as VCD"
        ) from None


def _trace(variable: Any, column: int) -> Probe:
    """The probe of a variable. pywellen names an element of an array `w.[0]`."""
    *scope, leaf = variable.full_name.replace(".[", "[").split(".")
    if variable.is_real:
        return Probe(leaf, (column,), tuple(scope), leaf)
    bits = variable.bitwidth
    return Probe(leaf, (column,), tuple(scope), leaf, Span(bits - 1, 0), bits == 1, "bin")


def _changes(code: str, variable: Any) -> Iterator[tuple[int, str, str]]:
    """Each change of a variable: its time, its value as a VCD token, and the variable's code."""
    for time, value in variable.signal:
        if isinstance(value, float):
            yield time, f"r{value!r}", code
        else:
            yield time, f"b{value:b}" if isinstance(value, int) else f"b{value}", code
