"""Holding readings against free space, log-distance and two-ray, on blocks left out of each fit."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from sdrlab.analysis.censored import Levels
from sdrlab.analysis.fit import Fit, Fitter, sample_rows
from sdrlab.analysis.intervals import Estimates, estimate
from sdrlab.analysis.model import Model
from sdrlab.analysis.predictions import predicted_dbm
from sdrlab.analysis.readings import Water, placed
from sdrlab.analysis.verdict import SIGNIFICANT, Evidence, judge
from sdrlab.arrays import Array
from sdrlab.errors import InputError
from sdrlab.formats.link import Link
from sdrlab.formats.rss_table import Readings
from sdrlab.models.base import PathModel
from sdrlab.models.catalogue import described_models, make_model
from sdrlab.propagation.geometry import horizon_m

BLOCKS, FOLDS = 20, 5
_FEWEST_READINGS = 5
_LINE_ROWS = 200_000
_AXES = ("distance_m", "tide_m", "rx_antenna_m", "tx_antenna_m", "frequency_hz")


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


@dataclass(frozen=True, kw_only=True)
class Validation:
    readings: Readings
    """Those that were used, with their geometry."""
    axis: str
    """The column of the readings along which the path difference changes most."""
    surveyed: Model
    fit: Fit
    fitted_dbm: Array
    estimates: Estimates
    scores: dict[str, Score]
    survey_score: dict[str, float | None]
    predictions: dict[str, Prediction]
    alternatives: list[dict[str, float]]
    """Other fringe orders that fit nearly as well."""
    evidence: Evidence
    verdict: str
    reason: str
    warnings: list[str]

    def channel_offsets_db(self) -> dict[float, float]:
        """The fitted level of each channel; of the weaker direction, if there are two."""
        assert self.readings.frequency_hz is not None
        channels_hz = np.unique(self.readings.frequency_hz)
        offsets_db = self.fit.offsets_db.reshape(-1, max(len(self.readings.directions), 1)).min(axis=1)
        return dict(zip(channels_hz.tolist(), np.resize(offsets_db, len(channels_hz)).tolist(), strict=True))

    def summary(self) -> dict[str, Any]:
        models: dict[str, Any] = {name: found.summary() for name, found in (self.scores | self.predictions).items()}
        models["two_ray"] |= {
            "intervals": self.estimates.intervals,
            "inseparable": self.estimates.inseparable,
            "alternatives": self.alternatives,
        }
        return {
            "verdict": self.verdict,
            "reason": self.reason,
            "rows": len(self.readings),
            "not_received": int(np.count_nonzero(~self.readings.received)),
            "unit": self.readings.unit,
            "simulated": self.readings.simulated,
            "models": models | {"surveyed": self.survey_score},
            "evidence": asdict(self.evidence),
        }


def validate(
    data: Readings,
    link: Link,
    water: Water | None = None,
    *,
    fit_tide: bool = False,
    others: Mapping[str, PathModel] | None = None,
) -> Validation:
    """`others`, by default the models that the link describes, are scored too. They do not touch the verdict."""
    notes: list[str] = []
    surveyed = Model(link, water)
    readings = _usable(placed(data, link, water), surveyed, notes)
    axis = _main_axis(readings, surveyed)
    blocks = _blocks(readings, axis)
    folds = blocks % FOLDS
    assert readings.frequency_hz is not None and readings.distance_m is not None

    # A radio's gain differs from channel to channel. Without a calibration, that must not pass for fringes.
    channels_hz = np.unique(readings.frequency_hz)
    excess_db = readings.rss_dbm - surveyed.free_space_dbm(readings)
    ways = max(len(readings.directions), 1)
    way = np.zeros(len(readings), np.int32) if readings.direction is None else readings.direction.astype(np.int32)
    levels = by_channel = Levels(excess_db, readings.received, way, ways)
    if axis != "frequency_hz" and len(channels_hz) * ways <= min(64, len(readings) / 20):
        group = way + ways * np.searchsorted(channels_hz, readings.frequency_hz).astype(np.int32)
        by_channel = replace(levels, group=group, groups=ways * len(channels_hz))
    levels = levels if readings.unit == "dBm" else by_channel

    decades_db = -10 * np.log10(readings.distance_m / np.median(readings.distance_m))
    scores = {
        "free_space": _line_score(levels, decades_db * 0, blocks),
        "log_distance": _line_score(levels, decades_db, blocks),
    }
    scores["log_distance"].fitted["exponent"] = 2 + scores["log_distance"].fitted.pop("slope")
    del scores["free_space"].fitted["slope"]
    rivals = [*scores.values()] + ([] if by_channel is levels else [_line_score(by_channel, decades_db, blocks)])

    if link.has_terrain and not {"ground_m"} <= link.tx.model_fields_set & link.rx.model_fields_set:
        notes.append("the two-ray model does not read the terrain; it takes a ground_m that is not given as 0.")
    predictions = {}
    for name in described_models(link) if others is None else others:
        try:
            model = make_model(name, link) if others is None else others[name]
            predictions[name] = _prediction(model, readings, levels, blocks, scores["free_space"])
            notes += model.warnings
        except InputError as error:
            notes.append(f"the {name} model was not scored: {error}")

    fitter = Fitter(surveyed, readings, levels, folds, fit_tide)
    fit, *runners_up = fitter.fits()
    estimates = estimate(fitter, fit, blocks // 2)

    def predict(chosen: Fit, rows: Array | slice) -> Array:
        return np.asarray(chosen.model.gain_db(readings.take(rows)) + chosen.offsets_db[levels.group[rows]])

    fitted_db = predict(fit, slice(None))
    two_ray = _score(levels, fitted_db, blocks, lambda fold, rows: predict(fitter.fits(fold)[0], rows))
    scores["two_ray"] = replace(
        two_ray, offsets_db=fit.offsets_db, fitted=estimates.values | {"fixed_coefficient": fit.model.fixed_coefficient}
    )

    lacks_tide = water is None and data.tide_m is None and data.time_s is not None and axis != "distance_m"
    evidence = _evidence(
        fitter, axis, scores, min(rivals, key=lambda score: score.block_misfit.mean()), blocks, lacks_tide
    )
    verdict, reason = judge(evidence)
    alternatives = _alternatives(fitter, fit, runners_up)
    if verdict == "supported":
        notes += _cautions(fitter, fit, alternatives)
    return Validation(
        readings=readings,
        axis=axis,
        surveyed=surveyed,
        fit=fit,
        fitted_dbm=readings.rss_dbm - excess_db + fitted_db,
        estimates=estimates,
        scores=scores,
        survey_score=_survey_score(surveyed, readings, levels),
        predictions=predictions,
        alternatives=alternatives,
        evidence=evidence,
        verdict=verdict,
        reason=reason,
        warnings=notes,
    )


def _usable(readings: Readings, surveyed: Model, notes: list[str]) -> Readings:
    usable = np.ones(len(readings), bool)
    faults = {
        name.removesuffix("_m"): np.isnan(values) for name in _AXES if (values := getattr(readings, name)) is not None
    }
    for name, rows in faults.items():
        if rows.any():
            notes.append(f"{np.count_nonzero(rows)} readings have no {name} value and were left out.")
            usable &= ~rows
    if readings.clipped is not None and readings.clipped.any():
        notes.append(f"{np.count_nonzero(readings.clipped)} readings were clipped and were left out; lower the gain.")
        usable &= ~readings.clipped
    readings = readings if usable.all() else readings.take(usable)
    if (count := np.count_nonzero(readings.received)) < _FEWEST_READINGS:
        raise InputError(
            f"{readings.source} has {count} usable readings, and a fit needs {_FEWEST_READINGS}. " + " ".join(notes)
        )
    for end, height_m in zip(("tx", "rx"), surveyed.heights_m(readings), strict=True):
        if (clear_m := float(np.min(height_m - surveyed.tide_m(readings)))) <= 0:
            raise InputError(
                f"the {end} antenna would be {-clear_m:.1f} m under water. Give ground_m above the tide gauge's "
                "datum in the link file, and check the tide's unit."
            )
    return readings


def _main_axis(readings: Readings, surveyed: Model) -> str:
    """Frequency counts only where nothing else changes much."""
    some = readings.take(sample_rows(np.arange(len(readings)), 2000))
    phase_rad = surveyed.echo(some).phase_rad
    effects = {
        name: float(
            np.std(
                phase_rad - surveyed.echo(some.with_columns({name: np.full(len(some), np.median(values))})).phase_rad
            )
        )
        for name in _AXES
        if (values := getattr(some, name)) is not None
    }
    effects["frequency_hz"] *= 0.05
    return max(effects, key=lambda name: effects[name] + 1e-12 * (name == "tide_m"))


def _blocks(readings: Readings, axis: str) -> Array:
    """Runs of equal length in time, or along the axis where there are no times."""
    order = readings.time_s if readings.time_s is not None and np.ptp(readings.time_s) > 0 else getattr(readings, axis)
    blocks = np.empty(len(readings), np.int8)
    blocks[np.argsort(order, kind="stable")] = np.arange(len(readings)) * min(BLOCKS, len(readings)) // len(readings)
    return blocks


def _score(levels: Levels, fitted_db: Array, blocks: Array, held_out: Callable[[int, Array], Array]) -> Score:
    error_db = np.empty(len(blocks))
    for fold in range(FOLDS):
        rows = np.flatnonzero(blocks % FOLDS == fold)
        error_db[rows] = levels.excess_db[rows] - held_out(fold, rows)
    holdout_db = levels.rms_db(error_db)
    misfit = np.bincount(blocks, levels.misfit_db(error_db, max(holdout_db, 0.02)) ** 2) / np.bincount(blocks)
    return Score(levels.rms_db(levels.excess_db - fitted_db), holdout_db, misfit, error_db.astype(np.float32))


def _line_score(levels: Levels, regressor: Array, blocks: Array) -> Score:
    some = sample_rows(np.arange(len(blocks)), _LINE_ROWS)

    def held_out(fold: int, rows: Array) -> Array:
        inside = some[blocks[some] % FOLDS != fold]
        slope, offsets_db = levels.take(inside).fit_line(regressor[inside])
        return np.asarray(slope * regressor[rows] + offsets_db[levels.group[rows]])

    slope, offsets_db = levels.take(some).fit_line(regressor[some])
    score = _score(levels, slope * regressor + offsets_db[levels.group], blocks, held_out)
    return replace(score, offsets_db=offsets_db, fitted={"offset_db": float(offsets_db.mean()), "slope": slope})


def _survey_score(surveyed: Model, readings: Readings, levels: Levels) -> dict[str, float | None]:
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


def _prediction(model: PathModel, readings: Readings, levels: Levels, blocks: Array, free_space: Score) -> Prediction:
    level_dbm = predicted_dbm(model, readings)
    error_db = readings.rss_dbm - level_dbm
    score = _line_score(replace(levels, excess_db=error_db), np.zeros(len(error_db)), blocks)
    del score.fitted["slope"]
    distinct = abs(score.holdout_rmse_db - free_space.holdout_rmse_db) > 0.01
    lead = _significance(free_space, score, blocks) if distinct else 0.0
    standing = "better" if lead > SIGNIFICANT else "worse" if lead < -SIGNIFICANT else "no better"
    return Prediction(model.label, level_dbm, score, standing, _unfitted(model.link, readings, levels, error_db))


def _significance(rival: Score, two_ray: Score, blocks: Array) -> float:
    """The lead in squared error, per unit of squared disagreement, over its jackknife standard error.

    That ratio is 1 in every block if two-ray is right and −1 if the rival is, deep fade or not.
    """
    lead = rival.block_misfit - two_ray.block_misfit
    apart = np.bincount(blocks, (rival.holdout_error_db - two_ray.holdout_error_db) ** 2) / np.bincount(blocks) + 1e-9
    weight = 1 / (apart + 2 * two_ray.block_misfit)  # no one block decides
    lead, apart = lead * weight, apart * weight
    without = (lead.sum() - lead) / (apart.sum() - apart)
    return float(lead.sum() / apart.sum() / (without.std() * (len(lead) - 1) ** 0.5 + 1e-9))


def _evidence(
    fitter: Fitter, axis: str, scores: dict[str, Score], rival: Score, blocks: Array, lacks_tide: bool
) -> Evidence:
    readings, levels, surveyed = fitter.readings, fitter.levels, fitter.surveyed
    assert readings.frequency_hz is not None
    cycles = surveyed.echo(readings).phase_rad / (2 * np.pi)
    heard = np.flatnonzero(levels.received)
    order = heard[
        np.lexsort((cycles[heard], levels.group[heard], readings.frequency_hz[heard] * (axis != "frequency_hz")))
    ]
    noise_db = float(np.sqrt(np.mean(np.diff(levels.excess_db[order]) ** 2) / 2)) if len(order) > 1 else 0.0
    rival_db, two_ray = rival.holdout_rmse_db, scores["two_ray"]
    around = np.sort(cycles % 1)
    steps = np.diff(around, append=around[0] + 1)
    above_m = [height_m - surveyed.tide_m(readings) for height_m in surveyed.heights_m(readings)]
    return Evidence(
        geometries=len(np.unique(np.round(cycles * 200))),
        fringe_coverage=float(steps[steps < 0.1].sum()),
        expected_fading_db=float(np.std(surveyed.gain_db(readings))),
        noise_db=noise_db,
        rival_db=rival_db,
        two_ray_db=two_ray.holdout_rmse_db,
        significance=_significance(rival, two_ray, blocks),
        explained=float(
            np.clip(
                (rival_db**2 - two_ray.holdout_rmse_db**2) / max(rival_db**2 - noise_db**2, 0.1 * rival_db**2, 1e-9),
                0,
                1,
            )
        ),
        reflection=two_ray.fitted["reflection"],
        beyond_horizon=float(np.mean(readings.distance_m > horizon_m(above_m[0], above_m[1], surveyed.link.k_factor))),
        lacks_tide=lacks_tide,
    )


def _alternatives(fitter: Fitter, best: Fit, others: list[Fit]) -> list[dict[str, float]]:
    readings = fitter.readings
    seen, found = [best.model.echo(readings).phase_rad], []
    for fit in others:
        phase_rad = fit.model.echo(readings).phase_rad
        if fit.cost < 1.15 * best.cost and all(np.median(np.abs(phase_rad - other)) > 1.5 for other in seen):
            seen.append(phase_rad)
            tx_m, rx_m = (float(np.mean(height_m)) for height_m in fit.model.heights_m(readings))
            found.append({"tx_height_m": tx_m, "rx_height_m": rx_m, "rmse_db": fit.sigma_db})
    return found


def _cautions(fitter: Fitter, fit: Fit, alternatives: list[dict[str, float]]) -> list[str]:
    notes = []
    if alternatives:
        notes.append(
            "other heights, a fringe order away, fit nearly as well; see `alternatives`. More channels would settle it."
        )
    shifts_m = np.abs(fit.model.parameters[:2])
    if ((shifts_m > 3 * fitter.survey_error_m) | (shifts_m > 0.95 * fitter.reach_m)).any():
        notes.append(
            f"the fit moved a height by {shifts_m.max():.1f} m. Check the survey, the tide's datum and the k-factor."
        )
    return notes
