from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output
from sdrlab.errors import InputError


class What(StrEnum):
    readings = "readings"
    rss = "rss"
    profile = "profile"
    paths = "paths"
    responses = "responses"


@output.working("Exporting")
def export(
    database: Annotated[Path, typer.Argument(metavar="CAMPAIGN")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Ending in .csv, .parquet or .mat.")],
    what: Annotated[
        What, typer.Option(help="Channels' RSS, the records of one kind, paths, or impulse responses.")
    ] = What.readings,
    run: Annotated[int | None, typer.Option(help="For responses.  [default: the last]")] = None,
    overwrite: opt.Overwrite = False,
    as_json: opt.Json = False,
) -> None:
    """Write a campaign as CSV, Parquet or a MATLAB file.

    Example: sdrlab export campaign.db rss.csv
    """
    from sdrlab import api
    from sdrlab.formats.exports import ENDINGS, write_arrays, write_frame
    from sdrlab.formats.files import refuse_to_overwrite

    if file.suffix.lower() not in ((".mat",) if what == What.responses else ENDINGS):
        raise InputError(
            f"{file}: end the name in {'.mat, for responses' if what == What.responses else ', '.join(ENDINGS)}."
        )
    refuse_to_overwrite(overwrite, file)
    data: Any
    if what == What.responses:
        write_arrays(file, data := api.delay_profiles(database, run))
    else:
        data = (
            api.readings(database)
            if what == What.readings
            else api.paths(database)
            if what == What.paths
            else api.records(database, what.value)
        )
        write_frame(file, data)
    rows = len(data["seq"] if what == What.responses else data)
    output.finish(as_json, {"file": str(file), "rows": rows}, [f"Wrote {rows} rows to {file}."])
