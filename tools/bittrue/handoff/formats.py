"""The files that `--as` adds to a set."""

from collections.abc import Callable, Collection, Iterable

from bittrue.handoff import c, c_model, systemverilog, vhdl, word_files
from bittrue.handoff.arrays import StoredArray, stored_arrays
from bittrue.handoff.mat import write_mat
from bittrue.handoff.waveform import write_waveform
from bittrue.sets.golden_set import GoldenSet
from fixedpoint import Design, Format, Kernel
from fixedpoint.internals import MAX_BITS, Wire
from floatref import InputError
from floatref.internals import unknown

#: For each file format: the function that writes one array, and the README's description.
_WORD_WRITERS: dict[str, tuple[Callable[[StoredArray], None], str]] = {
    "bin": (word_files.write_bin, "as text in binary digits, one per line, for `$readmemb`"),
    "txt": (word_files.write_txt, "in decimal, with their signs, one per line"),
    "csv": (word_files.write_csv, "in decimal, under a header, with one row per step"),
    "npy": (word_files.write_npy, "as 64-bit NumPy integers, in the shapes above"),
    "mat": (write_mat, "as 64-bit MATLAB integers, in the shapes above"),
    "coe": (word_files.write_coe, "for a Xilinx block memory, one per address"),
    "mif": (word_files.write_mif, "for an Intel memory, one per address"),
    "dat": (word_files.write_dat, "in decimal, for Load Memory in Code Composer Studio"),
}
#: For each kind of generated code: functions that write files, and describe each for the README.
_CODE_WRITERS: dict[str, list[Callable[[GoldenSet], dict[str, str]]]] = {
    "c": [c.write_header, c.write_vectors],
    "sv": [systemverilog.write_package],
    "vhdl": [vhdl.write_package],
    "testbench-c": [c.write_header, c.write_bench],
    "testbench-sv": [systemverilog.write_package, systemverilog.write_bench],
    "testbench-vhdl": [vhdl.write_package, vhdl.write_bench],
    "testbench-axis": [systemverilog.write_package, systemverilog.write_axis_bench],
    "testbench-packet": [systemverilog.write_package, systemverilog.write_packet_bench],
    "testbench-pipeline": [systemverilog.write_package, systemverilog.write_pipeline_bench],
    "model-c": [c.write_header, c_model.write_model],
    "model-sv": [systemverilog.write_model],
    "dpi": [c.write_header, c_model.write_model, c_model.write_dpi],
    "mex": [c.write_header, c_model.write_model, c_model.write_mex],
}
#: For each kind of generated code: the ending of a file by which it is recognised in a set.
_ENDINGS = {"c": "_vectors.h", "sv": "_pkg.sv", "vhdl": "_pkg.vhd", "testbench-c": "_tb.c"}
_ENDINGS |= {"testbench-sv": "_tb.sv", "testbench-vhdl": "_tb.vhd", "testbench-axis": "_axis_tb.sv"}
_ENDINGS |= {"testbench-packet": "_packet_tb.sv", "testbench-pipeline": "_pipeline_tb.sv"}
_ENDINGS |= {"model-c": "_model.c", "model-sv": "_model.sv", "dpi": "_dpi.c", "mex": "_mex.c"}
FORMAT_NAMES = ("hex", *_WORD_WRITERS, *_CODE_WRITERS)
_GENERATED_MODELS = ("model-c", "model-sv", "dpi", "mex")
_WIDEST = {"npy": 64, "mat": 64, "dat": 32}


def check_formats(names: Iterable[str], stored: Iterable[Wire] = ()) -> None:
    """Refuse a name that `--as` does not know, or a format too narrow for the stored signals."""
    wires = [wire for wire in stored if wire.size]
    for name in names:
        if name not in FORMAT_NAMES:
            raise unknown("file format", name, FORMAT_NAMES)
        for wire in wires:
            if name in _WIDEST and wire.format.word_length > _WIDEST[name]:
                raise InputError(
                    f"--as {name} holds words of at most {_WIDEST[name]} bits, but {wire.name} "
                    f"is {wire.format.describe()}; hex, bin, txt and csv hold any width"
                )


def check_models(names: Iterable[str], model: str, design: Design) -> None:
    """Refuse a generated model that this design cannot have."""
    for name in (name for name in names if name in _GENERATED_MODELS):
        if not issubclass(design.kernel, Kernel):
            parts = ", ".join(
                dict.fromkeys(k.partition(".")[0] for k in design.signals if "." in k)
            )
            raise InputError(
                f"--as {name} needs a kernel, but {model} is a receiver whose parts ({parts}) are "
                "wired in Python; export one of its kernels, or ask for a testbench instead"
            )
        if name != "model-sv" and not design.compiled:
            raise InputError(
                f"--as {name} computes in at most {MAX_BITS} bits, but this design's intermediates "
                f"reach {design.bits}; shorten its words, or use --as model-sv"
            )
        for wire in design.with_role("input", "output", "state").values():
            if name == "mex" and wire.format.high >= 1 << 63:
                raise InputError(
                    f"--as mex passes words as int64, but {wire.name} is {wire.format.describe()}"
                )


def formats_among(files: Collection[str]) -> list[str]:
    """The names for `--as` with which a set that has these files was exported."""
    endings = {name: f".{name}" for name in _WORD_WRITERS} | _ENDINGS
    # A model may be called `fir_axis`, so the package says where the model's name ends.
    models = [file.removesuffix("_pkg.sv") for file in files if file.endswith("_pkg.sv")]
    return [
        name
        for name, ending in endings.items()
        if (
            any(model + ending in files for model in models)
            if ending.endswith("_tb.sv")
            else any(file.endswith(ending) for file in files)
        )
    ]


def least_bytes(names: Iterable[str], format: Format) -> int:
    """The fewest bytes that one word takes on disk, in its `.hex` file and in these formats."""
    digits = (format.word_length + 3) // 4
    sizes = {"hex": digits + 1, "bin": format.word_length + 1, "coe": digits + 2, "mif": digits + 6}
    sizes |= {"npy": 8, "mat": 8, "txt": 2, "csv": 2, "dat": 2, "c": 2}
    return sum(sizes.get(name, 0) for name in {"hex", *names})


def write_formats(golden: GoldenSet, names: Iterable[str]) -> dict[str, str]:
    """Write these formats, and a traced set's VCD. Returns the meaning of each file pattern."""
    arrays, written = stored_arrays(golden), {}
    wanted = list(names)
    check_formats(wanted, (array.wire for array in arrays))
    for name, (write_array, meaning) in _WORD_WRITERS.items():
        if name in wanted:
            for array in arrays:
                write_array(array)
            written[f"*.{name}"] = f"the same words {meaning}"
    writers = [write for name in _CODE_WRITERS if name in wanted for write in _CODE_WRITERS[name]]
    if golden.traced:
        writers.append(write_waveform)
    for write in dict.fromkeys(writers):
        written |= write(golden)
    return written
