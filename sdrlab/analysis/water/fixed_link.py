"""The water level under a fixed link, from the pattern that the reflection makes across the channels."""

import numpy as np

from sdrlab.analysis.logs.gain_steps import find_gain_steps, gain_step_finding
from sdrlab.analysis.water.chain import WITH_INERTIA, likeliest_levels, posterior
from sdrlab.analysis.water.course import non_tidal_m
from sdrlab.analysis.water.evidence import weigh
from sdrlab.analysis.water.fringes import Fringes
from sdrlab.analysis.water.link_fit import LinkFit, LinkFitter
from sdrlab.analysis.water.orders import Alternative, first_fit, settle_order, surroundings_m
from sdrlab.analysis.water.patterns import Patterns, read_patterns
from sdrlab.analysis.water.residuals import centred, channel_means_db, persistence
from sdrlab.analysis.water.result import ChannelGain, RivalOrder, WaterLevel, rms
from sdrlab.analysis.water.sensitivity import sensitivity
from sdrlab.arrays import Array
from sdrlab.data.findings import Finding, GeometryFinding
from sdrlab.data.link import Link
from sdrlab.data.readings import Readings
from sdrlab.errors import InputError
from sdrlab.units import format_hz

_CHAIN_STEP_S = 300.0  # Denser sweeps are thinned for the chain, though not for the fit.
_GAIN_SPREAD_DB = 1.5
_LEAST_RIVAL_WEIGHT = 0.27  # A rival that is named lies within 1.96 stated errors.
_LEAST_SIGMA_M = 0.003
_SLIP_SHARE = 0.15  # of a fringe, RMS: doubt about parts of the record beyond this is a finding.
_LOST_SHARE = 0.12  # of a fringe, RMS: a doubtful level with this much motion that is no tide has slipped.
_MISFIT_RATIO = 2.0  # of the residual's variance to the noise's


