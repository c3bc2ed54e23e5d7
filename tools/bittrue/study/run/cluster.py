"""Tasks on a dask.distributed cluster, whose workers must run the same bittrue."""

import hashlib
import logging
import pickle
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

import bittrue
import fixedpoint
import floatref
from bittrue.study.run.pool import Pool
from bittrue.study.run.shipping import run_packed
from bittrue.study.run.task import Results, Task
from floatref import InputError
from floatref.internals import shorten

_log = logging.getLogger("bittrue")
_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 5


@cache
def installation() -> str:
    """Names bittrue's source code and NumPy's version, on which all machines must agree."""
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
        try:
            yield Pool(_submitter(client, package), _thread_counter(client))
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


def _submitter(client: Any, package: bytes) -> Callable[[Task], Future[Results]]:
    """The scheduler keeps each task's large `data`, so that it reaches any worker only once."""
    executor, sent = client.get_executor(pure=False), WeakKeyDictionary[Any, Any]()

    def submit(task: Task) -> Any:
        if task.data is not None and task.data not in sent:
            with warnings.catch_warnings(action="ignore", category=UserWarning):  # about its size
                sent[task.data] = client.submit(pickle.loads, pickle.dumps(task.data), pure=False)
        data = None if task.data is None else sent[task.data]
        return executor.submit(_run, installation(), package, replace(task, data=None), data)

    return submit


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


def _run(wanted: str, package: bytes, task: Task, data: object) -> Results:
    _require_same(installation(), wanted, "a worker that joined later")
    return run_packed(package, replace(task, data=data))
