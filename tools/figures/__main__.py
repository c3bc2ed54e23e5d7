"""Draw the papers' figures into docs/papers: `python -m figures [PAPER or FIGURE...]`.

The whole reports stay under out/figures, where a sweep resumes.
"""

import sys
import time
from pathlib import Path

from figures import chosen

try:
    wanted = chosen(sys.argv[1:])
except LookupError as error:
    print(error, file=sys.stderr)
    sys.exit(2)
for panel in wanted:
    folder, start = Path("out", "figures", panel.name), time.monotonic()
    panel.run(folder)
    panel.publish(folder)
    print(f"{panel.name} ({time.monotonic() - start:.0f} s)", flush=True)
