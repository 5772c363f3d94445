"""A recovered water level, and its errors. Every error is one standard deviation."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from sdrlab.arrays import Array
from sdrlab.data.findings import Finding
from sdrlab.data.results import Result, detail, optional, result


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


@dataclass(frozen=True)
class RivalOrder(Result):
    """Another series of levels that fits nearly as well."""

    shift_m: float
    """How much higher its mean is."""
    mirrored: bool
    """Whether it falls where the given one rises."""
    chance: float


@dataclass(frozen=True)
class ChannelGain(Result):
    frequency_hz: float
    gain_db: float
    """Over the mean of the channels."""


@dataclass(frozen=True)
class GaugeComparison(Result):
    """The recovered level less the gauge's."""

    bias_m: float
    rmse_m: float
    scatter_m: float
    """The standard deviation about the bias."""


@result
class WaterLevel(Result):
    derived = ("sweeps", "min_m", "max_m", "total_error_m", "sigma_m", "datum_error_m")
    picture = "two_ray.tidal_plots.water_level"

    time_s: Array = detail()
    level_m: Array = detail()
    level_error_m: Array = detail()
    """Of each level: the noise, doubt about the fringe order, and moving air where that was seen."""
    survey_error_m: float
    """What the errors of the antennas' heights do to all levels alike."""
    refraction_m: float
    """How far a k-factor that is 0.1 higher moves the level."""
    refraction_error_m: float
    """What the whole uncertainty of the refraction does to the level. It may be steady, or move within hours."""
    moving_air_m: float = 0.0
    """The RMS that moving air may add to `sigma_m` unseen, for want of a gauge."""
    order_error_m: float = 0.0
    """What doubt about the fringe order does to all levels alike."""
    rmse_db: float
    explained: float
    """The share of the variance that the reflection explains, once gains, common losses and trends are removed."""
    period_m: float | None = None
    """The tide from one null to the next, on a fixed link."""
    passes: int | None = None
    """How many passes of far transmitters the level rests on."""
    rivals: list[RivalOrder] = field(default_factory=list)
    channels: list[ChannelGain] = field(default_factory=list)
    gauge: GaugeComparison | None = optional()
    gauge_m: Array | None = detail(default=None)
    """The gauge's level at each time, for the picture."""
    simulated: bool = False
    findings: list[Finding] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def sweeps(self) -> int:
        return len(self.time_s)

    @property
    def min_m(self) -> float:
        return float(self.level_m.min())

    @property
    def max_m(self) -> float:
        return float(self.level_m.max())

    @property
    def sigma_m(self) -> float:
        """The RMS of `level_error_m`."""
        return rms(self.level_error_m)

    @property
    def datum_error_m(self) -> float:
        """The error that all levels share."""
        return float(np.linalg.norm([self.survey_error_m, self.refraction_error_m, self.order_error_m]))

    @property
    def total_error_m(self) -> float:
        """The whole error of one level. Doubt about the fringe order is counted once, in `sigma_m`."""
        return float(np.linalg.norm([self.sigma_m, self.survey_error_m, self.refraction_error_m]))

    def take(self, rows: Array) -> Self:
        return replace(
            self, time_s=self.time_s[rows], level_m=self.level_m[rows], level_error_m=self.level_error_m[rows]
        )

    def with_finding(self, finding: Finding, widen_m: float | Array = 0.0) -> Self:
        """The same with one more finding, and one more independent error in each level."""
        return replace(self, findings=[*self.findings, finding], level_error_m=np.hypot(self.level_error_m, widen_m))
