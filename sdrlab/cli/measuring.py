"""What `sound` and `rss` have in common: open the source, run the graph, deliver the records."""

import gc
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sdrlab import __version__
from sdrlab.arrays import Array
from sdrlab.blocks.supervisor import Graph
from sdrlab.blocks.top_blocks import loopback_graph, receive_graph
from sdrlab.cli import output
from sdrlab.data.records import Record, Run
from sdrlab.dsp.stream import Capture, Meter
from sdrlab.dsp.warm_up import warm_up
from sdrlab.errors import InputError, SdrlabError
from sdrlab.formats.link_files import read_link
from sdrlab.formats.sigmf_files import SigmfWriter
from sdrlab.interrupts import on_interrupt
from sdrlab.radios.base import Source
from sdrlab.radios.device import is_radio
from sdrlab.radios.events import Events
from sdrlab.radios.file import FileOptions
from sdrlab.radios.receiver import ReceiverSource
from sdrlab.radios.simulated import SimulatedLink
from sdrlab.radios.sources import RadioOptions, open_source
from sdrlab.radios.waveform import Dwell, WaveformSource
from sdrlab.transport.delivery import Delivery
from sdrlab.transport.spool import SUFFIX, default_folder

_SIMULATED_SAMPLES = 1 << 20


@dataclass(frozen=True)
class Destination:
    database: Path | None = None
    endpoint: str | None = None
    spool_folder: Path | None = None
    wait_s: float = 30.0
    record: Path | None = None
    overwrite: bool = False
    keys: Path | None = None

    def open(self, source: Source, settings: dict[str, Any]) -> Delivery:
        """A radio's events are added to the run's settings as they happen."""
        sampling = {"rate_hz": source.sampling.rate_hz, "if_hz": source.sampling.if_hz}
        run = Run(simulated=source.simulated, settings={"sdrlab": __version__} | source.settings | sampling | settings)
        if isinstance(source, ReceiverSource):
            source.receiver.events.changed = lambda: setattr(run, "settings", run.settings | source.receiver.settings)
        if self.endpoint and (others := list((self.spool_folder or default_folder()).glob("*" + SUFFIX))):
            output.warn_of(f"{others[0].parent} holds {len(others)} other spool(s). Deliver them with sdrlab send.")
        return Delivery(run, self.database, self.endpoint, self.spool_folder, self.keys)

    def recorder(self, source: Source) -> SigmfWriter | None:
        if not self.record:
            return None
        description = f"Received from {source.settings['source']}."
        writer = SigmfWriter(
            self.record,
            source.sampling,
            description,
            dated=source.dated,
            simulated=source.simulated,
            overwrite=self.overwrite,
        )
        writer.name_radio(source.settings.get("radio", {}).get("serial", ""))
        return writer


@dataclass(frozen=True)
class Signal:
    """What is to be measured, at whatever rate the source turns out to have."""

    name: str
    meter: Callable[[Source], Meter]
    loop: Callable[[float], Array]
    """What a simulated transmitter sends."""
    usual_rate_hz: float
    settings: dict[str, Any]


@dataclass
class Outcome:
    facts: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def measure(
    name: str,
    options: FileOptions,
    radio: RadioOptions,
    duration_s: float | None,
    signal: Signal,
    destination: Destination,
    summarise: Callable[[list[Record]], None],
) -> Outcome:
    events, link = Events(output.warn_of), None
    if name.startswith("sim:"):
        source, link = _simulate(name, options, duration_s, signal)
    else:
        if is_radio(name):
            warm_up()  # a live radio cannot wait for the compiler
        source = open_source(name, options, radio, signal.usual_rate_hz, duration_s, events)
    try:
        meter, recorder = signal.meter(source), destination.recorder(source)
        delivery = destination.open(source, signal.settings)
    except BaseException:
        source.close()
        raise
    output.warn(source.calibration.warnings if source.calibration else [])

    def deliver(records: list[Record]) -> None:
        delivery.put(records)
        summarise(records)
        if isinstance(source, ReceiverSource):
            source.receiver.check_levels(records)
        for record in records if recorder else ():
            if recorder and record.after_gap:
                recorder.mark_gap(record.sample)

    meters = {signal.name: meter}
    graph = (
        loopback_graph(source, link, meters, deliver, recorder)
        if link
        else receive_graph(source, meters, deliver, recorder)
    )
    graph.head.limit = round(duration_s * source.sampling.rate_hz) if duration_s and source.samples else None
    outcome = run_graph(graph, f"Measuring {source.settings['source']}", delivery, destination.wait_s)
    outcome.facts |= {"gaps": meter.gaps, "samples": graph.head.samples, "simulated": source.simulated}
    outcome.facts |= {"events": dict(events.counts), "radio": source.settings.get("radio")}
    outcome.warnings += source.warnings + meter.warnings + (link.model.warnings if link else [])
    if not source.dated and (destination.database or destination.endpoint):
        outcome.warnings.append(
            f"{name} does not say when it was made, so its records count time from 0. Give --start."
        )
    if not delivery.produced and source.samples:
        raise InputError(
            f"{name} has {graph.head.samples} samples, too few for one record. Check --rate and the signal's settings."
        )
    return outcome


def _simulate(
    name: str, options: FileOptions, duration_s: float | None, signal: Signal
) -> tuple[Source, SimulatedLink]:
    link = read_link(Path(name[4:]), heights=True)
    carrier_hz = options.carrier_hz or next(iter(link.frequencies_hz), None)
    if carrier_hz is None:
        raise InputError(f"{name[4:]} names no frequency. Give --carrier.")
    rate_hz = options.rate_hz or signal.usual_rate_hz
    samples = round(duration_s * rate_hz) if duration_s else _SIMULATED_SAMPLES
    capture = Capture(time_s=time.time() if options.start_s is None else options.start_s, carrier_hz=carrier_hz)
    source = WaveformSource([Dwell(capture, signal.loop(rate_hz), samples)], rate_hz, samples)
    source.simulated, source.settings = (True, {"source": f"sim:{Path(name[4:]).name}", "link": link.as_settings()})
    return source, SimulatedLink(link, rate_hz, carrier_hz)


def run_graph(graph: Graph, label: str, delivery: Delivery, wait_s: float) -> Outcome:
    """Whatever stops the graph, the records that it made are delivered."""
    outcome, total = Outcome(), graph.head.limit or graph.head.source.samples
    gc.freeze()  # a full collection over the imported libraries would pause the stream for 0.1 s
    try:
        with output.progress(label, total) as show:
            graph.supervise(lambda: show(graph.head.samples))
    finally:
        give_up = threading.Event()
        with on_interrupt(give_up.set):
            left = delivery.close(min(wait_s, 3) if graph.interrupted else wait_s, give_up)
        if left:
            output.warn(
                [
                    f"the logger has not confirmed {left} records. They are safe; deliver them with: "
                    f"sdrlab send {delivery.spool_path} --to ENDPOINT"
                ]
            )
    if graph.interrupted and total and graph.head.samples < total:
        raise SdrlabError(
            f"interrupted after {graph.head.samples} of {total} samples. "
            f"The {delivery.produced} records made so far are kept."
        )
    outcome.facts = {"unsent": left, "spool": str(delivery.spool_path) if left else None}
    return outcome
