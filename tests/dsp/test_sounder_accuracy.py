"""Offsets, paths and dynamic range, on signals that the product's transmitter had no part in."""

import numpy as np
import pytest
from scipy.signal import butter, resample_poly, sosfilt

from sdrlab.dsp.codes import named_code
from sdrlab.dsp.probes import recorded_probe
from sdrlab.dsp.sounder import Sounder
from sdrlab.dsp.stream import Sampling
from sdrlab.errors import InputError
from tests.measuring import in_chips, sounder, through
from tests.signals import CARRIER, RATE, mls, noise, received, waveform

PATHS = ((0.0, 0.0), (1.4, -6.0), (5.63, -45.0), (20.25, -20.0), (300.7, -45.0))


def assert_paths(profile, paths, level_db=-20.0, chips=0.1, db=0.3):
    found = in_chips(profile)
    assert len(found) == len(paths), found
    np.testing.assert_allclose(found[:, 0], [delay for delay, _ in paths], atol=chips)
    np.testing.assert_allclose(found[:, 1], [level_db + gain for _, gain in paths], atol=db)


# 10.11 ppm puts a line of the probe exactly on the receiver's DC offset.
@pytest.mark.parametrize("ppm", [-50, -33.3, -10.112, -0.5, 0, 2, 10, 25, 50])
@pytest.mark.parametrize("coherent", [True, False])
def test_dynamic_range_at_every_offset(ppm, coherent):
    profiles = through(sounder(coherent=coherent), received(60.5, ppm=ppm) + 0.02)
    assert [profile.periods for profile in profiles] == [20, 20, 20]
    for profile in profiles:
        power = profile.delay_profile()
        assert 10 * np.log10(power.max() / np.median(power)) > (80 if coherent else 70)
        assert profile.dynamic_range_db > (84 if coherent else 71)
        assert profile.frequency_offset_hz == pytest.approx(ppm * 1e-6 * CARRIER, abs=5)
        assert profile.clock_offset_ppm == pytest.approx(ppm, abs=0.2)
        assert_paths(profile, ((0, 0),), db=0.05)
    assert profiles[0].code_start_samples == pytest.approx(300.3 / (1 + ppm * 1e-6), abs=0.05)


@pytest.mark.parametrize(("carrier_ppm", "clock_ppm"), [(50, -50), (-50, 50), (0, 50), (50, 0)])
def test_carrier_and_clock_are_tracked_separately(carrier_ppm, clock_ppm):
    for profile in through(sounder(), received(80.5, ppm=carrier_ppm, clock_ppm=clock_ppm, paths=PATHS)):
        assert profile.frequency_offset_hz == pytest.approx(carrier_ppm * 1e-6 * CARRIER, abs=5)
        assert profile.clock_offset_ppm == pytest.approx(clock_ppm, abs=0.3)
        assert profile.dynamic_range_db > 80
        assert_paths(profile, PATHS)


def test_drift_and_doppler():
    """5 ppm in 50 ms is far faster than any crystal drifts."""
    doppler = (3.0, lambda time: 0.3 * np.exp(2j * np.pi * 120 * time))
    x = received(
        1000, ppm=lambda time: 20 + 10 * time, clock_ppm=lambda time: -30 + 100 * time, paths=((0, 0), doppler)
    )
    meter = sounder()
    profiles = through(meter, x)[:-1]
    assert meter.gaps == 0
    assert {profile.periods for profile in profiles} == {20}
    for profile in profiles:
        middle_s = profile.time_s + profile.duration_s / 2
        assert profile.frequency_offset_hz == pytest.approx((20 + 10 * middle_s) * 1e-6 * CARRIER, abs=15)
        assert profile.dynamic_range_db > 70
        assert_paths(profile, ((0, 0), (3, -10.46)))
    assert profiles[-1].clock_offset_ppm == pytest.approx(-25, abs=1)


