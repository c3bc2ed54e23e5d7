"""A figure of a paper, with the command that draws it."""

import re
import textwrap

from figures import chosen


def figure(name: str) -> str:
    """One panel's pictures and command."""
    (panel,) = chosen([name])
    # A line may break before an option, but not between it and its value.
    command = re.sub(r" (?!-)", "\0", f"bittrue {panel.arguments} -o out/{name}")
    lines = textwrap.wrap(command, 96, subsequent_indent="    ", break_on_hyphens=False)
    text = " \\\n".join(lines).replace("\0", " ")
    shown = (f"![Figure {p.stem}]({p.parent.name}/{p.name})" for p in panel.pictures)
    files = " and ".join(f"{plot}.png" for plot in panel.plots)
    return "\n".join(shown) + f"\n\n```bash\n{text}\n# {files}\n```\n"
