from pathlib import Path
from typing import Annotated

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output
from sdrlab.units import format_time


def tide(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="BODC, NOAA, ERDDAP or a plain table.")],
    column: opt.Columns = None,
    unit: opt.Units = None,
    timezone: opt.Timezone = None,
    day_first: opt.DayFirst = None,
    as_json: opt.Json = False,
) -> None:
    """Say what a tide gauge's file holds.

    Example: sdrlab tide gauge.csv --unit tide=ft --timezone America/New_York
    """
    from sdrlab.cli.inputs import hints
    from sdrlab.formats.tide import read_tide

    gauge = read_tide(file, hints(column, unit, timezone, day_first))
    time_s, level_m = gauge.tide.time_s, gauge.tide.level_m
    result = {
        "rows": gauge.rows,
        "valid": len(time_s),
        "min_m": level_m.min(),
        "max_m": level_m.max(),
        "start": format_time(time_s[0]),
        "end": format_time(time_s[-1]),
    }
    text = [
        f"{len(time_s)} valid readings of {gauge.rows}, from {result['start']} to {result['end']}: "
        f"{level_m.min():.3f} to {level_m.max():.3f} m."
    ]
    output.finish(as_json, result, text, gauge.warnings)
