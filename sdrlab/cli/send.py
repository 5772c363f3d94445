from pathlib import Path
from typing import Annotated

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output


def send(
    spools: Annotated[
        list[Path] | None, typer.Argument(help="Spool files or folders.  [default: the usual folder]")
    ] = None,
    to: opt.To = None,
    db: opt.Db = None,
    wait: opt.Wait = 30.0,
    keys: opt.Keys = None,
    as_json: opt.Json = False,
) -> None:
    """Deliver the records that a receiver left in its spool.

    Example: sdrlab send --to tcp://127.0.0.1:5555
    """
    from sdrlab.transport.spools import send_spools

    sent = send_spools(spools, to=to, db=db, wait_s=wait, keys=keys)
    output.finish(as_json, sent, [f"Delivered {sent.records} records."])
