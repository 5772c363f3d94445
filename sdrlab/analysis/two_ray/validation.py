"""Holding readings against free space, log-distance and two-ray, on blocks left out of each fit."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sdrlab.analysis.logs.gain_steps import GainStep, find_gain_steps, gain_step_finding, step_levels_db
from sdrlab.analysis.logs.screening import added_warnings, screen
from sdrlab.analysis.logs.silence import fallen_silent, silence_warning
from sdrlab.analysis.readings import placed
from sdrlab.analysis.two_ray.causes import causes
from sdrlab.analysis.two_ray.checks import with_checks
from sdrlab.analysis.two_ray.clock_jump import clock_jump
from sdrlab.analysis.two_ray.conclusion import conclude
from sdrlab.analysis.two_ray.diagnosis import Diagnosis, Explanation
from sdrlab.analysis.two_ray.evidence import holdout_error_db
from sdrlab.analysis.two_ray.fit import Fit, refine
from sdrlab.analysis.two_ray.intervals import estimate, in_moving_air, with_reflection
from sdrlab.analysis.two_ray.model import AdjustedTwoRay
from sdrlab.analysis.two_ray.refraction import can_follow
from sdrlab.analysis.two_ray.refractometer import fit_refraction
from sdrlab.analysis.two_ray.result import Validation
from sdrlab.analysis.two_ray.sample import Sample
from sdrlab.analysis.two_ray.scores import (
    Fitted,
    OtherOrder,
    Prediction,
    Score,
    TwoRayScore,
    line_score,
    score_prediction,
    survey_score,
)
from sdrlab.analysis.two_ray.search import is_other_order
from sdrlab.analysis.two_ray.second_look import second_look
from sdrlab.analysis.two_ray.usable import own_gauge, usable_sample
from sdrlab.analysis.two_ray.verdict import untestable
from sdrlab.data.link import Link
from sdrlab.data.readings import Readings
from sdrlab.data.results import Named
from sdrlab.data.water import Water
from sdrlab.errors import InputError
from sdrlab.formats.weather import Weather
from sdrlab.predict.base import PathModel
from sdrlab.predict.registry import described_models, make_model

# Readings for the searches, for the final fit, and for finding gain steps. More cost time and add little.
_SEARCHED, _FITTED, _WATCHED = 4000, 40_000, 400_000
_NEARLY_AS_GOOD = 7.0  # nats, for another fringe order


def validate(
    data: Readings,
    link: Link,
    water: Water | None = None,
    *,
    fit_tide: bool = False,
    others: Mapping[str, PathModel] | None = None,
    weather: Weather | None = None,
) -> Validation:
    """`others`, by default the models that the link describes, are scored too. They do not touch the verdict."""
    logged, data = data, screen(data, link)
    notes = added_warnings(data, logged)
    link.require_heights(*(("tx", "rx") if data.elevation_deg is None else ("rx",)))
    readings = placed(data, link, water)
    surveyed = AdjustedTwoRay(link, water or own_gauge(data))
    whole, unfitted_losses = usable_sample(readings, surveyed, notes)
    whole, steps, diagnosis, best = _diagnosed(whole, surveyed, fit_tide, notes)
    lacks_tide = water is None and data.tide_m is None and data.time_s is not None and whole.axis != "distance_m"
    found = second_look(conclude(diagnosis, best, whole, lacks_tide and link.feels_the_tide), diagnosis)

    explanation, fitted = found.held.explanation, whole.thinned(_FITTED)
    fit = refine(explanation.fit.model, explanation.fit.freedom, fitted)
    other_orders = _other_orders(explanation, diagnosis.sample)
    rivals = diagnosis.other_geometries(explanation) if explanation.hypothesis.geometry != "surveyed" else {}
    estimates = estimate(fit, fitted, [*other_orders, *rivals.values()])
    if found.air:
        estimates = in_moving_air(estimates, found.air, fitted)
    elif found.judgement.verdict != "supported" and (found.evidence.lacks_tide or untestable(found.evidence)):
        estimates = with_reflection(estimates, estimates.values["reflection"], (0.0, 1.0))
    silent_s = fallen_silent(whole.thinned(_WATCHED).readings) if whole.is_fixed_link else {}
    notes += [silence_warning(*each) for each in silent_s.items()]
    plain = line_score(whole)
    if whole.is_fixed_link and not whole.has_tracks:
        by_distance = replace(plain, fitted=replace(plain.fitted, exponent=2.0))
    else:
        by_distance = line_score(whole, by_distance=True)
    predictions = _predictions(link, others, whole, plain, notes)
    as_surveyed = survey_score(surveyed, whole)

    held_out_db = holdout_error_db(found.held.fits, whole)
    error_db = fit.error_db(whole)
    groups = whole.levels.groups
    two_ray = TwoRayScore(
        rmse_db=whole.levels.rms_db(error_db),
        holdout_rmse_db=whole.levels.rms_db(held_out_db),
        fitted=Fitted(
            **estimates.values, fixed_coefficient=fit.model.fixed_coefficient, k_factor=float(fit.model.k_factor())
        ),
        intervals=Named(estimates.intervals),
        inseparable=estimates.inseparable,
        alternatives=[_other_order(other, fitted) for other in other_orders],
        holdout_error_db=held_out_db,
        offsets_db=np.where(fit.known[:groups], fit.baselines[:groups, 0], np.nan),
    )
    findings = list(data.findings)
    if steps:
        findings.append(gain_step_finding(steps, "Every model was fitted to the levels as they were before the first."))
    followed = None
    if not found.evidence.lacks_tide and can_follow(fit.model, diagnosis.sample):
        followed = fit_refraction(fit, explanation.hypothesis, whole, found.evidence.noise_db, found.air)
    findings += causes(found, diagnosis, fit, followed, has_gauge=water is not None)
    if jump := clock_jump(found, diagnosis):
        findings = [*(each for each in findings if each.kind not in ("clock", "refraction", "misfit")), jump]
    if other_orders and found.judgement.verdict == "supported":
        notes.append(
            "other heights, a fringe order away, fit nearly as well; see alternatives. More channels would settle it."
        )
    scores = {"free_space": plain, "log_distance": by_distance, "two_ray": two_ray}
    if followed:
        scores["two_ray_refraction"] = followed
    validation = Validation(
        verdict=found.judgement.verdict,
        reason=found.judgement.reason,
        findings=findings,
        rows=len(whole) + unfitted_losses,
        not_received=int(np.count_nonzero(~whole.readings.received)) + unfitted_losses,
        unit=data.unit,
        simulated=data.simulated,
        models=Named(**scores, **predictions, surveyed=as_surveyed),
        evidence=found.evidence,
        warnings=notes,
        logged=data,
        sample=whole,
        surveyed=surveyed,
        has_gauge=water is not None,
        fit=fit,
        air_moves=found.air is not None,
        clock_jump=jump,
        silent_hz=list(silent_s),
        gain_steps=steps,
        fitted_dbm=np.subtract(whole.readings.rss_dbm, error_db, out=error_db),
        estimates=estimates,
    )
    return with_checks(validation, weather)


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


def _other_order(fit: Fit, sample: Sample) -> OtherOrder:
    tx_m, rx_m = (float(np.mean(height_m)) for height_m in fit.model.heights_m(sample.readings))
    is_far = sample.readings.elevation_deg is not None
    return OtherOrder(tx_height_m=None if is_far else tx_m, rx_height_m=rx_m, rmse_db=fit.sigma_db)
