"""What `sweep` and `optimize` share: their checks, their folder, their workers, their record."""

import logging
import platform
import shlex
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path

from bittrue import __version__
from bittrue.models.model import Model
from bittrue.models.setup import DesignOptions, Setup
from bittrue.notation import spelt
from bittrue.study.options import whole
from bittrue.study.trials.cluster import cluster_pool
from bittrue.study.trials.identity import behaviour
from bittrue.study.trials.pool import MAX_JOBS, local_pool
from bittrue.study.trials.run import kinship
from bittrue.study.trials.scheduler import Scheduler
from bittrue.study.trials.shipping import packed
from bittrue.study.trials.store import Store, open_store

_log = logging.getLogger("bittrue")


@contextmanager
def scheduled(
    model: str | Model,
    setup: Setup,
    output: str | Path | None,
    jobs: int | None,
    scheduler: str | None,
    admit: Callable[[Store], None],
) -> Iterator[Scheduler]:
    """A scheduler on the folder's store, once `admit` has accepted what is in it."""
    if jobs is not None:
        jobs = whole("--jobs", jobs, 1, MAX_JOBS)
        if scheduler is not None:
            _log.warning("--jobs counts local workers, so it has no effect with --scheduler")
    # This runs a trial, so bad parameters fail before there is a folder, and workers find the
    # compiled code in the cache.
    package = partial(packed, model, setup, behaviour(setup))
    with open_store(None if output is None else Path(output)) as store:
        admit(store)
        if scheduler is None:
            workers = local_pool(setup.model, package, jobs)
        else:
            workers = cluster_pool(package(), scheduler)
        with ExitStack() as stack:
            yield Scheduler(stack.enter_context(workers), store, stack.close, kinship(setup))


def versions() -> dict[str, str]:
    """The software behind a result."""
    return {"bittrue": __version__, "python": platform.python_version()} | _libraries()


@cache
def _libraries() -> dict[str, str]:
    return {name: version(name) for name in ("numpy", "scipy", "numba", "llvmlite")}


def command_line(
    command: str, model: str | Model, design: DesignOptions, others: Mapping[str, object]
) -> str:
    """The command that repeats a study. `others` holds its own options, by flag."""
    flags = {
        "--preset": design.get("preset"),
        "--design": design.get("design"),
        "-w": design.get("word_length"),
        "--signals": list(design.get("signals") or ()),
        "--rounding": design.get("rounding"),
        "--overflow": design.get("overflow"),
        "-f": design.get("formats"),
        "-p": design.get("params"),
    }
    words = ["bittrue", command, model if isinstance(model, str) else model.name]
    for flag, value in (flags | dict(others)).items():
        if isinstance(value, Mapping):
            words += [word for k, v in value.items() for word in (flag, f"{k}={spelt(v)}")]
        elif value is True:
            words.append(flag)
        elif value is not None and value is not False and spelt(value):
            words += [flag, spelt(value)]
    return shlex.join(words)
