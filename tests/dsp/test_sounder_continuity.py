"""Lost samples, silence, fades and false alarms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sdrlab.dsp.stream import Capture
from tests.measuring import in_chips, plain, sounder, through
from tests.signals import mls, noise, rayleigh, received, tones

ECHO = ((0, 0), (6.3, -10))
LONG = received(130, ppm=27, paths=ECHO)


def assert_clean(profiles):
    for profile in profiles:
        np.testing.assert_allclose(in_chips(profile), [(0, -20), (6.3, -30)], atol=0.1)


@pytest.mark.parametrize("lost", [1, 2, 3, 100, 1023, 2045, 50_001])
@pytest.mark.parametrize("at", [900, 39_000, 40_900, 42_000, 60_123, -1500])
def test_lost_samples_are_counted_and_never_averaged_across(lost, at):
    at = at % (len(LONG) - lost)
    meter, x = sounder(), np.delete(LONG, np.s_[at : at + lost])
    profiles = through(meter, x)
    assert meter.gaps == 1
    assert_clean(profiles)
    assert sum(profile.periods for profile in profiles) >= len(x) // 2046 - 3
    for profile in profiles:
        assert not profile.sample + 30 < at < profile.sample + profile.duration_s * 40e6 - 30
    following = [profile.after_gap for profile in profiles if profile.sample > at - 30]
    assert following == [True, *[False] * 9][: len(following)]


@pytest.mark.parametrize("options", [{"coherent": False}, {"periods": 1}, {"periods": 100}])
def test_several_gaps_in_every_mode(options):
    meter = sounder(**options)
    profiles = through(meter, np.delete(LONG, np.r_[30_000:30_500, 45_000:45_007, 52_000:53_111, 200_000:200_001]))
    assert meter.gaps == 4
    assert_clean(profiles)


@pytest.mark.parametrize("snr_db", [0, -10, -18])
def test_a_gap_under_the_noise(snr_db):
    meter = sounder()
    profiles = through(meter, np.delete(received(120, ppm=-8, snr_db=snr_db), np.s_[100_000:100_600]))
    assert meter.gaps == 1
    assert {len(profile.paths) for profile in profiles if profile.periods > 5} == {1}


def test_silence_between_bursts_makes_no_second_path():
    burst = received(7, start=0, snr_db=200)
    x = np.concatenate([np.concatenate([burst, np.zeros(1072)])] * 5)
    profiles = through(sounder(), x + noise(len(x), -50))
    assert len(profiles) == 5
    for profile in profiles:
        np.testing.assert_allclose(in_chips(profile), [(0, -20)], atol=0.1)


def test_a_dropout_filled_with_zeros_is_cut_out_and_is_no_gap():
    x, meter = LONG.copy(), sounder()
    x[70_000:73_000] = 0
    assert_clean([profile for profile in through(meter, x) if profile.detected])
    assert meter.gaps == 0


def test_a_fade_gives_upper_bounds_and_the_signal_is_found_again():
    def gain(time):
        return np.where((time > 3e-3) & (time < 12e-3), 1e-5, 1.0)

    meter = sounder()
    profiles = through(meter, received(400, ppm=44, paths=((0, gain),)))
    dark = [profile for profile in profiles if not profile.detected]
    assert sum(profile.duration_s for profile in dark) == pytest.approx(9e-3, abs=0.2e-3)
    assert all(-120 < profile.power_dbfs < -75 for profile in dark)
    assert all(profile.power_dbfs == pytest.approx(-20, abs=0.05) for profile in profiles if profile.detected)
    assert sum(profile.periods for profile in profiles) >= 395
    assert meter.gaps == 0


@pytest.mark.parametrize("silence", [300, 5000, 700_000])
def test_a_transmitter_that_starts_late(silence):
    x = np.concatenate([np.zeros(silence), received(60, ppm=-35, start=0, snr_db=200)])
    profiles = [profile for profile in through(sounder(), x + noise(len(x), -55)) if profile.detected]
    assert profiles[0].code_start_samples == pytest.approx(silence, abs=0.1)
    assert sum(profile.periods for profile in profiles) >= 58
    assert all(profile.power_dbfs == pytest.approx(-20, abs=0.05) for profile in profiles)


@pytest.mark.parametrize("step_ppm", [0.3, 3, 11, -60])
def test_a_step_in_frequency_is_reacquired(step_ppm):
    x = received(120, ppm=lambda time: 20 + step_ppm * (time > 2.5e-3), clock_ppm=20)
    meter = sounder()
    profiles = through(meter, x)
    assert profiles[-2].frequency_offset_hz == pytest.approx((20 + step_ppm) * 5800, abs=10)
    assert sum(abs(profile.power_dbfs + 20) > 0.3 for profile in profiles) <= (step_ppm < 1)
    assert meter.gaps == 0


@pytest.mark.parametrize("delays", [(0,), (0, 0.4), (0, 1, 2, 7)])
@pytest.mark.parametrize("doppler_hz", [30, 157])
def test_rayleigh_fading_is_not_taken_for_lost_samples(delays, doppler_hz):
    paths = [(delay, rayleigh(doppler_hz, index)) for index, delay in enumerate(delays)]
    meter = sounder()
    profiles = through(meter, received(1500, ppm=15, paths=paths, snr_db=20))
    assert meter.gaps == 0
    assert sum(profile.periods for profile in profiles if profile.detected) > 1470


def test_nothing_is_averaged_across_captures():
    meter = sounder()
    meter.feed(LONG[:30_000])
    first = meter.begin(Capture(time_s=5.0, carrier_hz=5.8e9, after_gap=True))
    second = meter.feed(LONG[30_777:]) + meter.finish()
    assert [profile.periods for profile in first] == [14]
    assert (second[0].time_s, second[0].sample, second[0].after_gap, meter.gaps) == (5.0, 30_000, True, 1)


@settings(max_examples=12)
@given(st.integers(500, 300_000))
def test_records_do_not_depend_on_how_the_stream_is_cut(piece):
    x = np.concatenate([noise(150_000, -60), np.delete(LONG, np.s_[60_000:60_300])])
    assert [*map(plain, through(sounder(), x, piece=piece))] == [*map(plain, through(sounder(), x))]


@pytest.mark.parametrize("coherent", [True, False])
@pytest.mark.parametrize(
    "x",
    [
        noise(400_000, -40),
        noise(400_000, -60) + np.complex64(0.3 - 0.2j),
        np.full(100_000, 0.25, np.complex64),
        np.zeros(100_000, np.complex64),
        tones([1.234e6, -5e6], [-10, -20], 0.005, noise_db=-60),
        received(100, chips=mls(10, 3)),
    ],
    ids=["noise", "noise and DC", "DC", "zeros", "tones", "another code"],
)
def test_nothing_else_is_a_detection(x, coherent):
    profiles = through(sounder(coherent=coherent), x)
    assert len(profiles) >= 3
    assert not any(profile.detected for profile in profiles)


@pytest.mark.parametrize("coherent", [True, False])
def test_false_paths_come_at_the_stated_rate(coherent):
    """At 1 in 10⁶ none would be seen, so the rate is set to 1 in 50."""
    period = received(4, snr_db=200, level_db=-45)
    x = np.tile(period, 2500) + noise(2500 * len(period), -40)
    profiles = through(sounder(periods=4, coherent=coherent, false_alarm=0.02), x)
    rate = np.mean([len(profile.paths) > 1 for profile in profiles])
    assert 0.002 < rate < 0.025


def test_false_acquisitions_come_at_most_at_the_stated_rate():
    meter = sounder(periods=8, false_alarm=0.1, max_offset_hz=5e4)
    found = 0
    for seed in range(300):
        through(meter, noise(8 * 2046, -40, seed), carrier=5e9 + seed)
        found += meter._hint is not None
    assert found <= 30


def test_the_upper_bound_is_one():
    bound_dbfs = through(sounder(), noise(41_000, -40))[0].power_dbfs
    for seed in range(8):
        x = received(20.1, ppm=7 * seed - 25, level_db=bound_dbfs, snr_db=bound_dbfs + 40, seed=seed, start=seed * 11.3)
        assert through(sounder(), x)[0].detected
