"""Batches that no logger has acknowledged yet, on the sender's disk."""

import os
import sqlite3
import struct
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sdrlab.errors import InputError, SdrlabError
from sdrlab.formats.files import writing

SUFFIX = ".spool"
_APPLICATION_ID = 0x53445253  # "SDRS"
_VERSION = 1
TALLY = (1 << 31) - 1
"""The number of the empty batch that says how many records were made."""


def default_folder() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "sdrlab/spool"


def find_spools(places: list[Path] | None) -> list[Path]:
    """The files named, and the spools in the folders named; by default, those in the usual folder."""
    if not places:
        return sorted(default_folder().glob("*" + SUFFIX))
    return [path for place in places for path in (sorted(place.glob("*" + SUFFIX)) if place.is_dir() else [place])]


class SpoolInUse(SdrlabError):
    """Another process holds the spool."""


class Spool:
    """One run's wire messages, by batch number. One process at a time holds it."""

    def __init__(self, path: Path, *, create: bool = False) -> None:
        self.path = path
        self.tally = b""
        self._tally_path, self._tally_file = path.with_suffix(".tally"), -1
        self._lock = threading.Lock()
        if not create and not path.is_file():
            raise InputError(f"{path}: no such file. Check the name.")
        with self._using():
            self._db = sqlite3.connect(path, timeout=0.1, isolation_level=None, check_same_thread=False)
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
                raise InputError(f"{path} is not a spool that this sdrlab can read. Check the name, or upgrade sdrlab.")

        if not create:
            self._take_tally()

    def keep_tally(self, message: bytes) -> None:
        """Overwritten in place, which outlasts a kill and needs no room on a full disk."""
        self.tally = message
        with self._lock, writing(self._tally_path):
            if self._tally_file < 0:
                self._tally_file = os.open(self._tally_path, os.O_WRONLY | os.O_CREAT, 0o644)
            os.pwrite(self._tally_file, struct.pack("<II", len(message), zlib.crc32(message)) + message, 0)

    def drop_tally(self) -> None:
        """Once every record that was made is in a batch."""
        self._tally_path.unlink(missing_ok=True)

    def _take_tally(self) -> None:
        with suppress(FileNotFoundError, struct.error):
            data = self._tally_path.read_bytes()
            size, checksum = struct.unpack_from("<II", data)
            if size and zlib.crc32(message := data[8 : 8 + size]) == checksum:
                self.add(TALLY, 0, message)
        self.drop_tally()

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
        with self._using():
            self._db.execute("INSERT OR REPLACE INTO batches VALUES (?, ?, ?)", (number, records, message))

    def after(self, number: int) -> tuple[int, bytes] | None:
        """The next batch and its number."""
        with self._using():
            sql = "SELECT number, message FROM batches WHERE number > ? ORDER BY number LIMIT 1"
            return self._db.execute(sql, (number,)).fetchone()  # type: ignore[no-any-return]

    def remove(self, numbers: list[int]) -> None:
        with self._using():
            self._db.execute(f"DELETE FROM batches WHERE number IN ({', '.join('?' * len(numbers))})", numbers)

    def records(self) -> int:
        with self._using():
            return int(self._db.execute("SELECT total(records) FROM batches").fetchone()[0])

    def close(self) -> None:
        """An empty spool is deleted."""
        empty = self.after(-1) is None
        self._db.close()
        if self._tally_file >= 0:
            os.close(self._tally_file)
        if empty and not self._tally_path.exists():
            self.path.unlink(missing_ok=True)
