"""The five main kernels beside the C in examples/, on their default stimuli.

The C has constant formats and the narrowest word types, and is compiled together with its loop
over the steps. So is the C that `--as model-c` generates. Every output word is
compared before anything is timed.
"""

import ctypes
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks._timing import Row, Run, both_tiers, in_lanes, time_side_by_side
from bittrue.commands.export import export
from bittrue.commands.stored import open_set
from bittrue.handoff.interface import Declared, Interface
from bittrue.markdown import table
from bittrue.sets.golden_set import GoldenSet
from fixedpoint.internals import Words

STEPS = {"nlms": 20_000, "gal": 20_000, "ccm-sg": 4000, "rls": 10_000, "ibdfe-solve": 32}

_EXAMPLES = Path(__file__).parents[2] / "examples" / "c"
_GCC = [
    "gcc",
    "-std=c99",
    "-O3",
    "-march=native",
    "-DNDEBUG",
    "-DBITTRUE_AS_CORE",
    "-shared",
    "-fPIC",
]
_DRIVER = """
#include "{source}"

__attribute__((visibility("default"))) void run(long steps, {parameters}) {{
    {name}_reset();
    for (long n = 0; n < steps; n++) {name}_step({arguments});
}}
"""


def rows(models: Iterable[str] = STEPS) -> Iterator[Row]:
    """The time per step of both kinds of C, and of each kind of our fast code."""
    for model in models:
        with tempfile.TemporaryDirectory() as folder:
            golden = open_set(
                export(
                    model, Path(folder, "set"), as_=["testbench-c", "model-c"], steps=STEPS[model]
                ).folder
            )
            inputs = {name: golden.words(name) for name in golden.stored("input")}
            runs = (
                both_tiers(golden.design, inputs)
                | in_lanes(golden.design, inputs)
                | {
                    "C": _c_runner(golden, "{}.c"),
                    "generated C": _c_runner(golden, "{}_model.c"),
                }
            )
            expected = golden.words(golden.stored("output")[0])
        for name, run in runs.items():
            if np.any(run().reshape(-1, *expected.shape) != expected):
                raise RuntimeError(f"{model}: the {name} code does not give the set's words")
        yield Row(_job(golden), time_side_by_side(runs))


def _job(golden: GoldenSet) -> str:
    taps = golden.design.params.as_dict().get("taps")
    return f"{golden.model.name}, {taps} taps" if taps else golden.model.name


def _c_runner(golden: GoldenSet, source: str) -> Run:
    model = Interface(golden)
    library = ctypes.CDLL(str(_compile(golden.folder, model, source.format(model.name))))
    inputs = [golden.words(port.wire.name).astype(_dtype(port)) for port in model.inputs]
    outputs = [port.wire.zeros(golden.steps).astype(_dtype(port)) for port in model.outputs]
    pointers = [array.ctypes.data_as(ctypes.c_void_p) for array in inputs + outputs]

    def run() -> Words:
        library.run(ctypes.c_long(golden.steps), *pointers)
        return outputs[0]

    run()
    for port, words in zip(model.outputs, outputs, strict=True):
        if not np.array_equal(words, golden.words(port.wire.name)):
            raise RuntimeError(f"{golden.model.name}: the C gives another {port.wire.name}")
    return run


def _compile(folder: Path, model: Interface, file: str) -> Path:
    ports = model.inputs + model.outputs
    source = _DRIVER.format(
        source=file,
        name=model.name,
        parameters=", ".join(f"{port.type} *restrict {port.port}" for port in ports),
        arguments=", ".join(f"{port.port} + n * {port.macro}_WORDS" for port in ports),
    )
    library = folder / f"{file}.so"
    options = ["-fvisibility=hidden", f"-I{folder}", f"-I{_EXAMPLES}", f"-o{library}", "-xc", "-"]
    subprocess.run([*_GCC, *options], input=source, text=True, check=True)
    return library


def _dtype(port: Declared) -> np.dtype[Any]:
    format = port.wire.format
    return np.min_scalar_type(format.low if format.signed else format.high)


def main(models: Iterable[str] = STEPS) -> None:
    """Print the nanoseconds per step, and in brackets each time over the hand-written C's."""
    columns = ["C", "generated C", "general", "specialised", "lanes"]
    cells = (
        [job, *(f"{ns[k]:,.1f} ({ns[k] / ns['C']:.2f})" if k in ns else "" for k in columns)]
        for job, ns in rows(models)
    )
    print(table(["Kernel", *columns], cells))


if __name__ == "__main__":
    import sys

    main(sys.argv[1:] or STEPS)
