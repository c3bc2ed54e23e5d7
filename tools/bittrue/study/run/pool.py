"""Running tasks on this machine's cores. The results are those of a cluster."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from queue import SimpleQueue
from typing import Any

from bittrue.models.model import Model
from bittrue.study.run.shipping import CannotSend, run_packed, unpacked
from bittrue.study.run.task import Results, Task
from floatref import InputError

#: Trials run in parallel, so threads inside NumPy would only compete with them.
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1"}

_log = logging.getLogger("bittrue")


@dataclass(frozen=True)
class Pool:
    """Workers: `submit` starts a task, and `slots` says how many tasks can run at one time."""

    submit: Callable[[Task], Future[Results]]
    slots: Callable[[], int]


@contextmanager
def process_pool(model: Model, package: Callable[[], bytes], jobs: int | None) -> Iterator[Pool]:
    """`jobs` worker processes, or one worker for each core. `package` gives the model for them.

    Trials make many short NumPy calls, so threads would wait for each other. A process takes a
    second to start, so unless the user has set `jobs`, this process is one of the workers.
    """
    import loky  # slow to load

    count = jobs or loky.cpu_count()
    if count == 1 or multiprocessing.current_process().daemon:  # which may have no children
        with thread_pool(model, 1) as pool:
            yield pool
        return
    processes, ended = count if jobs else count - 1, threading.Event()
    idle: SimpleQueue[Callable[[Task], Results]] = SimpleQueue()

    def here(task: Task) -> Results:
        return task.run(model, ended.is_set)

    def there(task: Task) -> Results:
        return executor.submit(run_packed, shipment, task).result()  # type: ignore[no-any-return]

    def loaded(loading: Future[None]) -> None:
        if (error := loading.exception()) and not ended.is_set():
            _log.warning("the trials run on one core, because %s", error)
        # Each process has a second task waiting. Only one runs here: a user's link may keep state.
        for worker in [there] * 2 * processes if not error else [here] if jobs else []:
            idle.put(worker)

    def run(task: Task) -> Results:
        worker = idle.get()
        try:
            return worker(task)
        finally:
            idle.put(worker)

    if not jobs:
        idle.put(here)
    with ThreadPoolExecutor(2 * count) as threads, _processes(processes) as executor:
        try:
            with _ctrl_c_deferred():
                executor.submit(_import_libraries)
            try:
                shipment = package()
                executor.submit(_load, shipment).add_done_callback(loaded)
            except CannotSend as error:
                (failed := Future[None]()).set_exception(error)
                loaded(failed)
            yield Pool(lambda task: threads.submit(run, task), lambda: count)
        finally:
            ended.set()
            threads.shutdown(wait=False, cancel_futures=True)


@contextmanager
def thread_pool(model: Model, jobs: int | None) -> Iterator[Pool]:
    """`jobs` threads, or one for each core. They suit tasks that stay long in compiled code."""
    count = jobs or os.cpu_count() or 1
    ended, executor = threading.Event(), ThreadPoolExecutor(count)
    try:
        yield Pool(lambda task: executor.submit(task.run, model, ended.is_set), lambda: count)
    finally:
        ended.set()
        executor.shutdown(cancel_futures=True)


@contextmanager
def _processes(count: int) -> Iterator[Any]:
    import loky  # slow to load

    watched, held = multiprocessing.Pipe(duplex=False)
    executor = loky.ProcessPoolExecutor(
        count, initializer=_start_worker, initargs=(watched,), env=_ENVIRONMENT
    )
    with watched, held:
        try:
            yield executor
        except BrokenExecutor:
            raise InputError(
                "a worker process died, perhaps because memory ran out; try fewer --jobs"
            ) from None
        finally:
            executor.shutdown(kill_workers=True)


@contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    """A process that starts meanwhile inherits this, so Ctrl-C cannot interrupt its imports."""
    if not hasattr(signal, "pthread_sigmask"):  # Windows
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # which would unblock the signal if it started later
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_worker(parent: Any) -> None:
    """Leave Ctrl-C to the parent, and end when a kill closes its side of the pipe."""

    def end_with_parent() -> None:
        with suppress(EOFError, OSError):
            parent.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()


def _import_libraries() -> None:
    """A worker does this while its parent prepares the model."""
    for name in ("numba", "scipy.special"):
        import_module(name)


def _load(package: bytes) -> None:
    unpacked(package)
