"""Many rays at once, as a filter that changes slowly."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdrlab.arrays import Array

_WING = 24  # samples each side of a delay; flat to 0.45 of the rate
_WORST_STEP_RAD = 0.02
_LONGEST_BLOCK = 4096


class Ray(NamedTuple):
    delay_s: float
    gain: complex
    """Without the turn of the carrier that the delay causes."""
    doppler_hz: float = 0.0


class Scattering:
    """Applies each ray's delay, gain and Doppler shift, but for their mean shift `doppler_hz`.

    The filter is held for a block so short that the rays turn by 0.02 rad RMS within it, which errs by −45 dB.
    """

    def __init__(self, rays: Sequence[Ray], rate_hz: float, carrier_hz: float) -> None:
        delays_s, gains, shifts_hz = map(np.array, zip(*rays, strict=True))
        power = np.abs(gains) ** 2 + 1e-300
        self.doppler_hz = float(np.average(shifts_hz, weights=power))
        self._gains = gains * np.exp(-2j * np.pi * carrier_hz * delays_s)
        self._turn_rad = 2 * np.pi * (shifts_hz - self.doppler_hz) / rate_hz
        taps, tap_of_ray = np.unique(delays_s * rate_hz, return_inverse=True)
        self._memory = int(taps[-1]) + 2 * _WING + 1
        after = np.arange(self._memory + 1) - _WING - taps[:, None]
        shape = np.sinc(after) * np.i0(7 * np.sqrt(np.maximum(1 - (after / _WING) ** 2, 0))) / np.i0(7)
        self._kernels = (shape * (np.abs(after) < _WING)).astype(np.complex64)
        self._members = np.eye(len(taps), dtype=np.complex64)[tap_of_ray]
        steady = _WORST_STEP_RAD / max(np.average(self._turn_rad**2, weights=power) ** 0.5, 1e-30)
        self._block = int(np.clip(steady, 16, max(_LONGEST_BLOCK - self._memory, self._memory)))
        self._waiting, self._made = np.zeros(0, np.complex64), 0

    def process(self, samples: Array) -> Array:
        """The output begins once the latest ray has arrived, and comes in whole blocks."""
        import scipy.fft

        x, block = np.concatenate([self._waiting, samples]), self._block
        count = max(len(x) - self._memory, 0) // block
        self._waiting = x[count * block :]
        if not count:
            return x[:0]
        middles = self._made + (np.arange(count) + 0.5) * block
        gains = (self._gains * np.exp(1j * np.outer(middles, self._turn_rad))).astype(np.complex64)
        size = scipy.fft.next_fast_len(block + self._memory)
        pieces = np.lib.stride_tricks.sliding_window_view(x, block + self._memory)[::block][:count]
        spectra = scipy.fft.fft(pieces, size) * scipy.fft.fft(gains @ self._members @ self._kernels, size)
        self._made += count * block
        return np.asarray(scipy.fft.ifft(spectra, overwrite_x=True)[:, self._memory : self._memory + block].ravel())
