"""Rewrite the generated parts: `python -m doctables [PAGE...]`. A new diagram needs Graphviz."""

import sys
from pathlib import Path

from doctables import DOCS, regenerated, requested
from doctables.kernels import draw

for page in [Path(name) for name in sys.argv[1:]] or sorted(DOCS.rglob("*.md")):
    page.write_text(text := regenerated(page.read_text("utf-8")), "utf-8")
    for model in requested(text, "diagram"):
        draw(model, page.parent)
