"""WAV recordings: two channels are I and Q, and one is real samples.

The standard library's reader stops at the first `data` chunk and knows neither floats nor RF64.
"""

import struct
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from sdrlab.dsp.stream import Capture
from sdrlab.errors import InputError
from sdrlab.formats.files import reading
from sdrlab.formats.samples import Extent, Recording, SampleType

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_SEE_DS64 = 0xFFFFFFFF


def open_wav(path: Path) -> Recording:
    chunks: dict[bytes, bytes] = {}
    places: list[tuple[int, int]] = []
    damage = None
    with reading(path), path.open("rb") as file:
        end = path.stat().st_size
        head = file.read(12)
        if head[:4] not in (b"RIFF", b"RF64") or head[8:] != b"WAVE":
            raise InputError(f"{path} is not a WAV file. For raw samples give `format` and `rate_hz`.")
        if head[:4] == b"RIFF" and (stated := int.from_bytes(head[4:8], "little") + 8) > end + 8:
            damage = f"its header promises {stated} bytes, and there are {end}"
        while len(header := file.read(8)) == 8:
            name, size = struct.unpack("<4sI", header)
            start = file.tell()
            if name == b"data":
                if size == _SEE_DS64 and b"ds64" in chunks:
                    size = int.from_bytes(chunks[b"ds64"][8:16], "little")
                if start + size > end or (size == 0 and not places and start < end):
                    damage, size = (f"a data chunk promises {size} bytes, and there are {end - start}", end - start)
                places.append((start, size))
            elif name in (b"fmt ", b"ds64", b"auxi"):
                chunks[name] = file.read(min(size, 64))
            file.seek(start + size + size % 2)
    if len(layout := chunks.get(b"fmt ", b"")) < 16:
        raise InputError(f"{path} is truncated: its format chunk is missing. Copy it again.")
    code, channels, rate_hz, _, _, bits = struct.unpack("<HHIIHH", layout[:16])
    code = int.from_bytes(layout[24:26], "little") if code == _EXTENSIBLE else code
    kind = {_PCM: "u" if bits == 8 else "i", _FLOAT: "f"}.get(code)
    sample_type = SampleType.named(f"{'r' if channels % 2 else 'c'}{kind}{bits}")
    if sample_type is None or not channels:
        raise InputError(f"{path} is compressed or has {bits}-bit samples. Save it as PCM or float WAV.")
    capture = _tuning(chunks.get(b"auxi", b""))
    return Recording(
        path=path,
        open_data=lambda: path.open("rb"),
        sample_type=sample_type,
        rate_hz=float(rate_hz) or None,
        extents=[Extent(start, size, None if index else capture) for index, (start, size) in enumerate(places)],
        channels=channels // (1 + sample_type.complex),
        dated=capture.time_s != 0,
        damage=damage,
    )


def _tuning(auxi: bytes) -> Capture:
    """SDR programs note the start time and the centre frequency in an `auxi` chunk."""
    with suppress(struct.error, ValueError):
        year, month, _, day, hour, minute, second, ms, carrier_hz = struct.unpack("<8H16xI", auxi[:36])
        start = datetime(year, month, day, hour, minute, second, 1000 * ms, UTC)
        return Capture(time_s=start.timestamp(), carrier_hz=float(carrier_hz) or None)
    return Capture()
