"""Lists the public names of the installed bittrue, one on each line.

To store the names of a release, run this file with that release installed:

    python tests/released/names.py > tests/released/names/VERSION.txt

`test_names.py` then requires them of every later version. A name is the way that a user reaches
it, so a class may move between private modules. The lines look like this:

    fixedpoint.Design.bits                      a member
    bittrue.replay(folder, *, model=)           a call; "=" marks an argument with a default
    <replay>.match                              an attribute of the result that `results` names so
    $ bittrue export --steps VALUE              a command-line option
"""

import inspect
import tempfile
import typing
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from pathlib import Path

import click

import bittrue
import fixedpoint
import floatref
from bittrue.cli import _COMMANDS, main

MODULES = ["bittrue", "bittrue.testing", "floatref"]
MODULES += ["fixedpoint", "fixedpoint.arith", "fixedpoint.language"]
#: A result's own attributes are listed, and those of the records that it holds.
RESULT_DEPTH = 2


def is_ours(cls):
    return cls.__module__.partition(".")[0] in ("bittrue", "fixedpoint", "floatref")


def members(thing):
    """The public attributes of a class or an instance, without those of Python's own bases."""
    cls = thing if isinstance(thing, type) else type(thing)
    names = {name for base in cls.__mro__ if is_ours(base) for name in vars(base)}
    names |= {*getattr(cls, "__dataclass_fields__", ()), *getattr(cls, "_fields", ())}
    names |= set(getattr(thing, "__dict__", ()))
    return sorted(name for name in names if not name.startswith("_"))


def arguments(function):
    """The arguments as text. The keys of a `**options: Unpack[...]` count as keywords."""
    found, keywords = [], []
    for each in inspect.signature(function).parameters.values():
        text = each.name if each.default is each.empty else f"{each.name}="
        if each.name == "self":
            continue
        if each.kind is each.POSITIONAL_ONLY:
            found = [*(word for word in found if word != "/"), text, "/"]
        elif each.kind is each.POSITIONAL_OR_KEYWORD:
            found.append(text)
        elif each.kind is each.VAR_POSITIONAL:
            found.append("*args")
        elif each.kind is each.KEYWORD_ONLY:
            keywords.append(text)
        elif typing.get_origin(each.annotation) is typing.Unpack:
            keywords += [f"{key}=" for key in typing.get_args(each.annotation)[0].__annotations__]
        else:
            keywords.append("**keywords")
    if keywords and "*args" not in found:
        found.append("*")
    return found + keywords


def line(path, thing):
    is_class = isinstance(thing, type) and is_ours(thing) and not issubclass(thing, Exception | str)
    if is_class or inspect.isfunction(thing) or inspect.ismethod(thing):
        return f"{path}({', '.join(arguments(thing))})"
    return path


def module_lines():
    for module in map(import_module, MODULES):
        for name in module.__all__:
            path, thing = f"{module.__name__}.{name}", getattr(module, name)
            yield line(path, thing)
            if isinstance(thing, type):
                for member in members(thing):
                    yield line(f"{path}.{member}", getattr(thing, member, None))


def command_lines():
    context = click.Context(main)
    for name in _COMMANDS:
        options = main.get_command(context, name).params
        places = [each for each in options if isinstance(each, click.Argument)]
        for place in range(len(places)):
            yield f"$ bittrue {name} ARGUMENT{place + 1}"
        for option in (each for each in options if each not in places):
            values = [""] if option.is_flag else [" VALUE", " VALUE ..."][: 1 + option.multiple]
            values += [f" {choice}" for choice in getattr(option.type, "choices", ())]
            for flag in (*option.opts, *option.secondary_opts):
                yield from (f"$ bittrue {name} {flag}{value}" for value in values)


@cache
def results():
    """A small result of each public function, by name."""
    folder = tempfile.TemporaryDirectory()
    results.folder, golden = folder, Path(folder.name, "set")  # the set lives as long as they do
    lms = {"params": {"taps": 3}}
    recorded = lms | {"stimulus": "identify", "steps": 40}
    link = {"params": {"symbols": 100, "warmup": 100}, "jobs": 1}
    pin = ["x", "d", "mu", "y", "e", "gain", "dw"]
    found = {
        "list_models": bittrue.list_models()[0],
        "quantize": bittrue.quantize("Q1.7", [0.1])[0],
        "show": bittrue.show("lms", **lms),
        "export": bittrue.export("lms", golden, **recorded),
        "open_set": bittrue.open_set(golden),
        "replay": bittrue.replay(golden),
        "check": bittrue.check(golden, {"y": golden / "e.hex"}),
        "compare": bittrue.compare("lms", **recorded),
        "sweep": bittrue.sweep("lms", [10], [4], bits=1000, limits=False, **link),
        "optimize": bittrue.optimize("lms", 1, 0.05, min_errors=50, max_bits=5000, pin=pin, **link),
        "design": fixedpoint.LMS.design(taps=3),
        "fixed kernel": fixedpoint.LMS(taps=3),
        "float kernel": floatref.LMS(taps=3),
    }
    if bittrue.__version__ != "0.1.0":
        found["sweep for SQNR"] = bittrue.sweep("lms", [10], min_sqnr_db=20, **recorded)
        found["optimize for SQNR"] = bittrue.optimize("lms", min_sqnr_db=20, pin=pin, **recorded)
    if hasattr(bittrue, "soak"):
        short = {"steps": 4000, "trials": 2, "scenario": ["steady"], "jobs": 1}
        found["soak"] = bittrue.soak("lms", word_length=8, **short)
        found["verify"] = bittrue.verify("lms", floored_lms, steps=40, **lms)
    return found


def floored_lms(x, d):
    """A wrong device, so that its result holds a failure and a cause."""
    return fixedpoint.LMS(taps=3, formats={"dw": ":floor"}).process(x, d)._asdict()


def first_item(value):
    """What `[]` stands for in a path."""
    return next(iter(value.values() if isinstance(value, Mapping) else value))


def result_lines(path, thing, depth, seen):
    if not is_ours(type(thing)) and isinstance(thing, list | tuple | Mapping) and thing:
        yield from result_lines(f"{path}[]", first_item(thing), depth, seen)
    elif is_ours(type(thing)) and depth and type(thing) not in seen:
        seen.add(type(thing))
        for member in members(thing):
            try:
                value = getattr(thing, member)
            except bittrue.InputError:  # it does not apply to this instance
                continue
            yield line(f"{path}.{member}", value if inspect.ismethod(value) else None)
            yield from result_lines(f"{path}.{member}", value, depth - 1, seen)


if __name__ == "__main__":
    print(*module_lines(), *command_lines(), sep="\n")
    listed = set(map(type, results().values()))
    for name, result in results().items():
        listed.remove(type(result))
        for text in result_lines(f"<{name}>", result, RESULT_DEPTH, listed):
            print(text)
