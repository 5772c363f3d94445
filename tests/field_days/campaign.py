"""One campaign: its truth, its readings, and the files that its owner would have."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from tests.field_days import physics
from tests.field_days.processes import DAY, HOUR

START = np.datetime64("2026-03-02T00:00:00")


class UnsuitableError(Exception):
    """This draw does not make a campaign of the kind wanted."""


def require(condition):
    if not condition:
        raise UnsuitableError


@dataclass
class Campaign:
    """Arrays have a row for each sweep and a column for each channel, or broadcast to that."""

    frequencies_hz: np.ndarray
    seconds: np.ndarray
    distance_m: float | np.ndarray
    heights_m: np.ndarray  # the true ones of tx and rx, above the gauge's zero
    surveyed_m: np.ndarray
    polarization: str
    noise_db: float
    tide: Callable | None  # none on a boat's track
    level_m: np.ndarray
    rays: physics.Rays
    echoes: np.ndarray  # the true reflected field over the direct one
    antenna_dbi: float
    states_budget: bool
    in_turn: bool = False
    rss_dbm: np.ndarray | None = None
    has_row: np.ndarray | bool = True
    whole_db: bool = False
    lag_s: float = 0.0  # how late the readings are stamped
    datum_m: float = 0.0  # the gauge's zero above the survey's
    gauge: tuple | None = None
    notes: list = field(default_factory=list)

    POWER_DBM = 20.0

    @property
    def shape(self):
        return len(self.seconds), self.frequencies_hz.size

    @property
    def hours(self):
        return np.ptp(self.seconds) / HOUR

    @property
    def free_dbm(self):
        return self.POWER_DBM + 2 * self.antenna_dbi - physics.free_space_db(self.frequencies_hz, self.distance_m)

    @property
    def fringes(self):
        """The path difference in wavelengths."""
        return self.rays.excess_m * self.frequencies_hz / physics.LIGHT_M_PER_S

    def echo_at(self, level_m, surface=physics.SEA):
        rays = rays_over_tide(self.distance_m, self.heights_m, level_m)
        return physics.echo(rays, self.frequencies_hz, self.polarization, surface)

    def read_gauge(self, rng):
        step = 60 * rng.choice([6, 10, 15])
        seconds = np.arange(-1.5 * DAY, self.seconds.max() + 1.5 * DAY, step)
        self.gauge = seconds, self.tide(seconds) + rng.normal(0, 0.01, seconds.size)

    def water_m(self, stamps):
        """The true level above the survey's zero, at times as the logger stamped them."""
        return self.tide((stamps - START) / np.timedelta64(1, "s") - self.lag_s) + self.datum_m

    def describe(self):
        megahertz = self.frequencies_hz / 1e6
        band = f"{megahertz[0]:.0f}" + (f"-{megahertz[-1]:.0f}" if megahertz.size > 1 else "")
        parts = [
            f"{np.max(self.distance_m) / 1e3:.1f} km",
            f"{self.heights_m[0]:.1f} and {self.heights_m[1]:.1f} m",
            f"{megahertz.size} ch{' in turn' * self.in_turn} at {band} MHz {self.polarization[0].upper()}",
            f"{self.hours:.1f} h every {self.seconds[1, 0] - self.seconds[0, 0]:.0f} s",
            f"{'tide' if self.tide else 'track'} of {np.ptp(self.fringes[:, -1]):.1f} fringes",
            f"noise {self.noise_db:.1f} dB{' in whole dB' * self.whole_db}",
        ]
        return "; ".join([", ".join(parts), *self.notes])

    def write(self, folder):
        """rss.csv, link.toml and, on a fixed link, tide.csv."""
        folder.mkdir(parents=True, exist_ok=True)
        columns = {"time": _stamps(self.seconds + self.lag_s), "frequency_hz": self.frequencies_hz.astype(np.int64)}
        if self.tide:
            _write_table(folder / "tide.csv", {"time": _stamps(self.gauge[0]), "tide_m": self.gauge[1].round(3)})
        else:
            columns["distance_m"] = self.distance_m.round(1)
        levels = np.char.mod("%.0f" if self.whole_db else "%.2f", self.rss_dbm)
        columns["rss_dbm"] = np.where(np.isnan(self.rss_dbm), "", levels)
        kept = np.broadcast_to(self.has_row, self.shape)
        _write_table(folder / "rss.csv", {name: np.broadcast_to(x, self.shape)[kept] for name, x in columns.items()})
        (folder / "link.toml").write_text(self._link_file())

    def _link_file(self):
        lines = [f"distance_m = {self.distance_m}"] if self.tide else []
        lines += [f"frequencies_hz = {json.dumps(self.frequencies_hz.tolist())}"]
        lines += [f'polarization = "{self.polarization}"']
        gain = [f"gain_dbi = {self.antenna_dbi}"] * self.states_budget
        power = [f"power_dbm = {self.POWER_DBM}"] * self.states_budget
        lines += ["[tx]", f"antenna_m = {self.surveyed_m[0]:.2f}", *power, *gain]
        lines += ["[rx]", f"antenna_m = {self.surveyed_m[1]:.2f}", *gain]
        return "\n".join([*lines, f"threshold_dbm = {np.mean(self.free_dbm) - 6:.1f}", ""])


def rays_over_tide(distance_m, heights_m, level_m, k=physics.STANDARD_K):
    """The rays at each level, interpolated between exact ones a few centimetres apart."""
    levels = np.linspace(level_m.min(), level_m.max(), 200)
    exact = physics.trace(distance_m, heights_m[0] - levels, heights_m[1] - levels, k)
    return physics.Rays(*(np.interp(level_m, levels, x) for x in exact))


def _stamps(seconds):
    return np.datetime_as_string(START + np.round(seconds).astype("timedelta64[s]"), timezone="UTC")


def _write_table(path, columns):
    rows = zip(*(x.astype(str).tolist() for x in columns.values()), strict=True)
    path.write_text("\n".join([",".join(columns), *map(",".join, rows), ""]))
