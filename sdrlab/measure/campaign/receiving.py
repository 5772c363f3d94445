"""The receiving end of a campaign: keeping in step with the transmitter, by listening alone."""

import math
import random
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from sdrlab.arrays import Array, from_db, to_db
from sdrlab.blocks.recipes import ToneRecipe
from sdrlab.data.records import Record
from sdrlab.dsp.stream import Capture
from sdrlab.dsp.tones import ToneMeter
from sdrlab.measure.campaign.live_hopping import HopLeader
from sdrlab.measure.campaign.schedule import Schedule, SlotClock
from sdrlab.radios.events import Events
from sdrlab.radios.receiver import Receiver, ReceiverSource

# Under this, tones that come and go are not timed. Lower follows the clock further into a fade, and on false edges.
_MARGINAL_SNR_DB = 15.0
# Of a dwell. A larger timing error is corrected quickly; a smaller one slowly, which averages out the jitter.
_IN_STEP = 0.15
# In a slot, at most. More looks time the edges more finely, and cost more processing.
_LOOKS = 16
# Readings of nothing that await confirmation. More keep a longer fade, and take more memory.
_MOST_HELD = 200_000


@dataclass(frozen=True)
class _Look:
    time_s: float
    samples: Array
    snr_db: float | None
    """Of the strongest tone, if any was heard."""
    level: float
    """Of all the tones, in dBm if that is known and else in dBFS; −inf if none was heard."""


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
        self._spans: deque[tuple[float, float]] = deque(maxlen=16)
        """Times through which the two ends are known to have been in step."""
        self._lock = threading.Lock()

    def heard(self, time_s: float, in_step: bool) -> None:
        with self._lock:
            start_s = self._spans.pop()[0] if in_step and self._spans else time_s
            self._spans.append((start_s, time_s))

    def put(self, records: list[Record]) -> None:
        with self._lock:
            self._held.append(records)
            self._count += len(records)
            self._release(_MOST_HELD)

    def close(self) -> None:
        with self._lock:
            self._release(0)

    def _release(self, most: int) -> None:
        dropped = 0
        waiting = deque[list[Record]]()
        while self._held and (records := self._held.popleft()):
            time_s = records[0].time_s
            if any(record.detected for record in records) or any(start <= time_s <= end for start, end in self._spans):
                self._deliver(records)
            elif self._spans and time_s > self._spans[-1][1] and self._count <= most:
                waiting.append(records)
                continue
            else:
                dropped += len(records)
            self._count -= len(records)
        self._held = waiting
        if dropped:
            self._events.add(
                "unconfirmed",
                f"{dropped} readings of nothing were left out: the transmitter may have been off or elsewhere.",
            )


