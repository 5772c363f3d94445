"""Campaigns with a reflection that can be told, and one ordinary fault that is large enough to be in the data."""

import numpy as np

from tests.field_days import physics, rules
from tests.field_days.campaign import require
from tests.field_days.processes import DAY, HOUR, log_uniform, rough, smooth
from tests.field_days.reflections import clean, receive


def missing_rows(c, rng):
    c.has_row = ~_below_floor(c, rng)


def stray_losses(c, rng):
    missing_rows(c, rng)
    share = rng.uniform(0.02, 0.15)
    c.has_row &= rng.random(c.shape) > share
    c.notes.append(f"{share:.0%} more at random")


def missing_in_turn(c, rng):
    require(c.in_turn)
    missing_rows(c, rng)


def never_heard(c, rng):
    """The link file lists a channel that has no row."""
    require(c.shape[1] >= 3)
    missing_rows(c, rng)
    channel = rng.integers(c.shape[1])
    c.has_row[:, channel] = False
    c.notes.append(f"{c.frequencies_hz[channel] / 1e6:g} MHz never heard")


def placeholder(c, rng):
    lost, value = _below_floor(c, rng), rng.choice([0, -127, -128])
    c.rss_dbm[lost] = value
    c.notes.append(f"written as {value}")


def outage(c, rng):
    """The transmitter is off, and the rows are empty."""
    gap = _gap(c, rng)
    c.rss_dbm[gap] = np.nan


def pause(c, rng):
    """The logger is off, and there are no rows."""
    c.has_row = ~_gap(c, rng)[:, None]


def channel_gain(c, rng):
    clean(c, rng)
    _unequal_gains(c, rng)


def weak_reflection(c, rng):
    """Unequal gains, beside fringes of only a few dB."""
    strength = rng.uniform(0.18, 0.35)
    c.echoes = c.echoes * min(1, strength / np.abs(c.echoes).mean())
    require(rules.can_be_told(c, contrast=1.5))
    receive(c, rng, physics.gain_db(c.echoes))
    c.notes.append(f"reflection {np.abs(c.echoes).mean():.2f}")
    _unequal_gains(c, rng)


def gain_step(c, rng):
    clean(c, rng)
    step_db, hour = rng.choice([-1, 1]) * rng.uniform(3, 10), rng.uniform(0.2, 0.8) * c.hours
    c.rss_dbm += step_db * (c.seconds > hour * HOUR)
    c.notes.append(f"{step_db:+.1f} dB at {hour:.1f} h")


def saturation(c, rng):
    clean(c, rng)
    ceiling = np.round(np.quantile(c.rss_dbm, rng.uniform(0.5, 0.85)))
    clipped = np.mean(c.rss_dbm > ceiling)
    require(clipped >= 0.1 and np.quantile(c.rss_dbm, 0.98) > ceiling + 1.5)
    c.rss_dbm = np.minimum(c.rss_dbm, ceiling)
    c.notes.append(f"{clipped:.0%} stop at {ceiling:.0f} dBm")


def clock(c, rng):
    """The tide must turn, for on one ebb a late clock is the same as a wrong datum."""
    require(c.hours >= 12)
    clean(c, rng)
    size = HOUR * rng.integers(1, 9) if rng.random() < 0.4 else round(log_uniform(rng, 600, 8 * HOUR))
    c.lag_s = float(rng.choice([-1, 1]) * size)
    require(rules.shows(c, c.echoes, c.echo_at(c.tide(c.seconds + c.lag_s))))
    c.notes.append(f"stamped {c.lag_s:+.0f} s late")


def datum(c, rng):
    clean(c, rng)
    c.datum_m = rng.choice([-1, 1]) * rng.uniform(1, 5)
    _survey_off_by(c, c.datum_m)
    c.notes.append(f"the gauge's zero is {c.datum_m:+.2f} m above the survey's")


def wrong_height(c, rng):
    """One height is wrong by 15 to 60 % and at least 2 m, which changes the fringes' spacing."""
    clean(c, rng)
    end = rng.integers(2)
    error = (c.heights_m[end] - c.level_m.mean()) * (rng.uniform(1.18, 1.6) ** rng.choice([-1, 1]) - 1)
    require(abs(error) >= 2)
    _survey_off_by(c, error * (np.arange(2) == end))
    c.notes.append(f"{('tx', 'rx')[end]} surveyed {error:+.1f} m off")


