"""Before the model is turned down: whether the receiver was stuck, or the link changed part of the way through."""

from dataclasses import replace

import numpy as np

from sdrlab.analysis.two_ray.conclusion import Conclusion, conclude
from sdrlab.analysis.two_ray.diagnosis import Diagnosis
from sdrlab.analysis.two_ray.verdict import SUPPORT_MIN_EXPLAINED, Judgement, shows_fringes, untestable
from sdrlab.propagation.tides import M2_PERIOD_S
from sdrlab.units import format_time

_FEWEST_TIDES = 2.0  # a half that is shorter than a tide cannot tell fringes from a drift


def second_look(found: Conclusion, diagnosis: Diagnosis) -> Conclusion:
    """This can only leave the verdict open. Half of a record, chosen after the fact, supports nothing."""
    sample, evidence = diagnosis.sample, found.evidence
    if found.judgement.verdict == "supported" or untestable(evidence) or evidence.lacks_tide:
        return found
    if np.ptp(sample.readings.rss_dbm) == 0:
        reason = "Every reading has the same level, as from a receiver that is stuck or saturated. Check the log."
        return replace(found, judgement=Judgement("inconclusive", reason))
    if found.air or shows_fringes(evidence) or not sample.is_fixed_link or sample.has_tracks:
        return found
    if sample.span_s < _FEWEST_TIDES * M2_PERIOD_S:
        return found
    for half in sample.halves():
        part = Diagnosis(diagnosis.surveyed, half, fit_tide=False)
        alone = conclude(part, part.best(), half, lacks_tide=False).evidence
        if not untestable(alone) and shows_fringes(alone) and alone.explained >= SUPPORT_MIN_EXPLAINED:
            assert half.readings.time_s is not None
            start, end = map(format_time, half.readings.time_s[[0, -1]])
            reason = (
                f"No one link fits the whole record, but from {start} to {end} there are fringes: there two-ray scores "
                f"{alone.two_ray_db:.2f} dB RMS against {alone.rival_db:.2f} dB without a reflection. An antenna, a "
                "clock or the sea may have changed on the way. Split the log at the change, and validate each part."
            )
            return replace(found, judgement=Judgement("inconclusive", reason))
    return found
