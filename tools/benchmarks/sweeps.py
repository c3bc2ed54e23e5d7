"""The same fixed sweeps on this source and on the first release, which git must still hold."""

import compileall
import io
import json
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from bittrue.markdown import table

_ROOT, _FIRST_RELEASE = Path(__file__).parents[2], "7796fbb2c9c56c54c183e01a959ed22627a04c24"
#: The bits at each point. Start-up is much of the shorter run of `nlms`.
_BITS = {"nlms": ("1e6", "1e7"), "gal": ("1e6",), "ccm-sg": ("1e6",)}
_MODELS = tuple(_BITS)


def _swept(source: Path, model: str, bits: str) -> tuple[float, list[float]]:
    """The CPU seconds of the command, start-up included, and its error counts."""
    line = f"-m bittrue sweep {model} -w 9:16 --ebn0 8,10 --bits {bits} --jobs 1 --json"
    path = {"PYTHONPATH": os.pathsep.join([str(source), str(source / "tools")])}
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    printed = subprocess.run(
        [sys.executable, *line.split()],
        cwd=source,
        env=os.environ | path,
        check=True,
        capture_output=True,
    ).stdout
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return seconds, [row["errors"] for row in json.loads(printed)["rows"]]


def main(models: tuple[str, ...] = _MODELS) -> None:
    """Print the CPU seconds of both, once each has compiled what it keeps."""
    archive = subprocess.run(
        ["git", "archive", _FIRST_RELEASE], cwd=_ROOT, check=True, capture_output=True
    )
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        compileall.compile_dir(folder, quiet=1)  # as installing would
        for model, bits in [(name, each) for name in models for each in _BITS[name]]:
            _swept(Path(folder), model, "1")
            _swept(_ROOT, model, bits)
            (old, counted), (new, errors) = (_swept(s, model, bits) for s in (Path(folder), _ROOT))
            if errors != counted:
                raise RuntimeError(f"{model}: the two versions count different errors")
            rows.append([f"`{model}`", bits, f"{old:.1f}", f"{new:.1f}", f"{new / old:.2f}"])
    print(table(["Model", "Bits", "0.1.0", "Now", "Ratio"], rows), flush=True)


if __name__ == "__main__":
    main(tuple(sys.argv[1:]) or _MODELS)
