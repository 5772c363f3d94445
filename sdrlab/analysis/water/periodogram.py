"""The spacing and the phase of one pass's fringes, measured against a guess at the water level.

This is the periodogram of GNSS interferometric reflectometry, by least squares, so that the trend and uneven sampling
do not bias it.
"""

from dataclasses import dataclass

import numpy as np

from sdrlab.analysis.water.passes import FEWEST_FRINGES, Pass
from sdrlab.arrays import Array, Numbers

_STEPS_PER_RESOLUTION = 8
_NOISE_CELLS = np.array([-4, -3, -2, -1, 1, 2, 3, 4])  # More cells give a steadier noise, but a less local one.
_ALIAS_SHARE = 0.75


@dataclass(frozen=True)
class HeightPeak:
    offset_m: float
    """How far above the guess the fringes' spacing puts the water."""
    phase_rad: float
    """How much greater the lag is than the guess has it, in the middle of the pass."""
    snr: float
    """The peak over the periodogram beside it, so that slow fading does not pass for fringes."""
    left_db2: float
    """The sum of the squared residuals."""
    rivalled: bool
    """Another peak is nearly as high, as when the readings are too sparse for the fringes."""


def envelope(one: Pass, waves_m: float) -> Array:
    """The fringes' relative amplitude. Waves, and the antenna's pattern, weaken them at higher elevations."""
    amplitude = one.reflection * np.exp(-(waves_m**2) * (one.rad_per_m**2 - one.rad_per_m.min() ** 2) / 2) + 1e-9
    return np.asarray(amplitude / np.sqrt(np.sum(amplitude**2)))


def _fit(one: Pass, values_db: Array, level_m: Numbers, offsets_m: Array, amplitude: Array) -> tuple[Array, ...]:
    """For each offset: the sum of squares that fringes explain, their phase, and the fitted values."""
    phase_rad = one.phase_rad - one.rad_per_m * (level_m + offsets_m[:, None])
    cosine, sine = (
        wave - wave @ one.trend @ one.trend.T for wave in amplitude * [np.cos(phase_rad), np.sin(phase_rad)]
    )
    cosines, sines, mixed = (cosine**2).sum(axis=1) + 1e-3, (sine**2).sum(axis=1) + 1e-3, (cosine * sine).sum(axis=1)
    along, across = cosine @ values_db, sine @ values_db
    determinant = cosines * sines - mixed**2
    in_phase, quadrature = (sines * along - mixed * across, cosines * across - mixed * along) / determinant
    fitted_db = in_phase[:, None] * cosine + quadrature[:, None] * sine
    return in_phase * along + quadrature * across, np.arctan2(-quadrature, in_phase), fitted_db


def explained_db2(one: Pass, level_m: Numbers, offset_m: float, waves_m: float) -> float:
    return float(_fit(one, one.fringes_db, level_m, np.array([offset_m]), envelope(one, waves_m))[0][0])


def find_peak(one: Pass, level_m: Numbers, span_m: tuple[float, float], waves_m: float) -> HeightPeak | None:
    """The highest peak within a span of offsets from `level_m`. None if the periodogram only climbs to an edge."""
    amplitude = envelope(one, waves_m)
    fringes = abs(float(np.ptp(one.phase_rad - one.rad_per_m * level_m))) / (2 * np.pi)
    highest_m = min(span_m[1], (fringes - FEWEST_FRINGES) * one.resolution_m)
    step_m = one.resolution_m / _STEPS_PER_RESOLUTION
    offsets_m = np.arange(span_m[0] - step_m, highest_m + step_m, step_m)
    if len(offsets_m) < 3:
        return None
    power = _fit(one, one.fringes_db, level_m, offsets_m, amplitude)[0]
    tops = np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:])) + 1
    if not len(tops):
        return None
    top = tops[power[tops].argmax()]
    before, at, after = power[top - 1 : top + 2]
    offset_m = offsets_m[top] + step_m * (after - before) / (2 * (2 * at - before - after))
    explained, phase_rad, fitted_db = (
        x[0] for x in _fit(one, one.fringes_db, level_m, np.array([offset_m]), amplitude)
    )
    left_db = one.fringes_db - fitted_db
    cell_m = 2 * np.pi / (np.sqrt(12) * _spread_rad_per_m(one, amplitude))
    beside_m = offset_m + cell_m * _NOISE_CELLS
    beside_m = beside_m[beside_m < (fringes - 1) * one.resolution_m]
    white = 2 * float(left_db @ left_db) / (len(left_db) - one.trend.shape[1] - 3)
    noise = max(float(_fit(one, left_db, level_m, beside_m, amplitude)[0].mean()), 0.7 * white, 1e-9)
    return HeightPeak(
        offset_m=float(offset_m),
        phase_rad=float(phase_rad - offset_m * (amplitude**2 @ one.rad_per_m)),
        snr=float(explained / noise),
        left_db2=float(left_db @ left_db),
        rivalled=np.count_nonzero(power[tops] > _ALIAS_SHARE * at) > 1,
    )


def _spread_rad_per_m(one: Pass, amplitude: Array) -> float:
    return float(np.sqrt(amplitude**2 @ (one.rad_per_m - amplitude**2 @ one.rad_per_m) ** 2))


def responses(one: Pass, waves_m: float) -> tuple[Array, Array, float]:
    """How an error in each reading's guess moves `Peak.offset_m` and `Peak.phase_rad`, and the ratio of their noises.

    The first holds the usual correction for the tide's rate, h′·tan e / e′, for a pass of any shape.
    """
    amplitude = envelope(one, waves_m)
    weight = amplitude**2
    spread = _spread_rad_per_m(one, amplitude)
    return (
        weight * (one.rad_per_m - weight @ one.rad_per_m) * one.rad_per_m / spread**2,
        -weight * one.rad_per_m,
        1 / spread,
    )
