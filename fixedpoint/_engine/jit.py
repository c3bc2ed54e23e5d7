"""LLVM IR to machine code, with a disk cache keyed on the IR itself, so it cannot be stale."""

import contextlib
import ctypes
import hashlib
import logging
import os
import tempfile
from pathlib import Path
from typing import Any, Literal

import llvmlite
from llvmlite import binding as llvm

from fixedpoint._engine.masked_stores import unmasked

_log = logging.getLogger("bittrue.compile")
_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_int64, *[ctypes.c_void_p] * 5)
_DIGEST_BYTES = 32
_RECIPE = 2  # raise it when `_compile` changes, so that no cached code outlives the change

Kind = Literal["general", "recording", "specialised"]

llvm.initialize_native_target()
llvm.initialize_native_asmprinter()
_CPU, _FEATURES = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


class Code:
    """The loaded function `run` of some IR. It releases the GIL while it runs.

    Specialised code is not kept on disk, since there is no end to the number of designs.
    """

    def __init__(self, ir: str, name: str, kind: Kind) -> None:
        general = kind != "specialised"
        target = f"{_RECIPE} {llvmlite.__version__} {llvm.get_process_triple()} {_CPU} {_FEATURES}"
        path = cache_folder() / hashlib.sha256((target + ir).encode()).hexdigest()
        code = _read(path) if general else None
        if code is None:
            _log.log(
                logging.INFO if general else logging.DEBUG,
                "compiling %s for this machine; later runs reuse it",
                name,
            )
            code = _compile(ir, kind)
            if general:
                _write(path, code)
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        self.run = _SIGNATURE(self._engine.get_function_address("run"))


def cache_folder() -> Path:
    """Where machine code is kept. It may be deleted at any time."""
    if chosen := os.environ.get("BITTRUE_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "bittrue")


def _target_machine(level: int = 3) -> Any:
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=_CPU, features=_FEATURES, opt=level, jit=True)


def _compile(ir: str, kind: Kind) -> bytes:
    """Machine code for this processor. Recording code cannot vectorise, so it gets little effort.

    Filters are short: unrolled or interleaved first, their loops would miss the vector path.
    Unrolled afterwards, in a second run, short vectors of known length stay in registers.
    """
    level = 1 if kind == "recording" else 3
    machine, module = _target_machine(level), llvm.parse_assembly(ir, llvm.create_context())
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=level)
    tuning.loop_vectorization = tuning.slp_vectorization = level > 1
    tuning.loop_interleaving = False
    for tuning.loop_unrolling in (False, True) if kind == "specialised" else (False,):
        passes = llvm.create_pass_builder(machine, tuning)
        passes.getModulePassManager().run(module, passes)
    if (mended := unmasked(optimised := str(module))) != optimised:
        module = llvm.parse_assembly(mended, llvm.create_context())
    return bytes(machine.emit_object(module))


def _read(path: Path) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    digest, code = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
    return code if hashlib.sha256(code).digest() == digest else None


def _write(path: Path, code: bytes) -> None:
    with contextlib.suppress(OSError):  # without a cache, the next process compiles again
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(hashlib.sha256(code).digest() + code)
        Path(file.name).replace(path)
