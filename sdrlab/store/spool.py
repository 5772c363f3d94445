"""Batches that no logger has acknowledged yet, on the sender's disk."""

import hashlib
import os
import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sdrlab.errors import InputError, SdrlabError
from sdrlab.formats.files import writing
from sdrlab.store import slate

SUFFIX = ".spool"
_APPLICATION_ID = 0x53445253  # "SDRS"
_VERSION = 1
TALLY = (1 << 31) - 1
"""The number of the empty batch that says how many records were made."""
RECENT = TALLY - 2
"""The number of the batch of records that were still in memory when the receiver was killed."""
_HELD_BYTES = 64 << 20  # more bridges a longer spell of a full disk, and takes more memory
_MOST_UNREADABLE = 200_000  # batches in a row; an inner page of the file leads to fewer than this


def default_folder() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "sdrlab/spool"


def find_spools(places: list[Path] | None) -> list[Path]:
    """The files named, and the spools in the folders named; by default, those in the usual folder."""
    if not places:
        return sorted(default_folder().glob("*" + SUFFIX))
    return [path for place in places for path in (sorted(place.glob("*" + SUFFIX)) if place.is_dir() else [place])]


def suffix_for(database: Path) -> str:
    """How the names end of the spools whose records are meant for this database."""
    return f".db-{hashlib.sha256(os.fsencode(database.resolve())).hexdigest()[:8]}{SUFFIX}"


def suffix_for_logger(endpoint: str, keys: Path | None) -> str:
    """How the names end of the spools whose records are meant for the logger at this endpoint, under this key."""
    address = endpoint.replace("//localhost:", "//127.0.0.1:") + (f" {keys.resolve()}" if keys else "")
    return f".to-{hashlib.sha256(os.fsencode(address)).hexdigest()[:8]}{SUFFIX}"


def is_for_a_database(path: Path) -> bool:
    return path.match(f"*.db-????????{SUFFIX}")


class SpoolInUse(SdrlabError):
    """Another process holds the spool."""


