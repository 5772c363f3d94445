"""Why a campaign could not be read or written, as errors that a caller can tell apart."""

import shlex
import shutil
import sqlite3
from pathlib import Path

from sdrlab.errors import InputError, SdrlabError


class CampaignLocked(SdrlabError):
    """Another process holds the write lock. The same write can be tried again."""


class DiskFull(SdrlabError):
    """The disk has no room. The same write can be tried again once it has."""


class CampaignDamaged(InputError):
    """The file's own structure is broken, so trying again does not help."""


def damaged(path: Path, problem: object) -> CampaignDamaged:
    return CampaignDamaged(
        f"{path} is damaged: {problem}. Copy it again, together with its -wal file if it has one, or save what is "
        f"left with: sdrlab salvage {shlex.quote(str(path))} saved.db"
    )


def _is_full(path: Path) -> bool:
    """SQLite reports a -wal or -shm file that cannot be made or grown as some other failure."""
    try:
        return shutil.disk_usage(path.parent).free < 1 << 16
    except OSError:
        return False


def explained(path: Path, error: sqlite3.DatabaseError) -> SdrlabError:
    """A failure that is none of the three kinds, such as a lack of permission, is a plain `SdrlabError`."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
        return CampaignLocked(f"{path}: {error}. Another program is writing to it; try again when that has finished.")
    if code == sqlite3.SQLITE_FULL or (code in (sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN) and _is_full(path)):
        return DiskFull(f"{path}: {error}. Free some space on the disk.")
    if code == sqlite3.SQLITE_READONLY:
        return SdrlabError(f"{path}: {error}. Check the file's permissions, or copy it to a disk that can be written.")
    if isinstance(error, sqlite3.OperationalError):
        return SdrlabError(f"{path}: {error}. Check the disk's free space and the file's permissions.")
    return damaged(path, error)
