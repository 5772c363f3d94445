"""From the evidence to a verdict on the two-ray model. docs/verdicts.md gives the rules in words."""

from typing import Literal, NamedTuple

from sdrlab.analysis.two_ray.evidence import Evidence
from sdrlab.analysis.two_ray.hypotheses import LONGEST_LAG_S
from sdrlab.analysis.two_ray.refraction import Following
from sdrlab.analysis.two_ray.scores import SIGNIFICANT

FEWEST_GEOMETRIES = 12
LEAST_COVERAGE = 0.5
LEAST_LOG_ODDS = 10.0
"""Nats. Less takes slow shadowing for fringes now and then; more leaves real ones along a single track in doubt."""
SUPPORT_MIN_EXPLAINED = 0.6
REJECT_MAX_EXPLAINED = 0.35
OVERWHELMING_LOG_ODDS = 100.0
"""With so much, fringes are there beyond doubt, and what they leave is other multipath."""
_LEAST_EXPLAINED = 0.15
_WEAKEST_REFLECTION = 0.1
_NEAR_THE_NOISE = 1.5  # a ratio of RMS errors


class Judgement(NamedTuple):
    verdict: Literal["supported", "rejected", "inconclusive"]
    reason: str
    too_short: bool = False
    """Whether it is for want of tide that there is no answer."""


def shows_fringes(evidence: Evidence) -> bool:
    """Whether the model predicts something real, if not all."""
    # Many tracks are as many independent trials, each with a satellite's own multipath and a trend to fit.
    over_tracks = _is_beyond_doubt(evidence) and evidence.tracks >= 10
    return (
        evidence.log_odds >= LEAST_LOG_ODDS
        and evidence.explained >= (_LEAST_EXPLAINED if over_tracks else REJECT_MAX_EXPLAINED)
        and evidence.reflection >= _WEAKEST_REFLECTION / (2 if over_tracks else 1)
    )


def _is_beyond_doubt(evidence: Evidence) -> bool:
    return evidence.log_odds >= OVERWHELMING_LOG_ODDS and evidence.significance > SIGNIFICANT


def untestable(evidence: Evidence) -> Judgement | None:
    """The reason why these readings could not show fringes, whatever their levels."""
    more = "Measure over more tide, distance or frequency."
    more = "Give the water level with `tide`." if evidence.lacks_tide else more
    if evidence.beyond_horizon > 0.5:
        reason = "The link lies beyond the radio horizon, where the two-ray model does not apply. Check the heights."
        return Judgement("inconclusive", reason)
    if evidence.geometries < FEWEST_GEOMETRIES:
        reason = f"The readings sample only {evidence.geometries} distinct geometries, too few to test the model."
    elif evidence.fringe_coverage < LEAST_COVERAGE:
        reason = (
            f"The readings cover {evidence.fringe_coverage:.0%} of one fringe, and a test needs {LEAST_COVERAGE:.0%}."
        )
    else:
        return None
    return Judgement("inconclusive", f"{reason} {more}", evidence.tides is not None and not evidence.lacks_tide)


def judge(evidence: Evidence, air: Following | None, *, other_link: bool) -> Judgement:
    """`air` is given if the fringes move. `other_link` says that they fit only a link unlike the surveyed one."""
    if judgement := untestable(evidence):
        return judgement
    scores = f"{evidence.two_ray_db:.2f} dB RMS against {evidence.rival_db:.2f} dB without a reflection"
    if shows_fringes(evidence):
        if other_link:
            reason = f"There are fringes, but not those of the survey. With other geometry, two-ray scores {scores}."
            return Judgement("inconclusive", f"{reason} Correct the link file, and validate again.")
        if evidence.explained >= SUPPORT_MIN_EXPLAINED:
            reason = f"Two-ray interference explains the fading: on data left out of the fit it scores {scores}."
            return Judgement("supported", reason)
        if _is_beyond_doubt(evidence) or air:
            reason = (
                f"The fringes of two-ray interference are in the data, and make {evidence.explained:.0%} of the "
                f"repeatable fading: on data left out of the fit it scores {scores}."
            )
            return Judgement("supported", reason)
        reason = f"Two-ray scores {scores}, but it explains only {evidence.explained:.0%} of the repeatable fading."
        return Judgement("inconclusive", f"{reason} Measure for longer, or on more channels.")
    if air and air.can_tell_from_fading and air.error_db < _NEAR_THE_NOISE * evidence.noise_db:
        reason = (
            f"Two-ray interference explains the fading once refraction is followed: it scores {air.error_db:.2f} dB "
            f"RMS on channels left out of the fit. With fixed refraction it scores {scores}."
        )
        return Judgement("supported", reason)
    if air:
        reason = f"The fading is like fringes that move, which other multipath can mimic too: two-ray scores {scores}."
        if not air.can_tell_from_fading:
            reason += " Four channels that span a fifth of a fringe would tell; log channels further apart."
        return Judgement("inconclusive", reason)
    return _without_fringes(evidence, scores)


def _without_fringes(evidence: Evidence, scores: str) -> Judgement:
    tidal = evidence.tides is not None
    if evidence.lacks_tide:
        return Judgement(
            "inconclusive", f"Two-ray scores {scores}, with the water held still. Give its level with `tide`."
        )
    if evidence.expected_fading_db < max(0.5, 0.3 * evidence.noise_db):
        reason = (
            f"The predicted fading, {evidence.expected_fading_db:.1f} dB RMS, is too weak to show against "
            f"{evidence.noise_db:.1f} dB of scatter."
        )
        return Judgement("inconclusive", reason)
    if evidence.tides is not None and evidence.tides < 1:
        reason = "The record is shorter than one tide, which is too little to tell a reflection from a drift."
        return Judgement("inconclusive", f"{reason} Measure for a day or more.", too_short=True)
    is_ahead = evidence.significance > SIGNIFICANT and evidence.explained >= _LEAST_EXPLAINED
    follows = is_ahead or evidence.log_odds >= LEAST_LOG_ODDS or evidence.explained_of_steady >= REJECT_MAX_EXPLAINED
    if follows and evidence.reflection >= _WEAKEST_REFLECTION:
        reason = (
            f"Two-ray follows some of the fading, but no better than a smooth change of level would: it scores "
            f"{scores}. Measure on more channels, or {'over a wider range of tides' if tidal else 'at another height'}."
        )
        return Judgement(
            "inconclusive", reason, too_short=tidal and evidence.explained_of_steady >= SUPPORT_MIN_EXPLAINED
        )
    if evidence.refraction_could_hide:
        reason = (
            f"The surveyed fringes are not in the data: two-ray scores {scores}. But the fading is as deep as a "
            "reflection's, and on this link changing air could scramble them. Four channels across the band would tell."
        )
        return Judgement("inconclusive", reason)
    reason = "The fringes that this geometry should cause are not in the data: on data left out of the fit,"
    dates = f" A clock more than {LONGEST_LAG_S / 3600:g} h off was not sought, so check the dates." if tidal else ""
    return Judgement("rejected", f"{reason} two-ray scores {scores}.{dates}")
