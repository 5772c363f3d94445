"""A campaign that is written for weeks, while somebody may delete, move or replace its files."""

import json
import os
import sqlite3
import time
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from sdrlab.data.records import Batch
from sdrlab.errors import SdrlabError
from sdrlab.store.campaign import Campaign
from sdrlab.store.faults import CampaignDamaged
from sdrlab.store.spool import default_folder

_RETRY_S = 5.0  # between attempts at a rescue, each of which may copy the whole database
_CHECKED_BYTES = 32 << 20  # a larger file takes too long to check whenever another writer touches it


def _stat(path: Path | str) -> os.stat_result | None:
    try:
        return Path(path).stat()
    except OSError:
        return None


def _identity(path: Path | str) -> tuple[int, int] | None:
    return (found.st_dev, found.st_ino) if (found := _stat(path)) else None


class GuardedCampaign(Campaign):
    """When `add` returns, the batches are in a file that can be opened by the name in `path`.

    SQLite goes on writing to files that have lost their names. The open connection can still read them, so their
    contents are saved through it, and the writing goes on in the saved file.
    """

    def __init__(self, path: Path, tell: Callable[[str], None], lock_wait_s: float) -> None:
        self.mishaps: list[str] = []
        """What has happened to the files, and what was done about it."""
        self._tell = tell
        self._lock_wait_s = lock_wait_s
        self._failure = ""
        self._retry_s = 0.0
        self._open_guarded(path)

    def _open_guarded(self, path: Path) -> None:
        super().__init__(path, write=True)
        self.rows("SELECT count(*) FROM runs")  # this opens the -wal file
        self.rows(f"PRAGMA busy_timeout = {round(self._lock_wait_s * 1000)}")
        self._file = path.resolve()
        self._identities = {end: _identity(f"{self._file}{end}") for end in ("", "-wal", "-shm")}
        self._seen = _stat(self._file)
        self._overwritten = False

    def add(self, batches: Iterable[Batch]) -> int:
        """A batch that carries no events leaves those of its run as they are."""
        self.verify()
        try:
            added = super().add(self._with_events(batch) for batch in batches)
        except CampaignDamaged:
            self._overwritten = True  # so that the next attempt goes to a new file
            raise
        self._seen = _stat(self._file)
        self.verify()
        return added

    def _with_events(self, batch: Batch) -> Batch:
        settings = batch.run.settings
        if "event_counts" in settings and "events" not in settings:
            found = self.rows("SELECT settings -> 'events' FROM runs WHERE id = ?", (batch.run.id,))
            if found and found[0][0]:
                return replace(batch, run=replace(batch.run, settings=settings | {"events": json.loads(found[0][0])}))
        return batch

    def verify(self) -> None:
        """Save the contents if the files are no longer in their place. Raises for as long as that cannot be done."""
        changed = [end for end, identity in self._identities.items() if _identity(f"{self._file}{end}") != identity]
        if not changed and not self._was_overwritten():
            return
        if time.monotonic() < self._retry_s:
            raise SdrlabError(self._failure)
        name = self.path
        if "" in changed:
            what = "was replaced" if self._file.exists() else "was deleted or moved"
        else:
            what = f"lost its {changed[0]} file" if changed else "was overwritten or damaged"
        try:
            outcome = self._rescue(changed)
        except (OSError, sqlite3.Error, SdrlabError) as error:
            self._failure = f"{name} {what}, and its records cannot be saved yet ({error}). Free some space."
            self._retry_s = time.monotonic() + _RETRY_S
            raise SdrlabError(self._failure) from None
        self.mishaps.append(f"{name} {what} while records were being stored. {outcome}")
        self._tell(self.mishaps[-1])

    def raise_mishaps(self) -> None:
        """For the end of a job, which must not look like a success if its database was disturbed."""
        self._retry_s = 0.0
        self.verify()
        if self.mishaps:
            raise SdrlabError(" ".join(self.mishaps))

    def _was_overwritten(self) -> bool:
        """Copying over a file keeps its identity, so a change that we did not make is followed by a check."""
        before, now = self._seen, _stat(self._file)
        self._seen = now
        touched = before and now and (now.st_mtime_ns, now.st_size) != (before.st_mtime_ns, before.st_size)
        if touched and before and now:
            checked = now.st_size < before.st_size or now.st_size < _CHECKED_BYTES
            self._overwritten |= not now.st_size or self._has_lost_its_header() or (checked and self._is_damaged())
        return self._overwritten

    def _has_lost_its_header(self) -> bool:
        """The -wal file can hide that from our connection. A plain `open` and `close` would drop SQLite's locks."""
        try:
            with closing(sqlite3.connect(f"{self._file.as_uri()}?immutable=1", uri=True)) as bare:
                bare.execute("PRAGMA user_version")
        except sqlite3.DatabaseError as error:
            return error.sqlite_errorcode == sqlite3.SQLITE_NOTADB
        return False

    def _is_damaged(self) -> bool:
        try:
            self._db.execute("PRAGMA shrink_memory")
            return self._db.execute("PRAGMA quick_check(1)").fetchall() != [("ok",)]
        except sqlite3.DatabaseError as error:
            return not isinstance(error, sqlite3.OperationalError)

    def _rescue(self, changed: list[str]) -> str:
        old, wal = self._db, _stat(f"{self._file}-wal")
        if not changed and self._is_damaged():
            self._open_guarded(self._refuge())
            old.close()
            return f"Try sdrlab salvage on it. The records from now on go to {self.path}."
        another_writer = "-wal" in changed and wal and wal.st_size
        if changed and "" not in changed and not another_writer:
            if not self._checkpoint():
                raise SdrlabError("another program is reading it")
            self._drop_side_files()
            old.close()
            self._open_guarded(self.path)
            return "Every record was saved into it."
        vacant = not self._file.exists() and self._file.parent.is_dir()
        with suppress(sqlite3.Error):
            if changed and not another_writer:
                self._checkpoint()  # a file that was moved without its -wal becomes whole
        target = self._file if vacant and not another_writer else self._refuge()
        partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
        try:
            with closing(sqlite3.connect(partial)) as copy:
                old.backup(copy)
            if "" in changed:
                self._drop_side_files()  # they would corrupt any other file of that name
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
        self._open_guarded(target)
        old.close()
        return f"Every record was saved to {target}, and storing goes on there."

    def _checkpoint(self) -> bool:
        return not self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()[0][0]

    def _drop_side_files(self) -> None:
        for end in ("-wal", "-shm"):
            if _identity(path := Path(f"{self._file}{end}")) == self._identities[end]:
                path.unlink(missing_ok=True)

    def _refuge(self) -> Path:
        folder = self._file.parent if self._file.parent.is_dir() else default_folder().parent
        folder.mkdir(parents=True, exist_ok=True)
        return folder / f"{self._file.stem}-rescued-{time.time_ns() // 1000}.db"
