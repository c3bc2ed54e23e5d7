"""A figure of a paper, with the command that draws it."""

import re
import textwrap

from figures import chosen


def figure(name: str) -> str:
    """One panel's picture and command."""
    (panel,) = chosen([name])
    paper, picture = panel.picture.parent.name, panel.picture.name
    # A line may break before an option, but not between it and its value.
    command = re.sub(r" (?!-)", "\0", f"bittrue {panel.arguments} -o out/{name}")
    lines = textwrap.wrap(command, 96, subsequent_indent="    ", break_on_hyphens=False)
    text = " \\\n".join(lines).replace("\0", " ")
    alt = f"Figure {panel.picture.stem}"
    return f"![{alt}]({paper}/{picture})\n\n```bash\n{text}  # {panel.plot}.png\n```\n"
