"""Batches and acknowledgements as MessagePack maps, one ZMQ frame each (docs/formats.md)."""

import functools
import json
import math
import operator
import typing
from collections.abc import Callable
from dataclasses import MISSING, asdict, fields
from typing import Any

import msgpack
import numpy as np

from sdrlab.data.records import ARRAY_TYPES, FIELDS, KINDS, RECORD_VERSION, Batch, Path, Profile, Record, Run

LARGEST_MESSAGE_BYTES = 16 << 20
_LARGEST_SETTINGS_BYTES = 1 << 18
_LARGEST_NUMBER = 2.0**62

_VALUES = {kind: operator.attrgetter(*names) for kind, names in FIELDS.items()}


class Malformed(ValueError):
    """The message is not one of ours."""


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


def encode_batch(batch: Batch, number: int) -> bytes:
    records = [_as_map(record) for record in batch.records]
    message = {"version": RECORD_VERSION, "run": asdict(batch.run), "batch": number, "produced": batch.produced}
    return bytes(msgpack.packb(message | {"records": records}))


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
    return Batch(run, records, produced), _field(message, "batch", int)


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
