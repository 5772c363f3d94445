"""A small file that is overwritten in place, which outlasts a kill and needs no room on a full disk."""

import os
import struct
import zlib
from contextlib import suppress
from pathlib import Path

ROOM_BYTES = 1 << 16
"""The size of one part of the file, which is enough for a run's settings with its events."""


def reserve(descriptor: int, parts: int = 1) -> None:
    """Take the room now, while there may be some."""
    with suppress(OSError):
        os.pwrite(descriptor, bytes(parts * ROOM_BYTES), 0)


def write(descriptor: int, message: bytes, part: int = 0) -> None:
    """A failure is passed over, because the next write replaces this one anyway."""
    with suppress(OSError):
        os.pwrite(descriptor, struct.pack("<II", len(message), zlib.crc32(message)) + message, part * ROOM_BYTES)


def read(path: Path, part: int = 0) -> bytes | None:
    """The latest message, or None if there is no whole one."""
    with suppress(OSError, struct.error):
        data = path.read_bytes()[part * ROOM_BYTES :]
        size, checksum = struct.unpack_from("<II", data)
        if size and zlib.crc32(message := data[8 : 8 + size]) == checksum:
            return message
    return None
