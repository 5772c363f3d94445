"""The multi-tone probe."""

import math
from collections.abc import Sequence

import numpy as np

from sdrlab.arrays import Array
from sdrlab.errors import InputError

_LONGEST_LOOP = 1 << 21
_CREST_ROUNDS = 200


def comb_offsets_hz(count: int, spacing_hz: float) -> list[float]:
    """Evenly spaced tones on both sides of the carrier, and none on it.

    >>> comb_offsets_hz(4, 1e6)
    [-2000000.0, -1000000.0, 1000000.0, 2000000.0]
    """
    return [step * spacing_hz for step in range(-(count // 2), count - count // 2 + 1) if step]


def comb_rate_hz(offsets_hz: Sequence[float]) -> float:
    """A round sample rate that carries the tones with room for the oscillators' offset."""
    return 1e6 * math.ceil(2.5 * (max(map(abs, offsets_hz)) + 0.5e6) / 1e6)


def _low_crest_phases(steps: Array) -> Array:
    """Start from Schroeder's quadratic phases, then clip the envelope and keep the best seen."""
    size = 1 << int(8 * (np.ptp(steps) + 1)).bit_length()
    rank = np.argsort(np.argsort(steps))
    phases = np.pi * rank**2 / len(steps)
    best_peak, best = np.inf, phases
    for _ in range(_CREST_ROUNDS if size <= 1 << 14 else 1):
        spectrum = np.zeros(size, complex)
        spectrum[steps % size] = np.exp(1j * phases)
        wave = np.fft.ifft(spectrum, norm="forward")
        envelope = np.abs(wave)
        if envelope.max() < best_peak:
            best_peak, best = envelope.max(), phases
        peaks = wave * np.maximum(1 - 1.1 * len(steps) ** 0.5 / np.maximum(envelope, 1e-9), 0)
        phases = np.angle(np.fft.fft(wave - 3 * peaks)[steps % size])
    return best


def comb_loop(offsets_hz: Sequence[float], rate_hz: float) -> Array:
    """A seamless loop of equal tones with a low crest factor and a mean square of 1.

    Tones are exact when they share a divisor with the rate that keeps the loop under 2²¹ samples;
    otherwise each moves by up to rate / 2²².
    """
    divisor_hz = math.gcd(round(rate_hz), *(round(offset) for offset in offsets_hz))
    size = min(round(rate_hz) // divisor_hz, _LONGEST_LOOP)
    steps = np.round(np.array(offsets_hz) / rate_hz * size).astype(int)
    if np.abs(offsets_hz).max() >= rate_hz / 2:
        raise InputError(f"{rate_hz / 1e6:g} MS/s carries tones within ±{rate_hz / 2e6:g} MHz; raise `rate_hz`.")
    if not steps.all():
        raise InputError("a tone on the carrier cannot be told from a radio's DC offset; move it off 0 Hz.")
    if len(set(steps)) < len(steps):
        raise InputError("two tones have the same frequency; list each once in `tones_hz`.")
    spectrum = np.zeros(size, complex)
    spectrum[steps] = np.exp(1j * _low_crest_phases(steps // (np.gcd.reduce(steps - steps[0]) or 1)))
    return (np.fft.ifft(spectrum, norm="forward") / len(steps) ** 0.5).astype(np.complex64)
