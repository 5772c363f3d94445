"""One radio's calibration: a JSON file with a section for each bench procedure."""

import json
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Field, field_validator, model_validator

from sdrlab.arrays import Array
from sdrlab.calibration.pair import PairSetup
from sdrlab.data.link import Link
from sdrlab.data.settings import FileSection, check_settings
from sdrlab.dsp.probes import Probe
from sdrlab.errors import InputError
from sdrlab.formats.files import read_text, refuse_to_overwrite, write_atomically
from sdrlab.units import format_hz, parse_time

# A point holds this far from its own frequency, and two points are interpolated if they lie within this share of the
# frequency. Larger values need fewer points at the bench, and miss more of a radio's ripple and band switching.
_NEAR_HZ = 10e6
_WIDEST_STEP = 0.1
_SAME_CHANNEL_HZ = 1e3


class CalibrationSection(FileSection):
    date: str
    valid_days: float = Field(365, gt=0)
    uncertainty: float = Field(ge=0)
    """In the section's own unit, at about 95 %."""
    frequencies_hz: list[float] = Field(min_length=1)
    method: str = ""

    @field_validator("date")
    @classmethod
    def _is_a_time(cls, value: str) -> str:
        parse_time(value)
        return value

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if np.any(np.diff(self.frequencies_hz) <= 0):
            raise ValueError("frequencies_hz should rise")
        return self

    def has_expired(self) -> bool:
        return (time.time() - parse_time(self.date)) / 86400 > self.valid_days

    def weights(self, carrier_hz: float) -> Array | None:
        """For interpolating over frequency; None outside the valid range."""
        points_hz = np.array(self.frequencies_hz)
        weights = np.array([np.interp(carrier_hz, points_hz, row) for row in np.eye(len(points_hz))])
        used_hz = points_hz[weights > 0]
        between = len(used_hz) == 2 and np.ptp(used_hz) <= _WIDEST_STEP * carrier_hz
        return weights if between or np.abs(points_hz - carrier_hz).min() <= _NEAR_HZ else None


class Power(CalibrationSection):
    """What 0 dBFS is at the connector, for each frequency (rows) and each of its gains as read back."""

    gains_db: list[list[float]]
    full_scale_dbm: list[list[float]]

    @model_validator(mode="after")
    def _rectangular(self) -> Self:
        lengths = [len(row) for row in self.gains_db]
        if (
            lengths != [len(row) for row in self.full_scale_dbm]
            or len(lengths) != len(self.frequencies_hz)
            or 0 in lengths
        ):
            raise ValueError("gains_db and full_scale_dbm need a matching row for each frequency")
        if any(np.any(np.diff(row) <= 0) for row in self.gains_db):
            raise ValueError("each row of gains_db should rise")
        return self


class Oscillator(CalibrationSection):
    error_ppm: float = Field(ge=-200, le=200)


class Iq(CalibrationSection):
    """Complex numbers as pairs, one for each frequency. A sample is x + image·x* + dc."""

    dc: list[tuple[float, float]]
    image: list[tuple[float, float]]

    @model_validator(mode="after")
    def _one_each(self) -> Self:
        if not len(self.dc) == len(self.image) == len(self.frequencies_hz):
            raise ValueError("dc and image need a pair for each frequency")
        return self


class Noise(CalibrationSection):
    gains_db: list[list[float]]
    density_dbfs_per_hz: list[list[float]]
    noise_figure_db: list[list[float | None]]


class Linearity(CalibrationSection):
    gain_db: float
    input_dbm: list[float]
    output_dbfs: list[float]
    linear_up_to_dbfs: float
    compression_dbm: float | None
    """The input at which the gain is down by 1 dB."""


class Response(CalibrationSection):
    """The two radios back to back, over the probe's band, without their gain and their delay."""

    rate_hz: float
    offsets_hz: list[float] = Field(min_length=2)
    response: list[tuple[float, float]]
    delay_s: float
    transmitter: str = ""

    @model_validator(mode="after")
    def _one_each(self) -> Self:
        if len(self.response) != len(self.offsets_hz):
            raise ValueError("response needs a pair for each of offsets_hz")
        return self


