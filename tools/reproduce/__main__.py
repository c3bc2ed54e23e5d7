"""The long runs behind the docs' figures: `python -m reproduce [--store] [NAME...]`.

Each public module of this package has a `main()` that prints its tables as Markdown, and returns
its figures. `--store` first makes these the stored results, after a change that is meant.
"""

import pkgutil
import sys
from importlib import import_module
from pathlib import Path

from reproduce._rule import STORED, misses, store

found = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
available = [name for name in found if not name.startswith("_")]
names, missed = [word for word in sys.argv[1:] if word != "--store"], []
if unknown := set(names) - set(available):
    print(f"unknown: {', '.join(unknown)}; choices: {', '.join(available)}", file=sys.stderr)
    sys.exit(2)
for name in names or available:
    figures, path = import_module(f"reproduce.{name}").main(), STORED / f"{name}.json"
    if "--store" in sys.argv:
        store(path, figures)
    missed += (own := [f"missed: {name}: {text}" for text in misses(path, figures)])
    print(f"\n{name}: {len(figures):,} figures, {len(own):,} missed", flush=True)
sys.exit("\n".join(missed) or None)
