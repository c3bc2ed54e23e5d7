"""The long runs behind the docs' figures: `python -m reproduce [NAME...]`.

Each public module of this package has a `main()` that prints its tables as Markdown, and returns
the figures, if any, that miss their expected values.
"""

import pkgutil
import sys
from importlib import import_module
from pathlib import Path

found = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
available = [name for name in found if not name.startswith("_")]
if unknown := set(sys.argv[1:]) - set(available):
    sys.exit(f"unknown: {', '.join(unknown)}; choices: {', '.join(available)}")
misses = [
    m for name in sys.argv[1:] or available for m in import_module(f"reproduce.{name}").main()
]
sys.exit("\n".join(f"missed: {miss}" for miss in misses) or None)
