"""The logger: stores batches from any number of receivers, and acknowledges each once it is on disk."""

import threading
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import zmq

from sdrlab.data.records import Batch
from sdrlab.errors import SdrlabError
from sdrlab.store.guarded import GuardedCampaign
from sdrlab.transport.board import Board, Standing
from sdrlab.transport.thinning import DiskGuard, Thinner
from sdrlab.transport.wire import HEARTBEAT, Malformed, decode_message, encode_ack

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
    responses_dropped: int = 0
    """Because the disk was low."""


class Logger:
    """`inbox` is a ROUTER socket. `feed` is a PUB socket for live viewers, which may miss messages."""

    def __init__(
        self, campaign: GuardedCampaign, inbox: Any, feed: Any, keep_every: int, warn: Callable[[str], None]
    ) -> None:
        self.counts = Counts()
        self.standing: Standing | None = None
        self._board = Board(campaign.path, "logger")
        self._thinner = Thinner(keep_every)
        self._guard = DiskGuard(warn)
        self._refusing = False
        self._campaign, self._inbox, self._feed = campaign, inbox, feed

    def serve(self, stop: threading.Event, show: Callable[[list[Batch]], None]) -> None:
        """`show` gets what was stored, at least ten times a second."""
        counts, guard = self.counts, self._guard
        with closing(self._board):
            while not stop.is_set():
                stored = self._step(100)
                posted = self._board.post(counts.fault, self._campaign.mishaps, guard.low, guard.dropped)
                self.standing = posted or self.standing
                show(stored)
            show(self._step(0))

    def _step(self, wait_ms: int) -> list[Batch]:
        arrived, size = [], 0
        for attempt in range(_COMMIT_MESSAGES):
            if size > _COMMIT_BYTES or not self._inbox.poll(0 if attempt else wait_ms):
                break
            sender, *frames = self._inbox.recv_multipart()
            size += len(frames[-1])
            try:
                batch, number, heartbeat = decode_message(frames[-1])
            except Malformed as error:
                self.counts.refused += 1
                self.counts.last_refusal = str(error)
                continue
            self._board.hear(batch, heartbeat)
            if number != HEARTBEAT or batch.produced or batch.records:  # a run begins with its first record
                arrived.append((sender, frames[-1], batch, number))
        batches = [batch for _, _, batch, _ in arrived]
        self._guard.look(self._campaign.path)
        try:
            if not batches:
                self._campaign.verify()
                return []
            added = self._campaign.add([self._guard.spare(self._thinner.thin(batch)) for batch in batches])
        except SdrlabError as error:
            # Nothing is acknowledged, so the senders keep these and try again.
            self.counts.fault = str(error)
            self._refusing |= any(batch.records for batch in batches)
            return []
        self._refusing &= not any(batch.records for batch in batches)  # a heartbeat fits where records may not
        if not self._refusing:
            self.counts.fault = ""
        self.counts.responses_dropped = self._guard.dropped
        self.counts.stored += added
        self.counts.duplicates += sum(len(batch.records) for batch in batches) - added
        for sender, frame, batch, number in arrived:
            self._inbox.send_multipart([sender, encode_ack(batch.run.id, number)], zmq.NOBLOCK)
            if self._feed and added and number != HEARTBEAT:
                self._feed.send(frame, zmq.NOBLOCK)
        return batches if added else []
