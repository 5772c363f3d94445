"""What the readings say for and against the two-ray model, as numbers."""

from dataclasses import dataclass, replace

import numpy as np

from sdrlab.analysis.two_ray.air_follower import phase_per_inverse_k_rad
from sdrlab.analysis.two_ray.diagnosis import Diagnosis, Explanation
from sdrlab.analysis.two_ray.fit import Fit
from sdrlab.analysis.two_ray.model import AdjustedTwoRay
from sdrlab.analysis.two_ray.rivals import COST_OF_A_NUMBER, Rival, rivals
from sdrlab.analysis.two_ray.sample import Sample
from sdrlab.analysis.two_ray.scores import significance
from sdrlab.arrays import Array
from sdrlab.data.results import Result, result
from sdrlab.propagation.geometry import horizon_m
from sdrlab.propagation.tides import M2_PERIOD_S

_DRIFT_PERIOD_S = 6 * 3600.0  # what is slower than this, and common to the channels, may be a drift of the radios
_LEAST_TELLING_DB = 0.4  # RMS of the fitted fringes, in the bands from which the drift has been taken


@result
class Evidence(Result):
    geometries: int
    """Distinct path differences among the readings."""
    fringe_coverage: float
    """The share of one cycle of the interference that the readings sample."""
    tides: float | None
    """The length of the record in tides, where it is the tide that moves the fringes."""
    expected_fading_db: float
    """The RMS of the pattern that the survey predicts."""
    noise_db: float
    """The scatter between successive readings, which no model could remove."""
    misfit_db: float
    """What two-ray leaves, less any drift that is common to the channels."""
    rival: str
    """The best model without a reflection, of those that are alike on every channel."""
    rival_db: float
    """Its RMS error on hold-out."""
    two_ray_db: float
    significance: float
    """Student's t for two-ray's lead over the rival, across the hold-out blocks."""
    log_odds: float
    """For two-ray over any rival, in nats. Both are granted any smooth fading, and pay for what they fit."""
    explained: float
    """The share of the repeatable variance that the rival leaves and two-ray predicts on hold-out."""
    explained_of_steady: float
    """The same, against a steady level."""
    reflection: float
    refraction_could_hide: bool
    """The fading is as strong as a reflection would make it, and moving air could have scrambled its fringes."""
    beyond_horizon: float
    """The share of the readings without a line of sight."""
    lacks_tide: bool
    tracks: int
    """How many there are, each with a trend of its own."""


@dataclass(frozen=True)
class HeldOut:
    """An explanation, tried on each fold by a fit that has not seen it."""

    explanation: Explanation
    fits: dict[int, Fit]
    error_db: Array
    misfit_db: Array
    cost: float
    rivals: list[Rival]

    @property
    def rival(self) -> Rival:
        """The one to measure the fading against: the best that is the same on every channel."""
        return min((rival for rival in self.rivals if not rival.by_channel), key=lambda rival: rival.cost)

    @property
    def log_odds(self) -> float:
        return min(rival.cost for rival in self.rivals) - self.cost


def holdout_error_db(fits: dict[int, Fit], sample: Sample) -> Array:
    error_db = np.empty(len(sample), np.float32)
    for fold, fit in fits.items():
        rows = np.flatnonzero(sample.fold == fold)
        error_db[rows] = fit.error_db(sample.take(rows))
    return error_db


def hold_out(diagnosis: Diagnosis, explanation: Explanation) -> HeldOut:
    sample, fits = diagnosis.sample, diagnosis.held_out_fits(explanation)
    error_db, fit = holdout_error_db(fits, sample).astype(float), explanation.fit
    misfit_db = sample.levels.misfit_db(error_db, sample.levels.sigma_db(error_db))
    cost = sample.bands.cost(fit.misfit_db) + COST_OF_A_NUMBER * len(fit.freedom) + explanation.hypothesis.toll
    return HeldOut(explanation, fits, error_db, misfit_db, cost, rivals(explanation.fit.model, sample))


def views(sample: Sample) -> list[Array]:
    """All the bands, and those that a drift in the radios or a shower leaves alone."""
    bands, found = sample.bands, [sample.bands.every()]
    if bands.channels > 1:
        found.append(bands.between_channels())
    if sample.axis == "tide_m" and sample.span_s:
        found.append(bands.between_channels() | bands.faster_than(sample.span_s / _DRIFT_PERIOD_S))
    return found


