"""Numbers a receiver's records and gets them to a database, a logger, or both."""

import threading
from collections.abc import Iterator
from pathlib import Path

from sdrlab.data.records import Batch, Profile, Record, Run
from sdrlab.errors import SdrlabError
from sdrlab.formats.files import writing
from sdrlab.store import spool
from sdrlab.store.campaign import Campaign
from sdrlab.transport import sockets
from sdrlab.transport.sender import DEFAULT_WAIT_S, Sender
from sdrlab.transport.wire import encode_batch

_FLUSH_S = 0.1
_BATCH_BYTES = 1 << 20
_BACKLOG_BYTES = 16 << 20  # beyond this, `put` waits for the disk


def _size_bytes(record: Record) -> int:
    if not isinstance(record, Profile):
        return 400
    return 2000 + sum(array.nbytes for array in (record.response, record.power) if array is not None)


class Delivery:
    """`put` may be called from any thread. A record is counted at once, and on disk within a tenth of a second."""

    def __init__(
        self,
        run: Run,
        database: Path | None = None,
        endpoint: str | None = None,
        spool_folder: Path | None = None,
        keys: Path | None = None,
    ) -> None:
        self.run = run
        self.produced = 0
        self._state = ("", "")
        self.spool_path: Path | None = None
        self._sender: Sender | None = None
        if endpoint:
            sockets.host_of(endpoint)
        self._campaign = Campaign(database, write=True) if database else None
        if endpoint:
            folder = spool_folder or spool.default_folder()
            with writing(folder):
                folder.mkdir(parents=True, exist_ok=True)
            self.spool_path = folder / (run.id + spool.SUFFIX)
            waiting = spool.Spool(self.spool_path, create=True)
            try:
                self._sender = Sender(waiting, endpoint, keys)
            except SdrlabError:
                waiting.close()
                raise
        self._pending: list[Record] = []
        self._pending_bytes = self._batches = 0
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
            if self._sender and records:
                self._sender.spool.keep_tally(encode_batch(Batch(self.run, [], self.produced), spool.TALLY))
            if self._campaign or self._sender:
                self._pending += records
                self._pending_bytes += sum(map(_size_bytes, records))
                if self._pending_bytes > _BACKLOG_BYTES / 4:
                    self._changed.notify_all()

    def report_state(self, state: str, detail: str = "") -> None:
        """Say what the receiver is doing, such as "waiting for the radio", "searching" or "transmitter silent".

        This never blocks. The latest state is repeated to the logger and the database every few seconds.
        """
        self._state = (state, detail)

    def close(self, wait_s: float = DEFAULT_WAIT_S, give_up: threading.Event | None = None) -> int:
        """Write what is pending, wait for the logger, and return how many records stay in the spool."""
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        self._thread.join()
        if self._campaign:
            self._campaign.close()
        if self._sender and not self._error:
            self._sender.spool.drop_tally()
        left = self._sender.close(wait_s, give_up) if self._sender else 0
        if self._error:
            raise self._error
        return left

    def _write_until_closed(self) -> None:
        closing = False
        while not closing:
            with self._changed:
                if not self._closing and self._pending_bytes <= _BACKLOG_BYTES / 4:
                    self._changed.wait(_FLUSH_S)
                records, self._pending, self._pending_bytes = self._pending, [], 0
                closing = self._closing
                self._changed.notify_all()
            try:
                if records or (closing and (self.produced or "events" in self.run.settings)):
                    self._write(list(self._batched(records)))
            except Exception as error:
                with self._changed:
                    unsaved = self.produced - records[0].seq if records else 0
                    self._error = SdrlabError(
                        f"{error} The last {unsaved} of {self.produced} records were not saved there."
                    )
                    self._changed.notify_all()
                return

    def _batched(self, records: list[Record]) -> Iterator[Batch]:
        produced = records[-1].seq + 1 if records else self.produced
        batch, size = Batch(self.run, [], produced), 0
        for record in records:
            if size > _BATCH_BYTES:
                yield batch
                batch, size = Batch(self.run, [], produced), 0
            batch.records.append(record)
            size += _size_bytes(record)
        yield batch

    def _write(self, batches: list[Batch]) -> None:
        if self._sender:
            for batch in batches:
                self._sender.spool.add(self._batches, len(batch.records), encode_batch(batch, self._batches))
                self._batches += 1
        if self._campaign:
            self._campaign.add(batches)
