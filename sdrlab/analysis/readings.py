"""DATA, a campaign or a table, as readings; and the geometry that goes with each."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sdrlab.arrays import Array, from_db, to_db
from sdrlab.data.link import Link
from sdrlab.data.readings import Readings, RunSpan
from sdrlab.data.records import Record, Rss
from sdrlab.data.water import Water
from sdrlab.errors import InputError
from sdrlab.formats.rss_table import read_rss_table
from sdrlab.formats.tables import Hints
from sdrlab.store.campaign import Campaign, StoredRun, is_database
from sdrlab.units import format_time

LEVEL_COLUMNS = ("time_s", "run", "detected", "power_dbfs", "clipped", "gain_db", "full_scale_dbm", "distance_m")
_NEGLIGIBLE = 0.05  # of a channel's power, for tones that were not detected


def load_readings(path: Path, hints: Hints | None = None) -> Readings:
    if not is_database(path):
        return read_rss_table(path, hints or Hints())
    with Campaign(path) as campaign:
        return campaign_readings(campaign)


def campaign_readings(campaign: Campaign) -> Readings:
    """Each channel's RSS from its tones, or from the sounder where a campaign has no tones."""
    runs = campaign.runs()
    if any(stored.stored["rss"] for stored in runs):
        columns = campaign.columns("rss", (*LEVEL_COLUMNS, "channel_hz"))
    else:
        columns = campaign.columns("profile", (*LEVEL_COLUMNS, "carrier_hz"))
        columns["channel_hz"] = columns.pop("carrier_hz")
    if not len(columns["run"]):
        raise InputError(f"{campaign.path} holds no records yet. Measure into it with `db`, or run the logger on it.")
    readings = channel_readings(columns, str(campaign.path), runs)
    if lost := sum(stored.lost for stored in runs):
        readings.warnings.append(f"{campaign.path} lacks {lost} records that were made; look for the sender's spool.")
    if len({stored.run.simulated for stored in runs}) > 1:
        readings.warnings.append(f"{campaign.path} mixes simulated and measured runs.")
    spans = [
        RunSpan(float(time_s.min()), float(time_s.max()), bool(stored.run.settings.get("imported")))
        for stored in runs
        if len(time_s := columns["time_s"][columns["run"] == stored.number])
    ]
    return replace(readings, simulated=any(stored.run.simulated for stored in runs), runs=spans)


def record_readings(records: list[Record]) -> Readings:
    """The same for records of one run as they arrive."""
    tones = [record for record in records if isinstance(record, Rss)]
    names = {name: name for name in LEVEL_COLUMNS if name != "run"} | {
        "channel_hz": "channel_hz" if tones else "carrier_hz"
    }
    columns = {
        name: np.array([getattr(record, field) for record in tones or records], float) for name, field in names.items()
    }
    return channel_readings(columns | {"run": np.zeros(len(tones or records))}, "the receiver's data")


def channel_readings(columns: dict[str, Array], source: str, runs: Sequence[StoredRun] = ()) -> Readings:
    """Add up neighbouring records of one run, time and channel. `columns` are those of the records."""
    notes = []
    level, calibrated = columns["power_dbfs"], np.isfinite(columns["full_scale_dbm"])
    if calibrated.all():
        level = level + columns["full_scale_dbm"]
    else:
        if calibrated.any():
            notes.append(f"{source}: only some records are calibrated, so all are taken in dBFS.")
        if np.isfinite(gain_db := columns["gain_db"]).any() and np.nanmax(gain_db) > np.nanmin(gain_db):
            level = level - np.nan_to_num(gain_db - np.nanmedian(gain_db))
            notes.append(
                f"{source}: the gain varies; levels are referred to {np.nanmedian(gain_db):g} dB by its nominal steps."
            )
    changes = [np.diff(columns[name], prepend=np.nan) != 0 for name in ("run", "time_s", "channel_hz")]
    imported = {stored.number: stored.run.settings for stored in runs if stored.run.settings.get("imported")}
    starts = np.flatnonzero(changes[0] | changes[1] | changes[2] | np.isin(columns["run"], list(imported)))
    ways = {stored.number: str(imported.get(stored.number, {}).get("direction", "")) for stored in runs}
    names = sorted(set(ways.values())) if any(ways.values()) else []
    way_of_run = np.array(
        [names.index(ways[run]) if names and run in ways else 0 for run in range(max(ways, default=0) + 1)]
    )
    if len(names) > 2:
        notes.append(f"{source} has {len(names)} transmitters, all taken as ends of one link. Import one at a time.")
    power = from_db(level)
    heard, whole = np.add.reduceat(power * columns["detected"], starts), np.add.reduceat(power, starts)
    received = whole - heard < _NEGLIGIBLE * whole
    channel_hz = columns["channel_hz"][starts]
    return Readings(
        source=source,
        rss_dbm=to_db(np.where(received, heard, whole)),
        received=received,
        time_s=columns["time_s"][starts] if all(settings.get("timed") for settings in imported.values()) else None,
        direction=way_of_run[columns["run"][starts].astype(int)] if names else None,
        directions=names,
        frequency_hz=channel_hz if np.isfinite(channel_hz).all() else None,
        distance_m=np.maximum(distance_m, 1.0)
        if np.isfinite(distance_m := columns["distance_m"][starts]).any()
        else None,
        clipped=np.add.reduceat(columns["clipped"], starts) > 0,
        unit="dBm" if calibrated.all() else "dBFS",
        warnings=notes,
    )


def placed(readings: Readings, link: Link, water: Water | None = None) -> Readings:
    """Give every reading a frequency, a distance and a water level, which is NaN where the gauge has none.

    A far transmitter's readings keep their elevation, and need no distance.
    """
    source, count = readings.source, len(readings)
    if readings.distance_m is not None and link.has_heights:
        readings = replace(readings, elevation_deg=None)
    frequency_hz, distance_m, tide_m = readings.frequency_hz, readings.distance_m, readings.tide_m
    if frequency_hz is None:
        if len(link.frequencies_hz) != 1:
            raise InputError(
                f"{source} does not say its frequency. Add a column frequency_hz, or give one frequency in the link "
                "file's frequencies_hz."
            )
        frequency_hz = np.broadcast_to(float(link.frequencies_hz[0]), count)
    if frequency_hz.min() < 1e5:
        raise InputError(
            f"{source} was measured without a carrier frequency. Measure the recording again with `carrier_hz`."
        )
    if distance_m is None and readings.elevation_deg is None:
        if link.distance_m is None:
            raise InputError(f"{source} does not say its distance. Add distance_m to the link file, or as a column.")
        distance_m = np.broadcast_to(float(link.distance_m), count)
    if water is not None:
        if readings.time_s is None:
            raise InputError(f"{source} has no times to look the tide up by. Add a column time, or tide_m.")
        tide_m = water.at(readings.time_s)
        if np.isnan(tide_m).all():
            spans = [
                f"{format_time(times.min())} to {format_time(times.max())}"
                for times in (readings.time_s, water.tide.time_s)
            ]
            raise InputError(
                f"{source} runs from {spans[0]}, and the tide file has no level then ({spans[1]}). "
                "Use a file for those days."
            )
    tide_m = np.broadcast_to(float(link.surface_m), count) if tide_m is None else tide_m
    return replace(readings, frequency_hz=frequency_hz, distance_m=distance_m, tide_m=tide_m)
