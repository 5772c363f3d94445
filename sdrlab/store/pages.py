"""Reading rows straight from the pages of an SQLite file (sqlite.org/fileformat2.html).

SQLite finds a row through the pages above it, so one bad page can hide a whole table. This reads each page alone.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, BinaryIO, NamedTuple

_INDEX_INTERIOR, _TABLE_INTERIOR, _INDEX_LEAF, _TABLE_LEAF = 2, 5, 10, 13
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
_CONSTANTS = {0: None, 8: 0, 9: 1}
_USUAL_PAGE_BYTES = 4096
_WAL_MAGIC = (0x377F0682, 0x377F0683)
_LOCK_BYTE = 1 << 30


class Row(NamedTuple):
    rowid: int | None
    """None in an index, or in a table without rowids."""
    values: list[Any]
    """A value that lay on a damaged overflow page is None."""
    whole: bool


def _varint(data: bytes, at: int) -> tuple[int, int]:
    value = 0
    for place in range(at, at + 8):
        value = value << 7 | data[place] & 0x7F
        if data[place] < 0x80:
            return value, place + 1
    return value << 8 | data[at + 8], at + 9


def _values(payload: bytes, size: int) -> list[Any]:
    """`payload` may be shorter than the record's `size`."""
    start, at = _varint(payload, 0)
    end, values = start, []
    while at < start:
        code, at = _varint(payload, at)
        length = (code - 12) // 2 if code >= 12 else 8 if code == 7 else _INTEGER_BYTES.get(code, 0)
        data, end = payload[end : end + length], end + length
        value: Any
        if len(data) < length:
            value = None
        elif code == 7:
            value = struct.unpack(">d", data)[0]
        elif code >= 12:
            value = data.decode(errors="replace") if code % 2 else data
        else:
            value = int.from_bytes(data, signed=True) if length else _CONSTANTS[code]
        values.append(value)
    if end != size:
        raise ValueError("the record's header does not fit its size")
    return values


class Pages:
    def __init__(self, file: BinaryIO, log: BinaryIO | None) -> None:
        """`log` is the -wal file, whose committed pages are newer than the file's."""
        self._file, self._log = file, log
        size = int.from_bytes(file.read(18)[16:])
        self._size = size if size in [1 << power for power in range(9, 16)] else _USUAL_PAGE_BYTES
        self._count = -(-file.seek(0, 2) // self._size)
        self._logged: dict[int, int] = {}
        if log:
            self._index_log(log)
        head = self._page(1)
        self._head = head[:100] if head.startswith(b"SQLite format 3\0") else bytes(100)
        self.version, self.application = struct.unpack_from(">I4xI", self._head, 60)
        self._sound: set[int] = set()

    def _index_log(self, log: BinaryIO) -> None:
        head = log.read(32)
        if len(head) < 32 or int.from_bytes(head[:4]) not in _WAL_MAGIC:
            return
        words, sums = "<>"[head[3] & 1] + "II", struct.unpack(">II", head[24:])
        waiting = {}
        while len(frame := log.read(24 + self._size)) == 24 + self._size and frame[8:16] == head[16:24]:
            number, count, *stated = struct.unpack_from(">II8xII", frame)
            first, second = sums
            for one, other in struct.iter_unpack(words, frame[:8] + frame[24:]):
                first = (first + one + second) & 0xFFFFFFFF
                second = (second + other + first) & 0xFFFFFFFF
            # The checksums are chained through the stated ones, so the frames after a bad one can still be used.
            sums = tuple(stated)
            if (first, second) != sums:
                continue
            waiting[number] = log.tell() - self._size
            if count:
                self._logged |= waiting
                self._count, waiting = count, {}

    def _page(self, number: int) -> bytes:
        """Zeros for one that the disk cannot give."""
        file = self._log if self._log and number in self._logged else self._file
        data = b""
        with suppress(OSError):
            file.seek(self._logged.get(number, (number - 1) * self._size))
            data = file.read(self._size)
        return data if len(data) == self._size else bytes(self._size)

    def _without_rows(self) -> set[int]:
        """The free pages, whose rows are stale, and those of SQLite's own bookkeeping."""
        found, trunk = {_LOCK_BYTE // self._size + 1}, int.from_bytes(self._head[32:36])
        while 0 < trunk <= self._count and trunk not in found:
            following, count = struct.unpack_from(">II", page := self._page(trunk))
            if count > self._size // 4 - 2:
                break
            found |= {trunk, *struct.unpack_from(f">{count}I", page, 8)}
            trunk = following
        if any(self._head[52:56]):
            found |= set(range(2, self._count + 1, self._size // 5 + 1))
        return found

    def rows(self) -> Iterator[Row]:
        """Those of every table and index, in the order of the pages."""
        self._sound = self._without_rows()
        for number in range(1, self._count + 1):
            page, start = self._page(number), 100 if number == 1 else 0
            kind, cells = struct.unpack_from(">B2xH", page, start)
            start += 8 if kind in (_INDEX_LEAF, _TABLE_LEAF) else 12
            if number in self._sound or kind not in (_INDEX_INTERIOR, _TABLE_INTERIOR, _INDEX_LEAF, _TABLE_LEAF):
                continue
            if start + 2 * cells > self._size:
                continue
            try:
                places = () if kind == _TABLE_INTERIOR else struct.unpack_from(f">{cells}H", page, start)
                rows = [self._row(page, kind, at) for at in places]
            except (ValueError, KeyError, IndexError):
                continue  # with one cell wrong, the numbers in its neighbours cannot be trusted
            self._sound.add(number)
            yield from rows

    @property
    def bad(self) -> int:
        """After `rows`: how many pages could not be used, with those that a short file lacks."""
        stated = int.from_bytes(self._head[28:32])
        beyond = max(0, stated - self._count) if not self._logged else 0
        return beyond + sum(number not in self._sound for number in range(1, self._count + 1))

    def _row(self, page: bytes, kind: int, at: int) -> Row:
        size, at = _varint(page, at + 4 * (kind == _INDEX_INTERIOR))
        rowid = None
        if kind == _TABLE_LEAF:
            rowid, at = _varint(page, at)
        most = self._size - 35 if kind == _TABLE_LEAF else (self._size - 12) * 64 // 255 - 23
        least = (self._size - 12) * 32 // 255 - 23
        local = size if size <= most else least + (size - least) % (self._size - 4)
        local = local if local <= most else least
        if at + local > self._size or size > self._count * self._size:
            raise ValueError("the cell does not fit its page")
        parts, left = [page[at : at + local]], size - local
        number = int.from_bytes(page[at + local : at + local + 4])
        while left > 0 and 0 < number <= self._count:
            more = self._page(number)
            following = int.from_bytes(more[:4])
            last = left <= self._size - 4
            if last != (following == 0) or following > self._count or (left > 8 and more.count(0) == len(more)):
                break
            self._sound.add(number)
            parts.append(more[4 : 4 + left])
            left, number = left - len(parts[-1]), following
        return Row(rowid, _values(b"".join(parts), size), not left)
