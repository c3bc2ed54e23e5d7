"""A waveform of a traced set, with one clock cycle per step."""

import logging
import math
from typing import Any

import numpy as np
from vcd import VCDWriter

from bittrue.handoff.arrays import StoredArray, stored_arrays
from bittrue.handoff.names import Namespace, identifier
from bittrue.sets.golden_set import GoldenSet

_PERIOD_NS = 10
_MAX_TRACES = 1 << 15  # for one signal; waveform viewers cannot show more
_log = logging.getLogger("bittrue")


def write_waveform(golden: GoldenSet) -> dict[str, str]:
    """Write `trace.vcd`."""
    top, names = identifier(golden.model.name), Namespace()
    with (
        (golden.folder / "trace.vcd").open("w", encoding="ascii", newline="\n") as file,
        VCDWriter(file, timescale="1 ns", date="") as writer,
    ):
        arrays = [array for array in stored_arrays(golden) if not array.initial and _fits(array)]
        claimed = {array.stem: names.claim(array.stem) for array in arrays}
        clock = writer.register_var(top, names.claim("clk"), "wire", 1)
        counter = writer.register_var(top, names.claim("step_number"), "integer", 32)
        traces = {a.stem: _register(writer, top, claimed[a.stem], a) for a in arrays}
        for name in (array.stem for array in arrays if not array.stepped):
            for trace, word in zip(traces[name], golden.words(name).flat, strict=True):
                writer.change(trace, 0, int(word))
        stepped = [array.stem for array in arrays if array.stepped]
        columns, step = [trace for name in stepped for trace in traces[name]], 0
        for block in golden.blocks(stepped):
            rows = np.hstack([words.reshape(len(words), -1) for words in block.values()])
            changed = np.vstack([np.ones(len(columns), bool), rows[1:] != rows[:-1]])
            for row, is_new in zip(rows, changed, strict=True):
                time = step * _PERIOD_NS
                writer.change(clock, time, 1)
                writer.change(counter, time, step)
                for i, word in zip(
                    np.flatnonzero(is_new).tolist(), row[is_new].tolist(), strict=True
                ):
                    writer.change(columns[i], time, word)
                writer.change(clock, time + _PERIOD_NS // 2, 0)
                step += 1
        writer.flush(step * _PERIOD_NS)
    meaning = f"every word as a waveform; step n starts at the rising edge at {_PERIOD_NS}n ns"
    return {"trace.vcd": meaning}


def _fits(array: StoredArray) -> bool:
    if (words := math.prod(array.row_shape)) > _MAX_TRACES:
        _log.warning(
            f"trace.vcd leaves out {array.stem}: {words:,} words per step is above "
            f"{_MAX_TRACES:,}; they are in {array.path('hex').name}"
        )
    return words <= _MAX_TRACES


def _register(writer: VCDWriter, top: str, name: str, array: StoredArray) -> list[Any]:
    """Declare a VCD variable for each word of a step. An array's variables get their own scope."""
    scope, bits = (top, name) if array.row_shape else (top,), array.wire.format.word_length
    return [
        writer.register_var(scope, "_".join([name, *at]), "wire", bits) for at in array.positions()
    ]
