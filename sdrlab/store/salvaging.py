"""Saving what is left of a damaged campaign into a new file. The damaged one is only read."""

import json
import os
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from sdrlab.data.records import FIELDS, KINDS
from sdrlab.data.results import Result, result
from sdrlab.errors import InputError
from sdrlab.formats.files import reading, refuse_to_overwrite, writing
from sdrlab.store.campaign import TURN_ROWS, Campaign
from sdrlab.store.pages import Pages, Row
from sdrlab.store.schema import APPLICATION_ID, LOGGING_VERSION, MIGRATIONS

_NUMBER, _BLOB = (int, float, type(None)), (bytes, type(None))
_SHAPES: dict[str, tuple[bool, list[Any]]] = {
    "runs": (True, [type(None), str, _NUMBER, int, (str, type(None)), (int, type(None))]),
    "rss": (False, [int, int, *[_NUMBER] * (len(FIELDS["rss"]) - 1)]),
    "profile": (True, [int, int, *[_NUMBER] * (len(FIELDS["profile"]) - 4), *[_BLOB] * 3]),
    "amendments": (True, [int, str, str]),
    "scales": (False, [int, *[_NUMBER] * 3]),
    "former_places": (False, [int, int, *[_NUMBER] * 3]),
    "ids": (False, [str, int]),  # the index of runs by id
}
"""Whether a table has rowids, and the types of its columns. That is enough to tell whose a row is."""
_TABLES = {(has_rowid, len(types)): name for name, (has_rowid, types) in _SHAPES.items()}


@result
class Salvaged(Result):
    file: str
    records: int
    lost: int
    """Records that were made and are not in the new file, with any that had never arrived."""
    lost_responses: int
    """Profiles that are saved without their array."""
    bad_pages: int
    warnings: list[str]


def salvage(database: Path, file: Path) -> Salvaged:
    refuse_to_overwrite(False, file, Path(f"{file}-wal"), cure="Choose another name.")
    partial = file.with_name(f".{file.name}.{os.getpid()}.partial")
    try:
        with ExitStack() as stack:
            with reading(database):
                log = Path(f"{database}-wal")
                pages = Pages(
                    stack.enter_context(database.open("rb")),
                    stack.enter_context(log.open("rb")) if log.exists() else None,
                )
            if pages.application not in (0, APPLICATION_ID):
                raise InputError(f"{database} is not a campaign. Name another file.")
            if pages.version > len(MIGRATIONS):
                raise InputError(f"{database} has format version {pages.version}. Upgrade sdrlab.")
            campaign = stack.enter_context(Campaign(partial, write=True))
            found = _save(pages, campaign, database, file)
        with writing(file):
            partial.replace(file)
    finally:
        for ending in ("", "-wal", "-shm"):
            Path(f"{partial}{ending}").unlink(missing_ok=True)
    return found


def _table(row: Row) -> str | None:
    name = _TABLES.get((row.rowid is not None, len(row.values)))
    return name if name and all(map(isinstance, row.values, _SHAPES[name][1])) else None


def _is_json(text: str | None) -> bool:
    try:
        json.loads(text or "")
    except ValueError:
        return False
    return True


def _save(pages: Pages, campaign: Campaign, database: Path, file: Path) -> Salvaged:
    waiting: dict[str, list[list[Any]]] = defaultdict(list)
    ids: dict[int, str] = {}
    blank: set[int] = set()
    lost_responses = 0

    def write(table: str) -> None:
        rows = waiting.pop(table)
        with campaign.turn() if table in ("runs", *KINDS) else campaign.amending():
            campaign.amend(f"INSERT OR IGNORE INTO {table} VALUES (?{', ?' * (len(rows[0]) - 1)})", rows)

    for row in pages.rows():
        table, values = _table(row), row.values
        if table is None or (table == "amendments" and not _is_json(values[2])):
            continue
        if table == "ids":
            ids[values[1]] = values[0]
            continue
        if table == "runs":
            values = [row.rowid, *values[1:5], values[5] or 0]
            if not _is_json(values[4]):
                values[4] = json.dumps({"source": "salvaged"})
                blank.add(values[0])
        lost_responses += table == "profile" and not row.whole and values[-3] is not None
        waiting[table].append(values)
        if len(waiting[table]) >= TURN_ROWS:
            write(table)
    for table in list(waiting):
        write(table)

    orphans = _mend_runs(campaign, ids)
    if not (runs := campaign.runs()):
        raise InputError(f"{database} holds nothing of a campaign that can be read. Check the name.")
    with campaign.turn():
        marked = [
            (json.dumps(stored.run.settings | {"salvaged": True}), stored.number) for stored in runs if stored.lost
        ]
        campaign.amend("UPDATE runs SET settings = ? WHERE run = ?", marked)
    notes = []
    if blank | orphans:
        notes.append(
            f"the settings of run {', '.join(map(str, sorted(blank | orphans)))} are gone, and with them the count of "
            "its last records, so more may be lost than is said."
        )
    if orphans:
        notes.append(f"nothing shows any more whether run {', '.join(map(str, sorted(orphans)))} was simulated.")
    if pages.bad and pages.version > LOGGING_VERSION:
        notes.append(f"check with sdrlab info that {file} still has the exclusions, shifts and table that you gave it.")
    return Salvaged(
        file=str(file),
        records=sum(sum(stored.stored.values()) for stored in runs),
        lost=sum(stored.lost for stored in runs),
        lost_responses=lost_responses,
        bad_pages=pages.bad,
        warnings=notes,
    )


def _mend_runs(campaign: Campaign, ids: dict[int, str]) -> set[int]:
    """Give a run to the records that have lost theirs, and return the numbers of those runs."""
    records = " UNION ALL ".join(f"SELECT run, seq, time_s FROM {kind}" for kind in KINDS)
    spans = campaign.rows(f"SELECT run, min(time_s), max(seq) + 1 FROM ({records}) GROUP BY run")
    known = dict(campaign.rows("SELECT run, produced FROM runs"))
    settings = json.dumps({"source": "salvaged"})
    with campaign.turn():
        for run, started_s, produced in spans:
            if run not in known:
                row = (run, ids.get(run, os.urandom(16).hex()), started_s, settings, produced)
                campaign.amend("INSERT INTO runs VALUES (?, ?, ?, 0, ?, ?)", [row])
            elif not known[run]:
                campaign.amend("UPDATE runs SET produced = ? WHERE run = ?", [(produced, run)])
    return {span[0] for span in spans} - known.keys()
