"""Reading signal strength from a table."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from sdrlab.arrays import Array
from sdrlab.data.readings import Readings
from sdrlab.errors import InputError
from sdrlab.formats.placeholders import find_placeholders, placeholder_finding
from sdrlab.formats.tables import FREQUENCY, LENGTH_UNITS, Column, Hints, Table

RSS = Column(
    "rss_dbm",
    (
        "rss",
        "rssi",
        "signal",
        "signalstrength",
        "signallevel",
        "rxpower",
        "receivedpower",
        "rsl",
        "rxlevel",
        "power",
        "level",
        "leveldb",
        "snr",
        "snrdb",
    ),
    {"dbm": 1.0, "dbfs": 1.0, "db": 1.0},
)
_LENGTHS = (
    Column("distance_m", ("distance", "dist", "range", "d"), LENGTH_UNITS),
    Column("tide_m", ("tide", "tideheight", "tidelevel", "waterlevel", "sealevel"), LENGTH_UNITS),
    Column("tx_antenna_m", ("txantenna", "txheight"), LENGTH_UNITS),
    Column("rx_antenna_m", ("rxantenna", "rxheight"), LENGTH_UNITS),
)
_BOUND = Column("upper_bound_dbm", ("upperbound",), RSS.units)
_ROLE = Column("role", ("role",))
_DIRECTION = Column("direction", ("direction", "transmitter"))
_SIMULATED = Column("simulated", ("simulated",))
_CLIPPED = Column("clipped", ("clipped",))
_TRACK = Column("track", ("track",))
_ELEVATION = Column("elevation_deg", ("elevationdeg", "elevationdegrees", "elevationangledeg", "elevdeg"))
_ELEVATION_OR_ALTITUDE = Column("elevation", ("elevation", "elevationangle", "elev"))
_RECORD = {
    name: Column(name, (name.replace("_", ""),))
    for name in ("run", "seq", "duration_s", "detected", "power_dbfs", "noise_dbfs", "gain_db", "full_scale_dbm")
}
"""The columns by which an export of a campaign's records is known."""

_DEGREES = ("deg", "degree", "degrees", "°")
_RELATIVE_NAMES = ("leveldb", "snr", "snrdb")
_YES = ("true", "yes", "y", "t", "wahr", "vrai", "verdadero", "vero", "waar")
_YEAR_2001_S = 1e9
_MOST_DIRECTIONS = 8
_PLAUSIBLE_LEVELS = {"dBm": (-250, 60), "dBFS": (-250, 60), "dB": (-250, 200)}
_PLAUSIBLE_ELEVATION_DEG = (-2, 90)


