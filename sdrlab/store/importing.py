"""Readings from elsewhere, as runs of a campaign."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sdrlab.arrays import Array
from sdrlab.data.readings import Readings
from sdrlab.data.records import Batch, Record, Rss, Run
from sdrlab.errors import InputError
from sdrlab.store.campaign import Campaign

_BATCH = 20_000


def import_readings(campaign: Campaign, readings: Readings) -> int:
    """Returns how many were new."""
    return campaign.add(_batches(campaign, readings))


def _known(campaign: Campaign, direction: str, time_s: Array) -> set[tuple[float, ...]]:
    """What an earlier import holds of these times, such as the same log before it grew."""
    sql = (
        "SELECT time_s, channel_hz, power_dbfs FROM rss WHERE time_s BETWEEN ? AND ? AND run IN "
        "(SELECT run FROM runs WHERE json_extract(settings, '$.timed') AND json_extract(settings, '$.direction') = ?)"
    )
    return set(campaign.rows(sql, (float(np.nanmin(time_s)), float(np.nanmax(time_s)), direction)))


def _batches(campaign: Campaign, readings: Readings) -> Iterator[Batch]:
    """One run for each direction. A run is named after its values, so importing them again adds nothing."""
    if readings.frequency_hz is None:
        raise InputError(
            f"{readings.source} does not say its frequency. Add a column frequency_hz, or give `carrier_hz`."
        )
    for name in ("tide_m", "tx_antenna_m", "rx_antenna_m", "elevation_deg", "track"):
        if getattr(readings, name) is not None:
            readings.warnings.append(f"a campaign has no place for the column {name}; keep {readings.source} for it.")
    for index, direction in enumerate(readings.directions or [""]):
        part = readings if readings.direction is None else readings.take(readings.direction == index)
        absent = np.full(len(part), np.nan)
        time_s, distance_m = (absent if column is None else column for column in (part.time_s, part.distance_m))
        table = np.column_stack([np.nan_to_num(time_s), part.frequency_hz, part.rss_dbm, part.received, distance_m])  # type: ignore[list-item]
        if part.time_s is not None and len(part) and (known := _known(campaign, direction, part.time_s)):
            table = table[[tuple(row) not in known for row in table[:, :3].tolist()]]
        settings = {
            "source": Path(part.source).name,
            "imported": True,
            "direction": direction,
            "timed": part.time_s is not None,
        }
        run = Run(
            id=hashlib.sha256(direction.encode() + table.tobytes()).hexdigest()[:32],
            simulated=part.simulated,
            settings=settings,
        )
        for first in range(0, len(table), _BATCH):
            records: list[Record] = [
                Rss(
                    seq=seq,
                    time_s=at_s,
                    sample=float(seq),
                    duration_s=0.0,
                    carrier_hz=frequency_hz,
                    detected=bool(heard),
                    power_dbfs=level,
                    noise_dbfs=level,
                    full_scale_dbm=0.0 if part.unit == "dBm" else None,
                    distance_m=None if apart_m != apart_m else apart_m,
                    offset_hz=0.0,
                    channel_hz=frequency_hz,
                    bandwidth_hz=0.0,
                )
                for seq, (at_s, frequency_hz, level, heard, apart_m) in enumerate(
                    table[first : first + _BATCH].tolist(), first
                )
            ]
            yield Batch(run, records, len(table))