@pytest.mark.parametrize("seed", range(12))
def test_random_paths_down_to_45_db(seed):
    rng = np.random.default_rng(seed)
    delays = np.cumsum(np.append(0, rng.uniform(2, 30, 5)))
    gains = rng.permutation([0, -45, -45, *rng.uniform(-40, -3, 3)])
    paths = tuple(zip(delays, gains, strict=True))
    x = received(20.5, ppm=rng.uniform(-50, 50), start=rng.uniform(0, 2046), paths=paths, seed=seed)
    (profile,) = through(sounder(), x)
    assert_paths(profile, paths)


@pytest.mark.parametrize("delay", [0.8, 1.0, 1.5, 3.0])
def test_close_echoes_in_any_phase(delay):
    meter, wave = sounder(), waveform()
    for phase in np.arange(8) * np.pi / 4:
        echo = (delay, lambda time, phase=phase: 0.1 * np.exp(1j * phase))
        (profile,) = through(meter, received(20.2, ppm=20, wave=wave, paths=((0, lambda time: 1), echo)))
        assert_paths(profile, ((0, 0), (delay, -20)), chips=0.02, db=0.05)


def test_power_averaging_finds_the_same_paths():
    (profile,) = through(sounder(coherent=False), received(20.5, ppm=31, paths=PATHS))
    assert_paths(profile, PATHS)


def test_power_averaging_needs_no_steady_phase():
    x = received(60, ppm=5, paths=((0, 0), (9.5, -12)), start=0)
    jumps = np.repeat(np.random.default_rng(1).uniform(0, 2 * np.pi, 60), 2046)
    meter = sounder(coherent=False)
    profiles = through(meter, x * np.exp(1j * jumps))
    assert sum(profile.periods for profile in profiles) >= 57
    assert meter.gaps == 0
    assert_paths(profiles[1], ((0, 0), (9.5, -12)))


@pytest.mark.parametrize("span", [6, 8, 11, 16])
@pytest.mark.parametrize("start", [300.0, 300.5, 300.8])
def test_lobes_of_a_truncated_pulse_are_not_paths(span, start):
    paths = ((0, 0), (40.3, -40))
    (profile,) = through(sounder(), received(20.5, ppm=12, paths=paths, start=start, wave=waveform(span=span)))
    assert_paths(profile, paths)


@pytest.mark.parametrize("rolloff", [0.2, 0.35])
def test_lobes_of_a_wrong_rolloff_are_not_paths(rolloff):
    (profile,) = through(sounder(), received(20.5, wave=waveform(rolloff=rolloff)))
    assert_paths(profile, ((0, 0),))


def test_the_sea_reflection_is_not_a_tap():
    """0.7 ns late and nearly opposite: one path, 16 dB down."""
    rays = ((0, lambda time: 1.0), (0.014, lambda time: -0.85))
    (profile,) = through(sounder(), received(20.5, paths=rays))
    assert_paths(profile, ((0, 20 * np.log10(0.15)),))


@pytest.mark.parametrize("rate", [25e6, 30.72e6, 37.123457e6, 61.44e6, 160e6])
def test_any_ratio_of_rates(rate):
    paths = PATHS if rate > 26e6 else PATHS[::3]
    (profile,) = through(sounder(rate), received(20.5, ppm=-41, paths=paths, rate=rate))
    assert profile.dynamic_range_db > 75
    assert_paths(profile, paths)


@pytest.mark.parametrize("coherent", [True, False])
@pytest.mark.parametrize("ppm", [0, 37])
def test_the_papers_receiver(coherent, ppm):
    x = received(20.5, ppm=ppm, paths=PATHS, rate=100e6, snr_db=200)
    real = 2**0.5 * (x * np.exp(2j * np.pi * 0.2 * np.arange(len(x)))).real + noise(len(x), -57).real
    (profile,) = through(sounder(100e6, if_hz=20e6, real=True, coherent=coherent), real)
    assert profile.frequency_offset_hz == pytest.approx(ppm * 5800, abs=5)
    assert profile.dynamic_range_db > 70
    assert_paths(profile, PATHS)


