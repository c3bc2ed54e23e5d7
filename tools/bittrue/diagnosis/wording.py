"""The lines in which `check`, `verify` and a failing test state a mismatch and its causes."""

from collections.abc import Iterator, Mapping, Sequence

from bittrue.diagnosis.dumps import Diagnosis, Mismatch
from fixedpoint.internals import SignalWords, Words

_MAX_CAUSES_SHOWN = 12
_MAX_ROWS, _MAX_WORDS = 24, 4  # of a table, which shows the last steps, and of one cell
_FOUND = {
    "unknown": "got an unknown word",
    "oversized": "got a number that does not fit the word",
    "missing": "but the dump has ended",
}


def mismatch_line(first: Mismatch) -> str:
    """The first mismatch, with its place."""
    if first.problem == "wrong":
        text = f"expected {first.expected}, got {first.got}, off by {first.error_lsbs:+,} LSB"
    elif first.problem == "extra":
        text = "the set has ended, but the dump goes on"
    else:
        text = f"expected {first.expected}, {_FOUND[first.problem]}"
    return f"MISMATCH at step {first.step} in {first.element}: {text} ({first.where})"


def cause_lines(diagnoses: Sequence[Diagnosis]) -> Iterator[str]:
    """Each cause, with whether it is confirmed."""
    sure = any(diagnosis.confirmed for diagnosis in diagnoses)
    for place, diagnosis in enumerate(diagnoses[:_MAX_CAUSES_SHOWN]):
        if not sure:
            yield f"unconfirmed: {diagnosis.text}"
        elif diagnosis.confirmed:
            yield f"confirmed: {diagnosis.text}"
        else:
            if place == 1:
                yield "The device may have one of these instead, as no test told them apart:"
            yield f"  {diagnosis.text}"
    if len(diagnoses) > _MAX_CAUSES_SHOWN:
        yield f"and {len(diagnoses) - _MAX_CAUSES_SHOWN} more causes, which --json lists"


def table_lines(
    inputs: SignalWords, expected: SignalWords, got: Mapping[str, Sequence[int | None]]
) -> Iterator[str]:
    """A row for each step, with the inputs, the model's outputs, and wrong words of the device."""
    columns = {name: [_cell(step.ravel().tolist()) for step in w] for name, w in _shown(inputs)}
    steps = len(next(iter(inputs.values())))
    first = max(steps - _MAX_ROWS, 0)
    for name, words in _shown(expected):
        ours, size = [step.ravel().tolist() for step in words], expected[name][:1].size
        theirs = [list(got[name][n * size : (n + 1) * size]) for n in range(first, steps)]
        columns[name] = list(map(_cell, ours))
        if ours != theirs:
            pairs = zip(ours, theirs, strict=True)
            columns[f"device's {name}"] = ["" if a == b else _cell(b) or "none" for a, b in pairs]
    columns = {"step": list(map(str, range(first, steps))), **columns}
    padded = [
        [text.rjust(max(map(len, [name, *cells]))) for text in (name, *cells)]
        for name, cells in columns.items()
    ]
    yield from (f"  {'  '.join(row)}".rstrip() for row in zip(*padded, strict=True))


def _shown(signals: SignalWords) -> Iterator[tuple[str, Words]]:
    return (
        (name, words[-_MAX_ROWS:].reshape(len(words[-_MAX_ROWS:]), -1))
        for name, words in signals.items()
    )


def _cell(words: Sequence[int | None]) -> str:
    """A step's words. Of many, only the first few that are not 0 are shown, each with its place."""
    texts = ["x" if word is None else str(word) for word in words]
    if len(texts) <= _MAX_WORDS:
        return ",".join(texts)
    placed = [f"[{place}]={text}" for place, text in enumerate(texts) if text != "0"]
    more = " ..." if len(placed) > _MAX_WORDS else ""
    return " ".join(placed[:_MAX_WORDS]) + more or "0"
