"""The logger: stores batches from any number of receivers, and acknowledges each once it is on disk."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import zmq

from sdrlab.data.records import Batch
from sdrlab.errors import SdrlabError
from sdrlab.store.campaign import Campaign
from sdrlab.transport.wire import Malformed, decode_batch, encode_ack

_COMMIT_BYTES = 16 << 20
_COMMIT_MESSAGES = 1000


@dataclass
class Counts:
    stored: int = 0
    duplicates: int = 0
    refused: int = 0
    """Messages that were malformed or too large."""
    last_refusal: str = ""
    fault: str = ""
    """Why the database cannot be written just now."""


class Logger:
    """`inbox` is a ROUTER socket. `feed` is a PUB socket for live viewers, which may miss messages."""

    def __init__(self, campaign: Campaign, inbox: Any, feed: Any = None) -> None:
        self.counts = Counts()
        self._campaign, self._inbox, self._feed = campaign, inbox, feed

    def serve(self, stop: threading.Event, show: Callable[[list[Batch]], None]) -> None:
        """`show` gets what was stored, at least ten times a second."""
        while not stop.is_set():
            show(self._step(100))
        show(self._step(0))

    def _step(self, wait_ms: int) -> list[Batch]:
        arrived, size = [], 0
        for attempt in range(_COMMIT_MESSAGES):
            if size > _COMMIT_BYTES or not self._inbox.poll(0 if attempt else wait_ms):
                break
            sender, *frames = self._inbox.recv_multipart()
            size += len(frames[-1])
            try:
                arrived.append((sender, frames[-1], *decode_batch(frames[-1])))
            except Malformed as error:
                self.counts.refused += 1
                self.counts.last_refusal = str(error)
        batches = [batch for _, _, batch, _ in arrived]
        if not batches:
            return []
        try:
            added = self._campaign.add(batches)
        except SdrlabError as error:
            # Nothing is acknowledged, so the senders keep these and try again.
            self.counts.fault = str(error)
            return []
        self.counts.fault = ""
        self.counts.stored += added
        self.counts.duplicates += sum(len(batch.records) for batch in batches) - added
        for sender, frame, batch, number in arrived:
            self._inbox.send_multipart([sender, encode_ack(batch.run.id, number)], zmq.NOBLOCK)
            if self._feed and added:
                self._feed.send(frame, zmq.NOBLOCK)
        return batches if added else []
