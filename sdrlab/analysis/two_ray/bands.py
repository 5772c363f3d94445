"""How much a residual says, once everything smooth in it has been allowed for.

Neighbouring readings are not independent: a drift of six hours is a few numbers, however often it is sampled. So a
residual is laid out as sweeps by channels, and its cosine transform is cut into octaves both ways. Each band is taken
as noise of a power of its own (Whittle's likelihood). That is the smooth rival in time, or along a track: it grants
any drift, shadowing or frequency-selective fading, and a model gains only by the few numbers that these amount to.
"""

import numpy as np
from scipy.fft import dctn

from sdrlab.arrays import Array

_FINEST_DB = 0.15  # differences between models that are finer than this are not believed, however clean the data
_LOWEST_BAND = 4  # cosines; a narrower band would have too few to estimate its power from


class Bands:
    """For residuals of readings that are in order, each with the number of its channel."""

    def __init__(self, channel: Array) -> None:
        present, channel = np.unique(channel, return_inverse=True)
        self.channels = len(present)
        sweep = np.arange(len(channel)) // self.channels
        self.sweeps = int(sweep[-1]) + 1
        self._cell = channel * self.sweeps + sweep
        self._count = np.bincount(self._cell, minlength=self.channels * self.sweeps)
        self._filled = np.flatnonzero(self._count)

        along = np.log2(np.maximum(np.arange(self.sweeps), _LOWEST_BAND / 2) / (_LOWEST_BAND / 2)).astype(int)
        across = np.ceil(np.log2(np.arange(self.channels) + 1)).astype(int)
        self._shape = (across[-1] + 1, along[-1] + 1)
        self._band = (across[:, None] * self._shape[1] + along).ravel()
        self.size = np.bincount(self._band).reshape(self._shape)
        """[across the channels, along the sweeps]: the cosines in each band. Row 0 is common to all channels."""

    def power(self, residual_db: Array) -> Array:
        """The mean square in each band, in dB². White noise has its variance in all of them."""
        cells = np.bincount(self._cell, residual_db, len(self._count))[self._filled] / self._count[self._filled]
        if len(cells) < len(self._count):
            cells = np.interp(np.arange(len(self._count)), self._filled, cells)
        cosines = dctn(cells.reshape(self.channels, self.sweeps), norm="ortho").ravel()
        return np.asarray(np.bincount(self._band, cosines**2).reshape(self._shape) / self.size)

    def cost(self, residual_db: Array) -> float:
        """The negative log-likelihood in nats, but for a constant. A difference of costs is a weight of evidence."""
        nats = np.sum(self.size * np.log(self.power(residual_db) + _FINEST_DB**2)) / 2
        return float(nats * len(self._filled) / len(self._count))

    def variance(self, residual_db: Array, chosen: Array) -> float:
        """The mean square over the chosen bands."""
        return float(np.average(self.power(residual_db)[chosen], weights=self.size[chosen]))

    def every(self) -> Array:
        return np.ones(self._shape, bool)

    def between_channels(self) -> Array:
        """The bands that hold differences between channels, which drift and rain leave alone."""
        return np.broadcast_to(np.arange(self._shape[0])[:, None] > 0, self._shape)

    def faster_than(self, cycles: float) -> Array:
        """The bands that swing more than about so many times over the whole record."""
        lowest = _LOWEST_BAND / 2 * 2.0 ** np.arange(self._shape[1])
        return np.broadcast_to(lowest >= min(max(2 * cycles, _LOWEST_BAND), lowest[-1]), self._shape)
