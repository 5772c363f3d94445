"""The job of `sdrlab send`."""

import threading
from pathlib import Path

from sdrlab.data.results import Result, result
from sdrlab.errors import InputError, SdrlabError
from sdrlab.interrupts import on_interrupt
from sdrlab.store.spool import Spool, SpoolInUse, find_spools, is_for_a_database, suffix_for
from sdrlab.transport.sender import Sender, store_spool
from sdrlab.transport.wire import is_intact


@result
class Delivered(Result):
    records: int
    damaged_batches: int = 0
    damaged_records: int = 0
    """Those of the damaged batches. What lay on pages that cannot be read is counted only by the campaign's `lost`."""
    warnings: list[str]


def send_spools(
    spools: list[Path] | None, *, to: str | None, db: Path | None, wait_s: float, keys: Path | None
) -> Delivered:
    """Deliver spools, by default those of the usual folder, to a logger or straight into a campaign."""
    if bool(to) == bool(db):
        raise InputError("give either `to=ENDPOINT` or `db=FILE`.")
    delivered = left = 0
    notes: list[str] = []
    refusals: list[str] = []
    damaged: list[int | None] = []
    give_up = threading.Event()
    with on_interrupt(give_up.set):
        for path in find_spools(spools):
            ours = db is not None and path.name.endswith(suffix_for(db))
            if is_for_a_database(path) and not ours and path not in (spools or []):
                notes.append(f"{path} was left alone, since it is meant for another database. Name it to send it.")
                continue
            try:
                spool = Spool(path)
            except SpoolInUse as error:
                notes.append(str(error))
                continue
            except InputError as error:
                refusals.append(str(error))
                continue
            if db:
                store_spool(spool, db, notes.append)
            elif to:
                spool.intact = is_intact
                left += Sender(spool, to, keys).close(0 if left else wait_s, give_up)
                notes += [spool.damage] if spool.damage else []
            if spool.read_only:
                notes.append(f"{path} is read-only, so it stays as it is. Sending it again doubles nothing.")
            delivered += spool.removed_records
            damaged += spool.damaged.values()
    if left:
        raise SdrlabError(
            f"no logger answered at {to}; {left} records are still in the spool. "
            "Start sdrlab log, check `keys`, and try again."
        )
    if refusals:
        others = [f"The other spools' {delivered} records were delivered."] if delivered else []
        raise InputError(" ".join(refusals + others + notes))
    return Delivered(
        records=delivered,
        damaged_batches=len(damaged),
        damaged_records=sum(count or 0 for count in damaged),
        warnings=notes,
    )
