"""Every name, argument and option that a release had still works. `names.py` stores a release's."""

import re
from pathlib import Path

import pytest

from tests.released import names

RELEASES = sorted(Path(__file__).with_name("names").glob("*.txt"))


def split(line):
    """The path, and the arguments or None."""
    path, bracket, rest = line.partition("(")
    return path, list(filter(None, rest.removesuffix(")").split(", "))) if bracket else None


def parsed(arguments):
    """The positional names in order, the names that may be keywords, and the required names."""
    positional, keywords, required, by_position = [], set(), set(), True
    for text in arguments:
        name = text.removesuffix("=")
        if text == "/":
            keywords.clear()
        elif text in ("*", "*args"):
            by_position = False
        elif text != "**keywords":
            keywords.add(name)
            if by_position:
                positional.append(name)
            if name == text:
                required.add(name)
    return positional, keywords, required


def accepts_every_call(new, old):
    """Whether each call that suits the `old` arguments means the same with the `new` ones."""
    (old_places, old_keywords, old_required) = parsed(old)
    (new_places, new_keywords, new_required) = parsed(new)
    if len(new_places) < len(old_places) or {"*args", "**keywords"} & set(old) - set(new):
        return False
    old_name = dict(zip(new_places, old_places, strict=False))
    return (
        all(now == then for now, then in old_name.items() if then in old_keywords)
        and old_keywords <= new_keywords
        and {old_name.get(name, name) for name in new_required} <= old_required
    )


def broken(stored, current):
    """The stored lines that the current ones do not honour."""
    now = dict(map(split, current))
    for line in stored:
        path, old = split(line)
        if path not in now:
            yield f"{line} is gone"
        elif old is not None and (now[path] is None or not accepts_every_call(now[path], old)):
            yield f"{line} now takes {now[path]}"


def reached(stored):
    """The current line for each stored attribute of a result that can still be reached."""
    for line in stored:
        path = split(line)[0]
        name, steps = path[1:].split(">")
        thing = names.results()[name]
        try:
            for step in re.findall(r"\[\]|\w+", steps):
                thing = names.first_item(thing) if step == "[]" else getattr(thing, step)
        except (AttributeError, StopIteration):
            continue
        yield names.line(path, thing)


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_released_names_arguments_and_options_remain(release):
    stored = [line for line in release.read_text().splitlines() if not line.startswith("<")]
    assert list(broken(stored, [*names.module_lines(), *names.command_lines()])) == []


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_results_keep_their_released_attributes(release):
    stored = [line for line in release.read_text().splitlines() if line.startswith("<")]
    assert list(broken(stored, reached(stored))) == []


def test_every_release_has_a_list():
    assert {"0.1.0", "0.2.0", "0.3.0"} <= {path.stem for path in RELEASES}


@pytest.mark.parametrize(
    ("now", "kept"),
    [
        ("f(a, b=, c=, *, k=, new=)", True),
        ("f(a=, b=, k=)", True),
        ("g(a, b=, *, k=)", False),
        ("f", False),
        ("f(b=, a=, *, k=)", False),
        ("f(a, *, b=, k=)", False),
        ("f(a, /, b=, *, k=)", False),
        ("f(a, b, *, k=)", False),
        ("f(a, b=, *, k=, new)", False),
        ("f(a, b=, *, **keywords)", False),
    ],
)
def test_a_change_that_would_break_a_call_is_found(now, kept):
    assert (not list(broken(["f(a, b=, *, k=)"], [now]))) == kept
