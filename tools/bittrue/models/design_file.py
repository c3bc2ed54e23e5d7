"""Reading and writing design files, which hold parameters and signal formats as TOML."""

import json
import re
import tomllib
from pathlib import Path

import msgspec

from fixedpoint import Design
from floatref import InputError
from floatref.internals import identifying, shorten, unknown

FORMAT_VERSION = 1
_MAX_BYTES = 1 << 22
#: Word processors put these characters in place of a space, a minus sign and quotes.
_TYPOGRAPHY = str.maketrans("\xa0\u2212\u201c\u201d", ' -""')


class DesignFile(msgspec.Struct):
    """What a design file states. Whatever it leaves out keeps its default."""

    format: int = FORMAT_VERSION
    model: str | None = None
    params: dict[str, object] = {}
    signals: dict[str, str] = {}


def read_design_file(path: Path) -> DesignFile:
    """Parse a design file. Its names and values are checked when they are applied."""
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
        if len(content) > _MAX_BYTES:
            raise InputError(f"a design file is at most {_MAX_BYTES >> 20} MiB")
        # Names and values are ASCII, so a code page can spoil only comments.
        table = _parse(content.decode(json.detect_encoding(content), errors="replace"))
        if isinstance(version := table.get("format"), int) and version > FORMAT_VERSION:
            raise InputError(f"format {version} needs a newer bittrue")
        for key in table:
            if key not in DesignFile.__struct_fields__:
                error = unknown("key", key, DesignFile.__struct_fields__)
                raise InputError(f"{error}; a setting goes below [params] or [signals]")
        if isinstance(params := table.get("params"), dict):
            table["params"] = _flattened(params)
        if isinstance(signals := table.get("signals"), dict):
            table["signals"] = specs = _flattened(signals)
            for name in (name for name, spec in specs.items() if not isinstance(spec, str)):
                raise InputError(f'signal {name} needs a spec in quotes, such as "Q1.15:floor"')
        found = msgspec.convert(table, DesignFile)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (ValueError, msgspec.ValidationError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None
    return found


def is_design_of(model: str, path: Path) -> bool:
    """Whether a file is a design file that names this model."""
    try:
        return read_design_file(path).model == model
    except InputError:
        return False


def _parse(text: str) -> dict[str, object]:
    if not text.strip():
        raise InputError("the file is empty; `bittrue show MODEL --toml` prints a design")
    lines = re.split(r"\r\n?|\n", text.translate(_TYPOGRAPHY))
    try:
        return tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        if not (place := re.search(r"at line (\d+)", str(error))):
            raise
        raise InputError(
            f"{error} in `{shorten(lines[int(place[1]) - 1])}`; "
            'settings look like mu = 0.25, complex = true and w = "Q1.15"'
        ) from None


def _flattened(table: dict[str, object], prefix: str = "") -> dict[str, object]:
    """The values by full name. TOML reads an unquoted `part.name` as a nested table."""
    flat: dict[str, object] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            flat |= _flattened(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


def design_to_toml(model: str, design: Design) -> str:
    """The text of a design file with all the parameters and signals of a design."""
    import tomlkit  # slow to load

    params = {name: "none" if v is None else v for name, v in identifying(design.params).items()}
    signals = tomlkit.table()
    for name, wire in design.signals.items():
        signals[name] = str(wire.spec)
        width = wire.format.describe() if wire.exact else f"{wire.format.word_length} bits"
        signals[name].comment(f"{wire.role}, {width}")
    document = {"format": FORMAT_VERSION, "model": model, "params": params, "signals": signals}
    return tomlkit.dumps(document)
