"""The files that `--as` adds to a set: one module per format, each with a `write(golden)`."""

from collections.abc import Iterable
from importlib import import_module

from bittrue.handoff.arrays import stored_arrays
from bittrue.sets.golden_set import GoldenSet
from fixedpoint import Format
from fixedpoint.internals import Wire
from floatref import InputError
from floatref.internals import unknown

__all__ = ["FORMAT_NAMES", "check_formats", "least_bytes", "write_formats"]

_MODULES: dict[str, tuple[str, ...]] = {
    "hex": (),
    "bin": ("bits",),
    "txt": ("txt",),
    "csv": ("csv",),
    "npy": ("npy",),
    "mat": ("mat",),
    "coe": ("coe",),
    "mif": ("mif",),
    "dat": ("dat",),
    "c": ("c_header", "c_vectors"),
    "sv": ("sv_package",),
    "vhdl": ("vhdl_package",),
    "testbench-c": ("c_header", "c_bench"),
    "testbench-sv": ("sv_package", "sv_bench"),
    "testbench-vhdl": ("vhdl_package", "vhdl_bench"),
}
FORMAT_NAMES = tuple(_MODULES)
_MOST_BITS = {"npy": 64, "mat": 64, "dat": 32}


def check_formats(names: Iterable[str], stored: Iterable[Wire] = ()) -> None:
    """Refuse a name that `--as` does not know, or a format too narrow for the stored signals."""
    wires = [wire for wire in stored if wire.size]
    for name in names:
        if name not in _MODULES:
            raise unknown("file format", name, FORMAT_NAMES)
        for wire in wires:
            if name in _MOST_BITS and wire.format.word_length > _MOST_BITS[name]:
                raise InputError(
                    f"--as {name} holds words of at most {_MOST_BITS[name]} bits, but {wire.name} "
                    f"is {wire.format.describe()}; hex, bin, txt and csv hold any width"
                )


def least_bytes(names: Iterable[str], format: Format) -> int:
    """What one word takes at the least, in its `.hex` file and in these formats."""
    digits = (format.word_length + 3) // 4
    sizes = {"hex": digits + 1, "bin": format.word_length + 1, "coe": digits + 2, "mif": digits + 6}
    sizes |= {"npy": 8, "mat": 8, "txt": 2, "csv": 2, "dat": 2, "c": 2}
    return sum(sizes.get(name, 0) for name in {"hex", *names})


def write_formats(golden: GoldenSet, names: Iterable[str]) -> dict[str, str]:
    """Write these formats, and a traced set's VCD. Returns the meaning of each file pattern."""
    check_formats(wanted := list(names), (array.wire for array in stored_arrays(golden)))
    modules = [module for name in _MODULES if name in wanted for module in _MODULES[name]]
    written: dict[str, str] = {}
    for module in dict.fromkeys([*modules, *["vcd"] * golden.traced]):
        written |= import_module(f"{__name__}.{module}").write(golden)
    return written