class Pair(CalibrationSection):
    """This receiver with one transmitter, on one campaign's channels. It says nothing of either's true power."""

    transmitter: str
    """Its serial."""
    transmitter_name: str = ""
    """As the campaign file gave it."""
    tx_power_date: str | None = None
    """Of the transmitter's own calibration, if one was in use."""
    setup: PairSetup
    gains_db: list[float]
    """The receiver's, as read back on each channel."""
    bench_power_dbm: list[float]
    full_scale_dbm: list[float]
    """What 0 dBFS would be if the transmitter gave exactly the power that is asked of it."""

    @model_validator(mode="after")
    def _one_each(self) -> Self:
        if {len(self.gains_db), len(self.bench_power_dbm), len(self.full_scale_dbm)} != {len(self.frequencies_hz)}:
            raise ValueError("gains_db, bench_power_dbm and full_scale_dbm need a value for each frequency")
        return self

    def weights(self, carrier_hz: float) -> Array | None:
        """Nothing is interpolated, since the differences between channels are what was measured."""
        weights = np.abs(np.array(self.frequencies_hz) - carrier_hz) <= _SAME_CHANNEL_HZ
        return weights / weights.sum() if weights.any() else None

    def relative_gains_db(self) -> list[float]:
        """Each channel's gain, of both radios together, about the mean."""
        return [round(float(np.mean(self.full_scale_dbm)) - scale_dbm, 3) for scale_dbm in self.full_scale_dbm]


class CalibrationTable(FileSection):
    version: int = 2
    serial: Annotated[str, AfterValidator(str.strip)]
    model: str = ""
    rx_power: Power | None = None
    tx_power: Power | None = None
    oscillator: Oscillator | None = None
    iq: Iq | None = None
    noise: Noise | None = None
    linearity: Linearity | None = None
    response: Response | None = None
    pair: Pair | None = None

    def as_file(self) -> dict[str, Any]:
        """Only a table with a pair needs version 2, so the others still open in the first release."""
        return self.model_dump(exclude=None if self.pair else {"pair"}) | {"version": 2 if self.pair else 1}

    def sections(self) -> dict[str, Any]:
        return {name: value for name, value in self if isinstance(value, CalibrationSection)}


def read_table(path: Path) -> CalibrationTable:
    try:
        values = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not a calibration table: {error}. Make one with sdrlab calibrate; "
            "its import step takes a spreadsheet."
        ) from None
    return check_settings(values if isinstance(values, dict) else {}, CalibrationTable, str(path))


class TableEdit:
    """One section on its way into a table's file. What would stop that is refused before it is measured."""

    def __init__(self, path: Path, section: str, overwrite: bool) -> None:
        refuse_to_overwrite(True, path)
        self.path = path
        self.section = section
        self.table = read_table(path) if path.exists() else None
        if self.table and getattr(self.table, section) and not overwrite:
            raise InputError(f"{path} has a {section} section already. Add `overwrite=True` to measure it again.")

    def identify(self, serial: str, model: str) -> None:
        if self.path.exists():
            Calibration(self.path).check_radio(serial)
        self.table = self.table or CalibrationTable(serial=serial, model=model)

    def save(self, section: CalibrationSection, **others: CalibrationSection) -> CalibrationTable:
        assert self.table is not None
        table = self.table.model_copy(update={self.section: section, **others})
        write_atomically(self.path, json.dumps(table.as_file(), indent=1) + "\n")
        return table


def _complex(pairs: list[tuple[float, float]]) -> Array:
    return np.array(pairs) @ np.array([1, 1j])


