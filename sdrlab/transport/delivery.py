"""Numbers a receiver's records and gets them to a database, a logger, or both."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from sdrlab.data.records import Batch, Profile, Record, Run
from sdrlab.errors import SdrlabError
from sdrlab.store import spool
from sdrlab.transport import sockets
from sdrlab.transport.board import ENDED, HEARTBEAT_S
from sdrlab.transport.outlets import DatabaseOutlet, LoggerOutlet, Outlet
from sdrlab.transport.sender import DEFAULT_WAIT_S
from sdrlab.transport.thinning import Thinner, reserve_bytes, without_response
from sdrlab.transport.wire import Heartbeat, encode_batch

_FLUSH_S = 0.1
_BATCH_BYTES = 1 << 20
_BACKLOG_BYTES = 16 << 20  # beyond this, `put` waits for the disk
# While no more than this waits in memory, a copy outlasts a kill. Each `put` encodes it anew, so more costs more time.
_RECENT_PUTS, _RECENT_RECORDS = 32, 255
_LOG = logging.getLogger("sdrlab")


def _size_bytes(record: Record) -> int:
    if not isinstance(record, Profile):
        return 400
    return 2000 + sum(array.nbytes for array in (record.response, record.power) if array is not None)


class Delivery:
    """`put` may be called from any thread. A record is counted at once, and on disk within a tenth of a second.

    A locked database, a silent logger and a full disk do not stop it; `warn` hears of them. One profile in
    `keep_every` keeps its response.
    """

    def __init__(
        self,
        run: Run,
        database: Path | None = None,
        endpoint: str | None = None,
        spool_folder: Path | None = None,
        keys: Path | None = None,
        *,
        keep_every: int = 1,
        warn: Callable[[str], None] = _LOG.warning,
    ) -> None:
        self.run = run
        self.produced = 0
        self.spool_path: Path | None = None
        """The logger's spool; after `close`, the one in which records are left."""
        self.unsent: dict[Path, int] = {}
        """After `close`, how many records are left in each spool that has any."""
        self._warn = warn
        self._thinner = Thinner(keep_every)
        self._state = Heartbeat()
        self._beat_due_s = time.monotonic() + HEARTBEAT_S
        self._outlets: list[Outlet] = []
        reserve_bytes()  # a wrong setting is refused before any file is made
        folder = spool_folder or spool.default_folder()
        if endpoint:
            sockets.host_of(endpoint)
            self._outlets.append(LoggerOutlet(run.id, endpoint, folder, keys, warn))
            self.spool_path = self._outlets[0].spool.path
        try:
            if database:
                self._outlets.append(DatabaseOutlet(run.id, database, folder, warn))
        except BaseException:
            self._close_outlets(0, threading.Event())
            raise
        self._pending: list[Record] = []
        self._pending_bytes = 0
        self._unwritten: deque[list[Record]] = deque()  # the records of each `put`
        self._changed = threading.Condition()
        self._closing = False
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._write_until_closed, daemon=True)
        self._thread.start()

    def put(self, records: list[Record]) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._pending_bytes < _BACKLOG_BYTES or self._error)
            if self._error:
                raise self._error
            for record in records:
                record.seq, self.produced = self.produced, self.produced + 1
            if self._outlets and records:
                for outlet in self._outlets:
                    tally = outlet.counted(Batch(self.run, [], self.produced))
                    outlet.spool.keep_tally(encode_batch(tally, spool.TALLY))
                self._unwritten.append(list(records))
                self._keep_recent()
                self._pending += records
                self._pending_bytes += sum(map(_size_bytes, records))
                if self._pending_bytes > _BACKLOG_BYTES / 4:
                    self._changed.notify_all()

    def _keep_recent(self) -> None:
        if len(self._unwritten) > _RECENT_PUTS or sum(map(len, self._unwritten)) > _RECENT_RECORDS:
            return
        records = [without_response(record) for put in self._unwritten for record in put]
        message = encode_batch(Batch(self._run_without_events(), records, self.produced), spool.RECENT)
        for outlet in self._outlets:
            outlet.spool.keep_recent(len(records), message)

    def _run_without_events(self) -> Run:
        return replace(self.run, settings={key: value for key, value in self.run.settings.items() if key != "events"})

    def report_state(self, state: str, detail: str = "") -> None:
        """Say what the receiver is doing, such as "waiting for the radio", "searching" or "transmitter silent".

        This never blocks. The latest state is repeated to the logger and the database every few seconds.
        """
        changed = state != self._state.state
        self._state = Heartbeat(state, detail[:200])
        if changed:
            self._beat_due_s = 0.0

    def close(self, wait_s: float = DEFAULT_WAIT_S, give_up: threading.Event | None = None) -> int:
        """Write what is pending, wait for the logger and the database, and return how many records stay spooled."""
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        self._thread.join()
        faults = self._close_outlets(wait_s, give_up or threading.Event(), whole=not self._error)
        if dropped := max((outlet.guard.dropped for outlet in self._outlets), default=0):
            self._warn(f"{dropped} profiles were kept without their responses, because the disk was low.")
        if self._error or faults:
            raise self._error or SdrlabError(" ".join(faults))
        self.spool_path = next(iter(self.unsent), self.spool_path)
        return max(self.unsent.values(), default=0)

    def _close_outlets(self, wait_s: float, give_up: threading.Event, whole: bool = True) -> list[str]:
        """Close each, whatever happens to the others, and return what went wrong."""
        faults = []
        for outlet in reversed(self._outlets):
            waiting = outlet.spool
            waiting.complete = whole
            try:
                if left := outlet.close(wait_s, give_up):
                    self.unsent[waiting.path] = left
            except SdrlabError as error:
                faults.append(str(error))
            if unsaved := waiting.unsaved():
                faults.append(
                    f"the disk was full, and {unsaved} of {self.produced} records were not saved. Free some space; "
                    f"then sdrlab send {waiting.path} delivers the rest, and counts these as lost."
                )
        return faults

    def _write_until_closed(self) -> None:
        closing = False
        while not closing:
            with self._changed:
                if not self._closing and self._pending_bytes <= _BACKLOG_BYTES / 4:
                    self._changed.wait(_FLUSH_S)
                records, self._pending, self._pending_bytes = self._pending, [], 0
                closing, produced = self._closing, self.produced
                self._changed.notify_all()
            try:
                self._write(records, produced, closing)
                with self._changed:
                    while self._unwritten and self._unwritten[0][0].seq < produced:
                        self._unwritten.popleft()
                    if records:
                        self._keep_recent()
            except Exception as error:
                with self._changed:
                    unsaved = self.produced - records[0].seq if records else 0
                    self._error = SdrlabError(
                        f"{error} The last {unsaved} of {self.produced} records were not saved there."
                    )
                    self._changed.notify_all()
                return

    def _write(self, records: list[Record], produced: int, closing: bool) -> None:
        """The run's events go with heartbeats, the tally and the last batch, and not with every batch."""
        batches = [self._thinner.thin(batch) for batch in self._batched(records, produced)]
        whole = Batch(self.run, [], produced)
        if beating := time.monotonic() >= self._beat_due_s:
            self._beat_due_s = time.monotonic() + HEARTBEAT_S
        for outlet in self._outlets:
            outlet.write(batches)
            if closing and (produced or "events" in self.run.settings):
                outlet.write([whole], Heartbeat(ENDED))
            if closing:
                outlet.beat(whole, Heartbeat(ENDED))
            elif beating:
                outlet.beat(whole, self._state)

    def _batched(self, records: list[Record], produced: int) -> Iterator[Batch]:
        run = self._run_without_events()
        batch, size = Batch(run, [], produced), 0
        for record in records:
            if size > _BATCH_BYTES:
                yield batch
                batch, size = Batch(run, [], produced), 0
            batch.records.append(record)
            size += _size_bytes(record)
        if batch.records:
            yield batch
