"""What a folder's trials depend on, so that those of another study are never mixed in."""

import logging
from collections.abc import Iterator, Mapping
from pathlib import Path

from bittrue import __version__
from bittrue.models.code_digests import code_digests
from bittrue.models.model import Model
from bittrue.models.setup import Setup, link_of
from bittrue.models.user_files import source_digest
from bittrue.notation import spelt
from bittrue.study.options import float_only
from bittrue.study.trials.draw import run_trial
from bittrue.study.trials.run import fingerprint
from bittrue.study.trials.store import Store
from floatref import InputError
from floatref.internals import identifying, shorten

_OUTPUTS = "the digest of a trial's outputs"
_SCORE = "the score of a trial"
_WORKING_STATE = ""

_log = logging.getLogger("bittrue")


def model_file(model: str | Model) -> Path | None:
    """The file of a model that is given as `FILE.py:NAME`."""
    file = model.rpartition(":")[0] if isinstance(model, str) else ""
    return Path(file).resolve() if file.endswith(".py") else None


def identity(model: str | Model, setup: Setup, seed: int) -> dict[str, str]:
    """The settings that a folder's trials depend on, by the name that an error gives them."""
    params = identifying(link_of(setup)) | identifying(setup.design.params)
    facts = {"the model": setup.model.name, "--seed": str(seed)}
    facts |= {f"parameter {name}": spelt(value) for name, value in params.items()}
    facts |= {"bittrue": __version__, "the datapath revision": str(setup.model.fixed.revision)}
    if file := model_file(model):
        facts["the model's file"] = source_digest(file)
    if float_only(setup):
        return facts
    facts |= {f"signal {name}": str(wire.spec) for name, wire in setup.design.signals.items()}
    return facts | {_OUTPUTS: fingerprint(setup, seed)}


def behaviour(setup: Setup) -> dict[str, str]:
    """Run one trial, and give digests of the user's code, of its values and of that trial.

    A value that the trial itself changes is working state, such as a buffer, and has no digest.
    The trial shows what the code does not: a changed data file, or an installed library.
    """
    before = code_digests(setup.model)
    designs = [None] if float_only(setup) else [None, setup.design]
    score = run_trial(setup, designs, setup.model.ebn0_db, 0, 0).scores[-1]
    after = code_digests(setup.model)
    found = {
        k: digest if before.get(k) == digest else _WORKING_STATE for k, digest in after.items()
    }
    if found and not float_only(setup):
        found |= {_SCORE: f"{score.errors:g} in {score.bits}", _OUTPUTS: fingerprint(setup, 0)}
    return found


def differences(first: Mapping[str, str], second: Mapping[str, str]) -> Iterator[str]:
    """What differs between two results of `behaviour`.

    A name that only one has is no difference: the code that refers to it shows the change.
    """
    return (k for k, digest in first.items() if digest and second.get(k) not in (None, "", digest))


def require_same(store: Store, now: Mapping[str, str], code: Mapping[str, str]) -> None:
    """Refuse a folder that holds the trials of another design or other code, and record both."""
    if store.empty:
        store.set_fact("identity", now)
        store.set_fact("code", code)
        return
    stored = store.fact("identity")
    version = stored.get("bittrue")
    for name in {**now, **stored}:
        # That version applied --overflow saturate-symmetric to exact signals too.
        spared = version == "0.1.0" and stored.get(name, "").startswith("exact:")
        accepted = {now.get(name), f"{now.get(name)}-symmetric"} if spared else {now.get(name)}
        if name != "bittrue" and stored.get(name) not in accepted:
            raise InputError(
                f"{store.folder} holds a different study: {name} is "
                f"{shorten(stored.get(name, 'absent'))} there and "
                f"{shorten(now.get(name, 'absent'))} here; choose another folder, or delete it"
            )
    stored_code = store.fact("code") or {}
    for name in differences(stored_code, code):
        raise InputError(
            f"{store.folder} holds trials of other code: {name} has changed since they ran; "
            "choose another folder, or delete it"
        )
    store.set_fact("code", {**code, **stored_code})
    if version == "0.1.0":
        _log.warning(
            f"{store.folder} goes on from trials of bittrue 0.1.0, whose fast code could give "
            "wrong words with AVX-512; to be sure of them, run the study in a new folder"
        )
    if code and version in ("0.1.0", "0.2.0"):
        _log.warning(
            f"{store.folder} goes on from trials of bittrue {version}, which did not record all of "
            "your model's code; if you have edited any of it, run the study in a new folder"
        )
