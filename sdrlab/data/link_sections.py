"""The sections of a link file that describe a model other than two-ray."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from sdrlab.data.settings import AnyCase, FileSection
from sdrlab.propagation.p617 import CLIMATES

Percent = Annotated[float, Field(gt=0, lt=100)]


class Placed(FileSection):
    latitude_deg: float | None = Field(None, ge=-90, le=90)
    longitude_deg: float | None = Field(None, ge=-180, le=180)

    @property
    def place(self) -> tuple[float, float] | None:
        return (
            None if self.latitude_deg is None or self.longitude_deg is None else (self.latitude_deg, self.longitude_deg)
        )


LEAST_K_FACTOR = 0.1


class Criterion(FileSection):
    k_factor: float = Field(ge=LEAST_K_FACTOR, allow_inf_nan=True)
    fresnel_fraction: float = Field(ge=0, le=10)


def _variability(mode: int) -> int:
    if mode // 10 not in range(4) or mode % 10 > 3:
        raise ValueError("write 0 to 3, plus 10 to drop the spread over locations and 20 to drop that over situations")
    return mode


class ItmSettings(FileSection):
    climate: int = Field(5, ge=1, le=7)
    refractivity: float = Field(301.0, ge=150, le=500)
    time: Percent = 50.0
    location: Percent = 50.0
    situation: Percent = 50.0
    mdvar: Annotated[int, AfterValidator(_variability)] = 12
    irregularity_m: float | None = Field(None, ge=0, le=3000)
    """Asks for the area mode."""
    tx_siting: int = Field(0, ge=0, le=2)
    rx_siting: int = Field(0, ge=0, le=2)


class TerrainSettings(FileSection):
    """Version 1 accepts any numbers under these two keys, so they are checked only when they are used."""

    version: int = 1
    clearance: list[Criterion] = Field([], max_length=16)
    itm: ItmSettings = ItmSettings()


class MultipathSettings(FileSection):
    terrain_factor: float | None = Field(None, gt=0, le=100)
    climate_factor: float | None = Field(None, gt=0, le=1)
    gradient_n_per_km: float | None = Field(None, ge=-2000, le=0)
    area_roughness_m: float | None = Field(None, ge=0, le=5000)


class Hull(FileSection):
    type: Annotated[Literal["A", "B", "C"], BeforeValidator(lambda value: str(value).strip().upper())]
    length_m: float = Field(ge=1, le=1000)
    width_m: float = Field(ge=1, le=200)
    height_m: float = Field(ge=0.5, le=200)
    distance_m: float | None = Field(None, ge=10, le=1e5)
    tower_height_m: float | None = Field(None, ge=0, le=200)
    rounding_m: float | None = Field(None, ge=0, le=1e6)


class ReferenceShip(Hull):
    distance_m: float = Field(ge=10, le=1e5)
    standoff_m: float = Field(ge=10, le=1e5)


class ShipSettings(Hull, Placed):
    cargo_m: float = Field(0.0, ge=0, le=200)
    towers: int | None = Field(None, ge=0, le=8)
    tower_width_m: float = Field(4.0, ge=0.1, le=200)
    heading_deg: float = Field(90.0, ge=-360, le=360)
    shore: Annotated[Literal["tx", "rx"], AnyCase] = "rx"
    reference: ReferenceShip | None = None


def _climate_number(value: Any) -> Any:
    names = [climate.name for climate in CLIMATES]
    if not isinstance(value, str):
        return value
    if (name := value.strip().lower().replace("_", " ")) not in names:
        raise ValueError(f"write a zone from 0 to 6, or one of: {', '.join(names)}")
    return names.index(name)


class TroposcatterSettings(FileSection):
    climate: Annotated[int, BeforeValidator(_climate_number), Field(ge=0, le=6)] | None = None
    revision: Literal[3, 5] = 3
    """Which P.617 `validate` and the simulated channel take their level from."""
    refractivity: float = Field(315.0, ge=150, le=500)
    lapse_n_per_km: float = Field(40.0, ge=0, le=150)
    outer_scale_m: float = Field(10.0, ge=0.1, le=1000)
    crosswind_m_per_s: float = Field(10.0, ge=-100, le=100)
    turbulence_m_per_s: float = Field(0.5, ge=0, le=20)
    speed_m_per_s: float = Field(0.0, ge=0, le=400)
    """The receiver's."""
    heading_deg: float = Field(0.0, ge=-360, le=360)
    """0 is towards the transmitter."""
