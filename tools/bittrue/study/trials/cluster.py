"""Tasks on a dask.distributed cluster, whose workers must run the same bittrue."""

import hashlib
import logging
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

import bittrue
import fixedpoint
import floatref
from bittrue.models.model import Model
from bittrue.study.trials.pool import Pool
from bittrue.study.trials.run import run_task
from bittrue.study.trials.task import Results, Task
from floatref import InputError
from floatref.internals import shorten

_log = logging.getLogger("bittrue")
_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 5

#: Resolves a model anew on each worker.
Finder = Callable[[str | Model], Model]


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
def cluster_pool(model: str | Model, find: Finder, address: str) -> Iterator[Pool]:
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
        work = partial(_run_checked, installation(), find, _Shipped.of(model))
        try:
            yield Pool(client.get_executor(pure=False), work, _thread_counter(client))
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


@dataclass(frozen=True)
class _Shipped:
    """A model on its way to a worker. One from `FILE.py:NAME` takes the file along."""

    model: str | Model
    source: bytes | None = None

    @staticmethod
    def of(model: str | Model) -> "_Shipped":
        file, _, name = model.rpartition(":") if isinstance(model, str) else ("", "", "")
        return _Shipped(name, Path(file).read_bytes()) if file.endswith(".py") else _Shipped(model)


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="bittrue-")


@cache
def _unpacked(find: Finder, shipped: _Shipped) -> Model:
    if shipped.source is None:
        return find(shipped.model)
    path = Path(tempfile.mkdtemp(dir=_scratch().name), "model.py")
    path.write_bytes(shipped.source)  # and kept, since the engine reads the step's source
    return find(f"{path}:{shipped.model}")


def _run_checked(wanted: str, find: Finder, shipped: _Shipped, task: Task) -> Results:
    _require_same(installation(), wanted, "a worker that joined later")
    return run_task(_unpacked(find, shipped), task)
