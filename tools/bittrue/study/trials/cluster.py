"""Tasks on a dask.distributed cluster, whose workers must run the same bittrue."""

import hashlib
import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

import bittrue
import fixedpoint
import floatref
from bittrue.study.trials.pool import Pool
from bittrue.study.trials.shipping import run_packed
from bittrue.study.trials.task import Results, Task
from floatref import InputError
from floatref.internals import shorten

_log = logging.getLogger("bittrue")
_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 5


@cache
def installation() -> str:
    """What must agree between machines: all our source, and NumPy, which draws the trials."""
    digest = hashlib.sha256()
    for package in (floatref, fixedpoint, bittrue):
        root = Path(package.__path__[0])
        for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py")):
            digest.update(name.encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return f"bittrue {bittrue.__version__} ({digest.hexdigest()[:12]}), numpy {np.__version__}"


@contextmanager
def cluster_pool(package: bytes, address: str) -> Iterator[Pool]:
    """The workers of the scheduler at `address`. Dask reruns the tasks of one that is lost."""
    try:
        import distributed  # an optional extra
    except ImportError:
        raise InputError("--scheduler needs Dask; install bittrue's `cluster` extra") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler at {shorten(address)}: {error}") from None
    with ExitStack() as after_closing, client:
        try:
            client.run_on_scheduler(installation)  # it unpacks the tasks, but runs none
            for worker, found in client.run(installation, on_error="return").items():
                _require_same(found, installation(), f"the worker {worker}")
        except ImportError as error:
            raise InputError(f"the scheduler at {address} cannot load bittrue: {error}") from None
        lost = CancelledError, distributed.CancelledError, distributed.comm.CommClosedError
        executor = client.get_executor(pure=False)
        submit = partial(executor.submit, _run_checked, installation(), package)
        try:
            yield Pool(submit, _thread_counter(client))
        except distributed.KilledWorker:
            raise InputError("a task died with several workers in turn; see their logs") from None
        except Exception as error:
            if client.status == "running" and not isinstance(error, lost):
                raise
            # Closing interrupts the client's attempt to reconnect, which it logs with a traceback.
            dask_log = logging.getLogger("distributed.client")
            after_closing.callback(setattr, dask_log, "disabled", dask_log.disabled)
            dask_log.disabled = True
            raise InputError(f"lost the scheduler at {address}; run the command again") from None


def _thread_counter(client: Any) -> Callable[[], int]:
    """Counts the cluster's threads now and then, since workers come and go."""
    threads, counted = -1, 0.0

    def count() -> int:
        nonlocal threads, counted
        if threads < 0 or time.monotonic() - counted > _RECOUNT_SECONDS:
            before, threads, counted = threads, sum(client.nthreads().values()), time.monotonic()
            if before and not threads:
                _log.warning("the scheduler has no workers; waiting for one")
        return max(threads, 1)

    return count


def _require_same(found: object, wanted: str, who: str) -> None:
    if found != wanted:
        has = f"has {found}" if isinstance(found, str) else f"cannot load bittrue ({found})"
        raise InputError(f"{who} {has}, but this is {wanted}; install the same and restart it")


def _run_checked(wanted: str, package: bytes, task: Task) -> Results:
    _require_same(installation(), wanted, "a worker that joined later")
    return run_packed(package, task)
