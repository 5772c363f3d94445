"""Holding readings against free space, log-distance and two-ray, on blocks left out of each fit."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from sdrlab.analysis.censored import Levels
from sdrlab.analysis.fit import Fit, Fitter, sample_rows
from sdrlab.analysis.intervals import Estimates, estimate
from sdrlab.analysis.model import Model
from sdrlab.analysis.readings import Water, placed
from sdrlab.analysis.scores import (
    FOLDS,
    Prediction,
    Score,
    holdout_score,
    in_blocks,
    line_score,
    score_prediction,
    significance,
    survey_score,
)
from sdrlab.analysis.verdict import Evidence, judge
from sdrlab.arrays import Array
from sdrlab.errors import InputError
from sdrlab.formats.link import Link
from sdrlab.formats.rss_table import Readings
from sdrlab.models.base import PathModel
from sdrlab.models.catalogue import described_models, make_model
from sdrlab.propagation.geometry import horizon_m

_FEWEST_READINGS = 5
_AXES = ("distance_m", "tide_m", "rx_antenna_m", "tx_antenna_m", "frequency_hz")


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
    blocks = in_blocks(readings, axis)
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
        "free_space": line_score(levels, decades_db * 0, blocks),
        "log_distance": line_score(levels, decades_db, blocks),
    }
    scores["log_distance"].fitted["exponent"] = 2 + scores["log_distance"].fitted.pop("slope")
    del scores["free_space"].fitted["slope"]
    rivals = [*scores.values()] + ([] if by_channel is levels else [line_score(by_channel, decades_db, blocks)])

    if link.has_terrain and not {"ground_m"} <= link.tx.model_fields_set & link.rx.model_fields_set:
        notes.append("the two-ray model does not read the terrain; it takes a ground_m that is not given as 0.")
    predictions = {}
    for name in described_models(link) if others is None else others:
        try:
            model = make_model(name, link) if others is None else others[name]
            predictions[name] = score_prediction(model, readings, levels, blocks, scores["free_space"])
            notes += model.warnings
        except InputError as error:
            notes.append(f"the {name} model was not scored: {error}")

    fitter = Fitter(surveyed, readings, levels, folds, fit_tide)
    fit, *runners_up = fitter.fits()
    estimates = estimate(fitter, fit, blocks // 2)

    def predict(chosen: Fit, rows: Array | slice) -> Array:
        return np.asarray(chosen.model.gain_db(readings.take(rows)) + chosen.offsets_db[levels.group[rows]])

    fitted_db = predict(fit, slice(None))
    two_ray = holdout_score(levels, fitted_db, blocks, lambda fold, rows: predict(fitter.fits(fold)[0], rows))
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
        survey_score=survey_score(surveyed, readings, levels),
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
        significance=significance(rival, two_ray, blocks),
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
