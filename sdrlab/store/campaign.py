"""The campaign database: SQLite in WAL mode, with one table for each kind of record."""

import json
import operator
import sqlite3
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NewType, Self

import numpy as np

from sdrlab.data import records
from sdrlab.data.records import ARRAY_TYPES, FIELDS, KINDS, Batch, Profile, Record, Run
from sdrlab.errors import InputError, SdrlabError
from sdrlab.store.schema import APPLICATION_ID, MIGRATIONS

_BUSY_WAIT_S = 20.0
_CREATION_S = 1.0
_VALUES = {kind: operator.attrgetter(*names) for kind, names in FIELDS.items()}
_INSERTS = {
    kind: f"INSERT OR IGNORE INTO {kind} (run, {', '.join(names)}) VALUES (?{', ?' * len(names)})"
    for kind, names in FIELDS.items()
}


Selection = NewType("Selection", str)
"""Which records to read. `store.queries` makes these."""
_EVERY = Selection("1")


@dataclass(frozen=True)
class StoredRun:
    number: int
    run: Run
    produced: int
    stored: dict[str, int]
    """By kind of record."""

    @property
    def lost(self) -> int:
        """Records that the receiver made and that have not arrived."""
        return max(0, self.produced - sum(self.stored.values()))


def is_database(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(16) == b"SQLite format 3\0"
    except OSError:
        return False


class Campaign:
    """Opens a campaign to read, or with `write` also creates or upgrades it."""

    def __init__(self, path: Path, *, write: bool = False) -> None:
        self.path = path
        if not path.is_file() and (path.exists() or not write or not path.parent.is_dir()):
            raise InputError(f"{path}: no such {'folder' if write else 'file'}. Check the name.")
        if not write and not path.stat().st_size and time.time() - path.stat().st_mtime < _CREATION_S:
            time.sleep(_CREATION_S)  # a writer has only just made it
        if path.exists() and not is_database(path) and (path.stat().st_size or not write):
            raise InputError(f"{path} is not a campaign database. Name another file; this one was left alone.")
        with self._faults():
            self._db = self._connect(write)
            try:
                self._prepare(write)
            except BaseException:
                self._db.close()
                raise

    def _connect(self, write: bool) -> sqlite3.Connection:
        def connect(query: str) -> sqlite3.Connection:
            uri = f"{self.path.resolve().as_uri()}?{query}"
            return sqlite3.connect(uri, timeout=_BUSY_WAIT_S, isolation_level=None, check_same_thread=False, uri=True)

        db = connect("mode=rwc" if write else "mode=rw")
        try:
            db.execute("PRAGMA user_version")
        except sqlite3.OperationalError:
            db.close()
            if write or Path(f"{self.path}-wal").exists():
                raise
            return connect("immutable=1")  # on a medium that cannot be written to
        return db

    def _prepare(self, write: bool) -> None:
        if self._version(write) < len(MIGRATIONS):
            self._db.execute("PRAGMA journal_mode = WAL")
            with self.transaction():
                for statements in MIGRATIONS[self._version(write) :]:
                    for statement in statements:
                        self._db.execute(statement)
                self._db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
                self._db.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")
        self._db.execute("PRAGMA synchronous = FULL")

    def _version(self, write: bool) -> int:
        application, version, tables = self._db.execute(
            "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if application != APPLICATION_ID and (tables or application):
            raise InputError(
                f"{self.path} is a database, but not a campaign. Name another file; this one was left alone."
            )
        if version > len(MIGRATIONS):
            raise InputError(
                f"{self.path} has format version {version}, and this sdrlab reads up to {len(MIGRATIONS)}. "
                "Upgrade sdrlab."
            )
        return int(version)

    @contextmanager
    def _faults(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise SdrlabError(
                f"{self.path}: {error}. Check the disk's free space and the file's permissions."
            ) from None
        except sqlite3.DatabaseError as error:
            raise InputError(
                f"{self.path} is damaged: {error}. Copy it again, together with its -wal file if it has one."
            ) from None

    @contextmanager
    def transaction(self, mode: str = "IMMEDIATE") -> Iterator[None]:
        with self._faults():
            self._db.execute(f"BEGIN {mode}")
            try:
                yield
                self._db.execute("COMMIT")
            finally:
                if self._db.in_transaction:
                    self._db.execute("ROLLBACK")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    def add(self, batches: Iterable[Batch]) -> int:
        """Store batches in one durable transaction; return how many records were new."""
        added = 0
        with self.transaction():
            for batch in batches:
                run = batch.run
                (number,) = self._db.execute(
                    "INSERT INTO runs (id, started_s, simulated, settings, produced) VALUES (?, ?, ?, ?, ?) "
                    "ON CONFLICT (id) DO UPDATE SET produced = max(produced, excluded.produced), "
                    "settings = iif(excluded.produced >= produced, excluded.settings, settings) RETURNING run",
                    (run.id, run.started_s, run.simulated, json.dumps(run.settings), batch.produced),
                ).fetchone()
                for kind in KINDS:
                    rows = [(number, *as_row(record)) for record in batch.records if record.kind == kind]
                    added += self._db.executemany(_INSERTS[kind], rows).rowcount
        return added

    def amend(self, sql: str, rows: Iterable[Sequence[Any]]) -> int:
        """Change derived columns, such as a calibration or a position; returns how many rows changed."""
        with self._faults():
            return self._db.executemany(sql, rows).rowcount

    def note(self, stored: StoredRun, **settings: Any) -> None:
        self.amend(
            "UPDATE runs SET settings = ? WHERE run = ?", [(json.dumps(stored.run.settings | settings), stored.number)]
        )

    def query(self, sql: str, parameters: Sequence[Any] = (), chunk: int = 1 << 16) -> Iterator[list[Any]]:
        """The rows of a query, a chunk at a time."""
        with self._faults():
            cursor = self._db.execute(sql, parameters)
            while rows := cursor.fetchmany(chunk):
                yield rows

    def rows(self, sql: str, parameters: Sequence[Any] = ()) -> list[Any]:
        return [row for rows in self.query(sql, parameters) for row in rows]

    def columns(self, kind: str, names: Sequence[str], where: Selection = _EVERY) -> dict[str, Any]:
        """Numeric columns as read-only float arrays in the order of the records, with NaN for null."""
        with nullcontext() if self._db.in_transaction else self.transaction("DEFERRED"):
            constants = self._constants(kind, names[1:], where)
            varying = [name for name in names if name not in constants]
            sql = f"SELECT {', '.join(varying)} FROM {kind} WHERE {where} ORDER BY run, seq"
            parts = [np.array(list(zip(*rows, strict=True)), float) for rows in self.query(sql, chunk=512)]
        table = np.concatenate([np.empty((len(varying), 0)), *parts], axis=1)
        found = {name: np.broadcast_to(np.array(value, float), table.shape[1]) for name, value in constants.items()}
        found |= zip(varying, table, strict=True)
        return {name: found[name] for name in names}

    def _constants(self, kind: str, names: Sequence[str], where: str) -> dict[str, Any]:
        """The columns that never change. Finding them is far cheaper than fetching them, and they take no memory."""
        constants: dict[str, Any] = {}
        while names:
            differs = " OR ".join(f"{name} IS NOT ?" for name in constants) or "1"
            sql = f"SELECT {', '.join(names)} FROM {kind} WHERE ({where}) AND ({differs}) LIMIT 1"
            if not (rows := self.rows(sql, [*constants.values()])):
                break
            row = dict(zip(names, rows[0], strict=True))
            constants = {name: value for name, value in row.items() if constants.get(name, value) == value}
            names = [*constants]
        return constants

    def runs(self) -> list[StoredRun]:
        counts = ", ".join(f"(SELECT count(*) FROM {kind} WHERE {kind}.run = runs.run)" for kind in KINDS)
        rows = self.rows(f"SELECT run, id, started_s, simulated, settings, produced, {counts} FROM runs ORDER BY run")
        return [
            StoredRun(
                number,
                Run(id=name, started_s=started_s, simulated=bool(simulated), settings=json.loads(settings)),
                produced,
                dict(zip(KINDS, stored, strict=True)),
            )
            for number, name, started_s, simulated, settings, produced, *stored in rows
        ]

    def records(self, kind: str, where: Selection = _EVERY) -> Iterator[Any]:
        """Whole records, in the order that they were made."""
        names = FIELDS[kind]
        sql = f"SELECT {', '.join(names)} FROM {kind} WHERE {where} ORDER BY run, seq"
        for rows in self.query(sql, chunk=256):
            for row in rows:
                yield _record(kind, dict(zip(names, row, strict=True)))


def as_row(record: Record) -> tuple[Any, ...]:
    values = _VALUES[record.kind](record)
    if not isinstance(record, Profile):
        return tuple(values)
    arrays = (None if array is None else array.tobytes() for array in values[-2:])
    return (*values[:-3], np.array(record.paths, "<f8").tobytes(), *arrays)


def _record(kind: str, fields: dict[str, Any]) -> Record:
    for name in ("detected", "clipped", "after_gap"):
        fields[name] = bool(fields[name])
    if kind == Profile.kind:
        fields["paths"] = [
            records.Path(*path) for path in np.frombuffer(fields["paths"], "<f8").reshape(-1, 2).tolist()
        ]
        fields |= {name: np.frombuffer(fields[name], dtype) for name, dtype in ARRAY_TYPES.items() if fields[name]}
    return KINDS[kind](**fields)
