import threading
from pathlib import Path
from typing import Annotated

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output
from sdrlab.errors import InputError, SdrlabError
from sdrlab.interrupts import on_interrupt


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
    from sdrlab.transport.sender import Sender, store_spool
    from sdrlab.transport.spool import Spool, SpoolInUse, find_spools

    if bool(to) == bool(db):
        raise InputError("give either --to ENDPOINT or --db FILE.")
    delivered, left, notes, give_up = 0, 0, [], threading.Event()
    with on_interrupt(give_up.set):
        for path in find_spools(spools):
            try:
                spool = Spool(path)
            except SpoolInUse as error:
                notes.append(str(error))
                continue
            waiting = spool.records()
            if db:
                store_spool(spool, db)
            remaining = Sender(spool, to, keys).close(0 if left else wait, give_up) if to else 0
            delivered, left = delivered + waiting - remaining, left + remaining
    if left:
        raise SdrlabError(
            f"no logger answered at {to}; {left} records are still in the spool. "
            "Start sdrlab log, check --keys, and try again."
        )
    output.finish(as_json, {"records": delivered}, [f"Delivered {delivered} records."], notes)
