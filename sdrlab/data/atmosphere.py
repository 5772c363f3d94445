"""The `[atmosphere]` section of a link file."""

from itertools import pairwise
from typing import Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from sdrlab.data.settings import FileSection
from sdrlab.propagation.geometry import EARTH_RADIUS_M

_BULK = ("wind_m_per_s", "sea_temperature_c", "temperature_c")


class RefractivityRow(FileSection):
    height_m: float = Field(ge=0, le=20_000)
    """Above the water."""
    m_units: float | None = Field(None, ge=-1000, le=5000)
    """Modified refractivity, which counts the earth's curve."""
    n_units: float | None = Field(None, ge=0, le=600)
    """Refractivity, as a radiosonde gives it."""

    @model_validator(mode="after")
    def _one_unit(self) -> Self:
        if (self.m_units is None) == (self.n_units is None):
            raise ValueError("give each row either m_units or n_units")
        return self

    @property
    def modified(self) -> float:
        """In M-units, whichever was given."""
        return (self.m_units or 0.0) if self.n_units is None else self.n_units + 1e6 * self.height_m / EARTH_RADIUS_M


class Atmosphere(FileSection):
    """The air's layers come from one of `refractivity`, `duct_m`, and the wind with both temperatures."""

    refractivity: list[RefractivityRow] | None = None
    duct_m: float | None = Field(None, ge=0, le=60)
    """The evaporation duct's height above the water."""
    wind_m_per_s: float | None = Field(None, ge=0, le=60)
    sea_temperature_c: float | None = Field(None, ge=-3, le=45)
    sensor_m: float = Field(10.0, ge=1, le=50)
    """How high over the water the wind, the temperature and the humidity are measured."""
    rain_mm_per_h: float | None = Field(None, ge=0, le=300)
    """The rate that is exceeded for 0.01 % of the year."""
    temperature_c: float | None = Field(None, ge=-60, le=60)
    humidity_percent: float | None = Field(None, ge=0, le=100)
    pressure_hpa: float | None = Field(None, ge=300, le=1100)

    @field_validator("refractivity")
    @classmethod
    def _rises_from_the_water(cls, rows: list[RefractivityRow] | None) -> list[RefractivityRow] | None:
        if rows is None:
            return None
        if len(rows) < 2 or rows[0].height_m != 0:
            raise ValueError("give two rows or more, the first at height_m = 0, which is the water")
        for number, (below, above) in enumerate(pairwise(rows), 2):
            if above.height_m <= below.height_m:
                raise ValueError(f"row {number} is not higher than the one before; put the heights in rising order")
        return rows

    @field_validator("duct_m", "wind_m_per_s", "sea_temperature_c")
    @classmethod
    def _one_description(cls, value: float | None, info: ValidationInfo) -> float | None:
        for other in ("refractivity", "duct_m"):
            if value is not None and info.data.get(other) is not None:
                raise ValueError(f"{other} describes the duct already, so keep one of the two")
        return value

    @model_validator(mode="after")
    def _whole_weather(self) -> Self:
        missing = [key for key in _BULK if getattr(self, key) is None]
        if missing and (self.wind_m_per_s is not None or self.sea_temperature_c is not None):
            raise ValueError(f"a duct's height from the weather also needs {' and '.join(missing)}")
        return self

    @property
    def describes_layers(self) -> bool:
        """Whether the file says what duct there is, even if that is none."""
        return any(given is not None for given in (self.refractivity, self.duct_m, self.wind_m_per_s))
