"""A troposcatter link's losses, coherence and diversity."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from sdrlab.data.results import Named
from sdrlab.errors import InputError
from sdrlab.predict.absorption import gas_loss_db
from sdrlab.predict.troposcatter.model import Troposcatter
from sdrlab.predict.troposcatter.results import (
    AntennaSpacing,
    BeamSpacing,
    FrequencySpacing,
    PolarizationCorrelation,
    ScatterCoherence,
    ScatterDiversity,
    ScatterLoss,
    TroposcatterLink,
)
from sdrlab.propagation.p617 import CLIMATES, coupling_loss_db
from sdrlab.propagation.scatter import COHERENCE_LEVEL, Volume
from sdrlab.propagation.two_ray import free_space_loss_db
from sdrlab.units import wavelength_m

UNCORRELATED = 0.1**0.5
"""The complex gains' correlation at which their powers' is 0.1."""
AXES = {"along": (1, 0, 0), "across": (0, 1, 0), "vertical": (0, 0, 1)}

_HALF_POWER = 0.5**0.5
_DRY_UP_TO_HZ = 5e9


def falls_at(correlation: Callable[[float], complex], level: float, least: float, most: float) -> float | None:
    """Where a correlation first falls to `level`."""
    while abs(correlation(2 * least)) > level:
        if (least := 2 * least) > most:
            return None
    return float(brentq(lambda at: abs(correlation(at)) - level, 0, 2 * least, rtol=1e-4))


def _bandwidth_hz(volume: Volume, level: float) -> float | None:
    return falls_at(volume.correlation, level, 0.05 / volume.spread(volume.cells.delay_s), 1e10)


def _distance_m(volume: Volume, axis: str, level: float) -> float | None:
    return falls_at(lambda at_m: volume.correlation(moved_m=np.multiply(AXES[axis], at_m)), level, 0.01, 1e4)


def losses(model: Troposcatter, frequency_hz: float, percents: list[float]) -> list[ScatterLoss]:
    """Transmission losses, so with the antennas' gains, that are not exceeded for each share of the year."""
    link, path, gains_dbi = model.link, model.whole_path(), model.gains_dbi(frequency_hz)
    model.warn(path.warnings(frequency_hz, percents, gains_dbi))
    free_db = float(free_space_loss_db(path.distance_m, frequency_hz))
    if model.loss_db(path, frequency_hz, 50, 3) > free_db + model.diffraction_db(frequency_hz):
        model.warn(["diffraction is stronger than scatter on this path, and is not counted here; use sdrlab plan."])
    gas_db = float(gas_loss_db(link, path.distance_m, frequency_hz))
    rows = []
    for percent in percents:
        loss_db = {revision: model.loss_db(path, frequency_hz, percent, revision) for revision in (3, 5)}
        total_db = loss_db[model.settings.revision] + gas_db
        power_dbm = float(link.budget_dbm(frequency_hz)) - total_db if link.has_budget else None
        margin_db = None if power_dbm is None or link.rx.threshold_dbm is None else power_dbm - link.rx.threshold_dbm
        rows.append(
            ScatterLoss(
                percent=percent,
                revision_3_db=loss_db[3] - gains_dbi,
                revision_5_db=loss_db[5] - gains_dbi,
                rx_power_dbm=power_dbm,
                fade_margin_db=margin_db,
                reach_m=None if margin_db is None else _reach_m(model, frequency_hz, percent, margin_db + gas_db, 0),
                reach_with_gas_m=None
                if margin_db is None
                else _reach_m(model, frequency_hz, percent, margin_db, gas_db / path.distance_m),
            )
        )
    return rows


def _reach_m(
    model: Troposcatter, frequency_hz: float, percent: float, margin_db: float, gas_db_per_m: float
) -> float | None:
    """Where the margin is gone, with the same horizons; None outside the distances of P.617."""
    path = model.whole_path()

    def loss_db(distance_m: float) -> float:
        scatter_db = model.loss_db(path.stretched(distance_m), frequency_hz, percent, model.settings.revision)
        return scatter_db + gas_db_per_m * distance_m

    limit_db, near_m = loss_db(path.distance_m) + margin_db, min(path.distance_m, 1e5)
    if path.stretched(near_m).scatter_angle_rad <= 0:
        near_m = path.distance_m
    if not loss_db(near_m) <= limit_db <= loss_db(1e6):
        return None
    return float(brentq(lambda distance_m: loss_db(distance_m) - limit_db, near_m, 1e6))