class SweepSource(ReceiverSource):
    """In each slot it takes short looks, passes the middle one on, and notes where the tones began and ended."""

    def __init__(
        self, receiver: Receiver, schedule: Schedule, gain_db: float, clock: SlotClock, duration_s: float | None
    ) -> None:
        super().__init__(receiver, duration_s)
        self.skew_s = 0.0
        """The transmitter's clock less ours, within half a sweep."""
        self.synchronised = False
        self.heard: Callable[[float, bool], None] = lambda time_s, in_step: None
        self.leader: HopLeader | None = None
        self._schedule = schedule
        self._gain_db = gain_db
        self._clock = clock
        for channel_hz in schedule.channels_hz:
            receiver.device.check_carrier("rx", channel_hz)
        self.look_samples = round(schedule.settings.reading_s * self.sampling.rate_hz)
        self._probe_samples = 0
        if schedule.probe:
            self._probe_samples = round(
                (schedule.settings.periods + 0.3) * schedule.make_probe(self.sampling.rate_hz).period_samples
            )
        self._meter = self.tone_meter()
        self._silent_slots = 0
        self._steps = self._run()

    def tone_meter(self) -> ToneMeter:
        interval_s = self.look_samples / self.sampling.rate_hz
        return ToneRecipe(tones_hz=self._schedule.settings.tones_hz, interval_s=interval_s).meter(self.sampling)

    def _next(self) -> tuple[Array, Capture | None] | None:
        found = self.receiver.attempt(lambda: next(self._steps), forever=True)
        if self._steps.gi_frame is None:  # type: ignore[attr-defined]
            self._steps = self._run()
        return found

    def _position(self) -> float:
        """In slots, by the transmitter's clock."""
        return (self._clock.now_s() + self.skew_s) / self._schedule.dwell_s

    def _sleep_until(self, position: float) -> None:
        time.sleep(min(max(position - self._position(), 0), 1) * self._schedule.dwell_s)

    def _run(self) -> Iterator[tuple[Array, Capture] | None]:
        patience = max(len(self._schedule.channels_hz), 4)
        while True:
            # After a silent sweep, every other one goes on searching: it may be a fade, or a clock.
            if not self.synchronised or self._silent_slots // patience % 2:
                yield from self._search()
            else:
                yield from self._slot(math.ceil(self._position() - self._schedule.tones[0]))

    def _look(self) -> _Look:
        began_s = self._clock.now_s()
        samples = self.receiver.burst(self.look_samples)
        time_s = (began_s + self._clock.now_s()) / 2
        records = self._meter.measure(samples, self.receiver.capture)
        snr_db = max((record.snr_db for record in records if record.snr_db is not None), default=None)
        level = to_db(sum(from_db(record.power_dbfs) for record in records if record.detected))
        return _Look(
            time_s,
            samples,
            snr_db,
            -math.inf if snr_db is None else float(level) + (self.receiver.capture.full_scale_dbm or 0),
        )

    def _search(self) -> Iterator[None]:
        """Hearing the tones on any channel says which slot the transmitter is in."""
        schedule = self._schedule
        began = self._position()
        count = len(schedule.channels_hz)
        for index in [math.floor(began) % count, *random.sample(range(count), count)]:
            self.receiver.tune(schedule.channels_hz[index], self._gain_db)
            if (look := self._look()).snr_db is not None:
                skew_s = (index + sum(schedule.tones) / 2) * schedule.dwell_s - look.time_s
                moved_s = self._wrapped(skew_s - self.skew_s)
                if (
                    abs(moved_s) > schedule.dwell_s * (schedule.tones[1] - schedule.tones[0]) / 2
                    or not self.synchronised
                ):
                    self._set_skew(self.skew_s + moved_s, look.time_s)
                self.synchronised = True
                self._silent_slots = 0
                return
            yield None
        self._silent_slots += max(1, min(round(self._position() - began), count))

    def _wrapped(self, skew_s: float) -> float:
        return (skew_s + self._schedule.sweep_s / 2) % self._schedule.sweep_s - self._schedule.sweep_s / 2

    def _set_skew(self, skew_s: float, time_s: float) -> None:
        self.skew_s = self._wrapped(skew_s)
        self.heard(time_s, False)
        self.receiver.events.add(
            "clock", f"the transmitter was found, with its schedule about {self.skew_s:+.2f} s from ours."
        )

    def _slot(self, slot: int) -> Iterator[tuple[Array, Capture] | None]:
        schedule = self._schedule
        (start, end) = self._schedule.tones
        self._sleep_until(slot - 0.02)
        self.receiver.tune((self.leader or schedule).channel_hz(slot), self._gain_db)
        looks = []
        last = end + min(0.1, 1 - end - 0.04)
        while slot - 0.5 < (position := self._position()) < slot + last:
            looks.append(self._look())
            self._sleep_until(min(position + last / _LOOKS, slot + last))
            yield None
        look = self._align_and_choose(slot, looks)
        if look and look.snr_db is None and self.leader and self.leader.may_be_elsewhere(slot):
            look = None
        if look:
            yield look.samples, self._opening(look.time_s, "tones", self.look_samples)
        if schedule.probe and look:
            self._sleep_until(slot + sum(schedule.probe) / 2)
            time_s = self._clock.now_s()
            if self._position() < slot + schedule.probe[1] - 0.05:
                yield self.receiver.burst(self._probe_samples), self._opening(time_s, "probe", self._probe_samples)
        if self.leader:
            self._sleep_until(slot + 0.8)
            left_s = (slot + 1 + start / 2 - self._position()) * schedule.dwell_s
            self.leader.slot_done(slot, look.time_s if look else 0.0, look.level if look else None, left_s)
        self._sleep_until(slot + 0.5 + start)

    def _opening(self, time_s: float, signal: str, samples: int) -> Capture:
        capture = self.receiver.capture
        duty_cycle = samples / self.sampling.rate_hz / self._schedule.dwell_s
        return replace(capture, time_s=time_s, signal=signal, channel_hz=capture.carrier_hz, duty_cycle=duty_cycle)

    def _align_and_choose(self, slot: int, looks: list[_Look]) -> _Look | None:
        """Correct the skew from the edges, and choose the look to keep, if any can be trusted."""
        dwell_s = self._schedule.dwell_s
        (start, end) = self._schedule.tones
        places = [(look.time_s + self.skew_s) / dwell_s - slot for look in looks]
        if len(looks) < 3:
            self.receiver.events.add("late", "a slot was missed. If that goes on, lengthen dwell_s.")
            return None
        middle = min(range(len(looks)), key=lambda index: abs(places[index] - (start + end) / 2))
        central = abs(places[middle] - (start + end) / 2) < (end - start) / 4
        heard = [index for index, look in enumerate(looks) if look.snr_db is not None]
        self._silent_slots = 0 if heard else self._silent_slots + 1
        if not heard:
            return looks[middle] if central else None
        if (
            max(looks[index].snr_db or 0 for index in heard) < _MARGINAL_SNR_DB
            and len(heard) < heard[-1] - heard[0] + 1
        ):
            self.heard(looks[middle].time_s, True)  # flickering at the threshold has no edges to time
            return looks[middle] if central else None

        late = [(places[heard[0] - 1] + places[heard[0]]) / 2 - start] if heard[0] > 0 else []
        late += [(places[heard[-1]] + places[heard[-1] + 1]) / 2 - end] if heard[-1] < len(looks) - 1 else []
        error = sum(late) / len(late) if late else 0.0
        # A look between two that both heard the tones has them throughout, whatever the clocks say.
        inner = [index for index in heard if index - 1 in heard and index + 1 in heard]
        chosen = looks[min(inner, key=lambda index: abs(index - middle))] if inner else None
        self.heard((chosen or looks[middle]).time_s, abs(error) < (end - start) / 4 + _IN_STEP / 3)
        self.skew_s -= error * dwell_s * (0.7 if abs(error) > _IN_STEP else 0.3)
        return chosen
