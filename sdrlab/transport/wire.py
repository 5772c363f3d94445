"""Batches and acknowledgements as MessagePack maps, one ZMQ frame each (docs/formats.md)."""

import functools
import json
import math
import operator
import typing
import zlib
from collections.abc import Callable
from dataclasses import MISSING, asdict, fields
from typing import Any, NamedTuple

import msgpack
import numpy as np

from sdrlab.data.records import ARRAY_TYPES, FIELDS, KINDS, RECORD_VERSION, Batch, Path, Profile, Record, Run

LARGEST_MESSAGE_BYTES = 16 << 20
_LARGEST_SETTINGS_BYTES = 1 << 18
_LARGEST_NUMBER = 2.0**62
_SEAL = msgpack.packb("crc32") + b"\xc4\x04"  # the last key of a sealed batch, and the head of its four bytes

HEARTBEAT = (1 << 31) - 2
"""The number of an empty batch that is never spooled, and says that the receiver is alive."""

_VALUES = {kind: operator.attrgetter(*names) for kind, names in FIELDS.items()}


class Malformed(ValueError):
    """The message is not one of ours."""


class Heartbeat(NamedTuple):
    """What a receiver says of itself."""

    state: str = ""
    detail: str = ""
    disk: str = ""
    """Empty, "low" or "full"."""


def _wire_types(name: str, annotation: Any) -> set[type]:
    if name in ARRAY_TYPES:
        return {bytes, type(None)}
    if name == "paths":
        return {list}
    kinds = set(typing.get_args(annotation) or [annotation])
    return kinds | {int} if float in kinds else kinds


_TYPES = {
    kind: {field.name: _wire_types(field.name, field.type) for field in fields(cls)} for kind, cls in KINDS.items()
}
_REQUIRED = {
    kind: {"seq"} | {field.name for field in fields(cls) if field.default is field.default_factory is MISSING}
    for kind, cls in KINDS.items()
}


def _as_map(record: Record) -> dict[str, Any]:
    values: dict[str, Any] = dict(zip(FIELDS[record.kind], _VALUES[record.kind](record), strict=True), kind=record.kind)
    if isinstance(record, Profile):
        values |= {name: values[name].tobytes() for name in ARRAY_TYPES if values[name] is not None}
    return values


def encode_batch(batch: Batch, number: int, heartbeat: Heartbeat | None = None, *, sealed: bool = False) -> bytes:
    """A `sealed` message ends in a checksum, by which `is_intact` finds damage that it took in a spool."""
    records = [_as_map(record) for record in batch.records]
    message = {"version": RECORD_VERSION, "run": asdict(batch.run), "batch": number, "produced": batch.produced}
    message |= {"records": records} | ({"status": heartbeat._asdict()} if heartbeat else {})
    if not sealed:
        return bytes(msgpack.packb(message))
    body = bytes(msgpack.packb(message | {"crc32": bytes(4)}))[:-4]
    return body + zlib.crc32(body).to_bytes(4, "little")


def is_intact(frame: bytes) -> bool:
    """Whether a spooled message can be trusted. One without a checksum must at least be a batch."""
    if frame[:-4].endswith(_SEAL):
        return zlib.crc32(frame[:-4]).to_bytes(4, "little") == frame[-4:]
    try:
        decode_batch(frame)
    except Malformed:
        return False
    return True


def _unpack(frame: bytes) -> dict[str, Any]:
    if len(frame) > LARGEST_MESSAGE_BYTES:
        raise Malformed(f"larger than {LARGEST_MESSAGE_BYTES >> 20} MB")
    try:
        message = msgpack.unpackb(frame)
    except (ValueError, TypeError, msgpack.UnpackException):
        raise Malformed("not MessagePack") from None
    if type(message) is not dict or message.get("version") != RECORD_VERSION:
        raise Malformed(f"not a map with version {RECORD_VERSION}")
    return message


def _field(message: dict[str, Any], name: str, *kinds: type) -> Any:
    value = message.get(name)
    if type(value) not in kinds or (int in kinds and not 0 <= value < _LARGEST_NUMBER):  # type: ignore[operator]
        raise Malformed(f"{name} is missing or invalid")
    return value


def decode_batch(frame: bytes) -> tuple[Batch, int]:
    """The batch and its number. Keys that this version does not know are ignored."""
    return decode_message(frame)[:2]


def decode_message(frame: bytes) -> tuple[Batch, int, Heartbeat | None]:
    """The batch, its number, and the receiver's status if it gave one."""
    message = _unpack(frame)
    head = _field(message, "run", dict)
    run = Run(
        id=_field(head, "id", str),
        started_s=_field(head, "started_s", float, int),
        simulated=_field(head, "simulated", bool),
        settings=_field(head, "settings", dict),
    )
    try:
        too_large = len(json.dumps(run.settings, allow_nan=False)) > _LARGEST_SETTINGS_BYTES
    except (TypeError, ValueError, RecursionError):
        raise Malformed("the settings are not plain JSON values") from None
    if too_large or not 0 < len(run.id) <= 64:
        raise Malformed("the run's id or settings are too long")
    produced = _field(message, "produced", int)
    records = [_as_record(values, produced) for values in _field(message, "records", list)]
    heartbeat = None
    if type(status := message.get("status")) is dict:
        heartbeat = Heartbeat(
            *(text[:200] if type(text := status.get(key)) is str else "" for key in Heartbeat._fields)
        )
    return Batch(run, records, produced), _field(message, "batch", int), heartbeat


@functools.lru_cache(256)
def _numbers(kind: str, names: tuple[str, ...], types: tuple[type, ...]) -> Callable[[Any], Any]:
    """Checks the fields' types, once for each shape of record; returns what picks out its numbers."""
    for name, found in zip(names, types, strict=True):
        if found not in _TYPES[kind][name]:
            raise Malformed(f"a record's {name} is invalid")
    return operator.itemgetter(*(name for name, found in zip(names, types, strict=True) if found in (int, float)))


def _as_record(values: Any, produced: int) -> Record:
    kind = values.pop("kind", None) if type(values) is dict else None
    if type(kind) is not str or kind not in KINDS or not _REQUIRED[kind] <= values.keys():
        raise Malformed("a record has an unknown kind or lacks a field")
    types = _TYPES[kind]
    if not values.keys() <= types.keys():
        values = {name: value for name, value in values.items() if name in types}
    numbers = _numbers(kind, tuple(values), tuple(map(type, values.values())))(values)
    if not sum(map(abs, numbers)) < _LARGEST_NUMBER:
        raise Malformed("a record holds NaN or a number that is too large")
    if not 0 <= values["seq"] < produced:
        raise Malformed("a record's seq is not below produced")
    if kind == Profile.kind:
        try:
            values["paths"] = [Path(delay_s + 0.0, power + 0.0) for delay_s, power in values.get("paths", [])]
            values |= {
                name: np.frombuffer(values[name], ARRAY_TYPES[name])
                for name in ARRAY_TYPES
                if values.get(name) is not None
            }
        except (TypeError, ValueError):
            raise Malformed("a profile's paths or arrays are invalid") from None
        if not all(math.isfinite(number) for path in values["paths"] for number in path):
            raise Malformed("a profile's paths are not finite")
    return KINDS[kind](**values)


def encode_ack(run_id: str, number: int) -> bytes:
    return bytes(msgpack.packb({"version": RECORD_VERSION, "run": run_id, "stored": number}))


def decode_ack(frame: bytes) -> tuple[str, int]:
    message = _unpack(frame)
    return _field(message, "run", str), _field(message, "stored", int)
