"""Keeping the trials of another design, or of other code, out of a study's results."""

import logging
from collections.abc import Iterator, Mapping

from bittrue.study.run.store import Store
from floatref import InputError
from floatref.internals import shorten

#: Digests of a user's code and of what it does, by the name that an error gives them.
Digests = dict[str, str]
#: Stands for the digest of a value that running a trial changes, such as a buffer.
WORKING_STATE = ""

_log = logging.getLogger("bittrue")


def differences(first: Digests, second: Digests) -> Iterator[str]:
    """The names whose digests differ.

    A name that only one side has is no difference: the code that refers to it shows the change.
    """
    for name, digest in first.items():
        if digest != WORKING_STATE and second.get(name, digest) not in (WORKING_STATE, digest):
            yield name


def require_same(store: Store, now: Mapping[str, str], code: Digests) -> None:
    """Refuse a folder that holds trials of other settings or other code. A new one records both."""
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
