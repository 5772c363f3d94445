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
from sdrlab.errors import InputError
from sdrlab.store.faults import damaged, explained
from sdrlab.store.overlay import CALIBRATION, SHIFT, Overlay
from sdrlab.store.schema import APPLICATION_ID, LOGGING_VERSION, MIGRATIONS

_BUSY_WAIT_S = 20.0
_CREATION_S = 1.0
_TURN_S = 0.3  # how long a job of ours writes before it lets the others in
_GIVE_WAY_S = 0.12  # a writer that waits tries again every 0.1 s
TURN_ROWS = 4000
"""How many records a long job changes in one transaction."""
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
    shift_s: float = 0.0
    """What the user has added to the times of its records. `run` is as it was stored."""

    @property
    def is_transmitters(self) -> bool:
        """Whether this is a transmitter's record of the slots that it sent, which has no readings."""
        return "sent" in self.run.settings and not any(self.stored.values())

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
    """Opens a campaign to read, or with `write` also creates it.

    `columns` and `records` give the records as the user has amended them, and `rows` as they are stored. Any method
    may raise one of the errors in `store.faults`.
    """

    def __init__(self, path: Path, *, write: bool = False) -> None:
        self.path = path
        self._held_s = 0.0
        if not path.is_file() and (path.exists() or not write or not path.parent.is_dir()):
            raise InputError(f"{path}: no such {'folder' if write else 'file'}. Check the name.")
        if not write and not path.stat().st_size and time.time() - path.stat().st_mtime < _CREATION_S:
            time.sleep(_CREATION_S)  # a writer has only just made it
        if path.exists() and not is_database(path) and (path.stat().st_size or not write):
            raise InputError(
                f"{path} is not a campaign database. Name another file; this one was left alone. "
                "If it was one, try sdrlab salvage."
            )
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
        except sqlite3.OperationalError as error:
            db.close()
            if write or error.sqlite_errorcode & 0xFF not in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY):
                raise
            if not Path(f"{self.path}-wal").exists():
                return connect("immutable=1")  # on a medium that cannot be written to
            # `immutable` would ignore the log. Without locks, SQLite indexes it in memory and needs no -shm file.
            db = connect("mode=ro&vfs=unix-none")
            db.execute("PRAGMA locking_mode = EXCLUSIVE")
        return db

    def _prepare(self, write: bool) -> None:
        if self._version(write) < LOGGING_VERSION:
            self._db.execute("PRAGMA auto_vacuum = INCREMENTAL")  # so that `thin` can give space back in short turns
            self._db.execute("PRAGMA journal_mode = WAL")
            with self.transaction():
                self._migrate(LOGGING_VERSION)
        self._db.execute("PRAGMA synchronous = FULL")

    def _migrate(self, wanted: int) -> None:
        if (version := self._version(True)) < wanted:
            for statements in MIGRATIONS[version:wanted]:
                for statement in statements:
                    self._db.execute(statement)
            self._db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            self._db.execute(f"PRAGMA user_version = {wanted}")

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
        except sqlite3.DatabaseError as error:
            raise explained(self.path, error) from None
        except json.JSONDecodeError:
            raise damaged(self.path, "a run's settings cannot be read") from None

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

    @contextmanager
    def turn(self) -> Iterator[None]:
        """One short transaction of a long job. Between turns, a running campaign's writer gets the lock."""
        self.give_way()
        with self._timed(), self.transaction():
            yield

    @contextmanager
    def _timed(self) -> Iterator[None]:
        began_s = time.monotonic()
        yield
        self._held_s += time.monotonic() - began_s

    def give_way(self) -> None:
        if self._held_s > _TURN_S:
            time.sleep(_GIVE_WAY_S)
            self._held_s = 0.0

    @contextmanager
    def amending(self) -> Iterator[None]:
        """A turn in which the tables of amendments exist."""
        with self.turn():
            self._migrate(len(MIGRATIONS))
            yield

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._db.close()

    def add(self, batches: Iterable[Batch]) -> int:
        """Store batches in one durable transaction; return how many records were new.

        On `CampaignLocked`, `DiskFull` or `CampaignDamaged`, none of them has been stored.
        """
        added = 0
        with self._timed(), self.transaction():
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

    def rewrite(self) -> None:
        """Pack the file anew. That holds the lock for long, so it raises `CampaignLocked` if others have it open."""
        with self._faults():
            self._db.execute("PRAGMA busy_timeout = 0")
            self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
            try:
                self._db.executescript("BEGIN EXCLUSIVE; COMMIT; PRAGMA auto_vacuum = INCREMENTAL; VACUUM")
            finally:
                self._db.execute("PRAGMA locking_mode = NORMAL")
                self._db.execute(f"PRAGMA busy_timeout = {_BUSY_WAIT_S * 1e3:.0f}")

    def set_amendment(self, run: int, name: str, value: Any) -> None:
        """Within `amending`. None removes it."""
        if value is None:
            self.amend("DELETE FROM amendments WHERE run = ? AND name = ?", [(run, name)])
        else:
            self.amend("INSERT OR REPLACE INTO amendments VALUES (?, ?, ?)", [(run, name, json.dumps(value))])

    @property
    def is_amended(self) -> bool:
        return bool(self.rows("PRAGMA user_version")[0][0] > LOGGING_VERSION)

    def overlay(self) -> Overlay:
        """It is read afresh each time, so that a live page follows what another process amends."""
        with self._faults():
            return Overlay.of(self.rows("SELECT run, name, value FROM amendments") if self.is_amended else [])

    def stretches(self, table: str, run: int, count: int = TURN_ROWS) -> Iterator[Selection]:
        """A run's rows, `count` at a time. No read stays open between them, so the caller may write."""
        sql = f"SELECT min(seq), max(seq) FROM (SELECT seq FROM {table} WHERE run = ? AND seq > ? ORDER BY seq LIMIT ?)"
        first, last = self.rows(sql, (run, -np.inf, count))[0]
        while first is not None:
            yield Selection(f"run = {run} AND seq BETWEEN {first} AND {last}")
            first, last = self.rows(sql, (run, last, count))[0]

    def query(self, sql: str, parameters: Sequence[Any] = (), chunk: int = 1 << 16) -> Iterator[list[Any]]:
        """The rows of a query, a chunk at a time."""
        with self._faults():
            cursor = self._db.execute(sql, parameters)
            while rows := cursor.fetchmany(chunk):
                yield rows

    def rows(self, sql: str, parameters: Sequence[Any] = ()) -> list[Any]:
        return [row for rows in self.query(sql, parameters) for row in rows]

    def columns(
        self, kind: str, names: Sequence[str], where: Selection = _EVERY, *, with_excluded: bool = False
    ) -> dict[str, Any]:
        """Numeric columns as read-only float arrays in the order of the records, with NaN for null."""
        with nullcontext() if self._db.in_transaction else self.transaction("DEFERRED"):
            source = self.overlay().source(kind, with_excluded=with_excluded)
            constants = self._constants(source, names[1:], where)
            varying = [name for name in names if name not in constants]
            sql = f"SELECT {', '.join(varying)} FROM {source} WHERE {where} ORDER BY run, seq"
            parts = [np.array(list(zip(*rows, strict=True)), float) for rows in self.query(sql, chunk=512)]
        table = np.concatenate([np.empty((len(varying), 0)), *parts], axis=1)
        found = {name: np.broadcast_to(np.array(value, float), table.shape[1]) for name, value in constants.items()}
        found |= zip(varying, table, strict=True)
        return {name: found[name] for name in names}

    def _constants(self, source: str, names: Sequence[str], where: str) -> dict[str, Any]:
        """The columns that never change. Finding them is far cheaper than fetching them, and they take no memory."""
        constants: dict[str, Any] = {}
        while names:
            differs = " OR ".join(f"{name} IS NOT ?" for name in constants) or "1"
            sql = f"SELECT {', '.join(names)} FROM {source} WHERE ({where}) AND ({differs}) LIMIT 1"
            if not (rows := self.rows(sql, [*constants.values()])):
                break
            row = dict(zip(names, rows[0], strict=True))
            constants = {name: value for name, value in row.items() if constants.get(name, value) == value}
            names = [*constants]
        return constants

    def runs(self) -> list[StoredRun]:
        counts = ", ".join(f"(SELECT count(*) FROM {kind} WHERE {kind}.run = runs.run)" for kind in KINDS)
        rows = self.rows(f"SELECT run, id, started_s, simulated, settings, produced, {counts} FROM runs ORDER BY run")
        overlay = self.overlay()
        shifts_s, tables = overlay.by_run(SHIFT), overlay.by_run(CALIBRATION)
        found = []
        for number, name, started_s, simulated, text, produced, *stored in rows:
            with self._faults():
                settings = json.loads(text) | ({"calibration": tables[number]} if number in tables else {})
            run = Run(id=name, started_s=started_s, simulated=bool(simulated), settings=settings)
            by_kind = dict(zip(KINDS, stored, strict=True))
            found.append(StoredRun(number, run, produced, by_kind, shifts_s.get(number, 0.0)))
        return found

    def records(self, kind: str, where: Selection = _EVERY) -> Iterator[Any]:
        """Whole records, in the order that they were made."""
        names = FIELDS[kind]
        sql = f"SELECT {', '.join(names)} FROM {self.overlay().source(kind)} WHERE {where} ORDER BY run, seq"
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
