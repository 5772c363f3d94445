"""From bench samples to a radio's errors."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdrlab.arrays import Array, to_db
from sdrlab.data.records import Profile

THERMAL_NOISE_DBM_PER_HZ = -174.0

_LINEAR_DB = 0.2  # the compression that counts as linear; less warns earlier, and is more easily lost in the scatter
_RESPONSE_CHIPS = 32  # on each side of the peak; more keep longer echoes, and more noise
_RESPONSE_POINTS = 1001  # more follow finer ripple, and enlarge the table


def oscillator_error(source_hz: float, tuned_hz: float, seen_hz: float) -> float:
    """One crystal sets both the LO and the sample clock: source = (tuned + seen)·(1 + error).

    >>> round(oscillator_error(1.001e9, 1e9, 1e6 - 10_010) * 1e6, 2)
    10.0
    """
    return source_hz / (tuned_hz + seen_hz) - 1


def iq_errors(samples: Array) -> tuple[complex, complex]:
    """The DC offset and the image coefficient k, from one tone.

    For y = x + k·x*, E[y²] / E[|y|²] = 2k / (1 + |k|²).
    """
    window = np.hanning(len(samples))
    dc = complex(np.average(samples, weights=window))
    centred = samples.astype(complex) - dc
    lean = complex(np.average(centred**2, weights=window) / np.average(np.abs(centred) ** 2, weights=window))
    return dc, lean / (1 + math.sqrt(max(1 - abs(lean) ** 2, 0)))


def noise_density_dbfs_per_hz(samples: Array, rate_hz: float) -> float:
    """The median of the spectrum over the middle half of the band, which spurs and DC do not move."""
    window = np.hanning(1024)
    frames = samples[: len(samples) // 1024 * 1024].reshape(-1, 1024) * window
    power = np.mean(np.abs(np.fft.fft(frames)) ** 2, axis=0)[np.r_[8:256, -256:-8]]
    return float(to_db(np.median(power) / (1 - 1 / (3 * len(frames))) / (rate_hz * np.sum(window**2))))


class Compression(NamedTuple):
    linear_up_to_dbfs: float
    compression_dbm: float | None


def compression(input_dbm: Array, output_dbfs: Array) -> Compression:
    """Against the gain at the lowest third of the levels, which must rise."""
    gain_db = output_dbfs - input_dbm
    shortfall_db = np.maximum.accumulate(np.median(gain_db[: max(1, len(gain_db) // 3)]) - gain_db)
    ramp_db = shortfall_db + 1e-9 * np.arange(len(gain_db))
    one_db = float(np.interp(1, ramp_db, input_dbm)) if shortfall_db[-1] >= 1 else None
    return Compression(float(np.interp(_LINEAR_DB, ramp_db, output_dbfs)), one_db)


def back_to_back_response(profiles: Sequence[Profile], ideal: Profile, band_hz: float) -> tuple[Array, Array, float]:
    """Offsets, the mean response over them with its main path as 1, and the profiles' RMS scatter about it.

    `ideal` is what the same sounder makes of the probe itself.
    """
    offsets_hz = np.linspace(-band_hz, band_hz, _RESPONSE_POINTS)
    half = int(_RESPONSE_CHIPS * ideal.resolution_s / ideal.delay_step_s)

    def spectrum(profile: Profile) -> Array:
        assert profile.response is not None and profile.first_path_s is not None
        peak_s = profile.first_path_s + max(profile.paths, key=lambda path: path.power_dbfs).delay_s
        reach = min(half, len(profile.response) // 2 - 1)
        cells = round(peak_s / profile.delay_step_s) + np.arange(-reach, reach + 1)
        turns = np.exp(-2j * np.pi * np.outer(offsets_hz, cells * profile.delay_step_s - peak_s))
        found = turns @ profile.response[cells % len(profile.response)]
        return np.asarray(found / found.mean())

    pulse = spectrum(ideal).real
    measured = np.array([spectrum(profile) for profile in profiles])
    # Where the pulse has no power, nothing is known, and nothing is needed.
    responses = 1 + (measured - pulse) * pulse / (pulse**2 + 1e-4 * pulse.max() ** 2)
    mean = responses.mean(axis=0)
    return (
        offsets_hz,
        mean,
        float(np.sqrt(np.average(np.mean(np.abs(responses - mean) ** 2, axis=0), weights=pulse**2))),
    )
