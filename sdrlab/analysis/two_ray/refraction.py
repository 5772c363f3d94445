"""Following fringes that move over hours, by a k-factor that varies slowly.

Such freedom can fit almost anything, so it is judged on readings that it has not seen, and against a drift in level
that has as many free values. The air cannot be guessed across a gap in time: what is held out is every other channel,
or every other sweep where there are too few channels.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sdrlab.analysis.two_ray.air_follower import AirFollower, phase_per_inverse_k_rad
from sdrlab.analysis.two_ray.fit import Fit
from sdrlab.analysis.two_ray.model import AdjustedTwoRay
from sdrlab.analysis.two_ray.sample import Sample
from sdrlab.arrays import Array

_LONGEST_S = 14 * 86400  # a longer campaign is followed in pieces
_MOST_READINGS = 9000
_SHORTEST_S = 3 * 3600.0
_FEWEST_SWEEPS = 12
_LEAST_SENSITIVITY_RAD = 0.15  # for one standard error of 1 / k; fringes that move less than this cannot be followed
_FEWEST_CHANNELS_TO_HOLD_OUT = 3
_LEAST_STRENGTH_MARGIN = 0.08  # air that moves between the knots smears the fringes, whichever readings are left out


@dataclass(frozen=True)
class Following:
    """The errors are on readings that were left out."""

    model: AdjustedTwoRay
    baselines: Array
    strength_margin: float
    """Half the width of a 95 % interval on the model's `strength`."""
    error_db: float
    holdout_error_db: Array
    """Of each reading, with no drift in level allowed."""
    fixed_air_error_db: float
    """With a drift in level in place of the moving air: of the given fit, or of no reflection if that is less."""
    swing_rad: float
    """The RMS movement of the fringes."""
    k_factors: tuple[float, float]
    """The k-factor stays between these for nine tenths of the time."""
    channels: int
    band_fringes: float
    """How much of a fringe the channels span at one time."""

    @property
    def by_channels(self) -> bool:
        """Whether it was channels that were left out, and not sweeps."""
        return self.channels >= _FEWEST_CHANNELS_TO_HOLD_OUT

    @property
    def can_tell_from_fading(self) -> bool:
        """Whether the channels show the shape of a fringe. Over less, any multipath is a tilt, and so is a fringe."""
        return self.channels >= 4 and self.band_fringes >= 0.2


def can_follow(model: AdjustedTwoRay, sample: Sample) -> bool:
    """Whether this is a long enough record of a fixed link whose fringes the air can move."""
    if not sample.is_fixed_link or sample.has_tracks or sample.span_s < _SHORTEST_S:
        return False
    sensitivity_rad = np.abs(phase_per_inverse_k_rad(model, sample)).mean() * model.link.inverse_k_sigma
    return bool(sensitivity_rad > _LEAST_SENSITIVITY_RAD)


def pieces_to_follow(whole: Sample) -> list[Sample]:
    """The whole record in pieces of equal span, thinned. Scraps between long pauses are passed over."""
    time_s = whole.readings.time_s
    assert time_s is not None
    edges = np.searchsorted(time_s, np.linspace(time_s[0], time_s[-1], math.ceil(whole.span_s / _LONGEST_S) + 1)[:-1])
    pieces = [whole.take(slice(*rows)).thinned(_MOST_READINGS) for rows in pairwise(np.unique([*edges, len(whole)]))]
    return [piece for piece in pieces if piece.span_s >= _SHORTEST_S and piece.bands.sweeps >= _FEWEST_SWEEPS]


def stretch_to_follow(whole: Sample) -> Sample:
    """The middle of the record, on which it is decided whether the air moves."""
    time_s = whole.readings.time_s
    assert time_s is not None
    first, last = np.searchsorted(time_s, time_s[len(time_s) // 2] + np.array([-0.5, 0.5]) * _LONGEST_S)
    return (whole.take(slice(first, last)) if whole.span_s > _LONGEST_S else whole).thinned(_MOST_READINGS)


def follow_refraction(fit: Fit, sample: Sample, noise_db: float) -> Following:
    """For a fixed link with times."""
    time_s, levels = sample.readings.time_s, sample.levels_for(fit.model)
    assert time_s is not None and sample.readings.frequency_hz is not None
    channels_hz, channel = np.unique(sample.readings.frequency_hz, return_inverse=True)
    by_channels = len(channels_hz) >= _FEWEST_CHANNELS_TO_HOLD_OUT
    part = channel % min(len(channels_hz), 3) if by_channels else np.arange(len(sample)) // sample.bands.channels % 2
    follower = AirFollower(fit, sample, max(noise_db, 0.3), drifts=len(channels_hz) > 1)

    errors_db = np.empty((3, len(sample)))
    holdout_error_db = np.empty(len(sample))
    fixed_db = fit.model.gain_db(sample.readings)
    strengths = []
    for left_out in np.unique(part):
        rows = part == left_out
        followed, followed_db = follower.follow(~rows)
        strengths.append(followed.parameters.strength)
        own = levels.take(rows)
        holdout_error_db[rows] = own.regress(followed.gain_db(sample.readings.take(rows))).error_db
        predictions_db = (followed_db, follower.hold(~rows, fixed_db), follower.hold(~rows, 0 * fixed_db))
        for error_db, predicted_db in zip(errors_db, predictions_db, strict=True):
            error_db[rows] = own.misfit_db(own.regress(predicted_db[rows]).error_db, 1.5 * noise_db + 0.3)
    model, predicted_db = follower.follow(np.ones(len(sample), bool))
    inverse_k = 1 / np.asarray(model.k_factor(time_s))
    high, low = np.quantile(inverse_k, [0.95, 0.05])
    error_db, *fixed_air_errors_db = np.sqrt(np.mean(errors_db**2, axis=1)).tolist()
    return Following(
        model=model,
        baselines=levels.regress(predicted_db).baselines,
        strength_margin=float(np.hypot(2 * np.std(strengths) * (len(strengths) - 1) ** 0.5, _LEAST_STRENGTH_MARGIN)),
        error_db=error_db,
        holdout_error_db=holdout_error_db,
        fixed_air_error_db=min(fixed_air_errors_db),
        swing_rad=float(inverse_k.std() * follower.sensitivity_rad),
        k_factors=(float(1 / high), float(1 / low)),
        channels=len(channels_hz),
        band_fringes=float(np.ptp(channels_hz) * model.echo(sample.readings).delay_s.mean()),
    )
