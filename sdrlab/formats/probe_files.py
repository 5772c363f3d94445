"""Probes that users keep in files: lists of chips, and periods as they were sent."""

from pathlib import Path

import numpy as np

from sdrlab.arrays import Array
from sdrlab.dsp.codes import FEWEST_CHIPS, MOST_CHIPS, named_code
from sdrlab.dsp.probes import DEFAULT_PULSE, LONGEST_PERIOD, Probe, coded_probe, parse_pulse, recorded_probe
from sdrlab.errors import InputError
from sdrlab.formats.files import read_bytes, read_text


def default_pulse(code: str) -> str:
    """GPS satellites send rectangles."""
    return "rect" if code.lower().startswith("gps:") else DEFAULT_PULSE


def make_probe(code: str, pulse: str, chip_rate_hz: float, rate_hz: float) -> Probe:
    chips = read_chips(Path(code[5:])) if code.lower().startswith("file:") else named_code(code)
    return coded_probe(chips, chip_rate_hz, parse_pulse(pulse), rate_hz)


def read_chips(path: Path) -> Array:
    chips = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if text := line.partition("#")[0].strip().replace("−", "-").replace(",", "."):
            try:
                chips.append({1.0: 1.0, -1.0: -1.0}[float(text)])
            except (ValueError, KeyError):
                raise InputError(
                    f"{path}, line {number}: {text[:30]!r} is not a chip; write 1 or -1 on each line."
                ) from None
    if not FEWEST_CHIPS <= len(chips) <= MOST_CHIPS or len(set(chips)) < 2:
        raise InputError(f"{path} has {len(chips)} chips; a code has {FEWEST_CHIPS} to {MOST_CHIPS}, of both signs.")
    return np.array(chips)


def read_reference(path: Path) -> Probe:
    data = read_bytes(path, 8 * LONGEST_PERIOD)
    period = np.frombuffer(data, np.complex64, len(data) // 8)
    if not data or len(data) % 8 or not np.isfinite(period).all():
        raise InputError(f"{path} is not one period of cf32 samples: it is empty, truncated or holds NaN.")
    try:
        return recorded_probe(period)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
