"""Verifies a run: it computes every word twice, and some words on Python integers too."""

import logging
from collections import Counter
from typing import NamedTuple

from fixedpoint._engine.call import Call
from fixedpoint._engine.trust.runner import Path, Runner
from floatref import InputError

_WINDOW_WORK, _WINDOW_STEPS = 10_000, 32
_NOTICEABLE_WORK = 5_000_000

_log = logging.getLogger("bittrue")


class Disagreement(InputError):
    """Two ways of running a step gave different words, so neither is used."""


class _Window(NamedTuple):
    """A few steps to run again on Python integers, and the result that plain code gave."""

    to_run: Call
    done: Call


class Audit:
    """Verifies the kernels of one run. No word is verified until `finish` has returned.

    Windows of steps also run on Python integers: at the start, at the ends of calls 1, 2, 4, 8 and
    so on, and at the very end. If a single step is more work than a window allows, only the last
    step runs there.
    """

    def __init__(self) -> None:
        self._calls: Counter[Runner] = Counter()
        self._last: dict[Runner, _Window] = {}

    def run(self, runner: Runner, call: Call, fastest: Path) -> None:
        """Run a call as `Runner.run` does, and require the same words from plain code."""
        again = call.twin()
        path = runner.run(call, fastest)
        if path == "python" or not call.steps:
            return
        self._calls[runner] += 1
        light, number = runner.work <= _WINDOW_WORK, self._calls[runner]
        length = min(max(_WINDOW_WORK // runner.work, 1), _WINDOW_STEPS, call.steps)
        plain, last = runner.trusted("plain", again), call.steps - length
        first = min(length, last) if light and number == 1 else 0
        _confirm(runner, _window(runner, plain, again.part(0, first)))
        runner.run_on(plain, again.part(first, last))
        self._last[runner] = _window(runner, plain, again.part(last, call.steps))
        _require_equal(runner, call, again, f"{path} and {plain} code")
        if light and number.bit_count() == 1:
            _confirm(runner, self._last.pop(runner))

    def finish(self) -> None:
        """Check the last steps of each kernel."""
        while self._last:
            runner, window = self._last.popitem()
            if runner.work > _NOTICEABLE_WORK:
                _log.info("checking the last step of %s on Python integers", runner.program.name)
            _confirm(runner, window)


def _window(runner: Runner, path: Path, part: Call) -> _Window:
    """Run part of a call, and keep a copy of its starting state and its results."""
    to_run, before = part.twin(), part.guards.copy()
    to_run.inputs = {name: words.copy() for name, words in part.inputs.items()}
    runner.run_on(path, part)
    done = part.twin()
    done.results, done.guards = part.results, part.guards - before
    return _Window(to_run, done)


def _confirm(runner: Runner, window: _Window) -> None:
    if window.to_run.steps:
        runner.run_on("python", window.to_run)
        _require_equal(runner, *window, "compiled code and Python integers")


def _require_equal(runner: Runner, first: Call, second: Call, paths: str) -> None:
    if name := first.difference(second):
        raise Disagreement(
            f"{paths} disagree on {name} of {runner.program.name}, so there is no result. "
            "The fault is in bittrue or LLVM, not in your data; BITTRUE_CPU=baseline may avoid it"
        )
