"""The `[atmosphere]` section of a link file."""

from pydantic import Field

from sdrlab.data.settings import FileSection


class Atmosphere(FileSection):
    duct_m: float | None = Field(None, ge=0, le=60)
    """The evaporation duct's height above the water."""
    rain_mm_per_h: float | None = Field(None, ge=0, le=300)
    """The rate that is exceeded for 0.01 % of the year."""
    temperature_c: float | None = Field(None, ge=-60, le=60)
    humidity_percent: float | None = Field(None, ge=0, le=100)
    pressure_hpa: float | None = Field(None, ge=300, le=1100)
