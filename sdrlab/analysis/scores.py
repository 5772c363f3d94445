"""How well a model predicts the blocks of readings that were left out of its fit."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sdrlab.analysis.censored import Levels
from sdrlab.analysis.fit import sample_rows
from sdrlab.analysis.model import Model
from sdrlab.analysis.predictions import predicted_dbm
from sdrlab.analysis.verdict import SIGNIFICANT
from sdrlab.arrays import Array
from sdrlab.formats.link import Link
from sdrlab.formats.rss_table import Readings
from sdrlab.models.base import PathModel

BLOCKS, FOLDS = 20, 5
_LINE_ROWS = 200_000


@dataclass(frozen=True)
class Score:
    rmse_db: float
    holdout_rmse_db: float
    block_misfit: Array
    """The mean squared hold-out misfit of each block, with the upper bounds."""
    holdout_error_db: Array
    offsets_db: Array = field(default_factory=lambda: np.zeros(1))
    """For each direction; in dBFS, for each channel too."""
    fitted: dict[str, Any] = field(default_factory=dict)

    def summary(self) -> dict[str, Any]:
        return {"rmse_db": self.rmse_db, "holdout_rmse_db": self.holdout_rmse_db, "fitted": self.fitted}


@dataclass(frozen=True)
class Prediction:
    """A model with nothing to fit but the level."""

    label: str
    level_dbm: Array
    score: Score
    against_free_space: str
    """Its shape is `better`, `worse` or `no better`."""
    unfitted: dict[str, float | None]

    def summary(self) -> dict[str, Any]:
        return self.score.summary() | {"against_free_space": self.against_free_space, "unfitted": self.unfitted}


def in_blocks(readings: Readings, axis: str) -> Array:
    """Runs of equal length in time, or along the axis where there are no times."""
    order = readings.time_s if readings.time_s is not None and np.ptp(readings.time_s) > 0 else getattr(readings, axis)
    blocks = np.empty(len(readings), np.int8)
    blocks[np.argsort(order, kind="stable")] = np.arange(len(readings)) * min(BLOCKS, len(readings)) // len(readings)
    return blocks


def holdout_score(levels: Levels, fitted_db: Array, blocks: Array, held_out: Callable[[int, Array], Array]) -> Score:
    error_db = np.empty(len(blocks))
    for fold in range(FOLDS):
        rows = np.flatnonzero(blocks % FOLDS == fold)
        error_db[rows] = levels.excess_db[rows] - held_out(fold, rows)
    holdout_db = levels.rms_db(error_db)
    misfit = np.bincount(blocks, levels.misfit_db(error_db, max(holdout_db, 0.02)) ** 2) / np.bincount(blocks)
    return Score(levels.rms_db(levels.excess_db - fitted_db), holdout_db, misfit, error_db.astype(np.float32))


def line_score(levels: Levels, regressor: Array, blocks: Array) -> Score:
    some = sample_rows(np.arange(len(blocks)), _LINE_ROWS)

    def held_out(fold: int, rows: Array) -> Array:
        inside = some[blocks[some] % FOLDS != fold]
        slope, offsets_db = levels.take(inside).fit_line(regressor[inside])
        return np.asarray(slope * regressor[rows] + offsets_db[levels.group[rows]])

    slope, offsets_db = levels.take(some).fit_line(regressor[some])
    score = holdout_score(levels, slope * regressor + offsets_db[levels.group], blocks, held_out)
    return replace(score, offsets_db=offsets_db, fitted={"offset_db": float(offsets_db.mean()), "slope": slope})


def survey_score(surveyed: Model, readings: Readings, levels: Levels) -> dict[str, float | None]:
    """The prediction with nothing fitted; and with only its level fitted, which needs no budget."""
    gain_db = surveyed.gain_db(readings)
    shape_db = levels.rms_db(levels.error_db(gain_db, 2.0))
    return _unfitted(surveyed.link, readings, levels, levels.excess_db - gain_db) | {"shape_rmse_db": shape_db}


def _unfitted(link: Link, readings: Readings, levels: Levels, error_db: Array) -> dict[str, float | None]:
    absolute = link.has_budget and readings.unit == "dBm"
    return {
        "rmse_db": levels.rms_db(error_db) if absolute else None,
        "bias_db": float(error_db[levels.received].mean()) if absolute else None,
    }


def score_prediction(
    model: PathModel, readings: Readings, levels: Levels, blocks: Array, free_space: Score
) -> Prediction:
    level_dbm = predicted_dbm(model, readings)
    error_db = readings.rss_dbm - level_dbm
    score = line_score(replace(levels, excess_db=error_db), np.zeros(len(error_db)), blocks)
    del score.fitted["slope"]
    distinct = abs(score.holdout_rmse_db - free_space.holdout_rmse_db) > 0.01
    lead = significance(free_space, score, blocks) if distinct else 0.0
    standing = "better" if lead > SIGNIFICANT else "worse" if lead < -SIGNIFICANT else "no better"
    return Prediction(model.label, level_dbm, score, standing, _unfitted(model.link, readings, levels, error_db))


def significance(rival: Score, two_ray: Score, blocks: Array) -> float:
    """The lead in squared error, per unit of squared disagreement, over its jackknife standard error.

    That ratio is 1 in every block if two-ray is right and −1 if the rival is, deep fade or not.
    """
    lead = rival.block_misfit - two_ray.block_misfit
    apart = np.bincount(blocks, (rival.holdout_error_db - two_ray.holdout_error_db) ** 2) / np.bincount(blocks) + 1e-9
    weight = 1 / (apart + 2 * two_ray.block_misfit)  # no one block decides
    lead, apart = lead * weight, apart * weight
    without = (lead.sum() - lead) / (apart.sum() - apart)
    return float(lead.sum() / apart.sum() / (without.std() * (len(lead) - 1) ** 0.5 + 1e-9))
