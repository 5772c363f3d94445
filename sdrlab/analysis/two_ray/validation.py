"""Holding readings against free space, log-distance and two-ray, on blocks left out of each fit."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from sdrlab.analysis.logs.gain_steps import GainStep, find_gain_steps, gain_step_finding, step_levels_db
from sdrlab.analysis.logs.screening import screen
from sdrlab.analysis.readings import placed
from sdrlab.analysis.two_ray.causes import causes
from sdrlab.analysis.two_ray.conclusion import conclude
from sdrlab.analysis.two_ray.diagnosis import Diagnosis, Explanation
from sdrlab.analysis.two_ray.evidence import Evidence, holdout_error_db
from sdrlab.analysis.two_ray.fit import Fit, refine
from sdrlab.analysis.two_ray.intervals import Estimates, estimate
from sdrlab.analysis.two_ray.model import AdjustedTwoRay
from sdrlab.analysis.two_ray.sample import Sample
from sdrlab.analysis.two_ray.scores import Prediction, Score, line_score, score_prediction, survey_score
from sdrlab.analysis.two_ray.search import is_other_order
from sdrlab.analysis.two_ray.usable import own_gauge, usable_sample
from sdrlab.arrays import Array
from sdrlab.data.findings import Finding
from sdrlab.data.link import Link
from sdrlab.data.readings import Readings
from sdrlab.data.water import Water
from sdrlab.errors import InputError
from sdrlab.predict.base import PathModel
from sdrlab.predict.registry import described_models, make_model

# Readings for the searches, for the final fit, and for finding gain steps. More cost time and add little.
_SEARCHED, _FITTED, _WATCHED = 4000, 40_000, 400_000
_NEARLY_AS_GOOD = 7.0  # nats, for another fringe order


@dataclass(frozen=True, kw_only=True)
class Validation:
    sample: Sample
    """The readings that were fitted, with their geometry."""
    unfitted_losses: int
    """Readings that were not received and say nothing of the level: stray losses, and channels never heard."""
    surveyed: AdjustedTwoRay
    fit: Fit
    gain_steps: list[GainStep]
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
    findings: list[Finding]
    warnings: list[str]

    @property
    def readings(self) -> Readings:
        return self.sample.readings

    @property
    def axis(self) -> str:
        return self.sample.axis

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
            "findings": [asdict(finding) for finding in self.findings],
            "rows": len(self.readings) + self.unfitted_losses,
            "not_received": int(np.count_nonzero(~self.readings.received)) + self.unfitted_losses,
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
    data = screen(data, link)
    link.require_heights(*(("tx", "rx") if data.elevation_deg is None else ("rx",)))
    readings = placed(data, link, water)
    surveyed = AdjustedTwoRay(link, water or own_gauge(data))
    whole, unfitted_losses = usable_sample(readings, surveyed, notes)
    whole, steps, diagnosis, best = _diagnosed(whole, surveyed, fit_tide, notes)
    lacks_tide = water is None and data.tide_m is None and data.time_s is not None and whole.axis != "distance_m"
    found = conclude(diagnosis, best, whole, lacks_tide and link.over_water)

    explanation, fitted = found.held.explanation, whole.thinned(_FITTED)
    fit = refine(explanation.fit.model, explanation.fit.freedom, fitted)
    other_orders = _other_orders(explanation, diagnosis.sample)
    rivals = diagnosis.other_geometries(explanation) if explanation.hypothesis.geometry != "surveyed" else {}
    estimates = estimate(fit, fitted, [*other_orders, *rivals.values()])
    scores = {"free_space": line_score(whole)}
    constant = whole.is_fixed_link and not whole.has_tracks
    plain = scores["free_space"]
    scores["log_distance"] = (
        replace(plain, fitted=plain.fitted | {"exponent": 2.0}) if constant else line_score(whole, by_distance=True)
    )
    predictions = _predictions(link, others, whole, plain, notes)
    as_surveyed = survey_score(surveyed, whole)

    held_out_db, error_db = holdout_error_db(found.held.fits, whole), fit.error_db(whole)
    groups = whole.levels.groups
    scores["two_ray"] = Score(
        rmse_db=whole.levels.rms_db(error_db),
        holdout_rmse_db=whole.levels.rms_db(held_out_db),
        holdout_error_db=held_out_db,
        offsets_db=np.where(fit.known[:groups], fit.baselines[:groups, 0], np.nan),
        fitted=estimates.values
        | {"fixed_coefficient": fit.model.fixed_coefficient, "k_factor": float(fit.model.k_factor())},
    )
    findings = list(data.findings)
    if steps:
        findings.append(gain_step_finding(steps, "Every model was fitted to the levels as they were before the first."))
    findings += causes(found, diagnosis, fit, has_gauge=water is not None)
    if other_orders and found.judgement.verdict == "supported":
        notes.append(
            "other heights, a fringe order away, fit nearly as well; see `alternatives`. More channels would settle it."
        )
    return Validation(
        sample=whole,
        unfitted_losses=unfitted_losses,
        surveyed=surveyed,
        fit=fit,
        gain_steps=steps,
        fitted_dbm=np.subtract(whole.readings.rss_dbm, error_db, out=error_db),
        estimates=estimates,
        scores=scores,
        survey_score=as_surveyed,
        predictions=predictions,
        alternatives=[_heights(other, fitted) for other in other_orders],
        evidence=found.evidence,
        verdict=found.judgement.verdict,
        reason=found.judgement.reason,
        findings=findings,
        warnings=notes,
    )


def _diagnosed(
    whole: Sample, surveyed: AdjustedTwoRay, fit_tide: bool, notes: list[str]
) -> tuple[Sample, list[GainStep], Diagnosis, Explanation]:
    """The best explanation, sought again if the first shows gain steps, or a lag that leaves the gauge's record."""
    diagnosis = Diagnosis(surveyed, whole.thinned(_SEARCHED), fit_tide)
    best = diagnosis.best()
    steps, mended = _gain_steps(best.fit, whole.thinned(_WATCHED)), whole
    time_s, water = whole.readings.time_s, best.fit.model.fitted_water()
    if steps and time_s is not None:
        excess_db = whole.levels.excess_db - step_levels_db(steps, time_s)
        mended = replace(whole, levels=replace(whole.levels, excess_db=excess_db))
    if best.fit.model.parameters.lag_shift_s and water and time_s is not None:
        known = np.isfinite(water.at(time_s))
        if 0.4 < known.mean() < 0.995:
            mended = mended.take(known)
            notes.append(
                f"{np.count_nonzero(~known)} readings have no tide at the lag that fits best, and were left out."
            )
    if mended is whole:
        return whole, steps, diagnosis, best
    diagnosis = Diagnosis(surveyed, mended.thinned(_SEARCHED), fit_tide)
    return mended, steps, diagnosis, diagnosis.best()


