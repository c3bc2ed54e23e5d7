"""What a bench checks in a set before it runs: the design, the constants and the initial state.

A device has these built in, so it cannot be judged on a set that has others. A simulator cannot
parse TOML, so the bench compares checksums, which the templates compute as `checksum` does.
"""

import re
from typing import NamedTuple

from bittrue.models.design_file import design_to_toml
from bittrue.sets.golden_set import GoldenSet
from bittrue.sets.manifest import file_stem
from fixedpoint.internals import BEFORE

_MODULUS = 8388593  # a prime; 256 times it still fits an integer of VHDL
_NO_FILE = -1
_LONGEST_LABEL = 60


class Expected(NamedTuple):
    """The checksum of a line or a file, with a label that is safe in a string of any language."""

    checksum: int
    label: str


def checksum(content: bytes) -> int:
    """The printable ASCII characters as one number, without spaces and `#` comments.

    >>> checksum(b"a = 1  # one\\r\\n") == checksum(b"a=1") != checksum(b"a=2")
    True
    """
    return int.from_bytes(re.sub(rb"#[^\n]*|[^!-~]", b"", content)) % _MODULUS


class SetChecks:
    """What every set that a bench runs must share with the set that the bench came with.

    Attributes:
        settings: The lines of `design.toml` that are not blank, and then the end of that file.
        numbers: The numbers that `manifest.json` must have, by key.
        constants: The file of each constant.
        registers: The file of each register's initial words. One that starts at zero has none.
        open_loop_file: A file that only an open-loop set has, or nothing if there is no register.
        loop_mismatch: What to say if the set is open-loop and the bench is not, or the reverse.
    """

    modulus, no_file = _MODULUS, _NO_FILE

    def __init__(self, golden: GoldenSet) -> None:
        manifest, design = golden.manifest, golden.design
        lines = design_to_toml(golden.model.name, design).split("\n")
        settings = (Expected(checksum(line.encode()), _label(line)) for line in lines)
        self.settings = [setting for setting in settings if setting.checksum]
        self.settings.append(Expected(0, "the end of the file"))
        self.numbers = {"format": manifest.format, "revision": manifest.revision}
        constants = [name for name, wire in design.with_role("constant").items() if wire.size]
        registers = [name for name, wire in design.with_role("state").items() if wire.size]
        self.constants = [_file(golden, f"{name}.hex") for name in constants]
        self.registers = [_file(golden, f"{name}.initial.hex") for name in registers]
        self.open_loop_file = file_stem(f"{registers[0]}{BEFORE}.hex") if registers else ""
        self.loop_mismatch = (
            "is not an open-loop set, but this bench was built for one"
            if manifest.open_loop
            else "is an open-loop set, but this bench was not built for one"
        )


def _file(golden: GoldenSet, name: str) -> Expected:
    path = golden.folder / file_stem(name)
    return Expected(checksum(path.read_bytes()) if path.exists() else _NO_FILE, path.name)


def _label(line: str) -> str:
    setting = line.partition("#")[0].replace('"', "").strip()
    return re.sub(r"[^\w .,:=+\[\]-]", ".", setting, flags=re.ASCII)[:_LONGEST_LABEL]
