"""Records and tuning commands as PMT messages, and the checks on what users put into blocks."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pmt

from sdrlab.data.limited import number
from sdrlab.data.records import FIELDS, KINDS, Path, Profile, Record
from sdrlab.errors import InputError
from sdrlab.radios.following import Tuning

RECORDS, COMMAND, FREQ = map(pmt.intern, ("records", "command", "freq"))
SAME_CHANNEL_HZ = 10e3
"""A radio reads back a carrier within this of the one that it was asked for."""


class Published(NamedTuple):
    record: Record
    simulated: bool
    parts: int
    """How many records make up the reading: one for each tone."""
    meter: str = ""
    """The name in the flowgraph of the block that made it."""


def channel_list(channels_hz: Any) -> list[float]:
    if not isinstance(channels_hz, list | tuple | range | np.ndarray):
        raise InputError(f"Channels is {channels_hz!r}; give a list of carriers, such as [5180e6, 5500e6].")
    listed = [number(each, "a channel, in hertz,", 1e3) for each in channels_hz]
    if len(set(listed)) < len(listed):
        raise InputError("Channels has a carrier twice; list each once.")
    return listed


def channel_index(channels_hz: Sequence[float], carrier_hz: float | None) -> int | None:
    """Which of the channels a radio on this carrier is on, if any."""
    if carrier_hz is None or not channels_hz:
        return None
    apart_hz, index = min((abs(each - carrier_hz), index) for index, each in enumerate(channels_hz))
    return index if apart_hz <= SAME_CHANNEL_HZ else None


def tune_command(carrier_hz: float, lo_offset_hz: float = 0.0, *, tagged: bool = False) -> Any:
    """gr-uhd tags a commanded retune only if asked to. gr-soapy takes only a dictionary, and knows only `freq`."""
    command: dict[str, Any] = {"freq": float(carrier_hz)}
    command |= {"lo_offset": float(lo_offset_hz)} if lo_offset_hz else {}
    return pmt.to_pmt(command | ({"tag": True} if tagged else {}))


def read_command(message: Any) -> Tuning:
    """Take a dictionary, a pair or a bare frequency. Other keys than `freq` and `gain` are the radio's own affair."""
    if pmt.is_number(message):
        message = pmt.cons(FREQ, message)
    if not pmt.is_dict(message):
        if not pmt.is_pair(message):
            raise InputError("a command is not understood; send a dictionary with freq, or the pair (freq . hertz).")
        message = pmt.dict_add(pmt.make_dict(), pmt.car(message), pmt.cdr(message))
    found = []
    for key, low in (("freq", 1.0), ("gain", -math.inf)):
        value = pmt.dict_ref(message, pmt.intern(key), pmt.PMT_NIL)
        plain = pmt.to_python(value) if pmt.is_number(value) else str(value)
        found.append(None if pmt.is_null(value) else number(plain, f"a command's {key}", low))
    return Tuning(*found)


def tunes_by_parts(message: Any) -> bool:
    """Whether a UHD command sets the oscillator or the digital shift, which does not say what the carrier becomes."""
    keys = [pmt.intern(key) for key in ("lo_freq", "dsp_freq")]
    if pmt.is_dict(message):
        return any(pmt.dict_has_key(message, key) for key in keys)
    return bool(pmt.is_pair(message)) and any(pmt.eq(pmt.car(message), key) for key in keys)


def _to_pmt(value: Any) -> Any:
    if value is None:
        return pmt.PMT_NIL
    if isinstance(value, np.ndarray):
        return (pmt.init_c32vector if np.iscomplexobj(value) else pmt.init_f32vector)(len(value), value.tolist())
    if isinstance(value, list):
        return pmt.to_pmt([tuple(map(float, path)) for path in value])
    value = value.item() if isinstance(value, np.generic) else value
    return pmt.from_double(value) if isinstance(value, float) else pmt.to_pmt(value)


def _from_pmt(value: Any) -> Any:
    if pmt.is_real(value):
        return pmt.to_double(value)
    if pmt.is_c32vector(value):
        return np.array(pmt.c32vector_elements(value), np.complex64)
    return np.array(pmt.f32vector_elements(value), np.float32) if pmt.is_f32vector(value) else pmt.to_python(value)


def record_message(published: Published) -> Any:
    record = published.record
    fields = {name: getattr(record, name) for name in FIELDS[record.kind]}
    message = pmt.make_dict()
    extras = {"kind": record.kind, "simulated": published.simulated, "parts": published.parts, "meter": published.meter}
    for name, value in (fields | extras).items():
        message = pmt.dict_add(message, pmt.intern(name), _to_pmt(value))
    return message


def read_record(message: Any) -> Published:
    """Keys that are not a record's are ignored."""
    try:
        fields = {}
        while not pmt.is_null(message):
            entry, message = pmt.car(message), pmt.cdr(message)
            fields[pmt.symbol_to_string(pmt.car(entry))] = _from_pmt(pmt.cdr(entry))
        record = KINDS[fields["kind"]](**{name: fields[name] for name in FIELDS[fields["kind"]] if name in fields})
        if isinstance(record, Profile):
            record.paths = [Path(*path) for path in record.paths or ()]
        for name in ("time_s", "sample", "duration_s", "power_dbfs", "noise_dbfs"):
            number(getattr(record, name), f"a record's {name}")
        return Published(
            record, bool(fields.get("simulated")), int(fields.get("parts", 1)), str(fields.get("meter", ""))
        )
    except (KeyError, TypeError, ValueError, RuntimeError):
        raise InputError("a message is not a record; connect this port to a meter's records port.") from None