def _gain_steps(fit: Fit, sample: Sample) -> list[GainStep]:
    """Steps in what the fit leaves, if taking them out brings the readings nearer to it."""
    if sample.has_tracks or sample.readings.time_s is None:
        return []
    error_db = fit.error_db(sample)
    steps = find_gain_steps(sample.readings, error_db)
    left = replace(sample.levels, excess_db=error_db)
    if steps and left.regress(step_levels_db(steps, sample.readings.time_s)).sigma_db < left.regress().sigma_db:
        return steps
    return []


def _predictions(
    link: Link, others: Mapping[str, PathModel] | None, whole: Sample, free_space: Score, notes: list[str]
) -> dict[str, Prediction]:
    if link.has_terrain and not {"ground_m"} <= link.tx.model_fields_set & link.rx.model_fields_set:
        notes.append("the two-ray model does not read the terrain; it takes a ground_m that is not given as 0.")
    predictions = {}
    for name in described_models(link) if others is None else others:
        try:
            if whole.readings.distance_m is None:
                raise InputError("it needs a distance, and the transmitter is a far one.")
            model = make_model(name, link) if others is None else others[name]
            predictions[name] = score_prediction(model, whole, free_space)
            notes += model.warnings
        except InputError as error:
            notes.append(f"the {name} model was not scored: {error}")
    return predictions


def _other_orders(explanation: Explanation, sample: Sample) -> list[Fit]:
    found = [explanation.fit]
    for fit, cost in zip(explanation.fits, explanation.costs, strict=True):
        if cost < explanation.cost + _NEARLY_AS_GOOD and all(
            is_other_order(fit.model, seen.model, sample) for seen in found
        ):
            found.append(fit)
    return found[1:]


def _heights(fit: Fit, sample: Sample) -> dict[str, float]:
    tx_m, rx_m = (float(np.mean(height_m)) for height_m in fit.model.heights_m(sample.readings))
    heights_m = {"tx_height_m": tx_m} if sample.readings.elevation_deg is None else {}
    return heights_m | {"rx_height_m": rx_m, "rmse_db": fit.sigma_db}
