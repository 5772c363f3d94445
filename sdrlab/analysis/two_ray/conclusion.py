"""From the best explanation to the one that stands: each rescue must pay for itself on readings left out."""

from dataclasses import dataclass, replace

from sdrlab.analysis.two_ray.diagnosis import Diagnosis, Explanation
from sdrlab.analysis.two_ray.evidence import Evidence, HeldOut, hold_out, rescored, views, weigh
from sdrlab.analysis.two_ray.fit import Fit
from sdrlab.analysis.two_ray.hypotheses import AS_SURVEYED
from sdrlab.analysis.two_ray.noise import successive_scatter_db
from sdrlab.analysis.two_ray.refraction import (
    Following,
    can_follow,
    follow_refraction,
    stretch_to_follow,
)
from sdrlab.analysis.two_ray.sample import Sample
from sdrlab.analysis.two_ray.verdict import (
    LEAST_LOG_ODDS,
    SUPPORT_MIN_EXPLAINED,
    Judgement,
    judge,
    shows_fringes,
    untestable,
)

_LEAST_SWING_RAD = 0.08
_WORTH_FOLLOWING = 1.1  # the misfit, over the noise
_MOST_LEFT_BY_MOVING_AIR = 0.55  # of the repeatable variance that a drift in level leaves
_MOST_LEFT_WITHOUT_FRINGES = 0.3  # the same, where moving air is all that speaks for a reflection
_LEAST_GAIN_OF_MOVING_AIR = 0.12  # of the variance, noise included
_LEAST_COVERAGE_OVER_A_BANK = 0.75  # of a fringe; a bank and half a fringe are any loss that levels off
_SCORED = 40_000  # readings
_ABOVE_THE_NOISE = 1.03
_AS_GOOD = 1.15  # a ratio of RMS errors


@dataclass(frozen=True)
class Conclusion:
    held: HeldOut
    evidence: Evidence
    air: Following | None
    """Present if the fringes were found to move."""
    judgement: Judgement


def conclude(diagnosis: Diagnosis, best: Explanation, whole: Sample, lacks_tide: bool) -> Conclusion:
    sample, surveyed = diagnosis.sample, diagnosis.surveyed
    noise_db = successive_scatter_db(whole, best.fit)

    def tried(explanation: Explanation) -> tuple[HeldOut, Evidence]:
        held = hold_out(diagnosis, explanation)
        return held, weigh(held, surveyed, sample, noise_db, lacks_tide)

    held, evidence = plain = tried(diagnosis.explain(AS_SURVEYED))
    rescue_in_doubt = False
    if best.hypothesis != AS_SURVEYED:
        rescued, for_rescue = tried(best)
        # A rescue that only brings the heights nearer to the survey need not predict better, but must do as well.
        allowance = 1.02 if held.explanation.fit.surprise > best.hypothesis.toll else 1
        ratios = [
            sample.bands.variance(rescued.misfit_db, view) / max(sample.bands.variance(held.misfit_db, view), 1e-9)
            for view in views(sample)
        ]
        pays = min(ratios) < allowance**2
        if best.hypothesis.is_other_link and shows_fringes(evidence):
            # Where the survey fits down to the noise, there is nothing for another link to explain.
            pays &= evidence.misfit_db > _ABOVE_THE_NOISE * noise_db
        covered = for_rescue.fringe_coverage >= _LEAST_COVERAGE_OVER_A_BANK or not best.hypothesis.bank
        if pays and covered and shows_fringes(for_rescue) and not untestable(for_rescue):
            held, evidence = rescued, for_rescue
        else:
            as_good = for_rescue.log_odds + best.hypothesis.toll > -LEAST_LOG_ODDS
            rescue_in_doubt = as_good and for_rescue.explained_of_steady >= SUPPORT_MIN_EXPLAINED

    air = None
    if _worth_following(held.explanation.fit, diagnosis, evidence):
        stretch = stretch_to_follow(whole)
        own = _followed(held.explanation, stretch, noise_db)
        air = own if _air_moves(own, noise_db, shows_fringes(evidence)) else None
        if held is not plain[0]:
            # Moving air can pass for any other fault in part. If it alone does as well, there is no other.
            alone = _followed(plain[0].explanation, stretch, noise_db)
            moves = _air_moves(alone, noise_db, True) and alone.error_db < own.fixed_air_error_db / _AS_GOOD
            if moves and alone.error_db < _AS_GOOD * own.error_db:
                (held, evidence), air = plain, alone
    if len(whole) > len(sample):
        evidence = rescored(evidence, held, whole.thinned(_SCORED))
    other_link = held.explanation.hypothesis.is_other_link
    judgement = judge(evidence, air, other_link=other_link)
    if rescue_in_doubt and judgement.verdict == "rejected":
        reason = (
            "The surveyed fringes are not in the data. With another clock or geometry two-ray follows the fading, but "
            "no better than a smooth change of level would. Check the survey and the times, and add channels."
        )
        judgement = Judgement("inconclusive", reason)
    return Conclusion(held, evidence, air, judgement)


def _followed(explanation: Explanation, stretch: Sample, noise_db: float) -> Following:
    """Air that moves far can draw the fixed fit to heights from which it cannot be followed. The survey's are next."""
    fit = explanation.fit
    found = follow_refraction(fit, stretch, noise_db)
    if found.error_db < _AS_GOOD * noise_db or explanation.hypothesis.geometry != "surveyed":
        return found
    surveyed = replace(fit, model=fit.model.moved(tx_shift_m=0.0, rx_shift_m=0.0))
    return min(found, follow_refraction(surveyed, stretch, noise_db), key=lambda each: each.error_db)


def _worth_following(fit: Fit, diagnosis: Diagnosis, evidence: Evidence) -> bool:
    sample = diagnosis.sample
    if evidence.lacks_tide or not can_follow(fit.model, sample):
        return False
    misfit_db = sample.bands.variance(fit.misfit_db, views(sample)[0]) ** 0.5
    return bool(misfit_db > _WORTH_FOLLOWING * evidence.noise_db)


def _air_moves(air: Following, noise_db: float, fringes_shown: bool) -> bool:
    if air.swing_rad < _LEAST_SWING_RAD:
        return False
    fixed, moving = air.fixed_air_error_db**2, air.error_db**2
    most_left = _MOST_LEFT_BY_MOVING_AIR if fringes_shown else _MOST_LEFT_WITHOUT_FRINGES
    return moving - noise_db**2 < most_left * (fixed - noise_db**2) and moving < (1 - _LEAST_GAIN_OF_MOVING_AIR) * fixed