def read_rss_table(
    path: Path, hints: Hints, text: str | None = None, summed: Callable[[dict[str, Array], str], Readings] | None = None
) -> Readings:
    """With `text`, the path only names the table.

    `summed` makes readings of the columns of an export of records, whose rows are tones. Without it, one is refused.
    """
    optional = [FREQUENCY, *_LENGTHS, _BOUND, _ROLE, _DIRECTION, _TRACK, _ELEVATION, _ELEVATION_OR_ALTITUDE]
    table = Table(path, [RSS, *optional, _SIMULATED, _CLIPPED], hints, text)
    if all(map(table.has, _RECORD.values())) and table.heading(RSS) == table.heading(_RECORD["power_dbfs"]):
        return _of_records(table, summed)
    if table.has(_ROLE):
        table.keep(np.array([role.lower() != "tx" for role in table.texts(_ROLE)]))
    rss_dbm, time_s = table.numbers(RSS), table.times()
    _check_time_units(table, time_s)
    received = np.isfinite(rss_dbm)
    if not received.any():
        raise InputError(
            f"{path} has no readings in its column {table.heading(RSS)!r}. "
            "Name the right one with `columns={'rss_dbm': 'HEADING'}`."
        )
    columns = {column.name: table.numbers(column) for column in (FREQUENCY, *_LENGTHS, _BOUND) if table.has(column)}
    columns = {name: values for name, values in columns.items() if np.isfinite(values).any()}
    unit = _level_unit(table)
    settings = [columns[name] for name in ("frequency_hz", "distance_m") if name in columns]
    placeholders = find_placeholders(rss_dbm, unit, settings)
    stand_in = np.isin(rss_dbm, placeholders)
    if placeholders:
        rss_dbm = np.where(stand_in, np.nan, rss_dbm)
        received &= ~stand_in
    lowest, highest = _PLAUSIBLE_LEVELS[unit]
    if (odd := (rss_dbm < lowest) | (rss_dbm > highest)).any():
        row = int(odd.argmax())
        raise table.fault(
            row, f"{rss_dbm[row]:g} is not a level in {unit}. Leave the cell empty if nothing was received."
        )

    bound_dbm = columns.pop(_BOUND.name, np.full(len(table), np.nan))
    used = received | (np.isfinite(time_s) if time_s is not None else np.isfinite(bound_dbm) | stand_in)
    if time_s is not None and np.isfinite(time_s).any():
        columns["time_s"] = time_s
    for name in ("time_s", "frequency_hz"):
        if name in columns:
            table.refuse(
                used & np.isnan(columns[name]), f"the {name.split('_')[0]} is empty. Fill it in, or remove the row."
            )
    _check_geometry(table, columns, used)
    if (elevation_deg := _elevation_deg(table, used)) is not None:
        columns["elevation_deg"] = elevation_deg
    if not used.all():
        table.warnings.append(
            f"{path}: {np.count_nonzero(~used)} rows with neither a reading nor a time were left out."
        )

    names, direction = np.empty(0, str), None
    if table.has(_DIRECTION):
        names, direction = np.unique(table.texts(_DIRECTION).astype(str), return_inverse=True)
    if len(names) > _MOST_DIRECTIONS:
        raise InputError(
            f"{path} names {len(names)} directions or transmitters; keep those of one link, at most {_MOST_DIRECTIONS}."
        )
    floor_dbm = np.where(np.isfinite(bound_dbm), bound_dbm, np.nanmin(rss_dbm))
    readings = Readings(
        source=str(path),
        rss_dbm=np.where(received, rss_dbm, floor_dbm),
        received=received,
        direction=direction,
        directions=[str(name) for name in names],
        track=_tracks(table, used),
        clipped=_marked(table, _CLIPPED),
        unit=unit,
        simulated=(simulated := _marked(table, _SIMULATED)) is not None and bool(simulated.any()),
        warnings=table.warnings,
        findings=[placeholder_finding(path.name, placeholders, int(stand_in.sum()))] if placeholders else [],
    ).with_columns(columns)
    return readings if used.all() else readings.take(used)


def _of_records(table: Table, summed: Callable[[dict[str, Array], str], Readings] | None) -> Readings:
    """Imported records have no duration. Their directions are not in such a table, so it cannot stand for them."""
    columns = {name: table.numbers(column) for name, column in _RECORD.items() if name != "detected"}
    time_s = table.times()
    if summed is None or time_s is None or not len(table) or not (columns["duration_s"] > 0).all():
        raise InputError(
            f"{table.path} holds a campaign's records, and not its channels' readings. "
            "Use the campaign's database, or the plain table of: sdrlab export DB FILE"
        )
    table.refuse(np.isnan(columns["power_dbfs"] + columns["run"]), "the level or the run is empty. Remove the row.")
    for name, column in (("channel_hz", FREQUENCY), ("distance_m", _LENGTHS[0])):
        columns[name] = table.numbers(column) if table.has(column) else np.full(len(table), np.nan)
    for column in (_RECORD["detected"], _CLIPPED, _SIMULATED):
        marks = _marked(table, column)
        columns[column.name] = np.zeros(len(table)) if marks is None else marks.astype(float)
    order = np.lexsort((columns["seq"], columns["run"]))
    found = summed({name: values[order] for name, values in (columns | {"time_s": time_s}).items()}, str(table.path))
    return replace(found, simulated=bool(columns["simulated"].any()), warnings=table.warnings + found.warnings)