class Spool:
    """One run's wire messages, by batch number. One process at a time holds it.

    What cannot be written, because the disk is full or read-only, is remembered instead. Batches that cannot be read
    are passed over and counted.
    """

    def __init__(self, path: Path, *, create: bool = False) -> None:
        self.path = path
        self.tally = b""
        self.intact: Callable[[bytes], bool] = lambda message: True
        """Judges each message that is read from the disk."""
        self.fault = ""
        """Why batches cannot be written just now."""
        self.damaged: dict[int, int | None] = {}
        """The batches that were passed over, and how many records each held if that can still be read."""
        self.complete = True
        """Whether every record that was made has been added, so that the tally is not needed after `close`."""
        self.removed_records = 0
        self._dropped_records = 0
        self._torn = False
        self._last_readable = TALLY
        self._held: dict[int, tuple[int, bytes]] = {}
        self._held_bytes = 0
        self._floor = -1  # the batches up to this one are done with, though they may still be in the file
        self._passed: set[int] = set()  # and so are these, above it
        self._tally_path, self._tally_file = path.with_suffix(".tally"), -1
        self._lock = threading.RLock()
        if not create and not path.is_file():
            raise InputError(f"{path}: no such file. Check the name.")
        self.read_only = not create and not (os.access(path, os.W_OK) and os.access(path.parent, os.W_OK))
        with self._using():
            self._connect()
        if not create and (recent := slate.read(self._tally_path, 1)):
            self.add(RECENT, recent[0], recent[1:])
        if not create and (message := slate.read(self._tally_path)):
            self.add(TALLY, 0, message)
        if not create and not self._held:
            self.drop_tally()

    def _connect(self) -> None:
        query = "mode=rwc"
        if self.read_only:
            query = "mode=ro&vfs=unix-none" if Path(f"{self.path}-wal").exists() else "immutable=1"
        uri = f"{self.path.resolve().as_uri()}?{query}"
        self._db = sqlite3.connect(uri, timeout=0.1, isolation_level=None, check_same_thread=False, uri=True)
        self._db.execute("PRAGMA writable_schema = ON")  # without it, SQLite refuses a file that was cut short
        self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        found = self._db.execute("SELECT * FROM pragma_application_id, pragma_user_version, pragma_schema_version")
        application, version, changes = found.fetchone()
        if not application and not changes:
            self._db.executescript(
                f"PRAGMA journal_mode = WAL; BEGIN; PRAGMA application_id = {_APPLICATION_ID}; "
                f"PRAGMA user_version = {_VERSION}; CREATE TABLE batches "
                "(number INTEGER PRIMARY KEY, records INTEGER NOT NULL, message BLOB NOT NULL); COMMIT"
            )
        elif application != _APPLICATION_ID or version > _VERSION:
            self._db.close()
            raise InputError(
                f"{self.path} is not a spool that this sdrlab can read. Check the name, or upgrade sdrlab."
            )

    def open_tally(self) -> None:
        with writing(self._tally_path):
            self._tally_file = os.open(self._tally_path, os.O_WRONLY | os.O_CREAT, 0o644)
        slate.reserve(self._tally_file, 2)

    def keep_tally(self, message: bytes) -> None:
        self.tally = message
        slate.write(self._tally_file, message)

    def keep_recent(self, records: int, message: bytes) -> None:
        """Up to 255 records that are not in a batch yet, kept behind the tally so that a kill does not take them."""
        if len(self.tally) < slate.ROOM_BYTES - 8:
            slate.write(self._tally_file, bytes([records]) + message if records else b"", 1)

    def drop_tally(self) -> None:
        """Once every record that was made is in a batch."""
        with suppress(OSError):
            self._tally_path.unlink()

    @contextmanager
    def _using(self) -> Iterator[None]:
        with self._lock:
            try:
                yield
            except sqlite3.OperationalError as error:
                if "locked" in str(error):
                    raise SpoolInUse(f"{self.path} belongs to a sender that is still running.") from None
                raise SdrlabError(f"{self.path}: {error}. Free some space, or choose another `spool`.") from None
            except sqlite3.DatabaseError:
                raise InputError(f"{self.path} is not a spool, or is damaged. Check the name.") from None

    def add(self, number: int, records: int, message: bytes) -> None:
        """On a full disk the batch waits in memory. When that is full too, it is dropped and counted."""
        with self._lock:
            self._held[number] = (records, message)
            self._held_bytes += len(message)
            self._write_held()
            if self._held_bytes > _HELD_BYTES and records and number in self._held:
                self._dropped_records += self._release(number)

    def _write_held(self) -> None:
        try:
            while self._held:
                number = next(iter(self._held))
                self._db.execute("INSERT OR REPLACE INTO batches VALUES (?, ?, ?)", (number, *self._held[number]))
                self._release(number)
                self.fault = ""
        except sqlite3.DatabaseError as error:
            self.fault = f"{self.path}: {error}. Free some space, or choose another `spool`."
            with suppress(sqlite3.DatabaseError):
                self._db.execute("PRAGMA wal_checkpoint")  # lets the -wal file's room be used again

    def _release(self, number: int) -> int:
        records, message = self._held.pop(number)
        self._held_bytes -= len(message)
        return records

    def after(self, number: int) -> tuple[int, bytes] | None:
        """The next batch and its number."""
        with self._using():
            stored = self._stored_after(number)
            held = next((each for each in self._held if each > number), None)
            return stored if held is None or (stored and stored[0] < held) else (held, self._held[held][1])

    def _stored_after(self, number: int) -> tuple[int, bytes] | None:
        while (following := self._number_after(max(number, self._floor))) is not None:
            number = following
            if number in self._passed or number in self.damaged:
                continue
            message = self._value("CAST(message AS BLOB)", number)
            if isinstance(message, bytes) and self.intact(message):
                return number, message
            self.damaged[number] = self._records_of(number)
        return None

    def _number_after(self, number: int) -> int | None:
        """Batches are numbered in a row, so a page that cannot be read is stepped over one number at a time."""
        if number >= self._last_readable:
            return None
        for skipped in range(_MOST_UNREADABLE):
            try:
                sql = "SELECT number FROM batches WHERE number >= ? ORDER BY number LIMIT 1"
                row = self._db.execute(sql, (number + skipped + 1,)).fetchone()
            except sqlite3.DatabaseError:
                self._torn = True
                continue
            if row is None or row[0] > number + skipped:
                return int(row[0]) if row else None
        self._last_readable = number
        return None

    def _value(self, column: str, number: int) -> object:
        with suppress(sqlite3.DatabaseError):
            row = self._db.execute(f"SELECT {column} FROM batches WHERE number = ?", (number,)).fetchone()
            return row[0] if row else None
        return None

    def _records_of(self, number: int) -> int | None:
        return records if isinstance(records := self._value("records", number), int) else None

    def remove(self, numbers: list[int]) -> None:
        with self._using():
            stored = [n for n in set(numbers) - self._held.keys() - self._passed if n > self._floor]
            self.removed_records += sum(self._records_of(number) or 0 for number in stored)
            self.removed_records += sum(self._release(number) for number in set(numbers) & self._held.keys())
            if not self._torn:  # writing to a damaged file could damage more of it
                with suppress(sqlite3.DatabaseError):
                    self._db.execute(f"DELETE FROM batches WHERE number IN ({', '.join('?' * len(stored))})", stored)
                    return
            self._passed.update(stored)
            lowest_held = min(self._held, default=TALLY + 1)
            while (number := self._number_after(self._floor)) is not None and number < lowest_held:
                if number >= RECENT or not (number in self._passed or number in self.damaged):
                    break
                self._floor = number
                self._passed.discard(number)

    def records(self) -> int:
        """How many records wait on the disk, after another attempt to write those that wait in memory."""
        with self._using():
            self._write_held()
            if not (self._torn or self._passed or self.damaged):
                with suppress(sqlite3.DatabaseError):
                    sql = "SELECT total(records) FROM batches WHERE number > ?"
                    return int(self._db.execute(sql, (self._floor,)).fetchone()[0])
            total, number = 0, self._floor
            while (following := self._number_after(number)) is not None:
                number = following
                if number not in self._passed and number not in self.damaged:
                    total += self._records_of(number) or 0
            return total

    def unsaved(self) -> int:
        """How many records are neither delivered nor on the disk."""
        with self._lock:
            return self._dropped_records + sum(records for records, _ in self._held.values())

    @property
    def damage(self) -> str:
        """What was passed over, in words; empty if nothing was."""
        parts = []
        if self.damaged:
            records = sum(count or 0 for count in self.damaged.values())
            parts.append(f"{len(self.damaged)} damaged batch(es) with {records} records")
        if self._torn:
            parts.append("pages that cannot be read")
        if not parts:
            return ""
        return f"{self.path} has {' and '.join(parts)}. The rest was read; sdrlab info counts what is gone as lost."

    def close(self) -> None:
        """An empty spool is deleted. One with only damage left is renamed, so that it is not sent again."""
        empty = self.after(-1) is None
        self._db.close()
        if self._tally_file >= 0:
            os.close(self._tally_file)
        if self.complete and not self._held and not self.read_only and (empty or not self._dropped_records):
            self.drop_tally()
        if empty and not self.read_only and not self._tally_path.exists():
            if self.damage:
                self.path.replace(self.path.with_suffix(".damaged"))
            else:
                for end in ("-wal", ""):
                    Path(f"{self.path}{end}").unlink(missing_ok=True)
