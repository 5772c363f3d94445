"""The job of `sdrlab log`: the logger, its sockets and the running residual."""

import threading
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING

import zmq

from sdrlab.data.records import Batch
from sdrlab.data.results import Result, detail, result
from sdrlab.measure.console import Console
from sdrlab.store.guarded import GuardedCampaign
from sdrlab.transport import sockets
from sdrlab.transport.board import Standing
from sdrlab.transport.logger import Logger

if TYPE_CHECKING:
    from sdrlab.analysis.two_ray.running_residual import ResidualFigures, RunningResidual

_LOCK_WAIT_S = 2.0  # after this the logger says that it is not storing, and the senders try again


@result
class Logged(Result):
    stored: int
    duplicates: int
    refused: int
    """Messages that were malformed or too large."""
    last_refusal: str
    fault: str
    """Why the database cannot be written just now."""
    responses_dropped: int
    """Because the disk was low."""
    records: int
    lost: int = 0
    """Counted only at the end."""
    residual: "ResidualFigures | None"
    residual_problem: str = detail()
    standing: Standing | None = detail(default=None)


def log_records(
    db: Path,
    listen: str,
    *,
    stop: threading.Event,
    listening: Callable[[str], None],
    show: Callable[[Logged, list[Batch]], None] = lambda so_far, batches: None,
    publish: str | None = None,
    insecure: bool = False,
    keys: Path | None = None,
    residual: "RunningResidual | None" = None,
    duration_s: float | None = None,
    keep_every: int = 1,
    console: Console | None = None,
) -> Logged:
    """Store what arrives, until stopped. `listening` gets the endpoint once it is open, and `show` what is stored."""
    inbox = sockets.listen(zmq.ROUTER, listen, insecure=insecure, keys=keys)
    feed = sockets.listen(zmq.PUB, publish, insecure=insecure, keys=keys) if publish else None
    warn = (console or Console()).warn
    with GuardedCampaign(db, warn, _LOCK_WAIT_S) as campaign:
        logger = Logger(campaign, inbox, feed, keep_every, warn)
        end_s = time.monotonic() + (duration_s or float("inf"))

        def so_far() -> Logged:
            return Logged(
                **asdict(logger.counts),
                records=logger.counts.stored,
                residual=residual.summary() if residual else None,
                residual_problem=residual.problem if residual else "",
                standing=logger.standing,
            )

        def step(batches: list[Batch]) -> None:
            for batch in batches:
                if residual:
                    residual.add(batch.records)
            show(so_far(), batches)
            if time.monotonic() > end_s:
                stop.set()

        listening(inbox.last_endpoint.decode())
        logger.serve(stop, step)
        inbox.close(linger=500)
        campaign.raise_mishaps()
        return replace(so_far(), lost=sum(stored.lost for stored in campaign.runs()))
