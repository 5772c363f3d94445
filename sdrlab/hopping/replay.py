"""Playing strategies against levels that were measured on all channels."""

from dataclasses import dataclass

import numpy as np

from sdrlab.arrays import Array
from sdrlab.hopping.strategies import Reactive


@dataclass(frozen=True)
class Course:
    channel: Array
    """The one in use at each step."""
    probes: int = 0

    @property
    def hops(self) -> int:
        return int(np.count_nonzero(np.diff(self.channel)))


def replay(strategy: Reactive, time_s: Array, level_dbm: Array) -> Course:
    """`level_dbm[step, channel]` is −inf where nothing was received. The strategy sees what it would live."""
    channel = np.empty(len(time_s), int)
    probes = 0
    times_s = time_s.tolist()
    for step, now_s in enumerate(times_s):
        if step:
            strategy.decide(now_s)
        channel[step] = strategy.channel
        strategy.observe(now_s, level_dbm.item(step, strategy.channel))
        while (other := strategy.next_probe()) is not None:
            strategy.probed(other, level_dbm.item(step, other))
            probes += 1
    return Course(channel, probes)


def best_fixed(level_dbm: Array, threshold_dbm: float) -> Course:
    """The single channel with the least outage, in hindsight; of equals, the strongest."""
    outages = np.count_nonzero(level_dbm < threshold_dbm, axis=0)
    means = np.maximum(level_dbm, threshold_dbm - 100).mean(axis=0)
    return Course(np.full(len(level_dbm), np.lexsort((-means, outages))[0]))


def oracle(level_dbm: Array) -> Course:
    """The strongest channel at every step."""
    return Course(level_dbm.argmax(axis=1))
