"""Reporting how far a command has got."""

import logging
import math
from collections.abc import Callable

#: Called with the work done and its total.
Progress = Callable[[int, int], None]

_log = logging.getLogger("bittrue")
_RESOLUTION = 1000


class Stages:
    """The progress of a search whose stages have no known length. It never decreases."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress = progress
        self._start, self._end, self._usual, self._runs, self._shown = 0.0, 0.1, 5, 0, 0.0

    def begin(self, text: str, end: float, usual_runs: int) -> None:
        """Log the start of a stage that ends at the fraction `end`, after about `usual_runs`."""
        self._start, self._end, self._usual, self._runs = self._shown, end, usual_runs, 0
        _log.info("%s", text)

    def tick(self, done: int, total: int) -> None:
        """Update the total progress from the progress of the present run of trials."""
        share = 1 - 0.15 ** ((self._runs + done / total) / self._usual)
        self._runs += done == total
        self._shown = max(self._shown, self._start + (self._end - self._start) * share)
        if self._progress:
            self._progress(round(_RESOLUTION * self._shown), _RESOLUTION)


class TrialProgress:
    """The progress of a study whose number of trials is only estimated. It never decreases.

    Each piece of work takes its share of what is left, so the present pace gives the time left.

    Args:
        progress: The function to report to.
        computed: Gives the work computed so far, without the trials that were found stored.
        closing: The work expected at the very end. If there is any, only `finish` reports 100%.
    """

    def __init__(
        self, progress: Progress | None, computed: Callable[[], int], closing: int
    ) -> None:
        self._progress, self._computed, self._closing = progress, computed, closing
        self._phase, self._after, self._done, self._left = "", 0.0, 0, 1.0
        self.reserve, self._told = 0.0, (0, 1)

    def begin(self, phase: str, after: float = 0) -> None:
        """Log the start of a phase. `after` is the work expected later, not counting `reserve`."""
        if phase != self._phase:
            _log.info("%s", phase)
        self._phase, self._after = phase, after

    def tick(self, done: int, total: int) -> None:
        """Update the total progress from the progress of the present run of trials."""
        fresh, self._done = self._computed() - self._done, self._computed()
        if fresh:
            ahead = total - done + self._after + self.reserve + self._closing
            self._left *= ahead / (ahead + fresh)
        self._report()

    def finish(self) -> None:
        """Report that all the work is done."""
        if self._left:
            self._left = 0.0
            self._report()

    def _report(self) -> None:
        done, (was_done, was_total) = self._done, self._told
        if not self._left:
            self._told = max(done, 1), max(done, 1)
        elif done > was_done:
            total = math.ceil(done / (1 - self._left))
            most = done * was_total // was_done if was_done else total  # rounding must not go back
            self._told = done, max(min(total, most), done + 1)
        if self._progress:
            self._progress(*self._told)
