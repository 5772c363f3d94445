from pathlib import Path
from typing import Annotated

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output

_HELP = "An NMEA, gpsd or GPX file, or LAT,LON in degrees (north and east are positive)."


@output.working("Placing the records")
def locate(
    database: Annotated[Path, typer.Argument(metavar="CAMPAIGN")],
    tx: Annotated[str, typer.Option(metavar="PLACE", help=_HELP)],
    rx: Annotated[str, typer.Option(metavar="PLACE", help="The same for the receiver.")],
    overwrite: opt.Overwrite = False,
    as_json: opt.Json = False,
) -> None:
    """Give each record a position and a distance, from tracks that were logged apart.

    Example: sdrlab locate campaign.db --tx boat.gpx --rx 57.15,-5.80
    """
    from sdrlab.api import campaigns

    found = campaigns.locate(database, tx=tx, rx=rx, overwrite=overwrite)
    output.finish(as_json, found, [f"{found.located} records have a position, and {found.not_located} have none."])
