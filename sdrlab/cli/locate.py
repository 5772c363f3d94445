import re
from pathlib import Path
from typing import Annotated, Any

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output
from sdrlab.errors import InputError
from sdrlab.units import format_time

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
    import numpy as np

    from sdrlab.formats.positions import read_track
    from sdrlab.store import amendments
    from sdrlab.store.campaign import Campaign

    notes, spans, ends = list[str](), list[str](), list[Any]()
    for text in (tx, rx):
        if match := re.fullmatch(r"\s*([-+]?\d+\.?\d*)\s*,\s*([-+]?\d+\.?\d*)\s*", text):
            place = [float(number) for number in match.groups()]
            if abs(place[0]) > 90 or abs(place[1]) > 180:
                raise InputError(f"{text} is not on the earth; write the latitude first.")
            ends.append(lambda time_s, place=place: tuple(np.full(len(time_s), value) for value in place))
        else:
            track, warnings = read_track(Path(text))
            ends.insert(len(spans), track.at)
            spans.append(f"{text} runs from {format_time(track.time_s[0])} to {format_time(track.time_s[-1])}")
            notes += warnings
    with Campaign(database) as campaign:
        counts = amendments.locate(campaign, ends[0], ends[1], overwrite=overwrite)
    if not counts["located"]:
        raise InputError(f"no record of {database} lies within the tracks: {'; '.join(spans)}. Check the clocks.")
    output.finish(
        as_json, counts, [f"{counts['located']} records have a position, and {counts['not_located']} have none."], notes
    )
