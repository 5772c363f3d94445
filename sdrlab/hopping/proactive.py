"""The proactive strategy: predict every channel, and move before the fade."""

import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from sdrlab.arrays import Array
from sdrlab.hopping.learner import Learner, ReadingHistory
from sdrlab.hopping.strategies import Reactive
from sdrlab.propagation.tides import M2_PERIOD_S

Survey = Callable[[float], Array]
"""The reflection's lag in radians on each channel at a time, from a link file and a tide table."""

# The readings that seed the learner. Less than one tide leaves the fit ambiguous; more delays the first forecast.
_MEMORY_S = 1.05 * M2_PERIOD_S
# The learner's squared error over a naive guess's. Lower trusts fewer wrong models, and a right one later.
_TRUST_MAX_ERROR_RATIO = 0.25
# The share of the errors that each test keeps. Higher judges more steadily, and notices a change of the link later.
_FORGETTING = 0.85
# Of the usual power; about 2 dB. Lower drops a wrong model sooner, and a right one more often because of noise.
_DISTRUST_MIN_ERROR = 0.05
# How much more power another channel must promise. Higher makes fewer hops, and stays longer on a weaker channel.
_HYSTERESIS = 1.04
# Fewer readings start the learner sooner, on a worse seed.
_FEWEST_READINGS = 12
# More attempts give the link file's prediction more chances, and delay learning a link that it describes wrongly.
_SURVEY_ATTEMPTS = 2
_MISSES_OF_THE_DEAD = 2  # fewer shuns a channel that began in a fade; more hops into a dead one again


