"""Weather records: temperature, humidity and pressure against time."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sdrlab.arrays import Array
from sdrlab.errors import InputError
from sdrlab.formats.tables import Column, Hints, MissingColumn, Table

_CELSIUS, _FAHRENHEIT = ("°c", "c", "degc", "celsius"), ("°f", "f", "degf")
_COLUMNS = (
    Column(
        "temperature_c",
        ("temperature", "temp", "airtemperature", "airtemp"),
        dict.fromkeys((*_CELSIUS, *_FAHRENHEIT, "k"), 1.0),
    ),
    Column(
        "humidity_percent", ("humidity", "relhum", "relativehumidity", "rh"), {"%": 1.0, "percent": 1.0, "pct": 1.0}
    ),
    Column(
        "pressure_hpa",
        ("pressure", "stnpress", "airpressure", "stationpressure", "press"),
        {"hpa": 1.0, "mbar": 1.0, "mb": 1.0, "kpa": 10.0, "pa": 0.01, "inhg": 33.8639},
    ),
)


@dataclass(frozen=True)
class Weather:
    time_s: Array
    values: dict[str, Array]
    """NaN where a reading is missing."""
    warnings: list[str]


def read_weather(path: Path, hints: Hints, text: str | None = None) -> Weather:
    """Any one of the three quantities will do."""
    faults = []
    for first in _COLUMNS:
        try:
            table = Table(path, [first, *_COLUMNS], hints, text)
            break
        except InputError as fault:
            faults.append(fault)
    else:
        raise next((fault for fault in faults if not isinstance(fault, MissingColumn)), faults[0])
    if (time_s := table.times()) is None:
        raise InputError(f"{path} has no column of times. Name it with `columns={{'time': 'HEADING'}}`.")
    values = {column.name: table.numbers(column) for column in _COLUMNS if table.has(column)}
    if "temperature_c" in values and (unit := table.unit(_COLUMNS[0])) in (*_FAHRENHEIT, "k"):
        values["temperature_c"] = (
            values["temperature_c"] - 273.15 if unit == "k" else (values["temperature_c"] - 32) / 1.8
        )
    rows = np.flatnonzero(np.isfinite(time_s))
    rows = rows[np.unique(time_s[rows], return_index=True)[1]]
    return Weather(time_s[rows], {name: column[rows] for name, column in values.items()}, table.warnings)
