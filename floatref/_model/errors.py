"""The one exception that stands for bad input, in every layer."""

from collections.abc import Collection
from difflib import get_close_matches


class InputError(ValueError):
    """A name, value or file that cannot be used. The message gives the cause."""


def unknown(kind: str, name: str, choices: Collection[str]) -> InputError:
    """The error for a name that is not among `choices`, with the nearest one suggested."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(name.lower(), by_lower_case, n=1)
    hint = f" (did you mean {by_lower_case[nearest[0]]}?)" if nearest else ""
    listed = ", ".join(choices) or "none"
    return InputError(f'unknown {kind} "{shorten(name)}"{hint}; choices: {listed}')


def shorten(text: object, limit: int = 60) -> str:
    """A user's value as it may be quoted in a one-line message."""
    shown = str(text)
    shown = shown if len(shown) <= limit else shown[: limit - 3] + "..."
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in shown)


class Lacking(InputError, NotImplementedError):
    """A user's class lacks a method that is needed."""


def lacks(owner: type, method: str) -> Lacking:
    """The error for a method that a subclass must implement, but does not."""
    return Lacking(
        f"{owner.__name__} needs a method `{method}` for this; see docs/reference/language.md"
    )
