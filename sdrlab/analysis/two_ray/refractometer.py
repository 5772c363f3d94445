"""The link as a refractometer: two-ray with a k-factor that varies slowly, and the duct that this implies.

A higher k-factor and higher antennas move the fringes alike. So the antennas are held where the survey has them, the
air takes all the rest, and the survey's error is given as an error of the air.
"""

from dataclasses import replace

import numpy as np

from sdrlab.analysis.two_ray.air_follower import phase_per_inverse_k_rad
from sdrlab.analysis.two_ray.evidence import mean_reflection
from sdrlab.analysis.two_ray.fit import Fit, surprise
from sdrlab.analysis.two_ray.hypotheses import Hypothesis
from sdrlab.analysis.two_ray.intervals import level_groups
from sdrlab.analysis.two_ray.model import AdjustedTwoRay, MovingAir
from sdrlab.analysis.two_ray.refraction import Following, follow_refraction, pieces_to_follow
from sdrlab.analysis.two_ray.sample import Sample
from sdrlab.analysis.two_ray.scores import Fitted, Score
from sdrlab.arrays import Array
from sdrlab.data.results import detail, result

LARGEST_K_FACTOR = 100.0
"""Stands for a flat earth, in figures that JSON must hold."""

_AS_GOOD = 1.08  # a ratio of RMS errors, within which the survey's heights are kept
_TOWARDS_THE_FIT = (0.0, 0.25, 1.0)  # shares of the way from the survey to the fit with fixed air
_SHIFTS = ("tx_shift_m", "rx_shift_m", "inverse_k_shift")
_WITHIN_THE_SURVEY = 1.0  # nats
_SCORED = 40_000  # readings
_USUAL = (0.95, 0.05)


@result
class RefractionScore(Score):
    """`fitted.k_factor` is the median."""

    held_out: str
    """`channels`; or `sweeps`, where there are fewer than three channels."""
    k_factors: tuple[float, float]
    """The k-factor stays between these for nine tenths of the time."""
    inverse_k_error: float | None
    """The standard error that the survey gives to every 1 / k alike. None if the survey's heights did not fit."""

    fit: Fit = detail()
    time_s: Array = detail()
    """Of the knots that have readings about them."""
    inverse_k: Array = detail()
    fitted_dbm: Array = detail()


def fit_refraction(
    fixed: Fit, hypothesis: Hypothesis, whole: Sample, noise_db: float, known: Following | None
) -> RefractionScore | None:
    """`known` is the air as it was followed at the heights of `fixed`, if it was. None if the record is all scraps."""
    if not (pieces := pieces_to_follow(whole)):
        return None
    longest = int(np.argmax([len(piece) for piece in pieces]))
    start, first = _start(fixed, hypothesis, pieces[longest], noise_db, known)
    found = [first if at == longest else follow_refraction(start, piece, noise_db) for at, piece in enumerate(pieces)]
    air = _joined(found, pieces)
    strength = np.average([each.model.parameters.strength for each in found], weights=[len(each) for each in pieces])
    model = replace(first.model, air=air).moved(strength=float(strength))

    some = whole.thinned(_SCORED)
    levels = some.levels_for(model)
    _, baselines, error_db, sigma_db = levels.regress(model.gain_db(some.readings))
    fit = replace(
        fixed,
        model=model,
        baselines=baselines,
        known=levels.measured_groups(),
        sigma_db=sigma_db,
        misfit_db=levels.misfit_db(error_db, sigma_db),
    )
    error_db = fit.error_db(whole)
    held_out_db = np.concatenate(
        [each.holdout_error_db[piece.levels.measured] for each, piece in zip(found, pieces, strict=True)]
    )
    inverse_k = 1 / np.asarray(model.k_factor(air.time_s))
    tx_m, rx_m = (float(np.mean(height_m)) for height_m in model.heights_m(some.readings))
    low, high = as_k_factor(np.quantile(inverse_k, _USUAL)).tolist()
    heights = {name: fixed.freedom[name] for name in ("tx_shift_m", "rx_shift_m")}
    is_near = surprise(heights, model.parameters) < _WITHIN_THE_SURVEY
    is_surveyed = is_near and hypothesis.geometry in ("surveyed", "k_factor")
    return RefractionScore(
        rmse_db=whole.levels.rms_db(error_db),
        holdout_rmse_db=float(np.sqrt(np.mean(held_out_db**2))),
        fitted=Fitted(
            tx_height_m=tx_m,
            rx_height_m=rx_m,
            height_product_m2=float(np.prod([height_m.mean() for height_m in model.above_water_m(some.readings)])),
            reflection=min(mean_reflection(model, some), 1.0),
            offset_db=float(baselines[level_groups(fit, some), 0].mean()),
            k_factor=float(as_k_factor(np.median(inverse_k))),
        ),
        held_out="channels" if first.by_channels else "sweeps",
        k_factors=(low, high),
        inverse_k_error=_survey_error(model, some.thinned(500)) if is_surveyed else None,
        holdout_error_db=held_out_db,
        offsets_db=np.where(fit.known, baselines[:, 0], np.nan)[: whole.levels.groups],
        fit=fit,
        time_s=air.time_s,
        inverse_k=inverse_k,
        fitted_dbm=np.subtract(whole.readings.rss_dbm, error_db, out=error_db).astype(np.float32),
    )


