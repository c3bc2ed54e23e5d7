"""What a planned sweep answers for every model with a BER, and what that takes."""

import sys
from collections.abc import Iterable

from benchmarks.scaling import measure

#: These are run once before, so that the time is without compiling. The rest take too long.
_QUICK = "nlms", "gal", "rls", "ccm-sg", "ibdfe-solve"
_OTHERS = (
    *("lms", "cmv-sg", "ccm-rls", "cmv-rls"),
    *("ibdfe", "blind-df", "blind-ic", "siso"),
)


def main(models: Iterable[str] = (*_QUICK, *_OTHERS)) -> None:
    """Print a row for each."""
    print("\n| Model | Seconds | MB | Answer |\n|---|--:|--:|---|")
    for model in models:
        for _ in range(1 + (model in _QUICK)):
            used = measure(f"sweep {model} -w 8:20 --no-soak")
        answer = used.printed.splitlines()[-1]
        print(f"| `{model}` | {used.seconds:.0f} | {used.megabytes:.0f} | {answer} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or (*_QUICK, *_OTHERS))
