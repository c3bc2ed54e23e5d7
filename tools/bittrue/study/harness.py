"""What `sweep` and `optimize` share: their checks, their folder, their workers, their record."""

import hashlib
import logging
import math
import operator
import platform
import shlex
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, Unpack

from bittrue import __version__
from bittrue.models.model import Model
from bittrue.models.registry import find_model
from bittrue.models.setup import DesignOptions, Setup, configure
from bittrue.study.pool import MAX_JOBS, local_pool
from bittrue.study.runner import Runner
from bittrue.study.store import Store, open_store
from bittrue.study.trial import link_of, run_trial
from bittrue.study.work import fingerprint
from floatref import InputError
from floatref._model.errors import shorten

MAX_BITS = 10**15

_log = logging.getLogger("bittrue")


def studied(model: str | Model, **options: Unpack[DesignOptions]) -> Setup:
    """The setup of a model that has a BER, with its design resolved."""
    found = find_model(model)
    if not found.has_ber:
        raise InputError(f"{found.name} has no BER; `bittrue compare` measures its accuracy")
    setup = configure(found, "link", **options)
    if not float_only(setup):
        _ = setup.design.signals  # one that cannot be built fails here, not in a worker
    return setup


def float_only(setup: Setup) -> bool:
    """Whether the parameters choose a variant of the model that has no bit-true form."""
    return getattr(setup.design.params, "float_only", False)


def whole(name: str, value: Any, low: int, high: int) -> int:
    """An option that must be a whole number in a range. 1e6 is one."""
    try:
        number = int(value) if isinstance(value, float) and value % 1 == 0 else value
        if low <= operator.index(number) <= high:
            return int(number)
    except TypeError:
        pass
    raise InputError(f"{name} must be a whole number from {low} to {high:,}, not {shorten(value)}")


def within(name: str, value: Any, low: float, high: float, closed: bool = False) -> float:
    """An option that must be a number between two limits."""
    try:
        number = math.nan if isinstance(value, bool | str) else float(value)
    except (TypeError, OverflowError):
        number = math.nan
    if low < number < high or (closed and number in (low, high)):
        return number
    limits = f"from {low:g} to {high:g}" if closed else f"above {low:g} and below {high:g}"
    raise InputError(f"{name} must be a number {limits}, not {shorten(value)}")


def identity(model: str | Model, setup: Setup, seed: int) -> dict[str, str]:
    """Everything that a folder's trials depend on, by the name that an error message gives it."""
    params = link_of(setup).as_dict() | setup.design.params.as_dict()
    facts = {"the model": setup.model.name, "--seed": str(seed)}
    facts |= {f"parameter {name}": spelt(value) for name, value in params.items()}
    facts |= {"bittrue": __version__, "the datapath revision": str(setup.model.fixed.revision)}
    if isinstance(model, str) and (file := model.rpartition(":")[0]).endswith(".py"):
        facts["the model's file"] = hashlib.sha256(Path(file).read_bytes()).hexdigest()[:16]
    if float_only(setup):
        return facts
    facts |= {f"signal {name}": str(wire.spec) for name, wire in setup.design.signals.items()}
    return facts | {"the digest of a trial's outputs": fingerprint(setup, seed)}


def require_same(store: Store, stored: Mapping[str, str], now: Mapping[str, str]) -> None:
    """Refuse a folder that holds the trials of another design. Any version may have run them."""
    first_release = stored.get("bittrue") == "0.1.0"
    for name in {**now, **stored}:
        # That version applied --overflow saturate-symmetric to exact signals too.
        spared = first_release and stored.get(name, "").startswith("exact:")
        accepted = {now.get(name), f"{now.get(name)}-symmetric"} if spared else {now.get(name)}
        if name != "bittrue" and stored.get(name) not in accepted:
            raise InputError(
                f"{store.folder} holds a different study: {name} is "
                f"{shorten(stored.get(name, 'absent'))} there and "
                f"{shorten(now.get(name, 'absent'))} here; choose another folder, or delete it"
            )
    if first_release:
        _log.warning(
            f"{store.folder} goes on from trials of bittrue 0.1.0, whose fast code could give "
            "wrong words with AVX-512; to be sure of them, run the study in a new folder"
        )


@contextmanager
def harness(
    model: str | Model,
    setup: Setup,
    output: str | Path | None,
    jobs: int | None,
    scheduler: str | None,
    admit: Callable[[Store], None],
) -> Iterator[Runner]:
    """A runner on the folder's store, once `admit` has accepted what is in it."""
    if jobs is not None:
        jobs = whole("--jobs", jobs, 1, MAX_JOBS)
        if scheduler is not None:
            _log.warning("--jobs counts local workers, so it has no effect with --scheduler")
    # Bad parameters fail before there is a folder, and forked workers inherit the compiled code.
    run_trial(
        setup, [None] if float_only(setup) else [None, setup.design], setup.model.ebn0_db, 0, 0
    )
    with open_store(None if output is None else Path(output)) as store:
        admit(store)
        if scheduler is None:
            workers = local_pool(setup.model, jobs)
        else:
            from bittrue.study.cluster import cluster_pool

            workers = cluster_pool(model, scheduler)
        with ExitStack() as stack:
            yield Runner(stack.enter_context(workers), store, stack.close)


def versions() -> dict[str, str]:
    """The software behind a result."""
    return {"bittrue": __version__, "python": platform.python_version()} | _libraries()


@cache
def _libraries() -> dict[str, str]:
    return {name: version(name) for name in ("numpy", "scipy", "numba", "llvmlite")}


def spelt(value: Any) -> str:
    """A value as the command line takes it."""
    if isinstance(value, list | tuple):
        return ",".join(map(spelt, value))
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def command_line(
    command: str, model: str | Model, design: DesignOptions, others: Mapping[str, Any]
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