def mean_reflection(model: AdjustedTwoRay, sample: Sample) -> float:
    return float(np.abs(model.echo(sample.readings).coefficient).mean()) * model.parameters.strength


def weigh(held: HeldOut, surveyed: AdjustedTwoRay, sample: Sample, noise_db: float, lacks_tide: bool) -> Evidence:
    readings, levels, bands = sample.readings, sample.levels, sample.bands
    model, rival = held.explanation.fit.model, held.rival
    rival_error_db = rival.holdout_error_db(sample.fold)
    fitted_db, expected_db = (_without_baselines(each.gain_db(readings), sample) for each in (model, surveyed))
    telling = [
        view
        for at, view in enumerate(views(sample))
        if not at or bands.variance(fitted_db, view) > _LEAST_TELLING_DB**2
    ]

    def explained(without: Rival) -> float:
        shares = []
        for view in telling:
            before, after = bands.variance(without.misfit_db, view), bands.variance(held.misfit_db, view)
            shares.append((before - after) / max(before - noise_db**2, 0.1 * before, 1e-9))
        return float(np.clip(max(shares), 0, 1))

    cycles = (model if held.log_odds > 0 else surveyed).phase_rad(readings) / (2 * np.pi)
    around = np.sort(cycles % 1)
    steps = np.diff(around, append=around[0] + 1)
    return Evidence(
        geometries=len(np.unique(np.round(cycles * 200))),
        fringe_coverage=float(steps[steps < 0.1].sum()),
        tides=sample.span_s / M2_PERIOD_S if sample.axis == "tide_m" and sample.span_s else None,
        expected_fading_db=float(np.std(expected_db)),
        noise_db=noise_db,
        misfit_db=min(bands.variance(held.explanation.fit.misfit_db, view) for view in telling) ** 0.5,
        rival=rival.name,
        rival_db=levels.rms_db(rival_error_db),
        two_ray_db=levels.rms_db(held.error_db),
        significance=significance(levels, rival_error_db, held.error_db, sample.block),
        log_odds=held.log_odds,
        explained=explained(rival),
        explained_of_steady=explained(held.rivals[0]),
        reflection=mean_reflection(model, sample),
        refraction_could_hide=_refraction_could_hide(
            surveyed, sample, expected_db, min(held.rivals, key=lambda each: each.cost), noise_db
        ),
        beyond_horizon=_share_beyond_horizon(surveyed, sample),
        lacks_tide=lacks_tide,
        tracks=levels.groups * sample.has_tracks,
    )


def rescored(evidence: Evidence, held: HeldOut, larger: Sample) -> Evidence:
    """With the two RMS errors taken on more readings than the searches had."""
    rival = rivals(held.explanation.fit.model, larger)[[each.cost for each in held.rivals].index(held.rival.cost)]
    return replace(
        evidence,
        rival_db=larger.levels.rms_db(rival.holdout_error_db(larger.fold)),
        two_ray_db=larger.levels.rms_db(holdout_error_db(held.fits, larger)),
    )


def _without_baselines(gain_db: Array, sample: Sample) -> Array:
    return sample.levels.without_baselines(gain_db[:, None], np.ones(len(sample)))[0][:, 0]


def _refraction_could_hide(
    surveyed: AdjustedTwoRay, sample: Sample, expected_db: Array, rival: Rival, noise_db: float
) -> bool:
    if not sample.is_fixed_link:
        return False
    if np.abs(phase_per_inverse_k_rad(surveyed, sample)).mean() * 2 * surveyed.link.inverse_k_sigma < 1:
        return False
    bands, delay_s = sample.bands, surveyed.echo(sample.readings).delay_s.mean()
    telling = [view for view in views(sample)[: 1 + (bands.channels > 1)] if bands.variance(expected_db, view) > 1]
    if len(telling) > 1 and bands.channels >= 4 and np.ptp(sample.channels_hz) * delay_s >= 0.2:
        return False  # moving fringes would have been followed across these channels
    return all(
        bands.variance(rival.misfit_db, view) - noise_db**2 > 0.1 * bands.variance(expected_db, view)
        for view in telling
    )


def _share_beyond_horizon(surveyed: AdjustedTwoRay, sample: Sample) -> float:
    readings = sample.readings
    if readings.elevation_deg is not None:
        return float(np.mean(readings.elevation_deg < -0.5))
    return float(np.mean(readings.distance_m > horizon_m(*surveyed.above_water_m(readings), surveyed.link.k_factor)))
