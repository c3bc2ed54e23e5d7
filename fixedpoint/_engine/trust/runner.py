"""Chooses the code that runs a call, and uses none that has not agreed with slower code.

The meaning of a step is what it does on Python integers. Plain code is the reference for all other
machine code; where the two differ, Python integers say which is wrong.
"""

import hashlib
import logging
import os
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Literal

from fixedpoint._engine.call import Call, Calls
from fixedpoint._engine.middle.cost import work_of
from fixedpoint._engine.middle.widths import Widths
from fixedpoint._engine.program import LANES, CodeKind, Program, StepError
from fixedpoint._engine.signal import Wire
from fixedpoint._engine.trust.probes import is_fair, probes
from fixedpoint.arith._format import MAX_BITS

if TYPE_CHECKING:
    from fixedpoint._engine.back.llvm.native import Native

Path = CodeKind | Literal["python"]

#: General code executes about this many operations in twice the time that it takes to compile one
#: operation of specialised code.
_SPECIALISE_AFTER = 30_000_000
#: Looking for specialised code in the cache is about this many times faster than compiling it.
_LOOK_UP = 16
_SLOWER: dict[Path, Path] = {
    "lanes": "specialised",
    "specialised": "general",
    "general": "plain",
    "plain": "python",
    "recording": "python",
}

_log = logging.getLogger("bittrue.compile")
_told: set[object] = set()


class Runner:
    """Runs the calls of one design.

    Attributes:
        work: A bound on the operations in one step.
    """

    def __init__(
        self,
        program: Program,
        widths: Widths,
        wires: Mapping[str, Wire],
        exactly: Callable[[Call], None],
    ) -> None:
        self.program, self._widths, self._wires, self._exactly = program, widths, wires, exactly
        self.work = work_of(program, widths)
        self._tried: set[CodeKind] = set()
        self._lock, self._done = threading.RLock(), Counter[CodeKind]()
        self._cached: dict[CodeKind, bool] = {}

    @cached_property
    def native(self) -> "Native":
        """The design's machine code, which is compiled when it is first needed."""
        from fixedpoint._engine.back.llvm.native import Native  # LLVM takes a while to load

        return Native(self.program, self._widths)

    def run(self, call: Call, fastest: Path) -> Path:
        """Run a call on code no faster than `fastest`, and return the kind of code used."""
        if call.activity is not None and fastest not in ("plain", "interpreted", "python"):
            fastest = "recording"
        elif fastest == "specialised" and not self._repaid("specialised", call.steps):
            fastest = "general"
        self.run_on(path := self.trusted(fastest, call), call)
        return path

    def run_together(self, calls: Calls) -> None:
        """Run the calls, in vector lanes if they fit and that is faster."""
        if (
            len(calls) <= LANES <= 2 * len(calls)
            and self._repaid("lanes", 2 * len(calls) * calls.steps)  # lanes pay off sooner
            and self.trusted("lanes", calls.row(0)) == "lanes"
        ):
            self.native.run_lanes(calls)
            return
        for place in range(len(calls)):
            self.run(call := calls.row(place), "specialised")
            calls.counts[place] = [call.guards[name] for name in calls.guards]

    def _repaid(self, kind: CodeKind, steps: int) -> bool:
        """Add up the design's work, and say whether it now justifies compiling that code."""
        if kind in self._tried:
            return True
        self._done[kind] += steps * self.work * (1 if self._widths.bits <= 64 else 4)
        threshold = _SPECIALISE_AFTER * len(self.program.ops)
        if self._done[kind] * _LOOK_UP < threshold or self._widths.bits > MAX_BITS:
            return False
        if kind == "lanes" and not self.native.has_lanes:
            return False
        if kind not in self._cached:
            self._cached[kind] = self.native.is_cached(kind)
        return self._cached[kind] or self._done[kind] >= threshold

    def run_on(self, path: Path, call: Call) -> None:
        """Run a call on this kind of code, without any check or fallback."""
        if path == "python":
            self._exactly(call)
        else:
            self.native.run(path, call)

    def trusted(self, path: Path, call: Call) -> Path:
        """Return `path` if that code passes the probes, or else the next slower one that does.

        The first probe uses the start of `call`, which is left unchanged.
        """
        if path == "python" or self._widths.bits > MAX_BITS:
            return "python"
        if path == "interpreted":  # it runs hypotheses, and never gives a word to the user
            return path
        if path not in self._tried:
            with self._lock:
                self._verify(path, call)
                self._tried.add(path)
        if not (code := self.native.code(path)).rejected:
            return path
        fault = f"the {path} code that LLVM made of {self.program.name} gives wrong words"
        if os.environ.get("BITTRUE_FALLBACK") == "never":
            raise AssertionError(fault)  # not an InputError, which callers may catch and go on
        if code not in _told:
            _told.add(code)
            _log.warning(f"{fault}, so bittrue uses other code; the results are not affected")
        return self.trusted(_SLOWER[path], call)

    def _verify(self, kind: CodeKind, call: Call) -> None:
        """Probe this code against plain code. Reject whichever Python integers show wrong."""
        code = self.native.code(kind)
        if kind == "plain" or code.rejected or self._route in code.verdicts:
            return
        for probe, outcome in self._probed(kind, call):
            if code.rejected:
                return
            paths: list[Path] = [kind, self.trusted("plain", probe)]
            outcomes = [outcome, self._outcome(paths[1], probe)]
            if not _alike(*outcomes) and is_fair(self._wires, probe):
                truth = self._outcome("python", probe)
                for path, found in zip(paths, outcomes, strict=True):
                    if path != "python" and not _alike(found, truth):
                        self.native.code(path).remember()
        code.remember(self._route)

    def _probed(self, kind: CodeKind, call: Call) -> Iterator[tuple[Call, Call | None]]:
        """Yield each probe with its result on that code. Each lane gets other random words."""
        if kind != "lanes":
            for probe in probes(self._wires, self.work, call, traced=kind == "recording"):
                yield probe, self._outcome(kind, probe)
            return
        lanes = (probes(self._wires, self.work, call, False, seed) for seed in range(LANES))
        for group in zip(*lanes, strict=True):
            self.native.run_lanes(outcomes := Calls.of(group, self.program.guards))
            yield from ((probe, outcomes.row(place)) for place, probe in enumerate(group))

    def _outcome(self, path: Path, probe: Call) -> Call | None:
        """Run a copy of the probe and return it, or None if an index was out of range."""
        try:
            self.run_on(path, call := probe.twin())
        except StepError:
            return None
        return call

    @cached_property
    def _route(self) -> str:
        """A hash that two designs share if they take the same branches through general code."""
        return hashlib.sha256(repr(self._widths.route).encode()).hexdigest()[:16]


def _alike(first: Call | None, second: Call | None) -> bool:
    return first.difference(second) is None if first and second else first is second
