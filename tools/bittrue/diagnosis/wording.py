"""The lines in which `check`, `verify` and a failing test state a mismatch and its causes."""

from collections.abc import Iterator, Sequence

from bittrue.diagnosis.dumps import Diagnosis, Mismatch

_MAX_CAUSES_SHOWN = 12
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
                yield "The same words come of these faults too, on every input that was tried:"
            yield f"  {diagnosis.text}"
    if len(diagnoses) > _MAX_CAUSES_SHOWN:
        yield f"and {len(diagnoses) - _MAX_CAUSES_SHOWN} more causes, which --json lists"
