"""`--link`: a model on another link, which is built in, in the user's file, or an object."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from bittrue.links.cdma import CDMALink
from bittrue.links.echo import EchoLink
from bittrue.links.identification import IdentificationLink
from bittrue.links.link import Link
from bittrue.links.single_carrier import SingleCarrierLink
from bittrue.models.model import Model
from bittrue.models.user_files import import_file, model_file
from floatref import InputError
from floatref.internals import shorten, unknown

#: The links that any model with the right ports may run on. A model's own of that kind wins.
GENERAL_LINKS: Mapping[str, Link] = {
    "cdma": CDMALink(),
    "identify": IdentificationLink(),
    "single-carrier": SingleCarrierLink(),
    "echo": EchoLink(),
}

#: A link's name, `FILE.py:NAME`, a link, or its class.
LinkChoice = str | Link | type[Link]


def link_name(link: LinkChoice) -> str:
    """What messages and stored files call a link. The folder of its file is no part of that."""
    if not isinstance(link, str):
        return (link if isinstance(link, type) else type(link)).__name__
    file = model_file(link)
    return f"{file.name}:{link.rpartition(':')[2]}" if file else link


def with_link(model: Model, link: LinkChoice | None) -> Model:
    """The model with this link as its usual one, which studies and stimuli then take."""
    if link is None:
        return model
    name, chosen = link_name(link), _found(model, link)
    links = {**model.links, name: chosen, "link": chosen}
    usual = model.ebn0_db if chosen.usual_ebn0_db is None else chosen.usual_ebn0_db
    return replace(model, links=links, stimulus=name, ebn0_db=usual)


def _found(model: Model, link: LinkChoice) -> Link:
    if not isinstance(link, str):
        return _instance(link, "link")
    if link.endswith(".py"):
        raise InputError(f"name the link in the file too, as in {shorten(link)}:LINK")
    if not (file := model_file(link)):
        known = {**GENERAL_LINKS, **model.links}
        if link not in known:
            raise InputError(f"{unknown('link', link, known)}, or FILE.py:NAME")
        tuned = (own for own in model.links.values() if isinstance(own, type(known[link])))
        return known[link] if link in model.links else next(tuned, known[link])
    path, _, attribute = link.rpartition(":")
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file")
    names = vars(import_file(file))
    if attribute not in names:
        links = [name for name, value in names.items() if _is_link(value) and value is not Link]
        raise unknown(f"link in {file.name}", attribute, links)
    return _instance(names[attribute], link)


def _is_link(value: object) -> bool:
    return isinstance(value, Link) or (isinstance(value, type) and issubclass(value, Link))


def _instance(found: object, name: str) -> Link:
    if isinstance(found, Link):
        return found
    if not (isinstance(found, type) and issubclass(found, Link)):
        raise InputError(f"{name} is a {type(found).__name__}, not a bittrue.Link")
    try:
        return found()
    except TypeError as error:
        raise InputError(f"{name} needs a default for each parameter: {error}") from None
