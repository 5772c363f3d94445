"""The strategies' courses through a table of levels, and what `hop` says of them."""

from dataclasses import dataclass, replace

import numpy as np

from sdrlab.arrays import Array
from sdrlab.data.findings import Finding
from sdrlab.data.readings import Readings
from sdrlab.data.results import Named, Result, detail, optional, result
from sdrlab.hopping.replay import Course
from sdrlab.predict.tidal.diversity import ChannelSet, Diversity
from sdrlab.units import format_time


@result
class StrategyScore(Result):
    outage_fraction: float
    availability: float
    mean_rss_dbm: float
    """The mean of the values in dB."""
    worst_rss_dbm: float
    worst_fade_db: float
    """Below the fixed channel's median; live, below its own."""
    gain_db: float | None
    """In the mean, over the fixed channel. None live, where that channel was not measured."""
    hops: int
    probes: int
    not_received: int


@result
class MeasuredStrategy(StrategyScore):
    frequency_hz: float | None = optional()
    """The channel of `fixed`."""
    predicted: StrategyScore | None
    """The same strategy on the link file's prediction."""


@result
class ChannelAvailability(Result):
    """How a link that stayed on one channel would have fared."""

    frequency_hz: float
    availability: float
    steps_up: int
    not_received: int


@result
class DeepestFade(Result):
    """The lowest reading on any channel, and how much higher each strategy stood at that moment."""

    time: str | None
    frequency_hz: float
    rss_dbm: float
    received: bool
    depth_db: float
    gain_db: float
    """The oracle's."""
    strategy_gain_db: Named[float]


@dataclass(frozen=True)
class Replay:
    """All the strategies on one table of levels."""

    rss_dbm: Array
    """[step, channel]; an upper bound where not `received`."""
    received: Array
    threshold_dbm: float
    courses: dict[str, Course]
    stray: Array | None = None
    """Lost for some other reason than a fade: an outage, but at no known level."""

    def levels_dbm(self, strategy: str) -> Array:
        return np.asarray(self.rss_dbm[np.arange(len(self.rss_dbm)), self.courses[strategy].channel])

    def telling_levels_dbm(self, strategy: str) -> Array:
        """The levels in use, without the stray losses, unless there is nothing else."""
        level_dbm = self.levels_dbm(strategy)
        if self.stray is None:
            return level_dbm
        stray = self.stray[np.arange(len(level_dbm)), self.courses[strategy].channel]
        return level_dbm if stray.all() else np.asarray(level_dbm[~stray])

    def score(self, strategy: str) -> StrategyScore:
        course = self.courses[strategy]
        heard = self.received[np.arange(len(self.received)), course.channel]
        outage = float(np.mean((self.levels_dbm(strategy) < self.threshold_dbm) | ~heard))
        level_dbm = self.telling_levels_dbm(strategy)
        fixed_dbm = self.telling_levels_dbm("fixed")
        return StrategyScore(
            outage_fraction=outage,
            availability=1 - outage,
            mean_rss_dbm=float(level_dbm.mean()),
            worst_rss_dbm=float(level_dbm.min()),
            worst_fade_db=float(np.median(fixed_dbm) - level_dbm.min()),
            gain_db=float(level_dbm.mean() - fixed_dbm.mean()),
            hops=course.hops,
            probes=course.probes,
            not_received=int(np.count_nonzero(~heard)),
        )

    def beside(self, predicted: "Replay | None", channels_hz: Array) -> Named[MeasuredStrategy]:
        """Every strategy's score, with its score on the predicted levels."""
        scores = Named(
            (name, MeasuredStrategy(**vars(self.score(name)), predicted=predicted.score(name) if predicted else None))
            for name in self.courses
        )
        scores["fixed"] = replace(scores["fixed"], frequency_hz=float(channels_hz[self.courses["fixed"].channel[0]]))
        return scores

    def channel_availability(self, channels_hz: Array) -> list[ChannelAvailability]:
        up = np.count_nonzero(self.received & (self.rss_dbm >= self.threshold_dbm), axis=0).tolist()
        lost = np.count_nonzero(~self.received, axis=0).tolist()
        return [
            ChannelAvailability(
                frequency_hz=frequency_hz,
                availability=steps_up / len(self.received),
                steps_up=steps_up,
                not_received=not_received,
            )
            for frequency_hz, steps_up, not_received in zip(channels_hz.tolist(), up, lost, strict=True)
        ]

    def deepest_fade(self, channels_hz: Array, time_s: Array | None, reference_dbm: Array) -> DeepestFade:
        """`reference_dbm` is each channel's level without fading."""
        over_db = self.rss_dbm - reference_dbm
        if self.stray is not None:
            over_db[self.stray] = np.inf
        step, channel = np.unravel_index(np.argmin(over_db), over_db.shape)
        rss_dbm = float(self.rss_dbm[step, channel])
        gains_db = {
            name: float(self.rss_dbm[step, course.channel[step]]) - rss_dbm for name, course in self.courses.items()
        }
        return DeepestFade(
            time=None if time_s is None else format_time(time_s[step]),
            frequency_hz=float(channels_hz[channel]),
            rss_dbm=rss_dbm,
            received=bool(self.received[step, channel]),
            depth_db=float(reference_dbm[channel]) - rss_dbm,
            gain_db=gains_db["oracle"],
            strategy_gain_db=Named((name, db) for name, db in gains_db.items() if name not in ("fixed", "oracle")),
        )


@result
class LiveOutcome(Result):
    """What a strategy achieved on the air. Its probes count in neither the outage nor the mean."""

    strategy: str
    slots: int
    outage_fraction: float
    mean_rss_dbm: float
    worst_rss_dbm: float
    hops: int
    probes: int
    not_received: int
    fallback_fraction: float
    """The share of the slots that followed the clock's schedule, because no hop was confirmed."""
    outage_in_control: float | None
    """In the other slots."""
    predicted: Named[StrategyScore] | None
    """Every strategy on the link file's prediction for those times."""

    time_s: Array = detail()
    level_dbm: Array = detail()
    channel_hz: Array = detail()
    role: Array = detail()
    """With the three above, for every slot."""


@result
class Hopping(Result):
    """Of a campaign that only hopped live, `strategies` has that strategy alone, and nothing is replayed."""

    threshold_dbm: float
    probe_budget: float
    steps: int
    channels_hz: list[float]
    unit: str
    simulated: bool
    left_out_s: float
    """The time of the `outage` findings, unless that was counted."""
    strategies: Named[MeasuredStrategy]
    channel_availability: list[ChannelAvailability]
    deepest_fade: DeepestFade | None
    recommendation: ChannelSet | None
    diversity: Diversity | None
    live: LiveOutcome | None = optional()
    findings: list[Finding]
    warnings: list[str]

    readings: Readings = detail()
    time_s: Array = detail()
    """Of each step; its number where the readings have no times."""
    measured: Replay | None = detail()
    predicted: Replay | None = detail()

    picture = "hopping.plots.hopping_gain"
