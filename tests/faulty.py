"""A compiler with a bug in it, for the tests of what guards against one."""

import ctypes

from bittrue.study.run import task
from bittrue.study.sources import device
from fixedpoint._engine.back.llvm import jit, native
from fixedpoint._engine.program import LANES
from fixedpoint._engine.trust import runner
from fixedpoint._model import datapath as _datapath


class Compiler:
    """Its code is kept in a cache of its own. It counts the calls of each kind of code."""

    def __init__(self, monkeypatch, cache):
        self._monkeypatch, self._faults, self.calls = monkeypatch, {}, []
        monkeypatch.setenv("BITTRUE_CACHE", str(cache))
        monkeypatch.delenv("BITTRUE_FALLBACK", raising=False)
        load = jit.Code.__init__

        def load_faulty(code, ir, name, kind):
            load(code, ir, name, kind)
            code.run = self._wrapped(code.run, kind)

        monkeypatch.setattr(jit.Code, "__init__", load_faulty)
        self.restart()

    def restart(self):
        """Forget all that a process holds, but not the cache on disk."""
        self._monkeypatch.setattr(native, "_general", {})
        _datapath._analysed.cache_clear()
        task.design_of.cache_clear()
        device._remembered.cache_clear()
        self.calls.clear()

    def specialise_at_once(self):
        self._monkeypatch.setattr(runner, "_SPECIALISE_AFTER", 0)

    def spoil(self, kinds, design, signal, step=0, lane=0):
        """Flip a bit of a scalar output at that step of each call, or of a register at its end."""
        wire = design.signals[signal]
        for kind in kinds.split():
            position = list(design.signals).index(signal) * (LANES if kind == "lanes" else 1) + lane
            self._faults[kind] = wire.role == "state", position, step

    def _wrapped(self, run, kind):
        def faulty(steps, numbers, memory, streams, *rest):
            self.calls.append(kind)
            status = run(steps, numbers, memory, streams, *rest)
            is_state, position, step = self._faults.get(kind, (False, 0, steps))
            if step < steps:
                words = ctypes.c_void_p.from_address(
                    (memory if is_state else streams) + 8 * position
                )
                ctypes.c_int64.from_address(words.value + 8 * step * (not is_state)).value ^= 1
            return status

        return faulty
