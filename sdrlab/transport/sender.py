"""Sends a spool to a logger, and takes out of it what the logger has stored."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

import zmq

from sdrlab.store.campaign import Campaign
from sdrlab.store.guarded import GuardedCampaign
from sdrlab.store.spool import TALLY, Spool
from sdrlab.transport import sockets
from sdrlab.transport.wire import HEARTBEAT, Malformed, decode_ack, decode_batch, is_intact

DEFAULT_WAIT_S = 30.0

_WINDOW = 8  # batches on their way
_PATIENCE_S = (1.0, 60.0)  # before sending them again; doubles
_STORED_BYTES, _STORED_BATCHES = 4 << 20, 200  # in one transaction; more is quicker, and holds the lock longer
_LOG = logging.getLogger("sdrlab")


def store_some(spool: Spool, campaign: Campaign) -> int:
    """Move a spool's first batches into a campaign, in one short transaction; return how many records were new."""
    batches, numbers, size = [], [-1], 0
    while size < _STORED_BYTES and len(numbers) < _STORED_BATCHES and (waiting := spool.after(numbers[-1])):
        size += len(waiting[1])
        try:
            batches.append(decode_batch(waiting[1])[0])
            numbers.append(waiting[0])
        except Malformed:
            spool.damaged[waiting[0]] = None
            break
    added = campaign.add(batches)
    spool.remove(numbers[1:])
    return added


def store_spool(spool: Spool, database: Path, warn: Callable[[str], None] = _LOG.warning) -> int:
    """Move a spool's records straight into a campaign; return how many were new. `warn` hears of any damage."""
    added = 0
    spool.intact = is_intact
    with closing(spool), GuardedCampaign(database, warn, DEFAULT_WAIT_S) as campaign:
        while spool.after(-1):
            added += store_some(spool, campaign)
        campaign.raise_mishaps()
    if spool.damage:
        warn(spool.damage)
    return added


class Sender:
    """Works in a thread of its own, so that nothing else waits on the network."""

    def __init__(self, spool: Spool, endpoint: str, keys: Path | None = None) -> None:
        self.spool = spool
        self.heartbeat = b""
        """A message to send once, ahead of the spool, as soon as there is a connection."""
        self.behind = False
        """Whether batches are piling up in the spool."""
        self._socket = sockets.connect(zmq.DEALER, endpoint, keys)
        self._error: Exception | None = None
        self._stop = threading.Event()
        self._heard_s = time.monotonic()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self, wait_s: float, give_up: threading.Event | None = None) -> int:
        """Wait until all is stored, or the logger has been silent for `wait_s`. Returns the records left."""
        give_up, began_s = give_up or threading.Event(), time.monotonic()
        while self._thread.is_alive() and self.spool.after(-1):
            if give_up.wait(0.01) or time.monotonic() - max(began_s, self._heard_s) > wait_s:
                break
        self._stop.set()
        self._thread.join()
        self._socket.close(linger=200 if self._beat() else 0)
        left = self.spool.records()
        self.spool.close()
        if self._error:
            raise self._error
        return left

    def _beat(self) -> bool:
        if not (message := self.heartbeat):
            return False
        try:
            self._socket.send(message, zmq.NOBLOCK)
        except zmq.Again:
            return False
        if self.heartbeat is message:
            self.heartbeat = b""
        return True

    def _run(self) -> None:
        try:
            self._send_until_stopped()
        except Exception as error:
            self._error = error

    def _send_until_stopped(self) -> None:
        waiting: set[int] = set()
        last, patience_s, deadline_s = -1, _PATIENCE_S[0], 0.0
        while not self._stop.is_set():
            self._beat()
            self.behind = len(waiting) == _WINDOW or not self._socket.poll(0, zmq.POLLOUT)
            while len(waiting) < _WINDOW and self._socket.poll(0, zmq.POLLOUT) and (batch := self.spool.after(last)):
                with suppress(zmq.Again):
                    self._socket.send(batch[1], zmq.NOBLOCK)
                    deadline_s = deadline_s if waiting else time.monotonic() + patience_s
                    last = batch[0]
                    waiting.add(last)
            if stored := [number for number in self._acknowledged() if number != TALLY or last == TALLY]:
                if self.spool.tally and len(waiting) == _WINDOW:  # tell the logger how far behind it is
                    with suppress(zmq.Again):
                        self._socket.send(self.spool.tally, zmq.NOBLOCK)
                self.spool.remove(stored)
                waiting.difference_update(stored)
                self._heard_s = time.monotonic()
                deadline_s = self._heard_s + patience_s
            elif waiting and not self._socket.poll(0, zmq.POLLOUT):
                waiting, last = set(), -1  # the connection is gone, and what was on it
            elif waiting and time.monotonic() > deadline_s:
                waiting, last, patience_s = set(), -1, min(2 * patience_s, _PATIENCE_S[1])
            if stored and not waiting:
                patience_s = max(patience_s / 2, _PATIENCE_S[0])

    def _acknowledged(self) -> list[int]:
        stored: list[int] = []
        while len(stored) < 256 and self._socket.poll(0 if stored else 20):
            with suppress(Malformed):
                stored.append(decode_ack(self._socket.recv())[1])
        return [number for number in stored if number != HEARTBEAT]
