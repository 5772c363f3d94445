"""The job of `sdrlab send`."""

import threading
from pathlib import Path

from sdrlab.data.results import Result, result
from sdrlab.errors import InputError, SdrlabError
from sdrlab.interrupts import on_interrupt
from sdrlab.store.spool import Spool, SpoolInUse, find_spools
from sdrlab.transport.sender import Sender, store_spool


@result
class Delivered(Result):
    records: int
    warnings: list[str]


def send_spools(
    spools: list[Path] | None, *, to: str | None, db: Path | None, wait_s: float, keys: Path | None
) -> Delivered:
    """Deliver spools, by default those of the usual folder, to a logger or straight into a campaign."""
    if bool(to) == bool(db):
        raise InputError("give either `to=ENDPOINT` or `db=FILE`.")
    delivered = left = 0
    notes = []
    give_up = threading.Event()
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
            remaining = Sender(spool, to, keys).close(0 if left else wait_s, give_up) if to else 0
            delivered, left = delivered + waiting - remaining, left + remaining
    if left:
        raise SdrlabError(
            f"no logger answered at {to}; {left} records are still in the spool. "
            "Start sdrlab log, check `keys`, and try again."
        )
    return Delivered(records=delivered, warnings=notes)
