"""Unpacks what a release stored, and compares its results with those of today."""

import json
import tarfile
from pathlib import Path

_PROSE = ("answer", "notes", "command", "vectors", "versions")


def unpack(name, folder):
    with tarfile.open(Path(__file__).with_name(name)) as archive:
        archive.extractall(folder, filter="data")


def word_files(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.hex")}


def figures(folder):
    """A study's results.json, without its prose, and with its floats to nine digits."""

    def without_prose(pairs):
        return {k: v for k, v in pairs if k not in _PROSE}

    text = Path(folder, "results.json").read_text()
    return json.loads(
        text, object_pairs_hook=without_prose, parse_float=lambda x: f"{float(x):.9g}"
    )


def limited(now, stored):
    """The results, without the fields that the stored ones do not have."""
    if isinstance(stored, dict):
        return {name: limited(now[name], value) for name, value in stored.items()}
    if isinstance(stored, list):
        return [limited(*pair) for pair in zip(now, stored, strict=True)]
    return now
