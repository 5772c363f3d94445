"""How well a model fits all the readings, and how well it predicts those that were left out of its fit."""

from dataclasses import replace

import numpy as np

from sdrlab.analysis.two_ray.censored import Levels
from sdrlab.analysis.two_ray.model import AdjustedTwoRay
from sdrlab.analysis.two_ray.other_models import predicted_dbm
from sdrlab.analysis.two_ray.sample import Sample
from sdrlab.arrays import Array
from sdrlab.data.link import Link
from sdrlab.data.results import Named, Result, detail, optional, result
from sdrlab.predict.base import PathModel

SIGNIFICANT = 2.9  # Student's t; one time in 200 with 20 blocks
_LINE_ROWS = 100_000


@result
class Fitted(Result):
    """A model's fitted values. Those that it does not have are absent from the JSON."""

    tx_height_m: float | None = optional()
    rx_height_m: float | None = optional()
    """With `tx_height_m`, above the gauge's datum."""
    height_product_m2: float | None = optional()
    """Of the heights above the mean water level."""
    reflection: float | None = optional()
    blur: float | None = optional()
    tide_lag_s: float | None = optional()
    tide_scale: float | None = optional()
    offset_db: float
    """Measured less the budget, in the mean over the channels."""
    exponent: float | None = optional()
    fixed_coefficient: bool | None = optional()
    k_factor: float | None = optional()


@result
class Score(Result):
    rmse_db: float
    holdout_rmse_db: float
    fitted: Fitted
    holdout_error_db: Array = detail()
    offsets_db: Array = detail()
    """For each group of the sample, and NaN for one that was never heard."""


@result
class OtherOrder(Result):
    """Heights a fringe order away, which fit nearly as well."""

    tx_height_m: float | None = optional()
    rx_height_m: float
    rmse_db: float


@result
class TwoRayScore(Score):
    intervals: Named[tuple[float, float]]
    """At 95 %, for each fitted value."""
    inseparable: list[list[str]]
    alternatives: list[OtherOrder]


@result
class UnfittedScore(Result):
    """Of a prediction with nothing fitted. It needs levels in dBm and a link file with a budget."""

    rmse_db: float | None
    bias_db: float | None
    shape_rmse_db: float | None = optional()
    """With only the level fitted, which needs neither."""


@result
class Prediction(Score):
    """A model with nothing to fit but the level."""

    against_free_space: str
    """Its shape is `better`, `worse` or `no better`."""
    unfitted: UnfittedScore
    label: str = detail()
    level_dbm: Array = detail()


def line_score(whole: Sample, by_distance: bool = False) -> Score:
    """Free space with the baselines fitted, or with a slope in log-distance too."""
    some = whole.thinned(_LINE_ROWS)
    middle_m = 1.0 if some.readings.distance_m is None else np.median(some.readings.distance_m)

    def decades_db(sample: Sample) -> Array:
        if not by_distance or sample.readings.distance_m is None:
            return np.empty((len(sample), 0))
        return np.asarray(-10 * np.log10(sample.readings.distance_m[:, None] / middle_m))

    found, known = some.levels.regress(regressors=decades_db(some)), some.levels.measured_groups()
    rmse_db = whole.levels.rms_db(whole.levels.error_db(decades_db(whole) @ found.slopes, found.baselines, known))
    error_db = np.empty(len(whole), np.float32)
    for fold in np.unique(some.fold):
        seen, unseen = some.take(some.fold != fold), whole.take(rows := np.flatnonzero(whole.fold == fold))
        line = seen.levels.regress(regressors=decades_db(seen))
        gain_db = decades_db(unseen) @ line.slopes
        error_db[rows] = unseen.levels.error_db(gain_db, line.baselines, seen.levels.measured_groups())
    offsets_db = np.where(known, found.baselines[:, 0], np.nan)
    exponent = 2 + float(found.slopes.sum()) if by_distance else None
    return Score(
        rmse_db=rmse_db,
        holdout_rmse_db=whole.levels.rms_db(error_db),
        fitted=Fitted(offset_db=float(np.nanmean(offsets_db)), exponent=exponent),
        holdout_error_db=error_db,
        offsets_db=offsets_db,
    )


def survey_score(surveyed: AdjustedTwoRay, whole: Sample) -> UnfittedScore:
    """The prediction with nothing fitted; and with only the baselines fitted, which needs no budget."""
    gain_db, some = surveyed.gain_db(whole.readings), whole.thinned(_LINE_ROWS)
    baselines = some.levels.regress(surveyed.gain_db(some.readings)).baselines
    shape_db = whole.levels.rms_db(whole.levels.error_db(gain_db, baselines, some.levels.measured_groups()))
    return replace(_unfitted(surveyed.link, whole, whole.levels.excess_db - gain_db), shape_rmse_db=shape_db)


def _unfitted(link: Link, whole: Sample, error_db: Array) -> UnfittedScore:
    absolute = link.has_budget and whole.readings.unit == "dBm" and not whole.has_tracks
    return UnfittedScore(
        rmse_db=whole.levels.rms_db(error_db) if absolute else None,
        bias_db=float(error_db.mean(where=whole.levels.measured)) if absolute else None,
    )


def score_prediction(model: PathModel, whole: Sample, free_space: Score) -> Prediction:
    level_dbm = predicted_dbm(model, whole.readings)
    error_db = whole.readings.rss_dbm - level_dbm
    score = line_score(replace(whole, levels=replace(whole.levels, excess_db=error_db)))
    lead = 0.0
    if abs(score.holdout_rmse_db - free_space.holdout_rmse_db) > 0.01:
        lead = significance(whole.levels, free_space.holdout_error_db, score.holdout_error_db, whole.block)
    standing = "better" if lead > SIGNIFICANT else "worse" if lead < -SIGNIFICANT else "no better"
    return Prediction(
        **vars(score),
        against_free_space=standing,
        unfitted=_unfitted(model.link, whole, error_db),
        label=model.label,
        level_dbm=level_dbm,
    )


def significance(levels: Levels, rival_error_db: Array, error_db: Array, block: Array) -> float:
    """A model's lead in squared error, per unit of squared disagreement, over its jackknife standard error.

    That ratio is 1 in every block if the model is right and −1 if the rival is, deep fade or not.
    """
    count = np.bincount(block)

    def block_means(values: Array) -> Array:
        return np.asarray(np.bincount(block, values**2)[count > 0] / count[count > 0])

    rival, own = (
        block_means(levels.misfit_db(each_db, max(levels.rms_db(each_db), 0.02)))
        for each_db in (rival_error_db, error_db)
    )
    apart = block_means(rival_error_db - error_db) + 1e-9
    weight = 1 / (apart + 2 * own)  # no one block decides
    lead, apart = (rival - own) * weight, apart * weight
    if len(lead) < 2:
        return 0.0
    without = (lead.sum() - lead) / (apart.sum() - apart)
    return float(lead.sum() / apart.sum() / (without.std() * (len(lead) - 1) ** 0.5 + 1e-9))
