"""The transmit, receive and loopback graphs. They differ only in their first and last blocks."""

from collections.abc import Callable, Mapping
from typing import Any

from sdrlab.blocks.meters import MeterBlock
from sdrlab.blocks.streams import ChannelBlock, SinkBlock, SourceBlock
from sdrlab.blocks.supervisor import Graph
from sdrlab.data.records import Record
from sdrlab.dsp.stream import Meter
from sdrlab.radios.base import Sink, Source
from sdrlab.radios.simulated import SimulatedLink

Deliver = Callable[[list[Record]], None]


def transmit_graph(waveform: Source, sink: Sink) -> Graph:
    graph = Graph("sdrlab transmit", SourceBlock(waveform))
    graph.attach(graph.head, SinkBlock(sink))
    return graph


def receive_graph(source: Source, meters: Mapping[str, Meter], deliver: Deliver, recorder: Sink | None = None) -> Graph:
    """`meters` is keyed by the signal that each measures: `probe` or `tones`."""
    graph = Graph("sdrlab receive", SourceBlock(source))
    return _with_receiver(graph, graph.head, meters, deliver, recorder)


def loopback_graph(
    waveform: Source, link: SimulatedLink, meters: Mapping[str, Meter], deliver: Deliver, recorder: Sink | None = None
) -> Graph:
    graph = Graph("sdrlab loopback", SourceBlock(waveform))
    return _with_receiver(graph, graph.attach(graph.head, ChannelBlock(link)), meters, deliver, recorder)


def _with_receiver(
    graph: Graph, feed: Any, meters: Mapping[str, Meter], deliver: Deliver, recorder: Sink | None
) -> Graph:
    for signal, meter in meters.items():
        graph.attach(feed, MeterBlock(meter, deliver, signal))
    if recorder:
        graph.attach(feed, SinkBlock(recorder))
    return graph
