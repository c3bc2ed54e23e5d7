"""The commands' options and the public Python names, from their own help and docstrings."""

import inspect
import re
from collections.abc import Iterator
from importlib import import_module
from typing import Any

import click

from bittrue.cli._options import with_options
from bittrue.links.link import Link
from bittrue.markdown import table
from bittrue.models.setup import DesignSpec
from bittrue.study.spec import InputSpec, StimulusSpec

_GROUPS = {"source": InputSpec, "design": DesignSpec, "stimulus": StimulusSpec}


def _command(name: str) -> click.Command:
    if name in _GROUPS:
        return click.command(name)(with_options(_GROUPS[name])(lambda: None))
    command: click.Command = import_module(f"bittrue.cli.{name}").command
    return command


def options(name: str, *without: str) -> str:
    """Those of a command or of a shared group, less those of the groups that follow."""
    command, rows = _command(name), []
    context = click.Context(command, info_name=f"bittrue {name}", **command.context_settings)
    shared = {option.name for group in without for option in _command(group).params}
    for option in command.params:
        if isinstance(option, click.Option) and option.name not in shared:
            flags, meaning = option.get_help_record(context) or ("", "")
            rows.append([f"`{flags}`", meaning])
    usage = " ".join([f"bittrue {name}", *command.collect_usage_pieces(context)])
    summary = f"`{usage}`. {' '.join(str(command.help).split(chr(10) * 2)[0].split())}\n\n"
    return summary * (name not in _GROUPS) + table(["Option", "Meaning"], rows)


def api(module: str, *names: str) -> str:
    """Those names of a module, or else all its public ones."""
    found = import_module(module)
    return "\n".join(_entry(name, getattr(found, name)) for name in names or found.__all__)


def _entry(name: str, thing: Any) -> str:
    text = f"### `{name}`\n\n"
    if call := _signature(thing):
        text += f"`{name}{call}`\n\n"
    text += _markdown(thing.__doc__)
    if members := list(_members(thing)) if inspect.isclass(thing) else []:
        text += "\n" + table(["Member", "Meaning"], members)
    return text


def _signature(thing: Any) -> str:
    """Without the annotations. A class that Python itself builds, such as an enum, has none."""
    start = vars(thing).get("__init__") if inspect.isclass(thing) else thing
    if hasattr(thing, "_fields"):
        start = thing.__new__
    if not inspect.isfunction(start):
        return ""
    parameters = [
        p for p in inspect.signature(start).parameters.values() if p.name not in ("self", "_cls")
    ]
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def _members(owner: type) -> Iterator[list[str]]:
    if issubclass(owner, Link | tuple) and owner is not Link:  # they only fill in their base
        return
    for name, member in vars(owner).items():
        function = getattr(member, "__func__", member)
        if name[0] != "_" and (callable(function) or hasattr(member, "__get__")) and member.__doc__:
            summary = " ".join(member.__doc__.split("\n\n")[0].split())
            yield [
                f"`{name}{_signature(function)}`".replace("(cls, ", "(").replace("(cls)", "()"),
                summary,
            ]


def _markdown(docstring: str) -> str:
    """Paragraphs stay, a section of `name: meaning` becomes a list, and an example a code block."""
    paragraphs = []
    for paragraph in inspect.cleandoc(docstring).split("\n\n"):
        if paragraph.startswith(("Args:", "Attributes:")):
            items = re.findall(r"^    (\S+): (.*(?:\n {8}.*)*)", paragraph, re.MULTILINE)
            paragraph = "\n".join(f"- `{name}`: {' '.join(text.split())}" for name, text in items)
        elif paragraph.startswith(">>>"):
            paragraph = f"```pycon\n{paragraph}\n```"
        paragraphs.append(paragraph)
    return "\n\n".join(paragraphs) + "\n"