def _whole_record(patterns: Patterns, sample: LinkFitter, sample_fit: LinkFit) -> tuple[LinkFitter, LinkFit, Array]:
    """The fit to every sweep, and the RMS distance to levels on other fringes that the chain finds possible."""
    fringes = sample.fringes
    fitter = LinkFitter(patterns, fringes)
    thinned = patterns.take(slice(None, None, int(np.clip(_CHAIN_STEP_S // patterns.step_s, 1, len(patterns) // 12))))
    whole = len(sample_fit.level_m) == len(patterns)
    # The sample may have missed the spring tides.
    spare_m = 0 if whole else np.ptp(sample_fit.level_m) / 2
    levels_m = surroundings_m(fringes, np.r_[sample_fit.level_m - spare_m, sample_fit.level_m + spare_m])
    # The fits have settled the fringe order better than the chain can, so it is tied to that at their surest sweep.
    surest_s = sample.patterns.time_s[sample_fit.solution.variance(sample.at_sweeps).argmin()]
    tied = np.abs(thinned.time_s - surest_s).argmin()
    near_m = np.full(len(thinned), np.nan)
    near_m[tied] = np.interp(thinned.time_s[tied], sample.patterns.time_s, sample_fit.level_m)
    chances = posterior(thinned, fringes, sample_fit.receiver, levels_m, WITH_INERTIA, near_m)
    fit = sample_fit
    if not whole:
        start = (np.interp(patterns.time_s, thinned.time_s, x) for x in likeliest_levels(chances, levels_m))
        fit = fitter.fit(next(start), next(start), sample_fit.receiver)
    apart_m = np.abs(np.interp(thinned.time_s, patterns.time_s, fit.level_m)[:, None] - levels_m).astype(np.float32)
    apart_m[apart_m < fringes.period_m(float(np.median(fit.level_m))) / 3] = 0
    doubt_m = np.sqrt(np.einsum("ij,ij,ij->i", chances, apart_m, apart_m))
    return fitter, fit, np.interp(patterns.time_s, thinned.time_s, doubt_m)


def _gain_finding(fitter: LinkFitter, fit: LinkFit, inflation: float) -> Finding | None:
    gains_db = fit.receiver.gains_db
    low, high = int(gains_db.argmin()), int(gains_db.argmax())
    covariance = fit.solution.constants_covariance
    sigma_db = np.sqrt(inflation * (covariance[low, low] + covariance[high, high] - 2 * covariance[low, high]))
    if np.ptp(gains_db) < max(_GAIN_SPREAD_DB, 4 * sigma_db):
        return None
    return Finding(
        "channel_gain",
        f"The channels' gains differ by up to {np.ptp(gains_db):.1f} dB, from "
        f"{format_hz(fitter.patterns.channels_hz[low])} to {format_hz(fitter.patterns.channels_hz[high])}. Each "
        "channel's gain was fitted. To remove the difference, calibrate each channel (sdrlab calibrate).",
    )


def _step_finding(patterns: Patterns, fit: LinkFit) -> Finding | None:
    heard = Readings(source="", rss_dbm=fit.means_db, received=patterns.exact.any(axis=1), time_s=patterns.time_s)
    steps = find_gain_steps(heard, fit.means_db)
    return gain_step_finding(steps, "Each sweep's mean is free, so this does not move the water.") if steps else None


def _order_finding(rivals: list[RivalOrder], link: Link, period_m: float) -> Finding:
    if rivals:
        first = rivals[0]
        others = f", as do {len(rivals) - 1} more" if len(rivals) > 1 else ""
        seen = (
            f"a level that is {abs(first.shift_m):.2f} m {'higher' if first.shift_m > 0 else 'lower'}"
            f"{', and upside down,' if first.mirrored else ''} fits nearly as well{others}"
        )
    else:
        seen = f"parts of the record may be one fringe, {period_m:.2f} m, higher or lower"
    rays = link.two_ray()
    return GeometryFinding(
        "geometry",
        f"The fringe order is in doubt: {seen}. The likeliest is given, and its errors take in the rest. One known "
        "level, from `tide` or a staff, shows which is right; channels further apart would settle it.",
        measured_period_m=None,
        predicted_period_m=period_m,
        tx_height_m=float(rays.tx_height_m),
        rx_height_m=float(rays.rx_height_m),
    )


def _rivals(alternatives: list[Alternative], fringes: Fringes, level_m: Array) -> tuple[list[RivalOrder], Array, float]:
    """The rivals, and the errors that they add to each level and to the mean."""
    rivals: list[RivalOrder] = []
    each_m2 = np.zeros(len(level_m))
    common_m2 = 0.0
    for alternative in alternatives:
        apart_m = alternative.level_m(fringes, level_m) - level_m
        weight = alternative.chance if rivals else max(alternative.chance, _LEAST_RIVAL_WEIGHT)
        each_m2 += weight * apart_m**2
        common_m2 += weight * apart_m.mean() ** 2
        rivals.append(RivalOrder(float(apart_m.mean()), alternative.mirrored, alternative.chance))
    return rivals, np.sqrt(each_m2), float(np.sqrt(common_m2))


def level_under_link(readings: Readings, link: Link) -> WaterLevel:
    """Search a sample for the gains and the fringe order, refuse it if it shows no reflection, then fit every sweep."""
    link.require_heights("tx", "rx")
    patterns, notes = read_patterns(readings, link)
    fringes = Fringes(link, patterns.channels_hz)
    sample = LinkFitter(patterns.sample(), fringes)
    fit = first = first_fit(sample)
    evidence = weigh(sample.patterns, fringes, fit)
    alternatives: list[Alternative] = []
    if not evidence.hopeless:
        fit, alternatives = settle_order(sample, first)
        evidence = evidence if fit is first else weigh(sample.patterns, fringes, fit)
    if reason := evidence.objection(order_in_doubt=bool(alternatives)):
        raise InputError(
            f"{readings.source} shows too little of a reflection to read a water level from: {reason}. Either there is "
            "none, or the channels are too close together, or the tide too small, for this link. Check the link file's "
            "heights and distance with sdrlab validate, or log channels further apart. A channel whose gain changed on "
            "the way does this too; leave it out."
        )
    fitter, fit, slip_m = _whole_record(patterns, sample, fit)
    period_m = fringes.period_m(float(fit.level_m.mean()))
    slips = rms(slip_m) > _SLIP_SHARE * period_m
    if (slips or alternatives) and non_tidal_m(patterns.time_s, fit.level_m) > _LOST_SHARE * period_m:
        raise InputError(
            f"{readings.source} has fringes, but its channels differ too little to tell one fringe from the next, so "
            "the water cannot be followed. Log channels further apart, or more of them."
        )
    inflation = persistence(patterns, fit)
    rivals, rival_m, order_error_m = _rivals(alternatives, fringes, fit.level_m)
    moved = sensitivity(link, fit.level_m)
    # A wrong survey also stretches the tide a little, which no common shift accounts for.
    stretch_m2 = (moved.tx_m - moved.tx_m.mean()) ** 2 + (moved.rx_m - moved.rx_m.mean()) ** 2
    variance_m2 = inflation * fit.solution.variance(fitter.at_sweeps) + stretch_m2 + _LEAST_SIGMA_M**2
    findings = [*filter(None, [_gain_finding(fitter, fit, inflation), _step_finding(patterns, fit)])]
    if rivals or slips:
        findings.append(_order_finding(rivals, link, period_m))
    if evidence.two_ray > _MISFIT_RATIO * evidence.noise:
        findings.append(
            Finding(
                "misfit",
                f"The model leaves {np.sqrt(evidence.two_ray):.1f} dB, where successive sweeps scatter by "
                f"{np.sqrt(evidence.noise):.1f} dB. The errors were widened for it. A second reflection, changing "
                "waves or drifting gains can do this; sdrlab validate plots the residual.",
            )
        )
    left_db2 = np.sum(centred(fit.residual_db, patterns.exact) ** 2)
    spare = np.count_nonzero(patterns.exact) - np.count_nonzero(patterns.exact.any(axis=1)) - fit.freedom
    gains_db = fit.receiver.gains_db - fit.receiver.gains_db.mean()
    return WaterLevel(
        time_s=patterns.time_s,
        level_m=fit.level_m,
        level_error_m=np.sqrt(variance_m2 + np.maximum(slip_m, rival_m) ** 2),
        survey_error_m=float(np.hypot(moved.tx_m.mean(), moved.rx_m.mean())),
        refraction_m=moved.per_tenth_of_k_m,
        refraction_error_m=rms(moved.air_m),
        order_error_m=order_error_m,
        rmse_db=float(np.sqrt(left_db2 / max(spare, 1))),
        explained=float(
            1 - left_db2 / np.sum(centred(patterns.level_db - channel_means_db(patterns), patterns.exact) ** 2)
        ),
        period_m=period_m,
        rivals=rivals,
        channels=[ChannelGain(*pair) for pair in zip(patterns.channels_hz.tolist(), gains_db.tolist(), strict=True)],
        findings=findings,
        warnings=notes,
    )
