"""Which campaigns a competent engineer could judge. The rules see the truth only, never what sdrlab says."""

import numpy as np

from tests.field_days import physics

PARTS = 12


def coverage(campaign, sweeps=slice(None)):
    """The share of a fringe's twelve parts that the readings visit, over tide and channels together."""
    parts = np.floor(np.angle(-campaign.echoes[sweeps]) / (2 * np.pi) * PARTS) % PARTS
    return np.unique(parts).size / PARTS


def can_be_told(campaign, sweeps=slice(None), contrast=2.0):
    """Whether the reflection is plain in these sweeps. All of these must hold:

    - The readings visit eleven twelfths of a fringe, over tide and channels together.
    - One channel passes through a null, from a tenth of a fringe before it to a tenth after.
    - The pattern repeats: a channel travels three fringes, there and back counted, or the channels span half of one.
    - The fringes are resolved: six readings to each, and at least 0.4 m of tide, against the gauge's 1 cm of noise.
    - The fading's standard deviation is at least `contrast` times the noise.
    """
    echoes, fringes = campaign.echoes[sweeps], campaign.fringes[sweeps]
    surface = -echoes * np.exp(2j * np.pi * fringes)
    turns = fringes - np.angle(surface) / (2 * np.pi)  # whole at a null
    return bool(
        coverage(campaign, sweeps) >= 11 / PARTS
        and np.any(np.floor(turns.max(axis=0) - 0.1) >= turns.min(axis=0) + 0.1)
        and (np.abs(np.diff(fringes[:, -1])).sum() >= 3 or np.ptp(fringes[0]) >= 0.5)
        and np.abs(np.diff(campaign.fringes, axis=0)).max() <= 1 / 6
        and (campaign.tide is None or np.ptp(campaign.level_m) >= 0.4 * np.ptp(campaign.fringes[:, -1]))
        and physics.gain_db(echoes).std() >= contrast * campaign.noise_db
    )


def shows(campaign, echoes, others):
    """Whether two patterns differ by more than 1.5 dB RMS and 1.5 times the noise, with nulls cut at −20 dB."""
    difference = np.maximum(physics.gain_db(echoes), -20) - np.maximum(physics.gain_db(others), -20)
    return bool(np.all(difference.std(axis=(-2, -1)) > 1.5 * max(1, campaign.noise_db)))


def survey_shows_wrong(campaign):
    """Whether every pair of heights within 0.6 m of the survey's gives a pattern that `shows` against the true one."""
    levels = np.quantile(campaign.level_m, np.linspace(0, 1, 40))[:, None]
    errors = np.linspace(-0.6, 0.6, 21)
    tx, rx = campaign.surveyed_m[0] + errors[:, None, None, None], campaign.surveyed_m[1] + errors[:, None, None]
    rays = physics.trace(campaign.distance_m, tx - levels, rx - levels)
    return shows(campaign, campaign.echo_at(levels), physics.echo(rays, campaign.frequencies_hz, campaign.polarization))
