"""What a transmitter sends: looped waveforms, one dwell after another."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from sdrlab.arrays import Array
from sdrlab.dsp.stream import Capture, Sampling
from sdrlab.radios.base import Source

_PEAK = 0.7  # leaves 3 dB for what a converter's filter adds between the samples


def with_headroom(loop: Array) -> Array:
    return np.asarray(loop * np.float32(_PEAK / np.abs(loop).max()))


@dataclass(frozen=True)
class Dwell:
    capture: Capture
    loop: Array
    samples: int


class WaveformSource(Source):
    def __init__(self, dwells: Iterable[Dwell], rate_hz: float, samples: int | None = None) -> None:
        self.sampling = Sampling(rate_hz=rate_hz)
        self.settings, self.warnings, self.samples = {}, [], samples
        self._dwells = iter(dwells)
        self._dwell: Dwell | None = None
        self._sent = 0

    def read(self, out: Array) -> tuple[int | None, Capture | None]:
        opening = None
        if self._dwell is None or self._sent >= self._dwell.samples:
            self._dwell, self._sent = next(self._dwells, None), 0
            if self._dwell is None:
                return None, None
            opening = replace(self._dwell.capture, loop_samples=len(self._dwell.loop))
        loop, count = self._dwell.loop, min(len(out), self._dwell.samples - self._sent)
        skip = self._sent % len(loop)
        covering = loop if skip + count <= len(loop) else np.tile(loop, (skip + count) // len(loop) + 1)
        out[:count] = covering[skip : skip + count]
        self._sent += count
        return count, opening
