"""Link files: the geometry and the equipment of one radio path."""

import math
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, field_validator

from sdrlab.arrays import Array, Numbers
from sdrlab.dsp.codes import DEFAULT_CODE
from sdrlab.dsp.probes import DEFAULT_CHIP_RATE_HZ, DEFAULT_PULSE
from sdrlab.errors import InputError
from sdrlab.formats.settings import Hertz, Seconds, Settings, read_settings
from sdrlab.propagation.geometry import STANDARD_K_FACTOR
from sdrlab.propagation.reflection import SURFACES, Polarization, Surface
from sdrlab.propagation.two_ray import TwoRay, free_space_loss_db

Frequency = Annotated[Hertz, Field(ge=1e5, le=1e12)]


class End(Settings):
    ground_m: float = 0.0
    """Above the tide gauge's datum."""
    antenna_m: float | None = Field(None, ge=0)
    """Above the ground."""
    height_error_m: float = Field(0.5, gt=0)
    """The survey's standard error."""
    power_dbm: float | None = None
    gain_dbi: float | None = None
    loss_db: float = Field(0.0, ge=0)
    gain_error_db: float = Field(2.0, ge=0)
    loss_error_db: float = Field(0.5, ge=0)
    radio_error_db: float = Field(1.0, ge=0)
    threshold_dbm: float | None = None
    latitude_deg: float | None = Field(None, ge=-90, le=90)
    longitude_deg: float | None = Field(None, ge=-180, le=180)
    # For `sdrlab campaign`.
    radio: str | None = None
    radio_gain_db: float | None = None
    clock_source: str = "auto"
    port: str | None = None
    calibration: str | None = None
    """Relative to this file."""
    amplifier_db: float = Field(0.0, ge=0)
    """`power_dbm` is what comes out of it."""
    eirp_limit_dbm: float | None = None
    position: str | None = None

    @property
    def place(self) -> tuple[float, float] | None:
        return (
            None if self.latitude_deg is None or self.longitude_deg is None else (self.latitude_deg, self.longitude_deg)
        )


class Constants(Settings):
    permittivity: float = Field(ge=1)
    conductivity_s_per_m: float = Field(ge=0)


class SimulatedEcho(Settings):
    delay_s: Seconds = Field(ge=0, le=1e-3)
    gain_db: float = Field(le=20)
    """Relative to the direct ray."""
    doppler_hz: float = 0.0


class Simulation(Settings):
    """What `sim:` adds to the two rays."""

    ppm: float = Field(12.0, ge=-100, le=100)
    noise_figure_db: float = Field(7.0, ge=0)
    scintillation_db: float = Field(0.0, ge=0, le=20)
    tide_m: float = 0.0
    echoes: list[SimulatedEcho] = []
    seed: int = Field(1, ge=0)


class Sweep(Settings):
    """What both ends of a campaign must agree on, besides the channels."""

    dwell_s: Seconds = Field(1.0, ge=0.1, le=3600)
    rate_hz: Hertz = Field(4e6, ge=1e5, le=2e8)
    tones_hz: list[Hertz] = Field([-1.45e6, 0.55e6, 1.35e6], min_length=1, max_length=64)
    reading_s: Seconds = Field(0.004, gt=0, le=1)
    probe: bool = False
    code: str = DEFAULT_CODE
    pulse: str = DEFAULT_PULSE
    chip_rate_hz: Hertz = Field(DEFAULT_CHIP_RATE_HZ, gt=0)
    periods: int = Field(20, ge=1)


class Link(Settings):
    version: int = 1
    name: str = ""
    distance_m: float | None = Field(None, gt=0, le=2e7)
    frequencies_hz: list[Frequency] = []
    polarization: Polarization = "vertical"
    surface: Constants = Field("sea", validate_default=True)  # type: ignore[assignment]
    surface_m: float = 0.0
    """The level of the reflecting surface where no tide is given."""
    roughness_m: float = Field(0.0, ge=0)
    k_factor: float = Field(STANDARD_K_FACTOR, gt=0, allow_inf_nan=True)
    tx: End = End()
    rx: End = End()
    campaign: Sweep = Sweep()
    simulation: Simulation = Simulation()
    # These describe terrain, which the two-ray model does not use.
    profile: str | None = None
    clearance: list[dict[str, float]] = []
    itm: dict[str, float] = {}

    @field_validator("surface", mode="before")
    @classmethod
    def _named_surface(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if (name := value.strip().lower().replace(" ", "_")) not in SURFACES:
            raise ValueError(f"write {', '.join(SURFACES)} or {{ permittivity = 15, conductivity_s_per_m = 0.005 }}")
        return SURFACES[name]._asdict()

    @field_validator("polarization", mode="before")
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        return value.strip().lower() if isinstance(value, str) else value

    @property
    def has_heights(self) -> bool:
        return self.tx.antenna_m is not None and self.rx.antenna_m is not None

    @property
    def has_budget(self) -> bool:
        """Without the power and both gains, the level is not predicted but fitted."""
        return None not in (self.tx.power_dbm, self.tx.gain_dbi, self.rx.gain_dbi)

    @property
    def budget_dbm(self) -> float:
        """The received power before the path's loss. A power or gain that is not given counts as 0."""
        return (self.tx.power_dbm or 0) + sum((end.gain_dbi or 0) - end.loss_db for end in (self.tx, self.rx))

    def free_space_dbm(self, distance_m: Numbers, frequency_hz: Numbers) -> Array:
        """The received power with no reflection."""
        return self.budget_dbm - free_space_loss_db(distance_m, frequency_hz)

    def two_ray(self) -> TwoRay:
        return TwoRay(
            tx_height_m=self.tx.ground_m + (self.tx.antenna_m or 0),
            rx_height_m=self.rx.ground_m + (self.rx.antenna_m or 0),
            k_factor=self.k_factor,
            polarization=self.polarization,
            surface=Surface(self.surface.permittivity, self.surface.conductivity_s_per_m),
            roughness_m=self.roughness_m,
        )

    def as_settings(self) -> dict[str, Any]:
        """What the file said, in a form that JSON can hold."""
        values = self.model_dump(exclude_unset=True)
        return values | {"k_factor": "inf"} if math.isinf(self.k_factor) else values


def read_link(path: Path, *, heights: bool = False, distance: bool = False) -> Link:
    """Read a link file, and insist on the parts that the job needs."""
    link = read_settings(path, Link)
    for name, end in (("tx", link.tx), ("rx", link.rx)):
        if heights and end.antenna_m is None:
            raise InputError(f"{path}: the antenna's height is missing; add antenna_m under [{name}].")
    if distance and link.distance_m is None:
        raise InputError(f"{path}: the link's length is missing; add distance_m above [tx].")
    return link
