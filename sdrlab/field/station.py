"""The receiving end put together: the sweep, the meters, the gate and the position."""

from typing import Any

from sdrlab.dsp.sounder import Sounder
from sdrlab.dsp.stream import Meter
from sdrlab.field.live_hopping import HopLeader
from sdrlab.field.position import LivePosition
from sdrlab.field.receiving import Gate, SweepSource
from sdrlab.field.schedule import Clock, Schedule
from sdrlab.formats.link import Link
from sdrlab.graphs.supervisor import Graph
from sdrlab.graphs.top_blocks import receive_graph
from sdrlab.hopping.strategies import Reactive
from sdrlab.radios.receiver import DEFAULT_GAIN_DB, Receiver
from sdrlab.records import Record
from sdrlab.stream.delivery import Delivery


class Station:
    def __init__(
        self, link: Link, schedule: Schedule, receiver: Receiver, clock: Clock, duration_s: float | None
    ) -> None:
        gain_db = DEFAULT_GAIN_DB if link.rx.radio_gain_db is None else link.rx.radio_gain_db
        self.source = source = SweepSource(receiver, schedule, gain_db, clock, duration_s)
        self.settings: dict[str, Any] = {"link": link.as_settings(), "clock_offset_s": clock.offset_s}
        self._receiver = receiver
        self._meters: dict[str, Meter] = {"tones": source.tone_meter()}
        if schedule.probe:
            probe = schedule.make_probe(source.sampling.rate_hz)
            if receiver.calibration:
                probe = receiver.calibration.corrected_probe(probe, schedule.channels_hz, source.sampling.rate_hz)
            self._meters["probe"] = Sounder(probe, source.sampling, periods=link.campaign.periods)
        self._position = None
        if link.rx.position:
            self._position = LivePosition(link.rx.position, link.tx.place, receiver.events, clock.offset_s)
        for channel_hz in schedule.channels_hz if receiver.calibration else ():
            receiver.tune(channel_hz, gain_db)  # so that what the table lacks is named at the start

    def lead_hops(self, socket: Any, strategy: Reactive, schedule: Schedule) -> HopLeader:
        self.source.leader = HopLeader(socket, strategy, schedule, self._receiver.events)
        return self.source.leader

    def graph(self, delivery: Delivery) -> Graph:
        gate = Gate(delivery.put, self._receiver.events)
        self.source.heard = gate.heard

        def deliver(records: list[Record]) -> None:
            self._receiver.check_levels(records)
            if self._position:
                self._position.locate(records)
            gate.put(records)

        graph = receive_graph(self.source, self._meters, deliver)
        graph.afterwards.append(gate.close)
        return graph

    def warnings(self) -> list[str]:
        return [*self.source.warnings, *(warning for meter in self._meters.values() for warning in meter.warnings)]
