"""SPLAT!'s files: sites (.qth), Longley-Rice parameters (.lrp) and antenna patterns (.az, .el)."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from sdrlab.arrays import Array
from sdrlab.errors import InputError
from sdrlab.formats.files import read_text
from sdrlab.propagation.antennas import Pattern
from sdrlab.units import FOOT_M

_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"
_DIPOLE_DBI = 2.14
_LRP_LINES = (
    "permittivity",
    "conductivity",
    "refractivity",
    "frequency",
    "climate",
    "polarisation",
    "situations",
    "time",
)


def _lines(path: Path) -> list[tuple[int, str]]:
    lines = read_text(path, 1 << 20).replace("−", "-").split("\n")
    return [(number, text) for number, line in enumerate(lines, 1) if (text := line.partition(";")[0].strip())]


def _numbers(path: Path, line: tuple[int, str], counts: tuple[int, ...], wanted: str, unit: str = "") -> list[float]:
    words = re.sub(rf"(?i)\s*(?:{unit})$", "", line[1]).split()
    if len(words) in counts and all(re.fullmatch(_NUMBER, word) for word in words):
        values = [float(word.replace(",", ".")) for word in words]
        if all(abs(value) < 1e12 for value in values):
            return values
    raise InputError(f"{path}, line {line[0]}: cannot read {line[1][:60]!r}; write {wanted}.")


def _degrees(path: Path, line: tuple[int, str], name: str, limit_deg: float) -> float:
    parts = _numbers(path, line, (1, 2, 3), f"the {name} in degrees, or as degrees, minutes and seconds")
    size_deg = sum(abs(part) / 60**place for place, part in enumerate(parts))
    if size_deg > limit_deg:
        raise InputError(
            f"{path}, line {line[0]}: a {name} is at most {limit_deg:g} degrees. The latitude comes first."
        )
    return -size_deg if any(math.copysign(1, part) < 0 for part in parts) else size_deg


def beside(site: Path, suffix: str) -> Path | None:
    return next((path for path in map(site.with_suffix, (suffix, suffix.upper())) if path.is_file()), None)


def read_site(path: Path) -> tuple[str, dict[str, float]]:
    """The site's name, and the keys of a link's end. SPLAT! counts longitude westwards, and heights in feet."""
    if len(lines := _lines(path)) < 4:
        raise InputError(f"{path} needs four lines: a name, the latitude, the longitude west and the antenna's height.")
    (height,) = _numbers(path, lines[3], (1,), "the height in feet, or like 10 meters", "m|meters?|metres?|ft|feet")
    return lines[0][1], {
        "latitude_deg": _degrees(path, lines[1], "latitude", 90),
        "longitude_deg": (180 - _degrees(path, lines[2], "longitude", 360)) % 360 - 180,
        "antenna_m": height * (1 if "m" in lines[3][1].lower() else FOOT_M),
    }


def read_parameters(path: Path) -> tuple[dict[str, Any], float | None]:
    """The keys of a link, and the EIRP in dBm if the file has an ERP."""
    if len(lines := _lines(path)) < len(_LRP_LINES):
        raise InputError(f"{path} needs a line for each of: {', '.join(_LRP_LINES)}.")
    permittivity, conductivity, refractivity, mhz, climate, vertical, situation, time = (
        _numbers(path, line, (1,), f"the {name} as a number")[0] for line, name in zip(lines, _LRP_LINES, strict=False)
    )
    eirp_dbm = None
    if len(lines) > 8 and re.match(_NUMBER, lines[8][1]):
        (power,) = _numbers(path, lines[8], (1,), "the ERP in watts, or the EIRP like 30 dBm", "dbm|w|watts")
        from_erp_dbm = 10 * math.log10(power * 1e3) + _DIPOLE_DBI if power > 0 else None
        eirp_dbm = power if "dbm" in lines[8][1].lower() else from_erp_dbm
    return {
        "surface": {"permittivity": permittivity, "conductivity_s_per_m": conductivity},
        "frequencies_hz": [mhz * 1e6],
        "polarization": "vertical" if vertical else "horizontal",
        "itm": {"refractivity": refractivity, "climate": climate, "situation": 100 * situation, "time": 100 * time},
    }, eirp_dbm


def _cut(path: Path, counts: tuple[int, ...], heading: str) -> tuple[list[float], Array]:
    if len(lines := _lines(path)) < 3:
        raise InputError(f"{path} needs {heading}, and then lines of an angle and a field.")
    rows = np.array([_numbers(path, line, (2,), "an angle and a field from 0 to 1") for line in lines[1:]])
    if (odd := (rows[:, 1] < 0) | (rows[:, 1] > 1.001)).any():
        raise InputError(f"{path}, line {lines[1 + odd.argmax()][0]}: write the field from 0 to 1, not in dB.")
    return _numbers(path, lines[0], counts, heading), rows[np.argsort(rows[:, 0])]


def read_pattern(site: Path) -> Pattern | None:
    """From the files that lie beside a site's, under its name."""
    found: dict[str, Any] = {}
    if path := beside(site, ".az"):
        (found["rotation_deg"],), found["azimuth"] = _cut(path, (1,), "the pattern's rotation")
    if path := beside(site, ".el"):
        (found["tilt_deg"], found["tilt_bearing_deg"]), found["depression"] = _cut(
            path, (2,), "the tilt and its bearing"
        )
    return Pattern(**found) if found else None
