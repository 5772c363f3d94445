"""Channels whose answers are known in closed form, sounded from samples and read from the database."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy.special import j0

from sdrlab.analysis.channel.fading import describe_fading
from sdrlab.analysis.channel.sounding import describe_sounding
from sdrlab.data.records import Batch, Run
from sdrlab.store.campaign import Campaign
from tests.links import as_link
from tests.measuring import sounder, through
from tests.signals import mls, rayleigh, received

SHORT = {"chips": mls(7, 6), "ppm": 21}
PERIOD_S = 127 / 20e6


def sounded(x, link=None, speed=None, capture=None, skip_every=None, **options):
    records = through(sounder(code="mls:7,6", **options), x, **capture or {})
    if skip_every:
        del records[::skip_every]
    for seq, record in enumerate(records):
        record.seq = seq
    with Campaign(Path("campaign.db"), write=True) as campaign:
        campaign.add([Batch(Run(), records, len(records))])
        return describe_sounding(campaign, link, speed)


def test_two_equal_rays():
    """R(Δf) = |cos(π·Δf·τ)|, which is 0.5 at 1/(3τ); the mean delay and the spread are τ/2."""
    link = as_link("[tx]\npower_dbm = 20\ngain_dbi = 10\n[rx]\ngain_dbi = 3\nloss_db = 1")
    figures = sounded(
        received(900, paths=((0, 0), (8.5, 0)), **SHORT), link, capture={"full_scale_dbm": -50.0}
    ).summary()
    assert figures["coherence_bandwidth_hz"] == pytest.approx(1 / (3 * 425e-9), rel=0.01)
    assert (figures["mean_delay_s"], figures["rms_delay_spread_s"]) == pytest.approx((212.5e-9, 212.5e-9), rel=0.01)
    assert figures["path_loss_db"] == pytest.approx(32 + 50 + 20 - 3.01, abs=0.05)
    assert (figures["mean_clusters"], figures["coherence_time_s"]) == (2, None)
    assert figures["doppler_spread_hz"] < 20


def test_an_exponential_profile():
    """For a decay τ, R(Δf) = 1/√(1 + (2π·Δf·τ)²), which is 0.5 at √3/(2πτ)."""
    paths = [(1.5 * tap, -10 * 1.5 * tap / 6 / math.log(10)) for tap in range(30)]
    figures = sounded(received(100, paths=paths, **SHORT), coherent=False).summary()
    assert figures["coherence_bandwidth_hz"] == pytest.approx(3**0.5 / (2 * math.pi * 300e-9), rel=0.03)
    assert figures["rms_delay_spread_s"] == pytest.approx(300e-9, rel=0.04)
    assert figures["mean_clusters"] == 1


def test_the_share_of_time_with_two_clusters():
    echo = (20, lambda time: 0.2 * (time < 600 * PERIOD_S))
    figures = sounded(received(2000, paths=((0, 0), (1.5, -8), echo), **SHORT)).summary()
    assert figures["multipath_fraction"] == pytest.approx(0.3, abs=0.015)


def test_two_doppler_lines():
    """Equal lines ±f apart: the spread is f, and R(Δt, Δf) = |cos(2π·f·Δt − π·Δf·τ)|."""
    rays = [(delay, lambda time, hz=hz: np.exp(2j * np.pi * hz * time)) for delay, hz in ((0, -150), (5, 150))]
    sounding = sounded(received(12_000, paths=rays, **SHORT), speed=10)
    figures, motion = sounding.summary(), sounding.motion
    assert figures["doppler_spread_hz"] == pytest.approx(150, rel=0.02)
    assert figures["coherence_time_s"] == pytest.approx(1 / (6 * 150), rel=0.02)
    assert figures["coherence_distance_m"] == pytest.approx(10 / (6 * 150), rel=0.02)
    lag_s = np.arange(40)[:, None] * motion.step_s
    expected = np.abs(np.cos(2 * np.pi * 150 * lag_s - np.pi * motion.separation_hz * 250e-9))
    np.testing.assert_allclose(motion.correlation[:40], expected, atol=0.06)


def test_runs_shorter_than_a_fade_are_averaged_together():
    """Each run sees a fifth of a beat, in which the two lines look like one frozen channel."""
    rays = [(delay, lambda time, hz=hz: np.exp(2j * np.pi * hz * time)) for delay, hz in ((0, -20), (5, 20))]
    motion = sounded(received(12_000, paths=rays, **SHORT), skip_every=40).motion
    assert motion.profiles > 550
    np.testing.assert_allclose(motion.correlation[0], np.abs(np.cos(np.pi * motion.separation_hz * 250e-9)), atol=0.06)


def test_clarkes_model():
    """The spread is f/√2 and the correlation J₀(2π·f·Δt), which is 0.5 at 0.2421/f."""
    paths = [(delay, rayleigh(300, delay)) for delay in (0, 4, 9)]
    sounding = sounded(received(40_000, paths=paths, snr_db=30, **SHORT), periods=10)
    figures, motion = sounding.summary(), sounding.motion
    assert motion.profiles > 1000
    assert figures["doppler_spread_hz"] == pytest.approx(300 / 2**0.5, rel=0.08)
    assert figures["coherence_time_s"] == pytest.approx(0.2421 / 300, rel=0.08)
    np.testing.assert_allclose(
        motion.correlation[:18, 0], j0(2 * np.pi * 300 * np.arange(18) * motion.step_s), atol=0.08
    )
    assert figures["fading"]["rician_k"] < 1


def test_rician_k_through_the_sounder():
    scattered = rayleigh(300, 1, power_db=-7)
    figures = sounded(received(40_000, paths=((0, lambda time: 1 + scattered(time)),), **SHORT), periods=10).summary()
    assert figures["fading"]["rician_k_db"] == pytest.approx(7, abs=1)


def test_rayleigh_fades():
    """Rice: √(2π)·f·ρ·exp(−ρ²) crossings a second, for 1 − exp(−ρ²) of the time."""
    time_s = np.arange(0, 100, 2e-4)
    fading = describe_fading(time_s, 20 * np.log10(np.abs(rayleigh(20, 2)(time_s))), 0, None)
    for level in fading.summary()["fades"]:
        rho = 10 ** (level["level_db"] / 20)
        rate_hz, below = math.sqrt(2 * math.pi) * 20 * rho * math.exp(-(rho**2)), 1 - math.exp(-(rho**2))
        assert (level["crossing_rate_hz"], level["time_below"], level["mean_duration_s"]) == pytest.approx(
            (rate_hz, below, below / rate_hz), rel=0.1
        )
    assert fading.depth_1_percent_db == pytest.approx(10 * math.log10(math.log(2) / -math.log(0.99)), abs=0.5)