class Calibration:
    """A table in use. Whatever it cannot vouch for gives None, and is named in `warnings`."""

    def __init__(self, path: Path, time_s: float | None = None) -> None:
        """`time_s` is when the measurements are made; by default, now."""
        self.path = path
        self.table = read_table(path)
        self.warnings: list[str] = []
        self.time_s = time.time() if time_s is None else time_s
        self.by_pair = False
        """Whether the receiver's levels come from the pair section."""

    def describe(self) -> dict[str, Any]:
        dates = {
            name: {"date": section.date, "uncertainty": section.uncertainty}
            for name, section in self.table.sections().items()
        }
        levels = {"levels": "pair"} if self.by_pair else {}
        return {"file": self.path.name, "serial": self.table.serial, **dates, **levels}

    def use_for(self, link: Link | None) -> None:
        """Take the levels from the pair section, if this is the campaign that it was measured for."""
        self.by_pair = False
        if (pair := self.table.pair) is None or link is None:
            return
        if changes := pair.setup.differences(PairSetup.of(link)):
            self.warn(
                f"{self.path}: pair is not used, because {'; '.join(changes)}. Run sdrlab calibrate pair with these "
                "settings; sdrlab calibrate apply then mends what was recorded."
            )
            return
        self.by_pair = True
        if (link.tx.radio or "") != pair.transmitter_name:
            self.warn(
                f"{self.path}: pair was measured with the transmitter {pair.transmitter_name}, and the campaign names "
                f"{link.tx.radio}. The levels are right only if that is the same radio, serial {pair.transmitter}."
            )

    def check_radio(self, serial: str) -> None:
        if serial != self.table.serial:
            raise InputError(
                f"{self.path} belongs to the radio with serial {self.table.serial or '(none)'}, and this one's is "
                f"{serial or '(none)'}. Use this radio's own table, or calibrate it."
            )
        if not serial:
            self.warn(f"the radio gives no serial, so nothing shows that {self.path} is its own.")

    def warn(self, message: str) -> None:
        if message not in self.warnings and len(self.warnings) < 20:
            self.warnings.append(message)

    def _section(self, name: str) -> Any:
        section = getattr(self.table, name)
        if section and (days := abs(self.time_s - parse_time(section.date)) / 86400) > section.valid_days:
            self.warn(
                f"{self.path}: {name} is from {section.date[:10]}, {days:.0f} days away, and holds for "
                f"{section.valid_days:g}. Calibrate again."
            )
        return section

    def _at(self, name: str, carrier_hz: float) -> tuple[Any, Array] | None:
        if (section := self._section(name)) is None:
            return None
        if (weights := section.weights(carrier_hz)) is None:
            listed = ", ".join(f"{point_hz / 1e6:g}" for point_hz in section.frequencies_hz)
            self.warn(f"{self.path}: {name} was measured at {listed} MHz, and is not used at {format_hz(carrier_hz)}.")
            return None
        return section, weights

    def gain_span(self, name: str, carrier_hz: float) -> tuple[float, float] | None:
        if (found := self._at(name, carrier_hz)) is None:
            return None
        rows = [row for row, weight in zip(found[0].gains_db, found[1], strict=True) if weight]
        return max(row[0] for row in rows), min(row[-1] for row in rows)

    def full_scale_dbm(self, name: str, carrier_hz: float, gain_db: float) -> float | None:
        """`name` is `rx_power` or `tx_power`."""
        if name == "rx_power" and self.by_pair:
            return self._pair_scale_dbm(carrier_hz, gain_db)
        if getattr(self.table, name) is None:
            only = " Its pair section holds only for the campaign that it was measured for." if self.table.pair else ""
            self.warn(
                f"{self.path} has no {name} section; add it with sdrlab calibrate {name.replace('_', '-')}.{only}"
            )
        if (found := self._at(name, carrier_hz)) is None or (span := self.gain_span(name, carrier_hz)) is None:
            return None
        if not span[0] - 0.01 <= gain_db <= span[1] + 0.01:
            self.warn(
                f"{self.path}: {name} covers gains from {span[0]:g} to {span[1]:g} dB, and is not used at {gain_db:g} "
                "dB."
            )
            return None
        section, weights = found
        return float(
            weights @ [np.interp(gain_db, *row) for row in zip(section.gains_db, section.full_scale_dbm, strict=True)]
        )

    def _pair_scale_dbm(self, carrier_hz: float, gain_db: float) -> float | None:
        if (found := self._at("pair", carrier_hz)) is None:
            return None
        pair, weights = found
        if abs((measured_db := weights @ pair.gains_db) - gain_db) > 0.01:
            self.warn(
                f"{self.path}: pair was measured at a gain of {measured_db:g} dB, and is not used at {gain_db:g} dB."
            )
            return None
        return float(weights @ pair.full_scale_dbm)

    def oscillator_error(self) -> float:
        section = self._section("oscillator")
        return section.error_ppm * 1e-6 if section else 0.0

    def iq_errors(self, carrier_hz: float) -> tuple[complex, complex] | None:
        if (found := self._at("iq", carrier_hz)) is None:
            return None
        return complex(found[1] @ _complex(found[0].dc)), complex(found[1] @ _complex(found[0].image))

    def check_level(self, power_dbfs: float) -> None:
        if (section := self.table.linearity) and power_dbfs > section.linear_up_to_dbfs:
            self.warn(
                f"{self.path} shows the radio linear up to {section.linear_up_to_dbfs:.1f} dBFS, and levels are above "
                "that. Lower the gain."
            )

    def corrected_probe(self, probe: Probe, carriers_hz: Sequence[float], rate_hz: float) -> Probe:
        """The probe as the radios deliver it, if that is known on all the carriers; a sounder divides it out."""
        if (section := self._section("response")) is None or any(
            self._at("response", hz) is None for hz in carriers_hz
        ):
            return probe
        if abs(section.rate_hz / rate_hz - 1) > 1e-3 or probe.band * rate_hz > 1.02 * section.offsets_hz[-1]:
            self.warn(
                f"{self.path}: response was measured at {section.rate_hz / 1e6:g} MS/s over "
                f"±{format_hz(section.offsets_hz[-1])}, "
                "and is not used with this rate and probe."
            )
            return probe
        offsets_hz = probe.harmonics / probe.period_samples * rate_hz
        shape = np.interp(offsets_hz, section.offsets_hz, _complex(section.response))
        return probe.through(shape * np.exp(-2j * np.pi * offsets_hz * section.delay_s))
