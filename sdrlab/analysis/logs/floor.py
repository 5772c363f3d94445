"""Where a receiver stops hearing, and so which of its losses are fades.

No log states its floor. The evidence is how low the levels go, how fast they move there, and whether losses follow
low levels more often than high ones.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from sdrlab.arrays import Array

FEWEST_PAIRS = 20
# Added to the highest level that is seen beside the weakest readings. More counts more random losses as fades, and
# less lets the fades of a receiver with a soft threshold pass as random.
_MARGIN_DB = 1.5
_PERSISTENT = 0.3  # the correlation of successive levels, above which one says something of the next
_READINGS_A_LOSS = 15  # where fewer of the readings under some level lead to a loss, that level is not the floor
_SIGNIFICANT = 0.0005  # the chance of so many losses at weak levels, if the level did not matter
_SINKING_DB = 4.0  # from the usual strong level to the weakest; a link that varies less is steady, and does not sink
BY_CHANCE = 0.01  # how many runs of random losses in one log may be taken for something longer-lasting


@dataclass(frozen=True)
class Pairs:
    """Successive received readings of one channel, gathered over the channels."""

    before_db: Array
    after_db: Array
    lost: Array
    """How many readings were lost between the two."""
    median_db: Array
    """Of the pair's channel."""


@dataclass(frozen=True, kw_only=True)
class Floor:
    weakest_db: float
    """The weakest readings lie at or under this level."""
    reach_db: float
    """From above this level, one step does not lead to the floor."""
    fading_db: float
    """Beside levels up to this one, a loss is more likely a fade than not. It is −inf if losses ignore the level."""
    random_loss: float
    """The chance that a strong reading is followed by a loss."""
    persistent: bool
    levels_db: Array
    """Both readings of each pair, in rising order."""
    edges_db: Array
    """Those of `levels_db` that lie beside a loss."""

    @property
    def distinct(self) -> bool:
        """Whether the link spends much of its time well above the floor."""
        return bool(self.reach_db < self.levels_db[int(0.75 * len(self.levels_db))])

    @property
    def _sunk_db(self) -> float:
        """The lowest quarter of a link that varies slowly and widely, and otherwise −inf."""
        lowest_db, quartile_db, strong_db = self.levels_db[
            (np.array([0.02, 0.25, 0.9]) * len(self.levels_db)).astype(int)
        ]
        return float(quartile_db) if self.persistent and strong_db - lowest_db >= _SINKING_DB else -np.inf

    def are_fades(self, before_db: Array, after_db: Array, lengths: Array) -> Array:
        """Whether each run of losses on one channel is a fade. A level is NaN where the log begins or ends."""
        lasting = lengths >= max(3, shortest_unlikely_run(len(self.edges_db) / 2, self.random_loss))
        lower_db = np.fmin(before_db, after_db)
        mean_db = (lower_db + np.fmax(before_db, after_db)) / 2
        sank = lower_db <= (self.reach_db if self.distinct or self.fading_db > -np.inf else self._sunk_db)
        return np.asarray((mean_db <= self.fading_db) | (lasting & sank))

    def explains_silence(self, edge_db: float) -> bool:
        """Whether a long silence of all channels is a fade, given the highest level just before and after it."""
        lower = np.searchsorted(self.levels_db, edge_db - 1)
        edges = np.searchsorted(self.edges_db, edge_db, side="right")
        if edge_db > self.reach_db or lower > _READINGS_A_LOSS * (edges + 2):
            return False
        if self.distinct:
            return self.fading_db > -np.inf or edge_db <= self.weakest_db + 1
        if self.fading_db == -np.inf or len(self.edges_db) < 6:
            return edge_db <= self._sunk_db
        return self.persistent or bool(edge_db < self.levels_db[len(self.levels_db) // 4])


def shortest_unlikely_run(runs: float, chance: float) -> float:
    """The length that none of so many runs of losses should reach, if each goes on with this chance."""
    if chance <= 0 or runs <= 0:
        return 0.0
    return float(1 + np.log(BY_CHANCE / runs) / np.log(min(chance, 0.99)))


def floor_bound_db(level_db: Array, received: Array) -> float:
    """An upper bound for what was not received: the weakest level, passing over a few that stand alone below."""
    lowest_db = float(level_db.min(where=received, initial=np.inf))
    candidate_db = lowest_db
    for _ in range(3):
        if np.count_nonzero(received & (level_db <= candidate_db + 3)) >= 3:
            return candidate_db
        candidate_db = float(level_db.min(where=received & (level_db > candidate_db), initial=np.inf))
    return lowest_db


def find_floor(pairs: Pairs) -> Floor | None:
    """None if there are too few readings to tell."""
    if len(pairs.lost) < FEWEST_PAIRS:
        return None
    levels_db = np.concatenate([pairs.before_db, pairs.after_db])
    order = np.argsort(levels_db)
    levels_db = levels_db[order]
    beside_loss = np.tile(pairs.lost > 0, 2)[order]
    count = len(levels_db)
    weakest_db = float(levels_db[max(min(20, count // 20), count // 500)]) + 1

    unbroken = pairs.lost == 0
    weak = unbroken & (np.minimum(pairs.before_db, pairs.after_db) <= weakest_db)
    beside_weak_db = np.maximum(pairs.before_db, pairs.after_db)[weak]
    reach_db = _MARGIN_DB + max(weakest_db, float(np.quantile(beside_weak_db, 0.98)) if weak.any() else -np.inf)

    before_db = (pairs.before_db - pairs.median_db)[unbroken]
    after_db = (pairs.after_db - pairs.median_db)[unbroken]
    varies = len(before_db) > 10 and before_db.std() > 1e-6 and after_db.std() > 1e-6
    persistent = bool(varies and np.corrcoef(before_db, after_db)[0, 1] > _PERSISTENT)
    random_loss = float(beside_loss[levels_db >= levels_db[int(0.7 * count)]].mean())
    fading_db = _fading_level_db(levels_db, beside_loss, reach_db, random_loss)
    if not persistent and not (fading_db > -np.inf and np.count_nonzero(beside_loss) >= 20):
        fading_db = reach_db if _is_cut_off(levels_db, int(np.minimum(pairs.lost, 3).sum())) else -np.inf
    return Floor(
        weakest_db=weakest_db,
        reach_db=reach_db,
        fading_db=fading_db,
        random_loss=random_loss,
        persistent=persistent,
        levels_db=levels_db,
        edges_db=levels_db[beside_loss],
    )


def _fading_level_db(levels_db: Array, beside_loss: Array, reach_db: float, random_loss: float) -> float:
    """The level up to which losses are well over those of strong readings, or −inf if they nowhere are."""
    within = int(np.searchsorted(levels_db, reach_db, side="right"))
    if random_loss * within < 1:
        return reach_db
    last_of_level = np.flatnonzero(np.diff(levels_db[:within], append=np.inf) > 0)
    losses = np.cumsum(beside_loss[:within])[last_of_level]
    expected = random_loss * (last_of_level + 1)
    best = int(np.argmax(losses - min(2, (1 + 1 / random_loss) / 2) * expected))
    significant = bdtrc(losses - 1, last_of_level + 1, random_loss).min() < _SIGNIFICANT
    return float(levels_db[last_of_level[best]]) if significant else -np.inf


def _is_cut_off(levels_db: Array, lost: int) -> bool:
    """Whether the distribution of levels ends so abruptly that the losses could be its lower tail."""
    depth_db = levels_db[len(levels_db) // 2] - levels_db[0]
    lowest = np.searchsorted(levels_db, levels_db[0] + depth_db / 4, side="right") / 2
    return bool((depth_db >= 6 and lost <= 4 * lowest) or (depth_db >= 2 and lowest > 0.04 * len(levels_db)))
