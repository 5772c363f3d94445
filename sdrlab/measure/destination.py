"""Where a run's records and samples go, and running a graph so that they get there."""

import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from sdrlab import __version__
from sdrlab.data.records import Run
from sdrlab.errors import SdrlabError
from sdrlab.formats.sigmf_files import SigmfWriter
from sdrlab.interrupts import on_interrupt
from sdrlab.measure.console import Console
from sdrlab.radios.base import Source
from sdrlab.radios.receiver import ReceiverSource
from sdrlab.store.spool import SUFFIX, default_folder, is_for_a_database, suffix_for_logger
from sdrlab.transport.delivery import Delivery

if TYPE_CHECKING:
    from sdrlab.blocks.supervisor import Graph


class Unsent(NamedTuple):
    """The records that the logger has not confirmed, and the spool in which they wait."""

    records: int
    spool: str | None


@dataclass(frozen=True)
class Destination:
    database: Path | None = None
    endpoint: str | None = None
    spool_folder: Path | None = None
    wait_s: float = 30.0
    record: Path | None = None
    overwrite: bool = False
    keys: Path | None = None
    console: Console = field(default_factory=Console)
    keep_every: int = 1
    """One profile in this many keeps its response; 0 keeps none. Levels and paths are always kept."""

    def open(self, source: Source, settings: dict[str, Any]) -> Delivery:
        """A radio's events are added to the run's settings as they happen."""
        sampling = {"rate_hz": source.sampling.rate_hz, "if_hz": source.sampling.if_hz}
        run = Run(simulated=source.simulated, settings={"sdrlab": __version__} | source.settings | sampling | settings)
        if isinstance(source, ReceiverSource):
            source.receiver.events.changed = lambda: setattr(run, "settings", run.settings | source.receiver.settings)
        others = [
            path
            for path in (self.spool_folder or default_folder()).glob("*" + SUFFIX)
            if not is_for_a_database(path) and not path.name.endswith(suffix_for_logger(self.endpoint or "", self.keys))
        ]
        if self.endpoint and others:
            self.console.warn(f"{others[0].parent} holds {len(others)} other spool(s). Deliver them with sdrlab send.")
        if self.keep_every != 1:
            run.settings["keep_every"] = self.keep_every
        return self.delivery(run)

    def delivery(self, run: Run) -> Delivery:
        return Delivery(
            run,
            self.database,
            self.endpoint,
            self.spool_folder,
            self.keys,
            keep_every=self.keep_every,
            warn=self.console.warn,
        )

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
        writer.on_trial = True
        writer.name_radio(source.settings.get("radio", {}).get("serial", ""))
        return writer

    def close(self, delivery: Delivery, interrupted: bool = False) -> Unsent:
        give_up = threading.Event()
        with on_interrupt(give_up.set):
            left = delivery.close(min(self.wait_s, 3) if interrupted else self.wait_s, give_up)
        for path, count in delivery.unsent.items():
            if is_for_a_database(path):
                self.console.warn(
                    f"{self.database} has not taken {count} records. They are safe; the next run on it stores them, "
                    f"and so does: sdrlab send {path} --db {self.database}"
                )
            else:
                self.console.warn(
                    f"the logger has not confirmed {count} records. They are safe; deliver them with: "
                    f"sdrlab send {path} --to ENDPOINT"
                )
        return Unsent(left, str(delivery.spool_path) if left else None)


def run_graph(graph: "Graph", label: str, delivery: Delivery, destination: Destination) -> Unsent:
    """Whatever stops the graph, the records that it made are delivered."""
    total = graph.head.limit or graph.head.source.samples
    destination.console.before_streaming()
    try:
        with destination.console.progress(label, total) as show:
            graph.supervise(lambda: show(graph.head.samples))
    finally:
        unsent = destination.close(delivery, graph.interrupted)
    if graph.interrupted and total and graph.head.samples < total:
        raise SdrlabError(
            f"interrupted after {graph.head.samples} of {total} samples. "
            f"The {delivery.produced} records made so far are kept."
        )
    return unsent