def coherence(volume: Volume, gains_dbi: float) -> ScatterCoherence:
    length_m, shift_hz = wavelength_m(volume.frequency_hz), volume.mean(volume.doppler_hz)
    spread_hz = math.sqrt(volume.spread(volume.doppler_hz) ** 2 + volume.mean(volume.blur_hz**2))
    speed_m_per_s = math.hypot(*volume.velocity_m_per_s)
    half_turn_m = length_m / (2 * abs(volume.mean(volume.cells.from_rx[:, 0])))
    return ScatterCoherence(
        loss_db=volume.loss_db - gains_dbi,
        mean_delay_s=volume.mean(volume.cells.delay_s),
        rms_delay_spread_s=volume.spread(volume.cells.delay_s),
        coherence_bandwidth_hz=_bandwidth_hz(volume, COHERENCE_LEVEL),
        power_coherence_bandwidth_hz=_bandwidth_hz(volume, _HALF_POWER),
        coherence_distance_m=Named((axis, _distance_m(volume, axis, COHERENCE_LEVEL)) for axis in AXES),
        coherence_time_s=falls_at(lambda at_s: volume.correlation(later_s=at_s), COHERENCE_LEVEL, 0.05 / spread_hz, 1e5)
        if spread_hz > 1e-6
        else None,
        doppler_shift_hz=shift_hz,
        doppler_spread_hz=spread_hz,
        motion_doppler_spread_hz=volume.spread(volume.motion_doppler_hz),
        phase_reversal_distance_m=half_turn_m,
        phase_reversal_time_s=0.5 / abs(shift_hz) if speed_m_per_s and abs(shift_hz) > spread_hz else None,
    )


def diversity(volume: Volume) -> ScatterDiversity:
    """The spacings at which two branches' powers have a correlation of 0.1."""
    width_rad = volume.beams[1].width_rad
    raised = falls_at(lambda widths: volume.raised_beam(widths * width_rad)[0], UNCORRELATED, 0.125, 1)
    spacings_m = {axis: _distance_m(volume, axis, UNCORRELATED) for axis in ("across", "vertical")}
    angle = None
    if raised:
        angle = BeamSpacing(
            spacing_deg=math.degrees(raised * width_rad),
            beamwidths=raised,
            upper_beam_loss_db=volume.raised_beam(raised * width_rad)[1],
        )
    return ScatterDiversity(
        space=Named(
            (axis, AntennaSpacing(spacing_m=at_m, wavelengths=at_m and at_m / wavelength_m(volume.frequency_hz)))
            for axis, at_m in spacings_m.items()
        ),
        angle=angle,
        frequency=FrequencySpacing(spacing_hz=_bandwidth_hz(volume, UNCORRELATED)),
        polarization=PolarizationCorrelation(power_correlation=volume.polarization_correlation() ** 2),
    )


def describe_troposcatter(model: Troposcatter, frequency_hz: float, percents: list[float]) -> TroposcatterLink:
    if not all(0.001 <= share <= 99.999 for share in percents):
        listed = ",".join(f"{share:g}" for share in percents)
        raise InputError(f"`percent` is {listed}; each share must lie from 0.001 to 99.999.")
    path = model.whole_path()
    gains_dbi = model.gains_dbi(frequency_hz)
    rows = losses(model, frequency_hz, percents)
    if frequency_hz > _DRY_UP_TO_HZ:
        model.warn(["rain is not counted here; sdrlab plan gives its loss."])
    volume = model.volume(frequency_hz) if model.has_beams(frequency_hz) else None
    if volume is None:
        model.warn(["the ray model needs beamwidth_deg, dish_m or a dish's gain_dbi at both ends."])
    return TroposcatterLink(
        name=model.link.name,
        distance_m=path.distance_m,
        climate=model.climate.name,
        revision=model.settings.revision,
        scatter_angle_rad=path.scatter_angle_rad,
        frequency_hz=frequency_hz,
        gains_dbi=gains_dbi,
        free_space_db=float(free_space_loss_db(path.distance_m, frequency_hz)),
        coupling_loss_db=coupling_loss_db(gains_dbi),
        gas_db=float(gas_loss_db(model.link, path.distance_m, frequency_hz)),
        p617=rows,
        median_by_climate_db={
            climate.name: model.loss_db(path, frequency_hz, 50, 3, climate) - gains_dbi for climate in CLIMATES
        },
        rays=None if volume is None else coherence(volume, gains_dbi),
        diversity=None if volume is None else diversity(volume),
        warnings=model.warnings,
        model=model,
    )
