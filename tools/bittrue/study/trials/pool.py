"""Where tasks run: on this machine's cores, or on a cluster. The results are the same."""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial

from bittrue.models.model import Model
from bittrue.study.trials.run import run_task
from bittrue.study.trials.task import Results, Task
from floatref import InputError

MAX_JOBS = 1024
_PR_SET_PDEATHSIG = 1

Work = Callable[[Task], Results]


@dataclass(frozen=True)
class Pool:
    """An executor, the function that it runs tasks with, and how many it can run at a time."""

    executor: Executor
    work: Work
    slots: Callable[[], int]

    def submit(self, task: Task) -> Future[Results]:
        """Start a task."""
        return self.executor.submit(self.work, task)


def local_pool(model: Model, jobs: int | None) -> AbstractContextManager[Pool]:
    """`jobs` workers on this machine, or one for each core.

    Trials make many short NumPy calls, so threads queue for the GIL. Forked processes do not, and
    they share the compiled code. Where forking is not safe, threads are used all the same.
    """
    if jobs is None:
        jobs = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    alone = threading.active_count() == 1 and not multiprocessing.current_process().daemon
    forking = jobs > 1 and sys.platform == "linux" and alone
    return (_processes if forking else _threads)(model, jobs)


@contextmanager
def _threads(model: Model, jobs: int) -> Iterator[Pool]:
    ended, executor = threading.Event(), ThreadPoolExecutor(jobs)
    try:
        yield Pool(executor, partial(run_task, model, abandoned=ended.is_set), lambda: jobs)
    finally:
        ended.set()
        executor.shutdown(cancel_futures=True)


@contextmanager
def _processes(model: Model, jobs: int) -> Iterator[Pool]:
    context = multiprocessing.get_context("fork")
    ended = context.RawValue(ctypes.c_bool)  # no lock, which a killed worker would keep
    work = partial(run_task, model, abandoned=lambda: ended.value)
    executor = ProcessPoolExecutor(jobs, context, _start_worker, (work, os.getpid()))
    others = set(context.active_children())
    try:
        executor.submit(int).result()  # forks now, before a progress bar starts its thread
        yield Pool(executor, _run_inherited, lambda: jobs)
    except BrokenExecutor:
        raise InputError(
            "a worker process died, perhaps for want of memory; try again with fewer --jobs"
        ) from None
    finally:
        try:
            ended.value = True
            executor.shutdown(cancel_futures=True)
        except KeyboardInterrupt:  # Python's exit would wait for workers that nobody tells to end
            for worker in set(context.active_children()) - others:
                worker.kill()
            raise


_inherited: list[Work] = []


def _start_worker(work: Work, parent: int) -> None:
    """Leave Ctrl-C to the parent, and die with it."""
    _inherited.append(work)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)


def _run_inherited(task: Task) -> Results:
    return _inherited[0](task)
