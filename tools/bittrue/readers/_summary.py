"""The one-line summary of what was read, which lets the user see a misreading at once."""

import numpy as np

from bittrue.notation import counted
from bittrue.readers._numbers import Numbers
from bittrue.readers._source import Source
from floatref.internals import Array, shorten

_SHOWN = 4


def summary(source: Source, numbers: Numbers, flat: Array, unknown: Array | None = None) -> str:
    """The summary of `flat`: words, or values with real and imaginary parts in turn."""
    bits = ", ".join(f"bits {span}" for span in dict.fromkeys(source.slices) if span)
    facts = [shorten(source.path, 300), numbers.origin, bits, numbers.radix]
    noun = "value" if flat.dtype.kind == "f" else "word"
    text = f"read {source.wire.name}: {', '.join(filter(None, facts))}: {counted(flat.size, noun)}"
    unknown = np.zeros(_SHOWN, bool) if unknown is None or not unknown.any() else unknown
    known = flat[~unknown] if unknown.any() else flat
    if not known.size:
        return text
    first = " ".join("x" if x else _shown(n) for n, x in zip(flat[:_SHOWN], unknown, strict=False))
    span = f"from {_shown(known.min())} to {_shown(known.max())}"
    more = " ..." if flat.size > _SHOWN else ""
    return f"{text} {span}: {first}{more}"


def _shown(number: float) -> str:
    return f"{number:.6g}" if isinstance(number, float) else str(number)
