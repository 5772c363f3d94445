import threading
import time
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output
from sdrlab.interrupts import on_interrupt


def log(
    db: Annotated[Path, typer.Option("--db", metavar="FILE", help="The campaign to store into.")],
    listen: Annotated[str, typer.Option(metavar="ENDPOINT", help="Where receivers connect.")] = "tcp://127.0.0.1:5555",
    publish: Annotated[
        str | None, typer.Option(metavar="ENDPOINT", help="Repeat stored records on a PUB socket.")
    ] = None,
    insecure: opt.Insecure = False,
    keys: opt.Keys = None,
    link: opt.LinkFile = None,
    tide: opt.TideFile = None,
    duration: opt.Duration = None,
    as_json: opt.Json = False,
) -> None:
    """Store receivers' records, and show their residual against the link's prediction.

    Example: sdrlab log --listen tcp://127.0.0.1:5555 --db campaign.db --link link.toml
    """
    stop = threading.Event()
    with on_interrupt(stop.set):
        import zmq

        from sdrlab.cli.status import Status
        from sdrlab.data.records import Batch
        from sdrlab.store.campaign import Campaign
        from sdrlab.transport import sockets
        from sdrlab.transport.logger import Logger

        residual = _residual(link, tide) if link else None
        inbox = sockets.listen(zmq.ROUTER, listen, insecure=insecure, keys=keys)
        feed = sockets.listen(zmq.PUB, publish, insecure=insecure, keys=keys) if publish else None
        with Campaign(db, write=True) as campaign:
            logger, status = Logger(campaign, inbox, feed), Status()
            end_s = time.monotonic() + (duration or float("inf"))

            def show(batches: list[Batch]) -> None:
                for batch in batches if residual else ():
                    residual.add(batch.records)  # type: ignore[union-attr]
                status.show(_line(logger.counts, residual), batches)
                if time.monotonic() > end_s:
                    stop.set()

            output.note(f"Listening on {inbox.last_endpoint.decode()}, storing to {db}. Ctrl-C stops.")
            logger.serve(stop, show)
            status.end()
            inbox.close(linger=500)
            lost = sum(stored.lost for stored in campaign.runs())
    counts = logger.counts
    result = asdict(counts) | {"records": counts.stored, "lost": lost, "residual": residual and residual.summary()}
    output.finish(as_json, result, [_line(counts, residual)])


def _residual(link: Path, tide: Path | None) -> Any:
    from sdrlab.analysis.two_ray.running_residual import RunningResidual
    from sdrlab.cli.inputs import Inputs
    from sdrlab.formats.link_files import read_link

    inputs = Inputs()
    residual = RunningResidual(read_link(link, heights=True, distance=True), inputs.water(tide))
    output.warn(inputs.warnings)
    return residual


def _line(counts: Any, residual: Any) -> str:
    parts = [f"{counts.stored} records stored"]
    if figures := residual and residual.summary():
        mean = "level fitted" if figures["mean_db"] is None else f"mean {figures['mean_db']:+.2f}"
        parts.append(f"residual {figures['latest_db']:+.1f} dB ({mean}, RMS {figures['rms_db']:.2f})")
    if residual and residual.problem:
        parts.append(f"no residual: {residual.problem}")
    if counts.refused:
        parts.append(f"{counts.refused} messages refused ({counts.last_refusal})")
    if counts.fault:
        parts.append(f"NOT STORING: {counts.fault}")
    return "; ".join(parts)
