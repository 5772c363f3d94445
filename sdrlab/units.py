"""Numbers and times as people write them."""

import math
import re
from datetime import UTC, datetime
from typing import Any

SPEED_OF_LIGHT_M_PER_S = 299_792_458.0
FOOT_M = 0.3048

_NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([A-Za-zµ/]*)\s*")
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_FREQUENCY_UNITS = {
    prefix + unit: scale for prefix, scale in _PREFIXES.items() for unit in ("", "hz", "s/s", "sps", "chip/s", "cps")
}
_TIME_UNITS = {"": 1, "ns": 1e-9, "us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86400}


def wavelength_m(frequency_hz: Any) -> Any:
    """Of a number or an array."""
    return SPEED_OF_LIGHT_M_PER_S / frequency_hz


def _parse(text: str, units: dict[str, float], examples: str) -> float:
    match = _NUMBER.fullmatch(text.replace("−", "-"))
    if match and match[2].lower() in units:
        value = float(match[1]) * units[match[2].lower()]
        if math.isfinite(value):
            return value
    raise ValueError(f"cannot read {text!r}; write it like {examples}")


def parse_hz(text: str) -> float:
    """A frequency or a rate: `5.18e9`, `5180MHz`, `40 MS/s`."""
    return _parse(text, _FREQUENCY_UNITS, "5.18e9 or 5180MHz")


def parse_s(text: str) -> float:
    """A duration: `0.1`, `100ms`, `5min`, `2h`, `3d`."""
    return _parse(text, _TIME_UNITS, "0.1, 100ms or 5min")


def parse_db(text: str) -> float:
    """A level or a gain: `-64`, `-64dBm`, `3 dB`."""
    return _parse(text, dict.fromkeys(("", "db", "dbm", "dbi", "dbfs"), 1.0), "-64 or -64dBm")


def parse_m(text: str) -> float:
    """A length: `400`, `400m`, `1.5 km`."""
    return _parse(text, {"": 1.0, "m": 1.0, "km": 1e3, "ft": FOOT_M}, "400, 400m or 1.5km")


def parse_percent(text: str) -> float:
    return _parse(text.replace("%", ""), {"": 1.0}, "99.9")


def parse_time(text: str) -> float:
    """An ISO 8601 time as UNIX seconds. A time without a zone is UTC."""
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise ValueError(f"cannot read the time {text!r}; write it like 2026-06-01T12:00:00Z") from None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def format_time(time_s: float, timespec: str = "seconds") -> str:
    """UNIX seconds in ISO 8601, UTC. A number that is no date is given as it is."""
    try:
        return datetime.fromtimestamp(time_s, UTC).isoformat(timespec=timespec).replace("+00:00", "Z")
    except (ValueError, OverflowError, OSError):
        return f"{time_s:.15g} s"


def format_hz(frequency_hz: float) -> str:
    """A frequency for people: MHz from 1 MHz up, as channels are named."""
    for scale, unit in ((1e6, "MHz"), (1e3, "kHz")):
        if abs(frequency_hz) >= scale:
            return f"{frequency_hz / scale:.10g} {unit}"
    return f"{frequency_hz:.6g} Hz"
