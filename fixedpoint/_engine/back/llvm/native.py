"""The machine code of a design, called on arrays."""

import threading
from collections.abc import Hashable, Iterable, Mapping
from functools import cache, cached_property, lru_cache

import numpy as np

from fixedpoint._engine.back.llvm.bytecode import SETTINGS, Bytecode
from fixedpoint._engine.back.llvm.emit import OUT_OF_MEMORY, Frame, emit
from fixedpoint._engine.back.llvm.interpreter import emit_interpreter
from fixedpoint._engine.back.llvm.jit import Code, is_cached, processor
from fixedpoint._engine.back.llvm.lanes import emit_lanes, fits_lanes
from fixedpoint._engine.call import Call, Calls
from fixedpoint._engine.middle.instructions import LowLevelIR
from fixedpoint._engine.middle.lower import Style, lower, settings_table
from fixedpoint._engine.middle.widths import Widths
from fixedpoint._engine.program import LANES, CodeKind, Program
from fixedpoint._engine.signal import Activity, merge_activity
from fixedpoint.arith._arrays import Words

_STACK_BYTES = 1 << 17

_lock = threading.Lock()
_general: dict[Hashable, Code] = {}


class Native:
    """Compiles and runs one design. It does not verify the code: `Runner` does that."""

    def __init__(self, program: Program, widths: Widths) -> None:
        self._program, self._widths = program, widths
        self._lane = 64 if widths.bits <= 64 else 128
        self._settings = self._packed(np.array(settings_table(program, widths), object))
        self._code: dict[CodeKind, Code] = {}
        self._ir = cache(self._emit)

    def code(self, kind: CodeKind) -> Code:
        """The machine code of that kind. Designs share it unless it has their formats built in."""
        if kind not in self._code:
            self._code[kind] = self._compiled(kind)
        return self._code[kind]

    def is_cached(self, kind: CodeKind) -> bool:
        """Whether an earlier run, or another process, has compiled that code."""
        return is_cached(self._ir(kind), kind)

    @cached_property
    def has_lanes(self) -> bool:
        """Whether several runs of the design can take their steps together."""
        return self._lane == 64 and fits_lanes(self._program, self._in_lanes)

    @cached_property
    def _in_lanes(self) -> LowLevelIR:
        return lower(self._program, self._widths, Style(carry=False, narrow=True))

    def _frame(self, kind: CodeKind) -> Frame:
        size = sum(signal.size for signal in self._program.signals.values()) * self._lane // 8
        return Frame(kind, self._lane, size > _STACK_BYTES)

    def _emit(self, kind: CodeKind) -> str:
        program, widths, frame = self._program, self._widths, self._frame(kind)
        if kind == "interpreted":
            return emit_interpreter(self._lane)
        if kind == "lanes":
            return emit_lanes(program, self._in_lanes)
        lane = None if kind == "specialised" else self._lane
        style = Style(lane, kind == "recording", frame.vectorised and self._lane == 64)
        return emit(program, lower(program, widths, style), frame)

    @cached_property
    def _checked(self) -> tuple[int, ...]:
        return tuple(i for i, op in enumerate(self._program.ops) if op in self._widths.unproven)

    @cached_property
    def _interpreted(self) -> tuple[Words, Words]:
        """The interpreter's instructions, and the initial contents of its array of words."""
        known, key = _bytecodes(self._program), (self._lane, self._checked)
        if key not in known:
            style = Style(self._lane, carry=False)
            known[key] = Bytecode(self._program, lower(self._program, self._widths, style))
        code, settings = known[key], self._settings
        words = np.zeros((code.size, *settings.shape[1:]), np.int64)
        words[SETTINGS : SETTINGS + len(settings)] = settings
        words[list(code.literals)] = self._packed(np.array([*code.literals.values()], object))
        return code.instructions, words

    def _compiled(self, kind: CodeKind) -> Code:
        program = self._program
        if kind in ("specialised", "lanes"):
            return Code(self._ir(kind), program.name, kind)
        key: Hashable = self._lane
        if kind != "interpreted":
            key = program.structure, self._frame(kind), self._checked, processor(kind)
        with _lock:
            if key not in _general:
                _general[key] = Code(self._emit(kind), program.name, kind)
            return _general[key]

    def run_lanes(self, calls: Calls) -> None:
        """Run up to `LANES` calls. Idle lanes repeat others, and so write the same words again."""
        guards = np.zeros((len(calls.guards), LANES), np.int64)
        rows, signals = np.arange(LANES) % len(calls), self._program.signals
        memory, streams = (
            self._table(side, 1)[:, None]
            + np.outer([side[k].strides[0] if k in side else 0 for k in signals], rows)
            for side in (calls.memory, {**calls.inputs, **calls.results})
        )
        tables = (array.ctypes.data for array in (memory, streams, guards))
        self.code("lanes").run(calls.steps, 0, *tables, 0)
        calls.counts += guards.T[: len(calls)]

    def run(self, kind: CodeKind, call: Call) -> None:
        """Run a call on that kind of code, and raise an error if an index is out of range."""
        signals, recording = self._program.signals, kind == "recording"
        guards = np.zeros(len(self._program.guards), np.int64)
        seen = np.zeros((len(signals) * recording, len(Activity._fields)), np.int64)
        seen = seen if self._lane == 64 else seen.astype(object)
        streams = {**call.inputs, **call.results}
        (status,) = self.run_rows(kind, call.steps, 1, call.memory, streams, guards, seen)
        if status == OUT_OF_MEMORY:
            raise MemoryError(f"no room for the signals of {self._program.name}")
        if status:
            check = self._program.ops[status - 1]
            raise check.line.index_error(check.name)
        if recording and call.activity is not None:
            rows = zip(signals, seen.tolist(), strict=True)
            merge_activity(call.activity, {name: Activity(*row) for name, row in rows if row[0]})
        call.guards.update(dict(zip(self._program.guards, guards.tolist(), strict=True)))

    def run_rows(
        self,
        kind: CodeKind,
        steps: int,
        rows: int,
        memory: Mapping[str, Words],
        streams: Mapping[str, Words],
        guards: Words,
        seen: Words,
    ) -> list[int]:
        """Run each row of the arrays by itself, in place, and give the status of each.

        The rows share the constants.
        """
        signals = self._program.signals
        packed = [{name: self._packed(a) for name, a in side.items()} for side in (memory, streams)]
        tables, packed_seen = [self._table(side, rows) for side in packed], self._packed(seen)
        run, settings = self.code(kind).run, self._settings
        arguments = [_addresses(array, rows) for array in (*tables, guards, packed_seen)]
        if kind == "interpreted":
            instructions, words = self._interpreted
            settings, arguments[-1] = words.copy(), [instructions.ctypes.data] * rows
        first = settings.ctypes.data
        status = [run(steps, first, *row) for row in zip(*arguments, strict=True)]
        if self._lane > 64:
            _unpack(packed_seen, seen)
            for given, result in zip((memory, streams), packed, strict=True):
                for name, words in given.items():
                    if signals[name].role not in ("input", "constant"):
                        _unpack(result[name], words)
        return status

    def _table(self, arrays: Mapping[str, Words], rows: int) -> Words:
        """For each row, the address of each signal's words, or 0."""
        signals = self._program.signals
        first = np.array([arrays[k].ctypes.data if k in arrays else 0 for k in signals], np.int64)
        if rows == 1:
            return first
        own = (k in arrays and signal.role != "constant" for k, signal in signals.items())
        strides = [
            arrays[k].nbytes // rows if each else 0 for k, each in zip(signals, own, strict=True)
        ]
        return np.asarray(first + np.outer(np.arange(rows), strides))

    def _packed(self, words: Words) -> Words:
        """Words in the machine code's layout: one int64 each, or else two with the low first."""
        if self._lane == 64:
            return np.asarray(words, np.int64, order="C")
        halves = np.empty((words.size, 2), np.int64)
        flat = words.reshape(-1)
        if words.dtype == object:
            halves[:, 0], halves[:, 1] = (flat & (1 << 64) - 1).astype(np.uint64), flat >> 64
        else:
            halves[:, 0], halves[:, 1] = flat, flat >> 63
        return halves


@lru_cache(maxsize=64)
def _bytecodes(program: Program) -> dict[Hashable, Bytecode]:
    """The cache of bytecode that all designs of a program share."""
    return {}


def _addresses(array: Words, rows: int) -> Iterable[int]:
    start, stride = array.ctypes.data, array.nbytes // rows
    return range(start, start + rows * stride, stride) if stride else [start] * rows


def _unpack(halves: Words, words: Words) -> None:
    low, high = halves[:, 0], halves[:, 1]
    if words.dtype == object:
        low = low.view(np.uint64).astype(object) + (high.astype(object) << 64)
    words[...] = low.reshape(words.shape)
