"""Reporting how far a command has got."""

import logging
import math
from collections.abc import Callable

#: Called with the work done and its total.
Progress = Callable[[int, int], None]

_log = logging.getLogger("bittrue")
_WHOLE = 1000


class Stages:
    """For a search whose stages have no known length. It creeps on, and never falls back."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress = progress
        self._start, self._end, self._usual, self._runs, self._shown = 0.0, 0.1, 5, 0, 0.0

    def begin(self, text: str, end: float, usual_runs: int) -> None:
        """Announce a stage that ends at that fraction, after about that many runs of points."""
        self._start, self._end, self._usual, self._runs = self._shown, end, usual_runs, 0
        _log.info("%s", text)

    def tick(self, done: int, total: int) -> None:
        """Take the progress of the present run."""
        share = 1 - 0.15 ** ((self._runs + done / total) / self._usual)
        self._runs += done == total
        self._shown = max(self._shown, self._start + (self._end - self._start) * share)
        if self._progress:
            self._progress(round(_WHOLE * self._shown), _WHOLE)


class Course:
    """For runs of trials whose number is only estimated. It never falls back.

    Each piece of work takes its share of what is left, so the present pace gives the time left.

    Args:
        progress: Whom to tell.
        computed: Gives the work done so far. What is found stored takes no time, and is not in it.
        closing: The work expected last of all. If there is any, only `finish` ends the course.
    """

    def __init__(
        self, progress: Progress | None, computed: Callable[[], int], closing: int
    ) -> None:
        self._progress, self._computed, self._closing = progress, computed, closing
        self._phase, self._after, self._done, self._left = "", 0.0, 0, 1.0
        self.reserve, self._told = 0.0, (0, 1)

    def begin(self, phase: str, after: float = 0) -> None:
        """Announce a phase, and the work expected after its present run, besides the `reserve`."""
        if phase != self._phase:
            _log.info("%s", phase)
        self._phase, self._after = phase, after

    def tick(self, done: int, total: int) -> None:
        """Take the progress of the present run."""
        fresh, self._done = self._computed() - self._done, self._computed()
        if fresh:
            ahead = total - done + self._after + self.reserve + self._closing
            self._left *= ahead / (ahead + fresh)
        self._report()

    def finish(self) -> None:
        """Say that all is done."""
        if self._left:
            self._left = 0.0
            self._report()

    def _report(self) -> None:
        done, (was_done, was_total) = self._done, self._told
        if not self._left:
            self._told = max(done, 1), max(done, 1)
        elif done > was_done:
            total = math.ceil(done / (1 - self._left))
            most = done * was_total // was_done if was_done else total  # despite the rounding
            self._told = done, max(min(total, most), done + 1)
        if self._progress:
            self._progress(*self._told)
