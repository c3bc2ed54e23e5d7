"""Compiles LLVM IR to machine code. The disk cache is keyed on that IR, so it is never stale."""

import contextlib
import ctypes
import hashlib
import logging
import os
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
from llvmlite import binding as llvm

from fixedpoint._engine.back.llvm.masked_stores import unmasked
from fixedpoint._engine.program import CodeKind
from floatref import InputError
from floatref.internals import unknown

_log = logging.getLogger("bittrue.compile")
_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_int64, *[ctypes.c_void_p] * 5)
_DIGEST_BYTES = 32
_RECIPE = 4  # raise it when `_compile` changes, so that no cached code outlives the change
_REJECTED = "rejected"
#: LLVM's optimisation levels. Plain code is the reference for the others, so it is not optimised.
_EFFORT: dict[CodeKind, int] = {
    "plain": 0,
    "recording": 1,
    "general": 3,
    "specialised": 3,
    "lanes": 3,
}
_EFFORT["interpreted"] = 1
#: A search makes very many designs, so the cache keeps only the code of the most recently used.
_MOST_DESIGNS = 1000
_OF_ONE_DESIGN = ("specialised", "lanes")

llvm.initialize_native_target()
llvm.initialize_native_asmprinter()
_FEATURES = llvm.get_host_cpu_features()
_HOST = llvm.get_host_cpu_name(), _FEATURES.flatten()


class Code:
    """The function `run` of an LLVM module, compiled and loaded. It runs without the GIL.

    Attributes:
        verdicts: The names of the checks that this very code has passed, here or in earlier runs.
    """

    def __init__(self, ir: str, name: str, kind: CodeKind) -> None:
        if (code := _read(path := _path(ir, kind))) is None:
            _announce(name, logging.INFO if kind in ("general", "recording") else logging.DEBUG)
            _write(path, code := _compile(ir, kind))
            if kind in _OF_ONE_DESIGN:
                _evict(path.parent)
        machine = _target_machine(kind)
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        self.run = _SIGNATURE(self._engine.get_function_address("run"))
        digest = hashlib.sha256(code).hexdigest()[:16]
        self._record = path.with_suffix(f".{digest}.verdicts")
        self.verdicts: set[str] = set()
        with contextlib.suppress(OSError):
            self.verdicts.update(self._record.read_text("ascii", "replace").split())

    @property
    def rejected(self) -> bool:
        """Whether this code has ever been found to give a wrong word."""
        return _REJECTED in self.verdicts

    def remember(self, verdict: str = _REJECTED) -> None:
        """Record the name of a check that the code passed. Without a name, reject the code."""
        self.verdicts.add(verdict)
        with contextlib.suppress(OSError), self._record.open("a") as file:
            file.write(f" {verdict}\n")


@cache
def _announce(name: str, level: int) -> None:
    """Log that a kernel is being compiled, only once for all its variants."""
    _log.log(level, "compiling %s for this machine; later runs reuse it", name)


def is_cached(ir: str, kind: CodeKind) -> bool:
    """Whether the cache has the machine code of this IR."""
    return _read(_path(ir, kind)) is not None


def _path(ir: str, kind: CodeKind) -> Path:
    target = llvm.get_process_triple(), *processor(kind)
    recipe = f"{_RECIPE} {kind} {llvmlite.__version__} {target}"
    folder = cache_folder() / "designs" if kind in _OF_ONE_DESIGN else cache_folder()
    return folder / hashlib.sha256((recipe + ir).encode()).hexdigest()


def _evict(folder: Path) -> None:
    with contextlib.suppress(OSError):  # another process may be doing the same
        codes = sorted(folder.glob("?" * 2 * _DIGEST_BYTES), key=lambda path: path.stat().st_mtime)
        for code in codes[:-_MOST_DESIGNS]:
            for path in folder.glob(f"{code.name}*"):
                path.unlink()


def cache_folder() -> Path:
    """Where machine code is kept. It may be deleted at any time."""
    if chosen := os.environ.get("BITTRUE_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "bittrue")


def processor(kind: CodeKind) -> tuple[str, str]:
    """The CPU name and features to compile for. Plain code uses no optional instruction."""
    chosen, choices = os.environ.get("BITTRUE_CPU") or "native", ("native", "avx2", "baseline")
    if chosen not in choices:
        raise unknown("BITTRUE_CPU", chosen, choices)
    if kind in ("plain", "interpreted") or chosen == "baseline":
        return "", ""
    if chosen == "native":
        return _HOST
    if not all(map(_FEATURES.get, ("avx2", "bmi2", "fma", "lzcnt", "movbe"))):
        raise InputError("BITTRUE_CPU is avx2, which this processor lacks")
    return "x86-64-v3", ""


def _target_machine(kind: CodeKind) -> Any:
    target, (cpu, features) = llvm.Target.from_triple(llvm.get_process_triple()), processor(kind)
    return target.create_target_machine(cpu=cpu, features=features, opt=_EFFORT[kind], jit=True)


def _compile(ir: str, kind: CodeKind) -> bytes:
    """Optimise an LLVM module, and return its object code.

    Filters are short, so a loop that is unrolled or interleaved first would not be vectorised.
    Unrolling in a second run keeps short vectors of known length in registers.
    """
    machine, module = _target_machine(kind), llvm.parse_assembly(ir, llvm.create_context())
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=_EFFORT[kind])
    tuning.loop_vectorization = tuning.slp_vectorization = kind in ("general", "specialised")
    tuning.loop_interleaving = False
    for tuning.loop_unrolling in (False, True) if kind == "specialised" else (kind == "lanes",):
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
    with contextlib.suppress(OSError):
        path.touch()
    digest, code = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
    return code if hashlib.sha256(code).digest() == digest else None


def _write(path: Path, code: bytes) -> None:
    with contextlib.suppress(OSError):  # without a cache, the next process compiles again
        for folder in (cache_folder(), path.parent):
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(hashlib.sha256(code).digest() + code)
        Path(file.name).replace(path)
