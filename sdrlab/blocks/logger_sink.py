"""From a flowgraph's records to a logger or a database."""

from pathlib import Path
from typing import Any

from gnuradio import gr

from sdrlab import __version__
from sdrlab.blocks.messages import RECORDS, read_record
from sdrlab.blocks.standalone import Standalone, listens_to, standing_blocks, tell
from sdrlab.data.records import Record, Run
from sdrlab.errors import InputError
from sdrlab.transport.delivery import Delivery
from sdrlab.transport.sender import DEFAULT_WAIT_S


class RunOutlet:
    """Delivers one run from each opening to the next `close`. Simulated records never share a run with real ones,
    nor do those of two meters.

    It opens at once, so that a wrong place is refused before anything is measured.
    """

    def __init__(
        self,
        settings: dict[str, Any],
        database: str,
        endpoint: str,
        keys: str = "",
        spool: str = "",
        wait_s: float = DEFAULT_WAIT_S,
    ) -> None:
        self._database, self._spool, self._keys = (Path(name) if name else None for name in (database, spool, keys))
        self._endpoint, self._wait_s = endpoint or None, wait_s
        self._deliveries = [self._open(settings, simulated=False)]
        self._runs: dict[tuple[str, bool], Delivery] = {}

    def put(self, records: list[Record], simulated: bool, settings: dict[str, Any], meter: str = "") -> None:
        if (delivery := self._runs.get((meter, simulated))) is None:
            if len(self._runs) == len(self._deliveries):
                self._deliveries.append(self._open(settings, simulated))
            delivery = self._runs[meter, simulated] = self._deliveries[-1]
        delivery.run.simulated, delivery.run.settings = simulated, delivery.run.settings | settings
        delivery.put(records)

    def close(self) -> int:
        """Return how many records there were."""
        deliveries, self._deliveries, self._runs = self._deliveries, [], {}
        for delivery in deliveries:
            if left := delivery.close(self._wait_s):
                tell(f"{left} records wait in {delivery.spool_path}. sdrlab send delivers them.")
        return sum(delivery.produced for delivery in deliveries)

    def _open(self, settings: dict[str, Any], simulated: bool) -> Delivery:
        run = Run(simulated=simulated, settings={"sdrlab": __version__, "source": "a flowgraph"} | settings)
        return Delivery(run, self._database, self._endpoint, self._spool, self._keys, warn=tell)


class LoggerSinkBlock(Standalone, gr.basic_block):
    def __init__(self, outlet: RunOutlet, simulated: bool) -> None:
        super().__init__("sdrlab Logger Sink", None, None)
        self.message_port_register_in(RECORDS)
        self.set_msg_handler(RECORDS, self.take)
        self._outlet, self._simulated = outlet, simulated
        self._meters: list[Any] = []

    def start(self) -> bool:
        self._meters = [block for block in standing_blocks() if listens_to(self, block, RECORDS)]
        self.error = None
        return super().start()

    def take(self, message: Any) -> None:
        try:
            published = read_record(message)
        except InputError as error:
            self.warn(f"{self.name()}: {error}")
            return
        settings: dict[str, Any] = next(
            (meter.settings for meter in self._meters if meter.alias() == published.meter), {}
        )
        try:
            self._outlet.put([published.record], published.simulated or self._simulated, settings, published.meter)
        except Exception as error:
            self.warn(f"records are not being saved: {error}")
            self.error = error

    def finish(self) -> None:
        """GNU Radio drops queued messages when it stops, and a meter makes its last records only then."""
        ended = False
        while not ended:
            ended = all(meter.stopped.wait(0.05) for meter in self._meters)
            while self.nmsgs(RECORDS):
                self.take(self.delete_head_nowait(RECORDS))
        tell(f"the Logger Sink took {self._outlet.close()} records.")
