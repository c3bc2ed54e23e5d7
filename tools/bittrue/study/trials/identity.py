"""What a folder's trials depend on, so that those of another study are never mixed in."""

import logging
from collections.abc import Mapping
from pathlib import Path

from bittrue import __version__
from bittrue.models.model import Model
from bittrue.models.setup import Setup, link_of
from bittrue.models.user_files import source_digest
from bittrue.notation import spelt
from bittrue.study.options import float_only
from bittrue.study.trials.run import fingerprint
from bittrue.study.trials.store import Store
from floatref import InputError
from floatref.internals import identifying, shorten

_log = logging.getLogger("bittrue")


def identity(model: str | Model, setup: Setup, seed: int) -> dict[str, str]:
    """Everything that a folder's trials depend on, by the name that an error message gives it."""
    params = identifying(link_of(setup)) | identifying(setup.design.params)
    facts = {"the model": setup.model.name, "--seed": str(seed)}
    facts |= {f"parameter {name}": spelt(value) for name, value in params.items()}
    facts |= {"bittrue": __version__, "the datapath revision": str(setup.model.fixed.revision)}
    if isinstance(model, str) and (file := model.rpartition(":")[0]).endswith(".py"):
        facts["the model's file"] = source_digest(Path(file))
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
