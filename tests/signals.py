"""Test signals, built in the time domain and without any of the product's code."""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import max_len_seq

RATE = 40e6
CHIP_RATE = 20e6
CARRIER = 5.8e9


def mls(degree=10, tap=7):
    """SciPy's register counts its taps from the other end."""
    return 1.0 - 2.0 * max_len_seq(degree, taps=[degree - tap])[0]


def rrc(t, rolloff):
    t = t + 1e-7
    top = np.sin(np.pi * t * (1 - rolloff)) + 4 * rolloff * t * np.cos(np.pi * t * (1 + rolloff))
    return top / (np.pi * t * (1 - (4 * rolloff * t) ** 2))


def waveform(chips=None, rolloff=0.25, span=200):
    """The probe as a function of time in chips, with a mean square of 1."""
    chips = mls() if chips is None else chips
    fine = 16
    impulses = np.zeros(len(chips) * fine, complex)
    impulses[::fine] = chips
    taps = np.arange(-span, span + 1) * fine // 2
    pulse = np.zeros(len(impulses))
    np.add.at(pulse, taps % len(pulse), rrc(taps / fine, rolloff))
    converter = np.abs(np.fft.fftfreq(len(pulse), 1 / fine)) < 0.9  # the filter has two taps a chip
    wave = np.fft.ifft(np.fft.fft(impulses) * np.fft.fft(pulse) * converter)
    wave /= np.sqrt(np.mean(np.abs(wave) ** 2))
    return CubicSpline(np.arange(len(wave) + 1) / fine, np.append(wave, wave[0]), bc_type="periodic")


def noise(count, level_db, seed=0):
    parts = np.random.default_rng(seed).standard_normal(2 * count, dtype=np.float32)
    return parts.view(np.complex64) * np.float32(10 ** (level_db / 20) / 2**0.5)


def received(
    periods=20,
    *,
    paths=((0.0, 0.0),),
    level_db=-20.0,
    snr_db=40.0,
    ppm=0.0,
    clock_ppm=None,
    start=300.3,
    rate=RATE,
    chip_rate=CHIP_RATE,
    carrier=CARRIER,
    chips=None,
    wave=None,
    seed=0,
):
    """A probe through `paths`: (delay in chips, gain). A gain is dB, or a function of time in seconds.

    `ppm` and `clock_ppm` are numbers or functions of time.
    """
    wave = wave or waveform(chips)
    count = round(periods * (1023 if chips is None else len(chips)) * rate / chip_rate)
    time = np.arange(count) / rate

    def gained(error):
        return np.cumsum(error(time)) / rate * 1e-6 if callable(error) else error * 1e-6 * time

    chip_time = (time + gained(ppm if clock_ppm is None else clock_ppm) - start / rate) * chip_rate
    rng = np.random.default_rng(seed)
    x = np.zeros(count, complex)
    for delay, gain in paths:
        amplitude = gain(time) if callable(gain) else 10 ** (gain / 20) * np.exp(2j * np.pi * rng.random())
        x += amplitude * wave(chip_time - delay)
    x *= 10 ** (level_db / 20) * np.exp(2j * np.pi * carrier * gained(ppm))
    return (x + noise(count, level_db - snr_db, seed)).astype(np.complex64)


def rayleigh(doppler_hz, seed, power_db=0.0, rays=64):
    """Clarke's model: equal rays from all round. Returns a function of time."""
    rng = np.random.default_rng(seed)
    shifts = doppler_hz * np.cos(np.pi * (np.arange(rays) + rng.random()) / rays)
    phases = 2 * np.pi * rng.random(rays)

    def gain(time):
        coarse = np.linspace(time[0], time[-1], int(40 * doppler_hz * np.ptp(time)) + 8)
        values = np.exp(1j * (2 * np.pi * np.outer(coarse, shifts) + phases)).sum(axis=1)
        return CubicSpline(coarse, values * 10 ** (power_db / 20) / rays**0.5)(time)

    return gain


def tones(offsets_hz, levels_db, duration_s, *, rate=RATE, shift_hz=0.0, noise_db=-90.0, seed=0):
    time = np.arange(round(duration_s * rate)) / rate
    rng = np.random.default_rng(seed)
    x = noise(len(time), noise_db, seed).astype(complex)
    for offset, level in zip(offsets_hz, levels_db, strict=True):
        if level is not None:
            x += 10 ** (level / 20) * np.exp(2j * np.pi * ((offset + shift_hz) * time + rng.random()))
    return x.astype(np.complex64)
