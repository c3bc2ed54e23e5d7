"""`python -m benchmarks [NAME...]`: all kernels in one table, then the application.

A module of this package gives `rows()` for that table, or a `main()` that prints one of its own.
"""

import os
import pkgutil
import sys
from importlib import import_module
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks._timing import Row
from bittrue.markdown import table

_OURS = ("specialised", "general")


def _cells(row: Row) -> list[str]:
    times = row.nanoseconds
    rivals = [
        f"{name} {time:,.0f} ({_ratio(time / times['specialised'])})"
        for name, time in sorted(times.items(), key=lambda item: item[1])
        if name not in _OURS
    ]
    return [
        row.job,
        *(f"{times[name]:,.0f}" if name in times else "" for name in _OURS),
        "; ".join(rivals),
    ]


def _ratio(value: float) -> str:
    return f"{value:.2f}x" if value < 10 else f"{value:,.0f}x"


found = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
available = [name for name in found if not name.startswith("_")]
if unknown := set(sys.argv[1:]) - set(available):
    sys.exit(f"unknown: {', '.join(unknown)}; choices: {', '.join(available)}")
modules = [import_module(f"benchmarks.{name}") for name in sys.argv[1:] or available]
if rows := [row for module in modules if hasattr(module, "rows") for row in module.rows()]:
    print("Nanoseconds per step. In brackets: that time over the specialised code's.\n")
    print(table(["Job", "Specialised", "General", "Others"], map(_cells, rows)), flush=True)
for module in modules:
    if not hasattr(module, "rows"):
        module.main()
