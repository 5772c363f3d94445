from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output

if TYPE_CHECKING:
    from sdrlab.store.contents import CampaignContents


def info(database: Annotated[Path, typer.Argument(metavar="CAMPAIGN")], as_json: opt.Json = False) -> None:
    """Say what a campaign holds, and whether any record is missing.

    Example: sdrlab info campaign.db
    """
    from sdrlab.store.contents import contents

    found = contents(database)
    output.finish(as_json, found, _text(found))


def _text(found: "CampaignContents") -> Iterator[str]:
    kinds = ", ".join(f"{count} {kind}" for kind, count in found.kinds.items())
    yield f"{found.records} records ({kinds}), {found.lost} lost."
    if found.start:
        yield f"From {found.start} to {found.end}."
        rows = [
            [str(run.settings.get("source", "")), run.started, str(run.records), str(run.lost)] for run in found.runs
        ]
        yield output.table([["Source", "Run started", "Records", "Lost"], *rows])
