"""The strategies of Macmillan et al. that need no model. The same objects run in replay and live.

At each time step the caller listens on `channel` and passes the level to `observe`, then carries
out each look at another channel that `next_probe` asks for, and calls `decide`. A level of −inf
means that nothing was received.
"""

import math
from collections.abc import Sequence


class Reactive:
    """Stays until the level falls under the threshold, then hops blind."""

    def __init__(self, channels_hz: Sequence[float], threshold_dbm: float, probe_budget: float = 0.0) -> None:
        self.channels_hz = list(channels_hz)
        self.channel = 0
        self._threshold_dbm = threshold_dbm
        self._budget = probe_budget
        self._credit = 0.0
        self._level_dbm = -math.inf
        self._failed: list[int] = []
        """The channels tried since the last good step."""
        self._step = 0
        self._last_heard_step = [-1] * len(self.channels_hz)
        """The step at which each channel was last heard."""

    def observe(self, time_s: float, level_dbm: float) -> None:
        self._step += 1
        self._level_dbm = level_dbm
        self._last_heard_step[self.channel] = self._step
        self._credit = min(self._credit + self._budget, self._budget + len(self.channels_hz))
        if level_dbm >= self._threshold_dbm:
            self._failed.clear()
        else:
            self._failed = [*self._failed, self.channel][1 - len(self.channels_hz) :]

    def next_probe(self) -> int | None:
        """The channel to look at now, if any. Each look is paid for from the budget."""
        if (
            self._credit < 1 - 1e-9
            or min(self._last_heard_step) == self._step
            or (channel := self._wanted_probe()) is None
        ):
            return None
        self._credit -= 1
        self._last_heard_step[channel] = self._step
        return channel

    def probed(self, channel: int, level_dbm: float) -> None:
        """Take the outcome of the look that `next_probe` asked for."""

    def decide(self, next_time_s: float) -> None:
        """Set `channel` for the next step."""
        if self._failed:
            self.channel = self._escape()

    def _wanted_probe(self) -> int | None:
        return None

    def _escape(self) -> int:
        """The channel farthest from those that have just failed: a null is wide in frequency."""
        channels_hz = self.channels_hz
        return max(
            range(len(channels_hz)),
            key=lambda channel: min(abs(channels_hz[channel] - channels_hz[failed]) for failed in self._failed),
        )


class Active(Reactive):
    """Spends its probes when the level sags, on the channel heard longest ago, and moves to a better one."""

    _HYSTERESIS_DB = 1.0  # higher makes fewer hops for noise, and stays longer on a weaker channel
    _SAG_DB = 3.0  # lower probes earlier in a fade, and spends the budget on ripples

    def __init__(self, channels_hz: Sequence[float], threshold_dbm: float, probe_budget: float) -> None:
        super().__init__(channels_hz, threshold_dbm, probe_budget)
        self._best = (-math.inf, 0)
        self._settled_dbm = -math.inf
        """The highest level on this channel since the last probe."""

    def observe(self, time_s: float, level_dbm: float) -> None:
        super().observe(time_s, level_dbm)
        self._best = (level_dbm + self._HYSTERESIS_DB, self.channel)
        self._settled_dbm = max(self._settled_dbm, level_dbm)

    def _wanted_probe(self) -> int | None:
        saving = self._budget < 1 and self._credit < len(self.channels_hz)
        if saving and self._level_dbm >= max(self._settled_dbm - self._SAG_DB, self._threshold_dbm):
            return None
        self._settled_dbm = self._level_dbm
        own_hz = self.channels_hz[self.channel]
        others = [channel for channel, seen in enumerate(self._last_heard_step) if seen < self._step]
        return max(
            others,
            key=lambda channel: (
                (self._step - self._last_heard_step[channel]) ** 0.25 * abs(self.channels_hz[channel] - own_hz)
            ),
        )

    def probed(self, channel: int, level_dbm: float) -> None:
        self._best = max(self._best, (level_dbm, channel))
        if self._failed and level_dbm < self._threshold_dbm:
            self._failed = [*self._failed, channel][1 - len(self.channels_hz) :]

    def decide(self, next_time_s: float) -> None:
        level_dbm, channel = self._best
        all_known = min(self._last_heard_step) == self._step
        if channel != self.channel and (level_dbm >= self._threshold_dbm or all_known):
            self.channel = channel
            self._settled_dbm = level_dbm
        elif self._failed and not all_known:
            self.channel = self._escape()
            self._settled_dbm = -math.inf
