"""A faint extra tone by which the transmitter says that it has just missed a slot.

To the receiver, a slot that was not sent is a deep fade, and there is no control link to say otherwise. So for one
sweep after a miss the tones carry this pilot, and a receiver that hears it leaves out the silence before it.
"""

from collections.abc import Sequence

import numpy as np

from sdrlab.arrays import Array, from_db

_PILOT_DB = -20.0  # of the tones' power. It takes 0.04 dB from them; stronger is heard on a weaker link, and takes more
_MARGIN_DB = 13.0  # over the median of the noise, which noise alone passes once in a million cells
_FADING_DB = 8.0  # how much weaker than it was sent the pilot may arrive; more takes a spur for it sooner
_GRID = 256


def pilot_hz(tones_hz: Sequence[float], rate_hz: float) -> float:
    """The place farthest from the tones, their images, their third-order products and the carrier."""
    tones = np.array(tones_hz, float)
    products = np.subtract.outer(np.add.outer(tones[:8], tones[:8]), tones[:8]).ravel()
    taken_hz = np.r_[0.0, tones, -tones, products]
    places_hz = np.arange(-_GRID // 3, _GRID // 3) * rate_hz / _GRID
    return float(places_hz[np.abs(np.subtract.outer(places_hz, taken_hz)).min(axis=1).argmax()])


def with_pilot(comb: Array, at_hz: float, rate_hz: float) -> Array:
    """The comb, repeated if it is short, with the pilot on the nearest frequency that fits the loop."""
    loop = np.tile(comb, -(-(1 << 13) // len(comb)))
    cycles = round(at_hz / rate_hz * len(loop))
    amplitude = np.sqrt(np.mean(np.abs(loop) ** 2) * from_db(_PILOT_DB))
    return np.asarray(loop + amplitude * np.exp(2j * np.pi * cycles * np.arange(len(loop)) / len(loop)), np.complex64)


def has_pilot(samples: Array, at_hz: float, rate_hz: float, tones_dbfs: float) -> bool:
    """Whether these samples hold the pilot at `at_hz`, beside tones of this power."""
    window = np.hanning(len(samples))
    power = np.abs(np.fft.fft(samples * window) / window.sum()) ** 2
    reach = 2 + len(samples) // (1 << 14)
    cells = round(at_hz / rate_hz * len(samples)) + np.arange(-reach, reach + 1)
    noise = np.median(power.take(cells[reach] + np.arange(-100, 101), mode="wrap"))
    least = max(noise * from_db(_MARGIN_DB), from_db(tones_dbfs + _PILOT_DB - _FADING_DB))
    return bool(power.take(cells, mode="wrap").max() > least)
