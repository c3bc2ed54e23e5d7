"""The compiled path: chooses the machine code for a design, and calls it on arrays."""

import threading
import time
from collections import Counter
from collections.abc import Mapping

import numpy as np

from fixedpoint._engine.emit import OUT_OF_MEMORY, Variant, emit, numbers_in_order
from fixedpoint._engine.exact import index_error
from fixedpoint._engine.ir import Program
from fixedpoint._engine.jit import Code
from fixedpoint._engine.widths import Widths
from fixedpoint._signal import Activity, merge_activity
from fixedpoint.arith._arrays import Words

_STACK_BYTES = 1 << 17
#: About twice what specialising costs for each operation of a program.
_SPECIALISE_AFTER_SECONDS = 0.003

_lock = threading.Lock()
_general: dict[tuple[str, Variant], Code] = {}


class Native:
    """Runs one design compiled.

    It starts on general code, which takes formats and sizes at run time and so serves every design
    of the kernel. A design that has run long enough to repay it gets code of its own.
    """

    def __init__(self, program: Program, widths: Widths) -> None:
        self._program, self._widths = program, widths
        self._lane = 64 if widths.bits <= 64 else 128
        self._numbers = self._packed(
            np.array(numbers_in_order(program, widths, self._lane), object)
        )
        self._code: dict[bool, Code] = {}
        self._special: Code | None = None
        self._specialising = threading.Lock()  # taken once; other threads go on with general code
        self._seconds, self._steps = 0.0, 0

    def specialise(self) -> None:
        """Compile this design's formats and sizes in as constants."""
        if self._special is None and self._specialising.acquire(blocking=False):
            ir = emit(self._program, self._widths, self._variant(False), specialise=True)
            self._special = Code(ir, self._program.name, "specialised")

    def run(
        self,
        steps: int,
        memory: Mapping[str, Words],
        streams: Mapping[str, Words],
        activity: dict[str, Activity] | None,
        general_only: bool = False,
    ) -> Counter[str]:
        """The same as `exact.run`."""
        signals, recording = self._program.signals, activity is not None
        packed = [{name: self._packed(a) for name, a in part.items()} for part in (memory, streams)]
        tables = [
            np.array([part[name].ctypes.data if name in part else 0 for name in signals], np.uintp)
            for part in packed
        ]
        guards = np.zeros(len(self._program.guards), np.int64)
        seen = np.zeros((len(signals) * recording, len(Activity._fields)), np.int64)
        arrays = self._numbers, *tables, guards, (packed_seen := self._packed(seen))
        special = None if recording or general_only else self._worth_specialising(steps)
        code, started = special or self._general_code(recording), time.thread_time()
        status = code.run(steps, *(array.ctypes.data for array in arrays))
        if not recording:
            self._seconds += time.thread_time() - started
            self._steps += steps
        if status == OUT_OF_MEMORY:
            raise MemoryError(f"no room for the signals of {self._program.name}")
        if status:
            raise index_error(list(signals)[status - 1])
        if self._lane > 64:
            for given, result in zip((memory, streams), packed, strict=True):
                for name, words in given.items():
                    if signals[name].role not in ("input", "constant"):
                        _unpack(result[name], words)
            _unpack(packed_seen, seen := seen.astype(object))
        if activity is not None:
            rows = zip(signals, seen.tolist(), strict=True)
            merge_activity(activity, {name: Activity(*row) for name, row in rows if row[0]})
        return Counter(dict(zip(self._program.guards, guards.tolist(), strict=True)))

    def run_many(
        self,
        steps: int,
        constants: Mapping[str, Words],
        registers: Mapping[str, Words],
        streams: Mapping[str, Words],
        guards: Words,
        seen: Words,
    ) -> Words:
        """Run each row of the arrays by itself, in place, and say which rows failed."""
        signals, count = self._program.signals, len(guards)
        packed = {
            k: self._packed(words) for k, words in {**constants, **registers, **streams}.items()
        }
        packed_seen, rows = self._packed(seen), np.arange(count)

        def addresses(array: Words, shared: bool = False) -> Words:
            return np.asarray(array.ctypes.data + rows * (0 if shared else array.nbytes // count))

        memory, ports = np.zeros((2, count, len(signals)), np.int64)
        for column, name in enumerate(signals):
            if name in packed:
                table = ports if name in streams else memory
                table[:, column] = addresses(packed[name], name in constants)
        run, numbers = self._general_code(bool(seen.size)).run, self._numbers.ctypes.data
        arguments = (addresses(array).tolist() for array in (memory, ports, guards, packed_seen))
        status = [run(steps, numbers, *row) for row in zip(*arguments, strict=True)]
        if self._lane > 64:
            _unpack(packed_seen, seen)
            for name, words in {**registers, **streams}.items():
                if signals[name].role != "input":
                    _unpack(packed[name], words)
        return np.array(status, bool)

    def _worth_specialising(self, steps: int) -> Code | None:
        ahead = steps / max(self._steps, 1000)  # a short first call is mostly overhead
        if self._seconds * (1 + ahead) > _SPECIALISE_AFTER_SECONDS * len(self._program.ops):
            self.specialise()
        return self._special

    def _general_code(self, recording: bool) -> Code:
        if recording not in self._code:
            key = self._program.structure, (variant := self._variant(recording))
            with _lock:
                if key not in _general:
                    ir = emit(self._program, self._widths, variant)
                    _general[key] = Code(
                        ir, self._program.name, "recording" if recording else "general"
                    )
            self._code[recording] = _general[key]
        return self._code[recording]

    def _variant(self, recording: bool) -> Variant:
        size = sum(signal.size for signal in self._program.signals.values()) * self._lane // 8
        checked = (i for i, op in enumerate(self._program.ops) if op in self._widths.unproven)
        return Variant(self._lane, recording, size > _STACK_BYTES, frozenset(checked))

    def _packed(self, words: Words) -> Words:
        """Words as the machine code takes them: int64 as they are, or in two halves, low first."""
        if self._lane == 64:
            return np.asarray(words, np.int64, order="C")
        halves = np.empty((words.size, 2), np.int64)
        flat = words.reshape(-1)
        if words.dtype == object:
            halves[:, 0], halves[:, 1] = (flat & (1 << 64) - 1).astype(np.uint64), flat >> 64
        else:
            halves[:, 0], halves[:, 1] = flat, flat >> 63
        return halves


def _unpack(halves: Words, words: Words) -> None:
    low, high = halves[:, 0], halves[:, 1]
    if words.dtype == object:
        low = low.view(np.uint64).astype(object) + (high.astype(object) << 64)
    words[...] = low.reshape(words.shape)
