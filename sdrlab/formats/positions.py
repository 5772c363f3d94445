"""Positions from NMEA 0183, gpsd's JSON and GPX."""

import json
import re
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sdrlab.arrays import Array, Numbers
from sdrlab.errors import InputError
from sdrlab.formats.files import read_text
from sdrlab.units import parse_time

LONGEST_GAP_S = 30.0

Place = tuple[Numbers, Numbers]
"""Latitude and longitude in degrees, positive to the north and the east."""

_SENTENCE = re.compile(r"\$[A-Z]{2}(?:GGA|RMC|ZDA),[^$!\r\n]*")
_DAY_S = 86400


class Fix(NamedTuple):
    time_s: float
    latitude_deg: float
    longitude_deg: float


class FixReader:
    """Takes lines as a receiver or gpsd sends them, among anything else. Damaged ones are passed over."""

    def __init__(self, about_s: float | None = None) -> None:
        """Most sentences have no date; `about_s` stands in until one comes that has."""
        self.dated = about_s is not None
        self.known_s = about_s or 0.0
        self.shift_s = 0.0
        """What to add to the fixes that came before the first date."""

    def read(self, line: str) -> Fix | None:
        import pynmea2

        with suppress(ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
            if line.startswith("{"):
                report = json.loads(line)
                if report["class"] == "TPV" and report["mode"] >= 2:
                    return _checked(self._dated(parse_time(report["time"])), report["lat"], report["lon"])
            elif match := _SENTENCE.search(line):
                sentence = pynmea2.parse(match[0].strip())
                moment = sentence.timestamp
                second = moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6
                self.known_s += (second - self.known_s + _DAY_S / 2) % _DAY_S - _DAY_S / 2
                if date := getattr(sentence, "datestamp", None):
                    self._dated(
                        datetime(date.year + 2000 * (date.year < 100), date.month, date.day, tzinfo=UTC).timestamp()
                        + second
                    )
                if sentence.is_valid and sentence.lat and sentence.lon:
                    return _checked(self.known_s, sentence.latitude, sentence.longitude)
        return None

    def _dated(self, time_s: float) -> float:
        if not self.dated:
            self.dated, self.shift_s = True, round((time_s - self.known_s) / _DAY_S) * _DAY_S
        self.known_s = time_s
        return time_s


def _checked(time_s: float, latitude_deg: float, longitude_deg: float) -> Fix:
    if not (abs(latitude_deg) <= 90 and abs(longitude_deg) <= 180):
        raise ValueError("not on the earth")
    return Fix(round(time_s, 3), float(latitude_deg), float(longitude_deg))


class Track:
    def __init__(self, fixes: list[Fix]) -> None:
        table = np.array(fixes)
        self.time_s, self.latitude_deg, self.longitude_deg = table[np.unique(table[:, 0], return_index=True)[1]].T

    def at(self, time_s: Array, slack_s: float = 1.0) -> tuple[Array, Array]:
        """Latitude and longitude; NaN in long gaps, and more than `slack_s` beyond the ends."""
        after = np.clip(np.searchsorted(self.time_s, time_s), 0, len(self.time_s) - 1)
        earlier_s, later_s = self.time_s[np.maximum(after - 1, 0)], self.time_s[after]
        between = (earlier_s <= time_s) & (time_s <= later_s) & (later_s - earlier_s <= LONGEST_GAP_S)
        known = between | (np.minimum(np.abs(time_s - earlier_s), np.abs(time_s - later_s)) <= slack_s)
        longitude_deg = (np.interp(time_s, self.time_s, np.unwrap(self.longitude_deg, period=360)) + 180) % 360 - 180
        return np.where(known, np.interp(time_s, self.time_s, self.latitude_deg), np.nan), np.where(
            known, longitude_deg, np.nan
        )


def read_track(path: Path) -> tuple[Track, list[str]]:
    """The track, and warnings."""
    text, notes = read_text(path, 512 << 20), []
    if "<gpx" in text[:2000]:
        fixes, untimed = _read_gpx(path, text)
        notes += [f"{path}: {untimed} points have no time and were left out."] if untimed else []
    else:
        reader, undated, fixes = FixReader(), list[Fix](), []
        for line in text.split("\n"):
            if fix := reader.read(line):
                (fixes if reader.dated else undated).append(fix)
        if undated and not reader.dated:
            raise InputError(f"{path} has times of day but no date. Log the receiver's RMC or ZDA sentences too.")
        fixes += [fix._replace(time_s=fix.time_s + reader.shift_s) for fix in undated]
    if not fixes:
        raise InputError(f"{path} holds no position with a time. Give an NMEA log, gpsd's JSON or a GPX track.")
    return Track(fixes), notes


def _read_gpx(path: Path, text: str) -> tuple[list[Fix], int]:
    import gpxpy

    if "<!ENTITY" in text:
        raise InputError(f"{path} defines XML entities, which a GPX file has no use for. Export it again.")
    try:
        points = [point for track in gpxpy.parse(text).tracks for segment in track.segments for point in segment.points]
        timed = [(point.time.replace(tzinfo=point.time.tzinfo or UTC), point) for point in points if point.time]
        return [_checked(moment.timestamp(), point.latitude, point.longitude) for moment, point in timed], len(
            points
        ) - len(timed)
    except (gpxpy.gpx.GPXException, ValueError) as error:
        raise InputError(f"{path} is not valid GPX: {error}. Export it again.") from None


@cache
def _ellipsoid() -> Any:
    from pyproj import Geod

    return Geod(ellps="WGS84")


def distance_m(first: Place, second: Place) -> Array:
    """Along the WGS 84 ellipsoid."""
    return np.asarray(_ellipsoid().inv(first[1], first[0], second[1], second[0])[2])


def bearing_deg(first: Place, second: Place) -> Any:
    """At the first, clockwise from north."""
    return _ellipsoid().inv(first[1], first[0], second[1], second[0])[0] % 360


def along_geodesic(first: Place, second: Place, along_m: Array) -> tuple[Array, Array]:
    starts = (np.full(len(along_m), value) for value in (first[1], first[0], bearing_deg(first, second)))
    longitude_deg, latitude_deg, _ = _ellipsoid().fwd(*starts, along_m)
    return latitude_deg, longitude_deg