def refraction(c, rng):
    """A duct or a k-factor that changes over hours, and moves the fringes by at least a fifth of one."""
    require(c.hours >= 18 and c.distance_m >= 4000 and rules.can_be_told(c))
    scale = log_uniform(rng, 3, 12) * HOUR
    weather = smooth(rng, c.seconds, scale) + 0.15 * rough(rng, c.seconds, scale)
    weather += rng.uniform(0, 1) * np.cos(2 * np.pi * (c.seconds / DAY + rng.random()))
    weather = (weather - weather.min()) / np.ptp(weather)
    steady = c.rays.excess_m
    if rng.random() < 0.5:
        duct = rng.uniform(0, 4) + rng.uniform(4, 12) * weather
        require(duct.max() < c.heights_m.min() - c.level_m.max())
        c.rays = c.rays._replace(excess_m=steady + physics.duct_excess_m(c.distance_m, *c.heights_m, c.level_m, duct))
        c.notes.append(f"duct {duct.min():.1f} to {duct.max():.1f} m")
    else:
        low, high = rng.uniform(1.0, 1.33), log_uniform(rng, 1.6, 4)
        k = 1 / (1 / low + weather * (1 / high - 1 / low))
        c.rays = physics.trace(c.distance_m, c.heights_m[0] - c.level_m, c.heights_m[1] - c.level_m, k)
        c.notes.append(f"k {low:.2f} to {high:.2f}")
    moved = (c.rays.excess_m - steady) * c.frequencies_hz / physics.LIGHT_M_PER_S
    at_mean = c.echoes * np.exp(-2j * np.pi * moved.mean(axis=0))
    c.echoes = physics.echo(c.rays, c.frequencies_hz, c.polarization)
    require(np.ptp(moved[:, 0]) >= 0.2 and rules.shows(c, c.echoes, at_mean))
    c.notes.append(f"moves {np.ptp(moved[:, 0]):.2f} fringes")
    receive(c, rng, physics.gain_db(c.echoes))


def drying(c, rng):
    """A bank is dry for a fifth to a half of the time, and at least twice. The rest alone shows the reflection."""
    bank_m = np.quantile(c.level_m, rng.uniform(0.2, 0.5))
    dry = c.level_m < bank_m
    spells = np.count_nonzero(np.diff(dry[:, 0].astype(int), prepend=0) == 1)
    require(spells >= 2 and rules.can_be_told(c, ~dry.any(axis=1)))
    if rng.random() < 0.5:
        off_bank, what = c.echo_at(np.array([[bank_m]])), "frozen"
    else:
        strength = rng.uniform(0.1, 0.8)
        off_bank, what = strength * c.echo_at(np.array([[bank_m]]), physics.WET_SAND), f"sand, times {strength:.2f}"
    echoes = np.where(dry, off_bank, c.echoes)
    require(rules.shows(c, echoes, c.echoes))
    c.echoes = echoes
    c.notes.append(f"dries at {bank_m:.2f} m ({what})")
    receive(c, rng, physics.gain_db(c.echoes))


def _below_floor(c, rng):
    """At least 15 readings, and 5 to 40 % of all, are too weak to be heard."""
    clean(c, rng)
    floor = np.quantile(c.rss_dbm, rng.uniform(0.05, 0.4))
    lost = c.rss_dbm < floor
    require(lost[1:-1].sum() >= 15)
    c.notes.append(f"{lost.mean():.0%} lost below {floor:.1f} dBm")
    return lost


def _gap(c, rng):
    """At least ten sweeps, beginning and ending while some channel is above the median."""
    clean(c, rng)
    sweeps = c.shape[0]
    length = max(10, int(sweeps * rng.uniform(0.03, 0.2)))
    first = rng.integers(sweeps // 10, sweeps - sweeps // 10 - length)
    require(length <= sweeps / 5 and c.rss_dbm[[first - 1, first + length]].max(axis=1).min() > np.median(c.rss_dbm))
    c.notes.append(f"silent from {c.seconds[first, 0] / HOUR:.1f} to {c.seconds[first + length, 0] / HOUR:.1f} h")
    return (np.arange(sweeps) >= first) & (np.arange(sweeps) < first + length)


def _unequal_gains(c, rng):
    gains = rng.normal(0, rng.uniform(1, 3), c.shape[1])
    require(gains.std() >= 1)
    c.rss_dbm += gains
    c.notes.append(f"gains differ by {gains.std():.1f} dB RMS")


def _survey_off_by(c, error_m):
    """The survey must stay one that its owner could believe: above the water, and within the horizon."""
    c.surveyed_m = (c.surveyed_m + error_m).round(2)
    above = c.surveyed_m - c.level_m.max()
    require(above.min() > 1.5 and c.distance_m < 0.7 * physics.horizon_m(*above))
    require(rules.survey_shows_wrong(c))
