"""Readings that cannot share a campaign: levels in different units, and readings with and without times."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from sdrlab.data.records import KINDS
from sdrlab.errors import InputError
from sdrlab.store.campaign import Campaign, StoredRun


class Sort(NamedTuple):
    """What a run's readings are like."""

    unit: str
    timed: bool
    imported: bool


def sorts_of(campaign: Campaign, runs: Iterable[StoredRun]) -> set[Sort]:
    """Those of the runs that have records. A run is in dBm only if all its records are calibrated."""
    overlay, found = campaign.overlay(), set()
    for stored in runs:
        if not any(stored.stored.values()):
            continue
        settings = stored.run.settings
        sql = "SELECT 1 FROM {} WHERE run = ? AND full_scale_dbm IS NULL LIMIT 1"
        raw = any(campaign.rows(sql.format(overlay.source(kind)), (stored.number,)) for kind in KINDS)
        unit = str(settings.get("unit", "dBFS")) if raw else "dBm"
        imported = bool(settings.get("imported"))
        found.add(Sort(unit, not imported or bool(settings.get("timed")), imported))
    return found


def left_out_for(new: Sort, held: Collection[Sort]) -> str | None:
    """Why the analyses would pass over such imported readings, which can then do the campaign no harm."""
    if not new.timed and any(old.timed for old in held):
        return "it has no times and the campaign has"
    if new.unit == "dBm" and all(old.timed == new.timed for old in held) and any(old.unit != "dBm" for old in held):
        return "it is in dBm and the campaign is not"
    return None


def refuse_to_mix(source: str, coming: Collection[Sort], campaign: Campaign, held: Collection[Sort]) -> None:
    """Measured runs may differ in their unit, since each of their records can be read in dBFS."""
    for new in sorted(coming):
        for old in sorted(held):
            if new.timed != old.timed:
                with_times, without = (source, campaign.path) if new.timed else (campaign.path, source)
                raise InputError(
                    f"{with_times} has times and {without} has none, so they cannot share a campaign. "
                    "Give the table a column time, or name another `db`."
                )
            if new.unit != old.unit and (new.imported or old.imported):
                raise InputError(
                    f"{source} is in {new.unit} and {campaign.path} is in {old.unit}, so their levels cannot be "
                    "compared. Name another `db`, or first bring measured runs to dBm with sdrlab calibrate apply."
                )
