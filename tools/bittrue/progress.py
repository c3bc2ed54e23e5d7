"""Reporting how far a command has got."""

import logging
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
