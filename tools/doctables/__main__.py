"""Rewrite the generated tables: `python -m doctables [PAGE...]`."""

import sys
from pathlib import Path

from doctables import DOCS, regenerated

for page in [Path(name) for name in sys.argv[1:]] or sorted(DOCS.rglob("*.md")):
    page.write_text(regenerated(page.read_text("utf-8")), "utf-8")
