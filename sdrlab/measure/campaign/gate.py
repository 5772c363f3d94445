"""Holding back readings of nothing until they are known to be fades."""

import threading
from collections import deque
from collections.abc import Callable
from itertools import groupby

from sdrlab.data.records import Record
from sdrlab.radios.events import Events

# Readings of nothing that await confirmation. More keep a longer fade, and take more memory.
_MOST_HELD = 200_000


class Gate:
    """Holds back readings of nothing until it is known that the transmitter was on their channel.

    That is so if it was heard in step both before and after. Otherwise a clock that had jumped
    would be recorded as a deep fade.
    """

    def __init__(self, deliver: Callable[[list[Record]], None], events: Events) -> None:
        self._deliver = deliver
        self._events = events
        self._held: deque[list[Record]] = deque()
        self._count = 0
        self._news = False
        self._spans: deque[tuple[float, float]] = deque(maxlen=16)
        """Times through which the two ends are known to have been in step."""
        self._lock = threading.Lock()

    def heard(self, time_s: float, in_step: bool) -> None:
        with self._lock:
            start_s = self._spans.pop()[0] if in_step and self._spans else time_s
            self._spans.append((start_s, time_s))
            self._news = True

    def put(self, records: list[Record]) -> None:
        with self._lock:
            looks = [list(look) for _, look in groupby(records, lambda record: record.time_s)]
            self._count += len(records)
            self._release(looks, _MOST_HELD)

    def close(self) -> None:
        with self._lock:
            self._release([], 0)

    def _release(self, looks: list[list[Record]], most: int) -> None:
        """What is held is judged again only if the transmitter has been heard, so days of silence cost no time."""
        if self._news:
            looks, self._held, self._news = [*self._held, *looks], deque(), False
        dropped = 0
        for records in looks:
            time_s = records[0].time_s
            if any(record.detected for record in records) or any(start <= time_s <= end for start, end in self._spans):
                self._deliver(records)
            elif self._spans and time_s > self._spans[-1][1]:
                self._held.append(records)
                continue
            else:
                dropped += len(records)
            self._count -= len(records)
        while self._count > most:
            oldest = len(self._held.popleft())
            self._count -= oldest
            dropped += oldest
        if dropped:
            self._events.add(
                "unconfirmed",
                f"{dropped} readings of nothing were left out: the transmitter may have been off or elsewhere.",
            )
