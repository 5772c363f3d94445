from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output
from sdrlab.units import format_time


def info(database: Annotated[Path, typer.Argument(metavar="CAMPAIGN")], as_json: opt.Json = False) -> None:
    """Say what a campaign holds, and whether any record is missing.

    Example: sdrlab info campaign.db
    """
    from sdrlab.data.records import KINDS
    from sdrlab.store.campaign import Campaign

    with Campaign(database) as campaign:
        runs = campaign.runs()
        spans = [campaign.rows(f"SELECT min(time_s), max(time_s) FROM {kind}")[0] for kind in KINDS]
    times_s = [time_s for span in spans for time_s in span if time_s is not None]
    result = {
        "records": sum(sum(stored.stored.values()) for stored in runs),
        "lost": sum(stored.lost for stored in runs),
        "kinds": {kind: sum(stored.stored[kind] for stored in runs) for kind in KINDS},
        "start": format_time(min(times_s)) if times_s else None,
        "end": format_time(max(times_s)) if times_s else None,
        "simulated": any(stored.run.simulated for stored in runs),
        "runs": [
            {
                "id": stored.run.id,
                "started": format_time(stored.run.started_s),
                "simulated": stored.run.simulated,
                "records": sum(stored.stored.values()),
                "lost": stored.lost,
                "settings": stored.run.settings,
            }
            for stored in runs
        ],
    }
    output.finish(as_json, result, _text(result))


def _text(result: dict[str, Any]) -> Iterator[str]:
    kinds = ", ".join(f"{count} {kind}" for kind, count in result["kinds"].items())
    yield f"{result['records']} records ({kinds}), {result['lost']} lost."
    if result["start"]:
        yield f"From {result['start']} to {result['end']}."
        rows = [
            [str(run["settings"].get("source", "")), run["started"], str(run["records"]), str(run["lost"])]
            for run in result["runs"]
        ]
        yield output.table([["Source", "Run started", "Records", "Lost"], *rows])
