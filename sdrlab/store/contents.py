"""What a campaign holds, for `sdrlab info`, and what its readers must be told of it."""

from pathlib import Path
from typing import Any

import numpy as np

from sdrlab.data.records import KINDS
from sdrlab.data.results import Result, result
from sdrlab.store.campaign import Campaign, StoredRun
from sdrlab.store.mistimed import find_mistimed, is_plain, mistimed_warning
from sdrlab.store.overlay import LOCATED, Exclusion
from sdrlab.units import format_time


@result
class RunContents(Result):
    run: int
    """The number by which `shift` and `export` know it."""
    id: str
    started: str
    simulated: bool
    records: int
    lost: int
    shift_s: float
    located: bool
    transmitter: bool
    """Whether it is a transmitter's record of the slots that it sent."""
    settings: dict[str, Any]


@result
class ExcludedPeriod(Result):
    start: str
    end: str
    reason: str
    records: int


@result
class CampaignContents(Result):
    records: int
    lost: int
    """Records that a receiver made and that have not arrived."""
    mistimed: int
    """Records whose time cannot be right. `start` and `end` are those of the rest."""
    kinds: dict[str, int]
    start: str | None
    end: str | None
    simulated: bool
    runs: list[RunContents]
    excluded: list[ExcludedPeriod]
    warnings: list[str]


def excluded_period(campaign: Campaign, period: Exclusion) -> ExcludedPeriod:
    sources = [campaign.overlay().source(kind, with_excluded=True) for kind in KINDS]
    count = sum(campaign.rows(f"SELECT count(*) FROM {source} WHERE {period.covers}")[0][0] for source in sources)
    return ExcludedPeriod(
        start=format_time(period.start_s, "auto"),
        end=format_time(period.end_s, "auto"),
        reason=period.reason,
        records=count,
    )


def _unfinished_warnings(campaign: Campaign) -> list[str]:
    return [
        f"{campaign.path}: sdrlab {command} has not finished with it. If that was interrupted, run it again."
        for command in campaign.overlay().unfinished
    ]


def amendment_warnings(campaign: Campaign) -> list[str]:
    """For whoever reads the records: what is left out of them, and what is half done."""
    notes = _unfinished_warnings(campaign)
    if periods := campaign.overlay().exclusions:
        named = [
            f"{format_time(start_s)} to {format_time(end_s)}" + (f" ({reason})" if reason else "")
            for start_s, end_s, reason in periods[:5]
        ]
        more = f", and {len(periods) - 5} more periods that sdrlab info lists" if len(periods) > 5 else ""
        notes.append(f"{campaign.path}: readings that were excluded are left out: {'; '.join(named)}{more}.")
    return notes


def _times(campaign: Campaign, runs: list[StoredRun]) -> tuple[list[float], int, list[str]]:
    """The earliest and latest good time of each kind of record, how many are mistimed, and the warnings of those."""
    imported = {stored.number: stored.run.settings for stored in runs if stored.run.settings.get("imported")}
    untimed = [number for number, settings in imported.items() if not settings.get("timed")]
    ends_s: list[float] = []
    count, notes = 0, []
    for kind in KINDS:
        source = campaign.overlay().source(kind, with_excluded=True)
        span_s = campaign.rows(f"SELECT min(time_s), max(time_s) FROM {source}")[0]
        if span_s[0] is None:
            continue
        if is_plain(*span_s):
            ends_s += span_s
            continue
        columns = campaign.columns(kind, ("time_s", "run", "seq"), with_excluded=True)
        timed = ~np.isin(columns["run"], untimed)
        time_s, run, seq = (values[timed] for values in columns.values())
        wrong = find_mistimed(time_s, run, imported)
        if wrong.any():
            count += int(wrong.sum())
            notes.append(mistimed_warning(str(campaign.path), time_s[wrong], run[wrong], seq[wrong]))
        if not wrong.all():
            ends_s += [time_s[~wrong].min(), time_s[~wrong].max()]
    return ends_s, count, notes


def contents(database: Path) -> CampaignContents:
    with Campaign(database) as campaign, campaign.transaction("DEFERRED"):
        runs, overlay = campaign.runs(), campaign.overlay()
        ends_s, mistimed, notes = _times(campaign, runs)
        excluded = [excluded_period(campaign, period) for period in overlay.exclusions]
        notes += _unfinished_warnings(campaign)
    return CampaignContents(
        records=sum(sum(stored.stored.values()) for stored in runs),
        lost=sum(stored.lost for stored in runs),
        mistimed=mistimed,
        kinds={kind: sum(stored.stored[kind] for stored in runs) for kind in KINDS},
        start=format_time(min(ends_s)) if ends_s else None,
        end=format_time(max(ends_s)) if ends_s else None,
        simulated=any(stored.run.simulated for stored in runs),
        runs=[
            RunContents(
                run=stored.number,
                id=stored.run.id,
                started=format_time(stored.run.started_s),
                simulated=stored.run.simulated,
                records=sum(stored.stored.values()),
                lost=stored.lost,
                shift_s=stored.shift_s,
                located=(stored.number, LOCATED) in overlay.values,
                transmitter=stored.is_transmitters,
                settings=stored.run.settings,
            )
            for stored in runs
        ],
        excluded=excluded,
        warnings=notes,
    )