def test_a_real_probe_that_overlaps_its_image_is_refused():
    with pytest.raises(InputError, match="mirror image"):
        sounder(100e6, if_hz=3e6, real=True)


@pytest.mark.parametrize("chip_samples", [1, 2, 4, 5])
def test_held_rectangles(chip_samples):
    period = np.repeat(mls(), chip_samples)
    x = np.tile(0.1 * np.roll(period, 77) + 0.01j * np.roll(period, 77 + 12 * chip_samples), 20)
    (profile,) = through(sounder(20e6 * chip_samples, rolloff=None), x + noise(len(x), -60))
    assert profile.code_start_samples == pytest.approx(77, abs=0.05)
    assert_paths(profile, ((0, 0), (12, -20)))


def test_true_rectangles_behind_a_filter():
    x = resample_poly(np.tile(np.roll(np.repeat(mls(), 32), 1001), 21), 1, 16) * 0.1
    (profile, *_) = through(sounder(rolloff=None), x + noise(len(x), -60))
    assert_paths(profile, ((0, 0),), db=0.5)


def test_an_analogue_filter_leaves_the_power_right():
    x = sosfilt(butter(4, 0.8, output="sos"), received(21, ppm=9))
    profile = through(sounder(), x)[0]
    assert profile.power_dbfs == pytest.approx(-20, abs=0.1)
    assert np.sort(in_chips(profile)[:, 1])[-1] == pytest.approx(-20, abs=0.3)


@pytest.mark.parametrize("code", ["gps:7", "zc:1021,7", "mls:7,6", "mls:12,11,10,4"])
def test_other_codes(code):
    paths = ((0, 0), (11.3, -35))
    (profile,) = through(sounder(code=code), received(20.5, ppm=0.5, paths=paths, chips=named_code(code), start=40.2))
    assert profile.frequency_offset_hz == pytest.approx(2900, abs=30)
    assert profile.dynamic_range_db > 65
    assert_paths(profile, paths)


def test_a_chirp_says_that_its_offset_is_ambiguous():
    meter = sounder(code="zc:1021,7")
    through(meter, received(20.5, ppm=20, chips=named_code("zc:1021,7")))
    assert "other carrier offsets" in meter.warnings[0]


def test_a_reference_period():
    period = waveform()(np.arange(2046) / 2)
    meter = Sounder(recorded_probe(period), Sampling(rate_hz=RATE))
    (profile,) = through(meter, received(20.5, ppm=-17, paths=((0, 0), (8.4, -30))))
    assert profile.code_start_samples == pytest.approx(300.3, abs=0.1)
    assert np.array(profile.paths) == pytest.approx(np.array([[0, -20], [420e-9, -50]]), rel=0.006)


@pytest.mark.parametrize(("periods", "expected"), [(1, [1]), (3.4, [3]), (20, [20]), (45, [20, 20, 5])])
def test_short_recordings_give_what_there_is(periods, expected):
    profiles = through(sounder(), received(periods, ppm=20))
    assert [profile.periods for profile in profiles] == expected
    assert profiles[0].frequency_offset_hz == pytest.approx(116e3, abs=50)
    assert_paths(profiles[0], ((0, 0),))


def test_snr_and_delay_moments():
    """Noise 20 dB down in 40 MHz is 23 dB down in one chip rate. Two rays: τ·√(p·q) and τ·q."""
    (profile,) = through(sounder(), received(20.5, snr_db=20, paths=((0, 0), (10, -6.02))))
    assert profile.snr_db == pytest.approx(23.01 + 10 * np.log10(1.25), abs=0.5)
    assert profile.mean_delay_s == pytest.approx(500e-9 * 0.2, rel=0.01)
    assert profile.rms_delay_spread_s == pytest.approx(500e-9 * 0.4, rel=0.01)


def test_clipping_is_flagged():
    x = received(20.5, level_db=-1)
    clipped = np.clip(x.view(np.float32), -1, 1).view(np.complex64)
    assert [through(sounder(), samples)[0].clipped for samples in (clipped, x / 4)] == [True, False]
