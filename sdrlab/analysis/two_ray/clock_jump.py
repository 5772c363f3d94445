"""A clock that was put forward during the record, as for summer time. It leaves a gap, and moves the fringes."""

from dataclasses import replace

import numpy as np

from sdrlab.analysis.two_ray.conclusion import Conclusion
from sdrlab.analysis.two_ray.diagnosis import Diagnosis
from sdrlab.data.findings import ClockFinding
from sdrlab.units import format_time

_ZONE_STEP_S = 1800.0
_MOST_LEFT = 0.6  # of the RMS misfit with the times as they are
_NEAR_THE_NOISE = 1.5


def clock_jump(found: Conclusion, diagnosis: Diagnosis) -> ClockFinding | None:
    """A finding if closing the longest gap lets fixed air fit down to the noise, where it did not before."""
    sample, water, noise_db = diagnosis.sample, diagnosis.surveyed.water, found.evidence.noise_db
    time_s, before_db = sample.readings.time_s, found.held.explanation.fit.sigma_db
    if water is None or time_s is None or not sample.is_fixed_link or sample.has_tracks:
        return None
    gaps_s = np.diff(time_s)
    if before_db < _NEAR_THE_NOISE * noise_db or not gaps_s.any():
        return None
    usual_s, at = np.quantile(gaps_s[gaps_s > 0], 0.9), int(gaps_s.argmax()) + 1
    jump_s = _ZONE_STEP_S * round((gaps_s.max() - usual_s) / _ZONE_STEP_S)
    closed_s = time_s - jump_s * (np.arange(len(time_s)) >= at)
    if not jump_s or not np.isfinite(tide_m := water.at(closed_s)).all():
        return None
    closed = replace(sample, readings=sample.readings.with_columns({"time_s": closed_s, "tide_m": tide_m}))
    fit = Diagnosis(diagnosis.surveyed, closed, fit_tide=False).best().fit
    if fit.sigma_db > min(_MOST_LEFT * before_db, _NEAR_THE_NOISE * noise_db):
        return None
    lag_s = water.lag_s + fit.model.parameters.lag_shift_s
    message = (
        f"The clock jumps forward by {jump_s / 60:.0f} min at {format_time(time_s[at])}, as for summer time. With that "
        f"gap closed, two-ray leaves {fit.sigma_db:.1f} dB RMS, not {before_db:.1f} dB. The figures here are for the "
        "times as they are. Name the logger's zone with `timezone`, or correct the times, and validate again."
    )
    return ClockFinding("clock", message, lag_s=lag_s + jump_s)
