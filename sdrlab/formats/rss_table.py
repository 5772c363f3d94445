"""Signal-strength readings, and reading them from a table."""

from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from sdrlab.arrays import Array
from sdrlab.errors import InputError
from sdrlab.findings import Finding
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

_MOST_DIRECTIONS = 8
_PLAUSIBLE_DBM = (-250, 60)


@dataclass(frozen=True, kw_only=True)
class Readings:
    """One element a reading. What the data does not say is None."""

    source: str
    rss_dbm: Array
    """Where nothing was `received`, an upper bound."""
    received: Array
    time_s: Array | None = None
    frequency_hz: Array | None = None
    distance_m: Array | None = None
    tide_m: Array | None = None
    tx_antenna_m: Array | None = None
    rx_antenna_m: Array | None = None
    elevation_deg: Array | None = None
    """Of a far transmitter, before refraction."""
    track: Array | None = None
    """Numbered from 0. The rows of one track share a level and a smooth trend of their own."""
    clipped: Array | None = None
    saturated: Array | None = None
    """Received at the receiver's ceiling, so that the level is a lower bound."""
    stray: Array | None = None
    """Not received, for some other reason than a fade. Such a reading is an outage, but says nothing of the level."""
    direction: Array | None = None
    """Indexes `directions`."""
    directions: list[str] = field(default_factory=list)
    unit: str = "dBm"
    """`dBFS` when the receiver was not calibrated, and `dB` for a level whose zero is unknown."""
    simulated: bool = False
    warnings: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    screened: bool = False
    """Whether `analysis.screening.screen` has been through these readings."""

    def __len__(self) -> int:
        return len(self.rss_dbm)

    def channels(self) -> list[tuple[float | None, Array]]:
        """Each frequency, from the lowest, with its rows."""
        if self.frequency_hz is None:
            return [(None, np.arange(len(self)))]
        index, channels_hz = pd.factorize(self.frequency_hz, sort=True, use_na_sentinel=False, size_hint=64)
        index = index.astype(np.min_scalar_type(len(channels_hz)))
        rows = np.split(np.argsort(index, kind="stable"), np.cumsum(np.bincount(index))[:-1])
        return list(zip(channels_hz.tolist(), rows, strict=True))

    def take(self, rows: Array | slice) -> Self:
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        return self.with_columns({name: value[rows] for name, value in values.items() if isinstance(value, np.ndarray)})

    def with_columns(self, columns: dict[str, Any]) -> Self:
        return replace(self, **columns)


def read_rss_table(path: Path, hints: Hints) -> Readings:
    table = Table(path, [RSS, FREQUENCY, *_LENGTHS, _BOUND, _ROLE, _DIRECTION], hints)
    if table.has(_ROLE):
        table.keep(np.array([role.lower() != "tx" for role in table.texts(_ROLE)]))
    rss_dbm, time_s = table.numbers(RSS), table.times()
    received = np.isfinite(rss_dbm)
    if not received.any():
        raise InputError(
            f"{path} has no readings in its column {table.heading(RSS)!r}. "
            "Name the right one with --column rss_dbm=HEADING."
        )
    if (odd := (rss_dbm < _PLAUSIBLE_DBM[0]) | (rss_dbm > _PLAUSIBLE_DBM[1])).any():
        row = int(odd.argmax())
        raise table.fault(row, f"{rss_dbm[row]:g} is not a level in dBm. Leave the cell empty if nothing was received.")

    columns = {column.name: table.numbers(column) for column in (FREQUENCY, *_LENGTHS, _BOUND) if table.has(column)}
    columns = {name: values for name, values in columns.items() if np.isfinite(values).any()}
    bound_dbm = columns.pop(_BOUND.name, np.full(len(table), np.nan))
    used = received | (np.isfinite(time_s) if time_s is not None else np.isfinite(bound_dbm))
    if time_s is not None and np.isfinite(time_s).any():
        columns["time_s"] = time_s
    for name in ("time_s", "frequency_hz"):
        if name in columns:
            table.refuse(
                used & np.isnan(columns[name]), f"the {name.split('_')[0]} is empty. Fill it in, or remove the row."
            )
    _check_geometry(table, columns, used)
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
        unit="dBFS" if table.unit(RSS) == "dbfs" else "dBm",
        warnings=table.warnings,
    ).with_columns(columns)
    return readings if used.all() else readings.take(used)


def _check_geometry(table: Table, columns: dict[str, Array], used: Array) -> None:
    if "frequency_hz" in columns:
        table.frequencies_hz(used)
    if "distance_m" in columns:
        table.refuse(used & (columns["distance_m"] <= 0), "the distance is not above 0. Correct it, or remove the row.")
    table.assume_metres(*_LENGTHS)
