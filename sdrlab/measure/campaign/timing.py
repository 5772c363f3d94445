"""What the looks of one slot prove, given that either end may have stalled at any moment."""

from collections.abc import Sequence

from sdrlab.measure.campaign.schedule import Schedule

_VAGUEST_EDGE = 0.5  # of a slot; an edge that is known less well than this is not timed
_EDGES_AGREE = 0.25  # of a slot; two edges that differ by more are not both the clock's doing


class SlotTiming:
    """`spans` are when each look began and ended, as shares of the slot. Its samples may lie anywhere between."""

    def __init__(self, schedule: Schedule, spans: Sequence[tuple[float, float]], heard: Sequence[bool]) -> None:
        self._schedule = schedule
        self._spans = spans
        self._heard = [index for index, flag in enumerate(heard) if flag]

    @property
    def flickers(self) -> bool:
        """Whether the tones went and came back."""
        return bool(self._heard) and len(self._heard) < self._heard[-1] - self._heard[0] + 1

    def sure_look(self) -> int | None:
        """A look that lay wholly where the tones must have been sent, so that its silence is the channel's."""
        start, end = self._schedule.core
        return self._most_central([at for at, span in enumerate(self._spans) if start <= span[0] and span[1] <= end])

    def whole_look(self) -> int | None:
        """A look between two that heard the same tones, which has them throughout whatever the clocks say."""
        start, end = self._schedule.tones
        spans = self._spans
        return self._most_central(
            [
                at
                for at in self._heard
                if at - 1 in self._heard
                and at + 1 in self._heard
                and spans[at + 1][1] < 1 + start / 2
                and spans[at + 1][1] - spans[at - 1][0] < end - start
            ]
        )

    def error(self) -> float | None:
        """How late the tones came, in slots, or None if neither edge was timed."""
        errors = []
        for after, due in zip((self._heard[0], self._heard[-1] + 1), self._schedule.tones, strict=True):
            if 0 < after < len(self._spans):
                first, second = self._spans[after - 1], self._spans[after]
                if second[1] - first[0] < _VAGUEST_EDGE:
                    errors.append((sum(first) + sum(second)) / 4 - due)
        if not errors:
            return None
        # A transmitter that stalled moves one edge, and a clock moves both.
        return min(errors, key=abs) if max(errors) - min(errors) > _EDGES_AGREE else sum(errors) / len(errors)

    def _most_central(self, looks: list[int]) -> int | None:
        return min(looks, key=lambda at: abs(sum(self._spans[at]) - sum(self._schedule.tones)), default=None)
