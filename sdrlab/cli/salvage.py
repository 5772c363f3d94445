from pathlib import Path
from typing import Annotated

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output


@output.working("Salvaging")
def salvage(
    database: Annotated[Path, typer.Argument(metavar="CAMPAIGN", help="The damaged file, which is only read.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The new campaign.")],
    as_json: opt.Json = False,
) -> None:
    """Save what is left of a damaged campaign into a new file, and count what is gone.

    Example: sdrlab salvage campaign.db saved.db
    """
    from sdrlab.store import salvaging

    found = salvaging.salvage(database, file)
    text = (
        f"Saved {found.records} records in {file}. {found.bad_pages} pages could not be used; {found.lost} records "
        f"are lost, and {found.lost_responses} more have lost their response."
    )
    output.finish(as_json, found, [text])
