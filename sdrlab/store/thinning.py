"""Dropping stored impulse responses, which are most of a campaign's size, and giving the space back."""

from typing import Any

from sdrlab.data.records import ARRAY_TYPES, FIELDS
from sdrlab.errors import SdrlabError
from sdrlab.store.campaign import Campaign

_PROFILES = 256  # a turn
_PAGES = 1024  # a turn
_INCREMENTAL = 2


def thin(campaign: Campaign, every_s: float | None, before_s: float, *, dry_run: bool) -> tuple[int, int]:
    """Keep each carrier's first response in each `every_s` of the clock, or none; returns those dropped and kept.

    Every record keeps its level, its paths and its figures.
    """
    kept_columns = ", ".join(name for name in ("run", *FIELDS["profile"]) if name not in ARRAY_TYPES)
    # An UPDATE would leave each shrunken row alone on its page.
    drop = f"REPLACE INTO profile ({kept_columns}) SELECT {kept_columns} FROM profile WHERE run = ? AND seq = ?"
    source = campaign.overlay().source("profile", with_excluded=True)
    dropped = kept = 0
    for stored in campaign.runs():
        periods: dict[Any, float] = {}
        for stretch in campaign.stretches("profile", stored.number, _PROFILES):
            sql = (
                f"SELECT seq, time_s, carrier_hz FROM {source} "
                f"WHERE {stretch} AND (length(response) OR length(power)) ORDER BY seq"
            )
            surplus = []
            for seq, time_s, carrier_hz in campaign.rows(sql):
                if time_s >= before_s:
                    kept += 1
                elif every_s and periods.get(carrier_hz) != time_s // every_s:
                    periods[carrier_hz] = time_s // every_s
                    kept += 1
                else:
                    surplus.append((stored.number, seq))
            dropped += len(surplus)
            if surplus and not dry_run:
                with campaign.turn():
                    campaign.amend(drop, surplus)
    return dropped, kept


def size_bytes(campaign: Campaign) -> int:
    return int(campaign.rows("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size")[0][0])


def _free_pages(campaign: Campaign) -> int:
    return int(campaign.rows("PRAGMA freelist_count")[0][0])


def give_space_back(campaign: Campaign) -> list[str]:
    """Shorten the file; returns a warning if that could not be done."""
    if campaign.rows("PRAGMA auto_vacuum")[0][0] == _INCREMENTAL:
        for _ in range(0, _free_pages(campaign), _PAGES):
            with campaign.turn():
                # Python steps a statement without columns only once, which frees one page.
                for _ in range(_PAGES):
                    campaign.rows("PRAGMA incremental_vacuum(1)")
    elif _free_pages(campaign):
        try:
            campaign.rewrite()
        except SdrlabError:
            return [
                f"new records will reuse the freed space in {campaign.path}, but the file is no shorter yet. For that, "
                "run this again when no other program has it open, and the disk has room for twice what remains."
            ]
    campaign.rows("PRAGMA wal_checkpoint(PASSIVE)")
    return []
