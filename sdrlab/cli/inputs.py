"""Loading what the analysis commands are given."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sdrlab.analysis.readings import load_readings
from sdrlab.data.readings import Readings
from sdrlab.data.water import Water
from sdrlab.errors import InputError
from sdrlab.formats.cells import MARKS
from sdrlab.formats.tables import Hints
from sdrlab.formats.tide import read_tide
from sdrlab.formats.weather import Weather, read_weather


def hints(columns: list[str] | None, units: list[str] | None, timezone: str | None, day_first: bool | None) -> Hints:
    def pairs(option: str, example: str, texts: list[str] | None) -> dict[str, str]:
        for text in texts or []:
            if "=" not in text:
                raise InputError(f"{option} {text}: write it like {option} {example}.")
        return dict(text.split("=", 1) for text in texts or [])

    given = Hints(pairs("--column", "rss_dbm=Level", columns), pairs("--unit", "tide=ft", units), timezone, day_first)
    if given.units.get("decimal", ".").lower() not in MARKS:
        raise InputError("write --unit decimal=point or --unit decimal=comma.")
    return given


@dataclass
class Inputs:
    """Reads files under one set of hints, and gathers their warnings and names."""

    hints: Hints = field(default_factory=Hints)
    notes: list[str] = field(default_factory=list)
    listed: dict[str, Any] = field(default_factory=dict)
    """For the report's settings."""

    @property
    def warnings(self) -> list[str]:
        return self.notes + self.hints.warnings()

    def readings(self, path: Path) -> Readings:
        readings = load_readings(path, self.hints)
        self.notes += readings.warnings
        self.listed |= {
            "data": path.name,
            "timezone": self.hints.timezone,
            "column": dict(self.hints.columns),
            "unit": dict(self.hints.units),
        }
        return readings

    def water(self, path: Path | None, lag_s: float = 0.0, scale: float = 1.0) -> Water | None:
        if path is None:
            return None
        gauge = read_tide(path, self.hints)
        self.notes += gauge.warnings
        self.listed |= {"tide": path.name, "tide_lag_s": lag_s, "tide_scale": scale}
        return Water(gauge.tide, lag_s, scale, gauge.latitude_deg)

    def weather(self, path: Path | None) -> Weather | None:
        if path is None:
            return None
        weather = read_weather(path, self.hints)
        self.notes += weather.warnings
        self.listed["weather"] = path.name
        return weather
