"""The README of a set, for the engineer who receives it."""

import math
from collections.abc import Mapping

from bittrue.markdown import datapath_table, table
from bittrue.notation import counted
from bittrue.sets.golden_set import GoldenSet

_OPEN_LOOP = (
    "The set is open-loop. Before each step, load every register from that step of its "
    "`.before.hex` file. After the step it must hold that step of its own `.hex` file."
)


def readme(golden: GoldenSet, written: Mapping[str, str], score: str) -> str:
    """The text of the README. `written` describes each file other than the `.hex` files."""
    model, manifest, design = golden.model, golden.manifest, golden.design
    dumps = " ".join(f"{name}=my_{name}.hex" for name in golden.as_run.stored("output"))
    entries = [*manifest.signals.values(), *manifest.initial_state.values()]
    files = (
        [
            f"`{entry.file}`",
            "initial state" if entry.file.endswith(".initial.hex") else entry.role,
            f"{entry.format} ({entry.word_length} bits)",
            " x ".join(map(str, entry.shape)) or "1",
            f"{math.prod(entry.shape):,}",
        ]
        for entry in entries
    )
    sections = [
        f"# Golden vectors for `{model.name}`",
        f"{counted(golden.steps, 'step')} of `{model.name}` ({model.summary}), "
        f"datapath revision {manifest.revision}. "
        "Feed the inputs to your implementation: every output word must be equal.",
        _OPEN_LOOP if manifest.open_loop else "",
        f"    bittrue check . {dumps}",
        "## Files",
        table(["File", "Role", "Format", "Shape", "Words"], files),
        "Each line is one word in hexadecimal, two's complement, masked to the word length. Steps "
        "are in order, arrays row-major, real before imaginary. `Qm.n` has m integer bits, sign "
        "included, and n fraction bits; `UQm.n` is unsigned. A register without an `.initial.hex` "
        "file starts at zero. `design.toml` has every parameter, format and mode.",
        "".join(f"- `{name}`: {meaning}\n" for name, meaning in written.items()),
        "## Datapath",
        "Each expression is exact. It is rounded once, into its signal, and then saturated or "
        "wrapped. The modes are half-even and saturate unless the table names others.",
        datapath_table(design.signals.values(), "Format"),
    ]
    if design.guards:
        rows = ([f"`{k}`", text, f"{manifest.guards[k]:,}"] for k, text in design.guards.items())
        sections.append(table(["Guard", "Counted when", "Times in this set"], rows))
    return "\n\n".join(section.strip("\n") for section in [*sections, score] if section) + "\n"
