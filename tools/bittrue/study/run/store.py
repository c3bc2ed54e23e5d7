"""A study's folder, and the SQLite file in it that holds every finished batch of trials.

SQLite's transactions make a killed run or a full disk harmless, and its lock, which dies with the
process, keeps a second run out.
"""

import hashlib
import itertools
import json
import logging
import re
import sqlite3
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from bittrue.files import contents, inputs_within, write_atomically
from bittrue.links.link import Series
from bittrue.study.run.task import Batches
from bittrue.study.statistics.tally import Batch
from fixedpoint.internals import Activity
from floatref import InputError

FORMAT_VERSION = 1
STORE_NAME = "trials.sqlite"
_APPLICATION_ID = int.from_bytes(b"btru")
_DRAFT = re.compile(r"\.(.+)\.[0-9a-f]{8}\.tmp")
_SCHEMA = f"""
    BEGIN;
    PRAGMA application_id = {_APPLICATION_ID};
    PRAGMA user_version = {FORMAT_VERSION};
    CREATE TABLE facts (name TEXT PRIMARY KEY, value BLOB);
    CREATE TABLE batches (
        key BLOB, start INTEGER, stop INTEGER, content BLOB, PRIMARY KEY (key, start, stop)
    );
    COMMIT;
"""
_PLOTS_OF_0_2 = ("accuracy", "limiting-signals", "cost-against-accuracy")

_log = logging.getLogger("bittrue")


class Store:
    """The open store of one study."""

    def __init__(self, database: sqlite3.Connection, folder: Path | None) -> None:
        self._database, self.folder = database, folder

    def fact(self, name: str) -> Any:
        """The value that `set_fact` last stored under a name, or `None`."""
        row = self._database.execute("SELECT value FROM facts WHERE name = ?", [name]).fetchone()
        return row and msgspec.json.decode(row[0])

    def set_fact(self, name: str, value: object) -> None:
        """Keep plain data under a name."""
        with self._database as database:
            database.execute("REPLACE INTO facts VALUES (?, ?)", [name, msgspec.json.encode(value)])

    @property
    def empty(self) -> bool:
        """Whether no trial has been saved."""
        return self._database.execute("SELECT 1 FROM batches LIMIT 1").fetchone() is None

    def load(self, key: bytes, trials: range) -> Batches | None:
        """A column's saved batches for exactly these trials. Damaged ones count as missing."""
        query = "SELECT content FROM batches WHERE key = ? AND start = ? AND stop = ?"
        row = self._database.execute(query, [key, trials.start, trials.stop]).fetchone()
        try:
            return _decoded(row[0]) if row else None
        except zlib.error:
            return None

    def save(self, trials: range, columns: Mapping[bytes, Batches]) -> None:
        """Keep the batches of a task, by their columns' keys."""
        rows = [(key, trials.start, trials.stop, _encoded(b)) for key, b in columns.items()]
        with self._database as database:
            database.executemany("REPLACE INTO batches VALUES (?, ?, ?, ?)", rows)

    def publish(self, files: Mapping[str, bytes], inputs: Sequence[object] = ()) -> None:
        """Write the results, and remove those of an earlier run that they do not replace.

        An earlier result that the user has edited, or that is among the `inputs`, is kept.
        """
        if self.folder is None:
            return
        earlier, digests = set(self.fact("files") or ()), self.fact("digests") or {}
        for name in files.keys() - earlier:
            if (self.folder / name).exists():
                raise InputError(f"{self.folder / name} is not ours; move it, and run this again")
        kept = set()
        for path in filter(Path.is_file, (self.folder / name for name in sorted(earlier))):
            content, read = path.read_bytes(), inputs_within(path, inputs)
            if read and path.name not in files:
                kept.add(path.name)
            elif read and content != files[path.name]:
                _move_aside(path, "is an input of this study")
            elif _digest(content) not in digests.get(path.name, [_digest(content)]):
                _move_aside(path, "was edited")
        ours, new = earlier | files.keys(), {k: [_digest(content)] for k, content in files.items()}
        # Until all is written, a file of ours may have either its old or its new content.
        self.set_fact("files", sorted(ours))
        self.set_fact("digests", {k: known + new.get(k, []) for k, known in digests.items()})
        for name, content in files.items():
            write_atomically(self.folder / name, content)
        for path in self.folder.iterdir():
            draft = _DRAFT.fullmatch(path.name)
            if (draft[1] if draft else path.name) in ours and path.name not in {*files, *kept}:
                path.unlink()
        self.set_fact("files", sorted({*files, *kept}))
        self.set_fact("digests", {k: digests[k] for k in kept if k in digests} | new)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _move_aside(path: Path, reason: str) -> None:
    names = (path.with_stem(f"{path.stem}-kept-{number}") for number in itertools.count(1))
    free = next(name for name in names if not name.exists())
    path.rename(free)
    _log.warning("%s %s, so it is kept as %s", path, reason, free.name)