def _check_time_units(table: Table, time_s: Array | None) -> None:
    """The largest number sets a column's unit, so one row in milliseconds would put all the others in 1970."""
    if time_s is not None and np.isfinite(time_s).any() and np.nanmax(time_s) > _YEAR_2001_S:
        table.refuse(
            (time_s > _YEAR_2001_S) & (np.nanmedian(time_s) < _YEAR_2001_S / 100),
            "this time is hundreds of times larger than most, as if in milliseconds. Correct it, or remove the row.",
        )


def _marked(table: Table, column: Column) -> Array | None:
    """The rows whose cell says yes, or holds a number above 0. A spreadsheet may have translated an export's True."""
    if not table.has(column):
        return None
    index, cells = pd.factorize(table.texts(column))
    words = pd.Series(cells, dtype=object).str.lower()
    return np.asarray(words.isin(_YES) | (pd.to_numeric(words, errors="coerce") > 0))[index]


def _level_unit(table: Table) -> str:
    """A level's zero is unknown only under the names `level_db` and `snr_db`: `RSSI (dB)` commonly means dBm."""
    if table.unit(RSS) == "dbfs":
        return "dBFS"
    if table.unit(RSS) == "dbm":
        return "dBm"
    named = [name for name, heading in table.hints.columns.items() if _bare(heading) == _bare(table.heading(RSS))]
    return "dB" if _bare(named[0] if named else table.heading(RSS)) in _RELATIVE_NAMES else "dBm"


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _elevation_deg(table: Table, used: Array) -> Array | None:
    """A column `elevation` that does not say degrees is a GPS receiver's altitude, and is ignored."""
    if table.has(_ELEVATION):
        column = _ELEVATION
    elif table.has(_ELEVATION_OR_ALTITUDE) and table.unit(_ELEVATION_OR_ALTITUDE) in _DEGREES:
        column = _ELEVATION_OR_ALTITUDE
    else:
        return None
    if (unit := table.unit(column)) not in (None, *_DEGREES):
        raise InputError(
            f"{table.path}: the column {table.heading(column)!r} is in {unit}. Give elevations in degrees."
        )
    elevation_deg = table.numbers(column)
    lowest_deg, highest_deg = _PLAUSIBLE_ELEVATION_DEG
    table.refuse(
        used & ((elevation_deg < lowest_deg) | (elevation_deg > highest_deg)),
        f"the elevation is not between {lowest_deg} and {highest_deg} degrees. Correct it, or remove the row.",
    )
    return elevation_deg if np.isfinite(elevation_deg).any() else None


def _tracks(table: Table, used: Array) -> Array | None:
    """Each row's track, numbered in order of appearance. GPS receivers call their course `track` too."""
    if not table.has(_TRACK):
        return None
    track = np.zeros(len(table), np.int32)
    track[used], names = pd.factorize(table.texts(_TRACK)[used])
    if not any(names):
        return None
    numbers = pd.to_numeric(pd.Series(names), errors="coerce").to_numpy(float)
    fractional = np.count_nonzero(numbers % 1 > 0) > len(names) / 2
    restless = fractional and np.count_nonzero(used) < 10 * len(names)
    if table.unit(_TRACK) in _DEGREES or restless:
        table.warnings.append(f"{table.path}: {table.heading(_TRACK)!r} holds a course, not names, and was ignored.")
        return None
    return track


def _check_geometry(table: Table, columns: dict[str, Array], used: Array) -> None:
    if "frequency_hz" in columns:
        table.frequencies_hz(used)
    if "distance_m" in columns:
        table.refuse(used & (columns["distance_m"] <= 0), "the distance is not above 0. Correct it, or remove the row.")
    table.assume_metres(*_LENGTHS)
