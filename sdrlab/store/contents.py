"""What a campaign holds, for `sdrlab info`."""

from pathlib import Path
from typing import Any

from sdrlab.data.records import KINDS
from sdrlab.data.results import Result, result
from sdrlab.store import queries
from sdrlab.store.campaign import Campaign
from sdrlab.units import format_time


@result
class RunContents(Result):
    id: str
    started: str
    simulated: bool
    records: int
    lost: int
    settings: dict[str, Any]


@result
class CampaignContents(Result):
    records: int
    lost: int
    """Records that a receiver made and that have not arrived."""
    kinds: dict[str, int]
    start: str | None
    end: str | None
    simulated: bool
    runs: list[RunContents]


def contents(database: Path) -> CampaignContents:
    with Campaign(database) as campaign:
        runs = campaign.runs()
        span_s = queries.time_span_s(campaign)
    return CampaignContents(
        records=sum(sum(stored.stored.values()) for stored in runs),
        lost=sum(stored.lost for stored in runs),
        kinds={kind: sum(stored.stored[kind] for stored in runs) for kind in KINDS},
        start=format_time(span_s[0]) if span_s else None,
        end=format_time(span_s[1]) if span_s else None,
        simulated=any(stored.run.simulated for stored in runs),
        runs=[
            RunContents(
                id=stored.run.id,
                started=format_time(stored.run.started_s),
                simulated=stored.run.simulated,
                records=sum(stored.stored.values()),
                lost=stored.lost,
                settings=stored.run.settings,
            )
            for stored in runs
        ],
    )
