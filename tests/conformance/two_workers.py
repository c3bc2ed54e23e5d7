"""`nlms` on a link that leaves a file, worker-N.pid, for each worker that scores a trial."""

import os
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import bittrue
from bittrue.models.filters import NLMS

HERE = Path(__file__).parent


def main_process():
    """The command loads this file before any worker does."""
    with suppress(FileExistsError), (HERE / "main.pid").open("x") as file:
        file.write(str(os.getpid()))
    return int((HERE / "main.pid").read_text())


@dataclass(frozen=True, kw_only=True)
class ReportingLink(bittrue.AsynchronousLink):
    def score(self, *args):
        if os.getpid() != main_process():
            (HERE / f"worker-{os.getpid()}.pid").touch()
            if len(list(HERE.glob("worker-*.pid"))) < 2:
                time.sleep(0.25)  # or this worker may take every trial before the other has started
        return super().score(*args)


main_process()
MODEL = replace(NLMS, links={"link": ReportingLink()})