class Proactive(Reactive):
    """Follows a `Learner` for as long as its forecasts of other channels come true; otherwise reactive.

    Staying on one channel proves little, since any smooth curve predicts the next step. So the
    learner is judged only on probes and on the first reading after a hop.
    """

    def __init__(
        self, channels_hz: Sequence[float], threshold_dbm: float, probe_budget: float, survey: Survey | None = None
    ) -> None:
        super().__init__(channels_hz, threshold_dbm, probe_budget)
        self._frequencies_hz = np.array(channels_hz, float)
        self._tilts_db = (20 * np.log10(self._frequencies_hz / channels_hz[0])).tolist()
        self._survey = survey
        self._surveyed_rad = np.zeros(len(channels_hz))
        self._history: deque[tuple[float, int, float, float]] = deque(maxlen=20_000)
        self._learner: Learner | None = None
        self._forecast: Array | None = None
        self._time_s = math.nan
        self._retry_s = math.nan
        self._proven = False
        self._restarts = 0
        self._trust_losses = 0
        self._last_power = [math.nan] * len(channels_hz)
        """The last power on each channel."""
        self._misses = [0] * len(channels_hz)
        """How often each channel was tried in vain, for as long as it has never been heard."""
        self._last_channel = 0
        self._usual_power = 0.0
        self._error = self._naive_error = self._tests = 0.0

    @property
    def trusted(self) -> bool:
        return self._forecast is not None and self._proven

    def observe(self, time_s: float, level_dbm: float) -> None:
        super().observe(time_s, level_dbm)
        self._time_s = time_s
        if math.isnan(self._retry_s):
            self._retry_s = time_s + (0 if self._survey else _MEMORY_S)
            self._consult_survey(time_s)
        self._learn(self.channel, level_dbm, self.channel != self._last_channel)
        self._last_channel = self.channel

    def probed(self, channel: int, level_dbm: float) -> None:
        self._learn(channel, level_dbm, True)

    def decide(self, next_time_s: float) -> None:
        promising = self._proven or self._error < _TRUST_MAX_ERROR_RATIO * self._naive_error
        if self._time_s >= self._retry_s and not promising and len(self._history) >= _FEWEST_READINGS:
            self._start_learning()
        self._forecast = None
        if self._consult_survey(next_time_s) and self._learner:
            self._forecast = self._learner.forecast(next_time_s, self._surveyed_rad)
        if self._forecast is None or not self.trusted:
            super().decide(next_time_s)
            return
        self._retry_s = self._time_s + _MEMORY_S / 2
        mean, variance = self._forecast
        prospect = (mean - 0.5 * np.sqrt(variance)) * (self._frequencies_hz[0] / self._frequencies_hz) ** 2
        prospect[self.channel] *= _HYSTERESIS
        if dead := self._dead_channels():
            prospect[dead] = -np.inf
        best = int(prospect.argmax())
        # In a fade on every channel the forecast is right to stay; one that missed the fade is not.
        self.channel = self._escape() if best in self._failed and mean[best] > 1.5 else best

    def _dead_channels(self) -> list[int]:
        return [channel for channel, misses in enumerate(self._misses) if misses >= _MISSES_OF_THE_DEAD]

    def _consult_survey(self, time_s: float) -> bool:
        """Take the predicted phases for this time. Returns False in a gap of the tide table."""
        if self._survey:
            self._surveyed_rad = self._survey(time_s)
        return not math.isnan(self._surveyed_rad[0])

    def _wanted_probe(self) -> int | None:
        """Probe the channel that the learner is least sure of; until it is trusted, probe each in turn."""
        others = [channel for channel, seen in enumerate(self._last_heard_step) if seen < self._step]
        if (forecast := self._forecast) is None or not self.trusted:
            return min(others, key=self._last_heard_step.__getitem__)
        if dead := self._dead_channels():
            # A dead channel is always the least known, so it gets a probe only when its turn has come.
            longest_unheard = min(others, key=self._last_heard_step.__getitem__)
            others = [channel for channel in others if channel not in dead or channel == longest_unheard]
        return max(
            others, key=lambda channel: forecast[1, channel] / (forecast[0, channel] ** 2 + self._usual_power**2)
        )

    def _learn(self, channel: int, level_dbm: float, is_test: bool) -> None:
        """Power is counted in thresholds; nothing received counts as 6 dB under it."""
        if level_dbm == -math.inf and math.isnan(self._last_power[channel]):
            self._misses[channel] += 1  # it may be dead, which says nothing of the fringes
            return
        self._misses[channel] = 0
        margin_db = level_dbm - self._threshold_dbm if level_dbm > -math.inf else -6.0
        power = 10 ** (min(margin_db + self._tilts_db[channel], 80.0) / 10)
        if is_test and self._forecast is not None:
            self._judge(channel, power, float(self._forecast[0, channel]))
        self._last_power[channel] = power
        self._usual_power += (power - self._usual_power) / min(len(self._history) + 1, 500)
        if math.isnan(self._surveyed_rad[channel]):
            return
        self._history.append((self._time_s, channel, power, float(self._surveyed_rad[channel])))
        while self._history[0][0] < self._time_s - _MEMORY_S:
            self._history.popleft()
        if self._learner:
            self._learner.update(*self._history[-1])

    def _judge(self, channel: int, power: float, expected: float) -> None:
        """Trust is won by beating a naive guess, and lost by large errors or by a hop into a fade."""
        self._tests += 1
        self._error = _FORGETTING * self._error + (math.sqrt(power) - math.sqrt(expected)) ** 2
        self._naive_error = _FORGETTING * self._naive_error + self._naive_squared_error(channel, power)
        if not self._proven:
            needed = min(3 + 5 * self._trust_losses, 25) - (self._survey is not None)
            self._proven = self._tests >= needed and self._error < _TRUST_MAX_ERROR_RATIO * self._naive_error
        elif self._error > _DISTRUST_MIN_ERROR * self._usual_power / (1 - _FORGETTING) or power < min(
            1.0, expected / 6
        ):
            self._proven = False
            self._tests = 0
            self._trust_losses = self._trust_losses + 1

    def _naive_squared_error(self, channel: int, power: float) -> float:
        """The squared error of guessing between the usual amplitude and this channel's last one."""
        last = self._usual_power if math.isnan(self._last_power[channel]) else self._last_power[channel]
        return max(
            (math.sqrt(power) - (math.sqrt(self._usual_power) + math.sqrt(last)) / 2) ** 2, 0.02 * self._usual_power
        )

    def _start_learning(self) -> None:
        """Seed a new learner. The more of them have failed, the longer the wait for the next.

        Once two that began from the link file's prediction have failed, the strategy stops using it and learns the
        link from the readings.
        """
        if self._survey and self._restarts == _SURVEY_ATTEMPTS:
            self._survey = None
            self._surveyed_rad = np.zeros(len(self.channels_hz))
            self._history = deque(((*reading[:3], 0.0) for reading in self._history), self._history.maxlen)
        history = ReadingHistory(*(np.array(column) for column in zip(*self._history, strict=True)))
        self._learner = Learner(self._frequencies_hz, history, self._survey is not None)
        self._error = self._naive_error = self._tests = 0.0
        self._restarts = self._restarts + 1
        self._proven = False
        self._retry_s = self._time_s + _MEMORY_S * min(1 + self._restarts // 4, 8)