def as_k_factor(inverse_k: Array) -> Array:
    return np.asarray(1 / np.maximum(inverse_k, 1 / LARGEST_K_FACTOR))


def _start(
    fixed: Fit, hypothesis: Hypothesis, piece: Sample, noise_db: float, known: Following | None
) -> tuple[Fit, Following]:
    """The survey's heights if the air can make up the difference from there, and else some nearer the fitted ones."""
    if hypothesis.geometry == "heights":
        return fixed, follow_refraction(fixed, piece, noise_db)
    tried = []
    for share in _TOWARDS_THE_FIT:
        shifts = {name: share * getattr(fixed.model.parameters, name) for name in _SHIFTS}
        start = replace(fixed, model=fixed.model.moved(**shifts))
        tried.append((start, follow_refraction(start, piece, noise_db)))
        if tried[-1][1].error_db < _AS_GOOD * (known.error_db if known else fixed.sigma_db):
            return tried[-1]
    least_db = min(found.error_db for _, found in tried)
    return next((start, found) for start, found in tried if found.error_db <= _AS_GOOD * least_db)


def _joined(found: list[Following], pieces: list[Sample]) -> MovingAir:
    """The pieces' air as one, without the knots that lie in a pause."""
    knots = []
    for following, piece in zip(found, pieces, strict=True):
        air, time_s = following.model.air, piece.readings.time_s
        assert air is not None and time_s is not None
        nearest = np.unique(np.round(np.interp(time_s, air.time_s, np.arange(len(air.time_s)))).astype(int))
        at_s = np.unique([time_s[0], *np.clip(air.time_s[nearest], time_s[0], time_s[-1]), time_s[-1]])
        knots.append((at_s, np.interp(at_s, air.time_s, air.inverse_k_shift)))
    return MovingAir(*np.concatenate(knots, axis=1))


def _survey_error(model: AdjustedTwoRay, sample: Sample) -> float:
    phase_rad, ends = model.phase_rad(sample.readings), {"tx_shift_m": model.link.tx, "rx_shift_m": model.link.rx}
    errors_rad = [
        np.mean(model.moved(**{name: getattr(model.parameters, name) + 0.01}).phase_rad(sample.readings) - phase_rad)
        * end.height_error_m
        / 0.01
        for name, end in ends.items()
    ]
    return float(np.linalg.norm(errors_rad) / np.abs(phase_per_inverse_k_rad(model, sample)).mean())