@contextmanager
def open_store(folder: Path | None) -> Iterator[Store]:
    """The store in a folder that is new, empty or a study's. Without one, a temporary store."""
    adopted = [] if folder is None else _claim(folder)
    path = "" if folder is None else (folder / STORE_NAME).absolute()
    try:
        with closing(sqlite3.connect(path, timeout=0.2)) as database:
            _prepare(database, path)
            store = Store(database, folder)
            if adopted:
                store.set_fact("files", adopted)
            yield store
    except sqlite3.DatabaseError as error:
        raise _explained(error, folder) from None


def _claim(folder: Path) -> list[str]:
    """Make sure of the folder. Gives its files if they are a study's that has no store yet."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; -o takes a folder")
    folder.mkdir(parents=True, exist_ok=True)
    names = contents(folder)
    if STORE_NAME in names:
        return []
    for name in sorted(set(names) - _recording_study_of_0_2(folder)):
        raise InputError(
            f"{folder} holds {name}, which is not part of a study; choose a new or empty folder"
        )
    return names


def _recording_study_of_0_2(folder: Path) -> set[str]:
    """The files that release 0.2.0 may have written there, for a study on a recording."""
    with suppress(OSError, ValueError, TypeError, RecursionError):
        results = json.loads((folder / "results.json").read_bytes())
        if "budget" in results:
            plots = (f"{name}.{kind}" for name in _PLOTS_OF_0_2 for kind in ("svg", "png"))
            own = "design.toml" if "met" in results else "results.csv"
            return {"report.html", "results.json", own, *plots}
    return set()


def _prepare(database: sqlite3.Connection, path: Path | str) -> None:
    def ask(query: str) -> int:
        return int(database.execute(query).fetchone()[0])

    database.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT;")
    new = not ask("SELECT count(*) FROM sqlite_master")
    if not new and ask("PRAGMA application_id") != _APPLICATION_ID:
        raise InputError(f"{path} was not written by bittrue; choose a new or empty folder")
    if (version := ask("PRAGMA user_version")) > FORMAT_VERSION:
        raise InputError(f"{path}: format {version} needs a newer bittrue")
    database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")
    if new:
        database.executescript(_SCHEMA)


def _explained(error: sqlite3.DatabaseError, folder: Path | None) -> InputError:
    code, where = getattr(error, "sqlite_errorcode", 0) & 0xFF, folder or "the temporary folder"
    if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
        return InputError(f"another run is using {where}; wait for it, or choose another folder")
    if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
        return InputError(f"{STORE_NAME} in {where} is damaged or not ours; choose another folder")
    if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
        return InputError(
            f"cannot save to {where} ({error}); free some space, and the same command carries on"
        )
    return InputError(f"cannot save to {where}: {error}")


def _encoded(batches: Batches) -> bytes:
    def plain(batch: Batch) -> list[Any]:
        series = {
            title: [
                s.axis,
                s.quantity,
                *(np.asarray(a).tolist() for a in (s.x, s.totals, s.counts)),
            ]
            for title, s in batch.series.items()
        }
        guards = {name: int(times) for name, times in batch.guards.items()}
        seen = msgspec.json.encode(batch.activity)
        later = batch.expected, batch.checkpoint, batch.outliers, batch.coarseness
        return [batch.errors, batch.bits, series, guards, seen, *later]

    # MessagePack keeps NaN and infinity, and JSON the words of more than 64 bits.
    return zlib.compress(msgspec.msgpack.encode({k: plain(b) for k, b in batches.items()}), 1)


def _decoded(content: bytes) -> Batches:
    def batch(
        errors: Any, bits: Any, series: Any, guards: Any, activity: bytes, *later: Any
    ) -> Batch:
        """Releases up to 0.2.0 stored none of the `later` fields."""
        curves = {title: Series(s[0], s[1], *map(np.array, s[2:])) for title, s in series.items()}
        seen = msgspec.json.decode(activity, type=dict[str, Activity])
        return Batch(errors, bits, curves, Counter(guards), seen, *later)

    return {k: batch(*b) for k, b in msgspec.msgpack.decode(zlib.decompress(content)).items()}
