"""Signal strength from 802.11 captures with radiotap headers, in pcap or pcapng."""

import struct
from pathlib import Path

import numpy as np

from sdrlab.data.readings import Readings
from sdrlab.errors import InputError
from sdrlab.formats.files import reading

_MAGICS = (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\xa1\xb2\x3c\x4d", b"\x0a\x0d\x0d\x0a")
_RADIOTAP = 127
# Alignment and size of the fields up to the signal: timer, flags, rate, channel, hop set, signal.
_FIELDS = ((8, 8), (1, 1), (1, 1), (2, 4), (2, 2), (1, 1))
_FLAGS, _CHANNEL, _SIGNAL = 1, 3, 5
_BAD_CHECKSUM = 0x40
_CONTROL, _WITH_TRANSMITTER = 1, (8, 9, 10, 11, 14, 15)


def is_capture(path: Path) -> bool:
    with reading(path), path.open("rb") as file:
        return file.read(4) in _MAGICS


def parse_frame(frame: bytes) -> tuple[str, float, float] | None:
    """The transmitter, frequency and signal; None for a frame that lacks one or is damaged."""
    try:
        version, length, present = struct.unpack_from("<BxHI", frame)
        at, more = 8, present
        while more >> 31:
            (more,), at = struct.unpack_from("<I", frame, at), at + 4
        places = {}
        for bit, (alignment, size) in enumerate(_FIELDS):
            if present >> bit & 1:
                places[bit] = at = at + -at % alignment
                at += size
        control, address = frame[length], frame[length + 10 : length + 16]
        unnamed = control >> 2 & 3 == _CONTROL and control >> 4 not in _WITH_TRANSMITTER
        damaged = (
            version or at > length or len(address) < 6 or (_FLAGS in places and frame[places[_FLAGS]] & _BAD_CHECKSUM)
        )
        (mhz,), (dbm,) = (
            struct.unpack_from("<H", frame, places[_CHANNEL]),
            struct.unpack_from("b", frame, places[_SIGNAL]),
        )
    except (struct.error, IndexError, KeyError):
        return None
    return None if unnamed or damaged or not mhz or not dbm else (address.hex(":"), mhz * 1e6, float(dbm))


def read_capture(path: Path, only: list[str]) -> Readings:
    """Each transmitter is a direction. `only` names those to keep, if any."""
    import dpkt

    rows, names, skipped, notes = [], dict[str, int](), 0, []
    with reading(path), path.open("rb") as file:
        try:
            packets = dpkt.pcap.UniversalReader(file)
            if packets.datalink() != _RADIOTAP:
                raise InputError(f"{path} has no radiotap headers, so no signal levels. Capture in monitor mode.")
            for time_s, frame in packets:
                if (found := parse_frame(frame)) is None:
                    skipped += 1
                elif not only or found[0] in only:
                    rows.append((float(time_s), names.setdefault(found[0], len(names)), *found[1:]))
        except (dpkt.Error, ValueError, struct.error, MemoryError, OverflowError):
            notes.append(f"{path} is cut short or damaged at byte {file.tell()}; the frames before that were read.")
    if not rows:
        raise InputError(
            f"{path} has no frame with a signal, a channel and {' or '.join(only) or 'a transmitter'}. "
            + " ".join(notes)
        )
    if skipped:
        notes.append(
            f"{path}: {skipped} frames are damaged or lack a transmitter, a channel or a signal, and were left out."
        )
    notes.append(f"{path}: a capture holds only the frames that were heard, so its deepest fades are missing.")
    time_s, direction, frequency_hz, rss_dbm = np.array(rows).T
    return Readings(
        source=str(path),
        rss_dbm=rss_dbm,
        received=np.ones(len(rows), bool),
        time_s=time_s,
        frequency_hz=frequency_hz,
        direction=direction.astype(int),
        directions=list(names),
        warnings=notes,
    )
