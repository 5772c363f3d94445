"""Telling the probe from the tones. It repeats, so its spectrum is lines, and each of them looks like a tone."""

import math

import numpy as np
from scipy import fft

from sdrlab.arrays import Array

_NEIGHBOURS = np.array([-4, -3, -2, -1, 1, 2, 3, 4])
_APART_BINS = 6  # nearer than this, a tone's own skirt would pass for a neighbour
_ALIKE = 0.25  # of the line's power. The noise beside the weakest tone that is detected stays under this.


def is_a_probes_line(samples: Array, line_hz: float, rate_hz: float, period_samples: float) -> bool:
    """Whether this line has neighbours as strong as itself, at the spacing that the probe's period gives."""
    count = len(samples)
    spacing_bins = count / period_samples
    spacing_bins *= math.ceil(_APART_BINS / spacing_bins)
    power = np.abs(fft.fft(samples * np.hanning(count).astype(np.float32))) ** 2
    bins = np.round(line_hz / rate_hz * count + np.r_[0, _NEIGHBOURS] * spacing_bins).astype(int)
    own, *beside = power[(bins[:, None] + [-1, 0, 1]) % count].max(axis=1)
    return bool(np.median(beside) > _ALIKE * own)
