from pathlib import Path
from typing import Annotated, Any

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output
from sdrlab.units import format_time


@output.working("Reading the tide")
def tide(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="BODC, NOAA, ERDDAP or a plain table.")],
    predict: Annotated[
        float | None, typer.Option(min=0.01, max=366, metavar="DAYS", help="Fit harmonics and predict ahead.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write the prediction.")] = None,
    overwrite: opt.Overwrite = False,
    column: opt.Columns = None,
    unit: opt.Units = None,
    timezone: opt.Timezone = None,
    day_first: opt.DayFirst = None,
    as_json: opt.Json = False,
) -> None:
    """Say what a tide gauge's file holds, and predict the tide ahead.

    Example: sdrlab tide gauge.csv --unit tide=ft --timezone America/New_York
    """
    import numpy as np

    from sdrlab.cli.inputs import hints
    from sdrlab.formats.files import refuse_to_overwrite
    from sdrlab.formats.tide import read_tide, write_tide
    from sdrlab.propagation.harmonics import Harmonics

    refuse_to_overwrite(overwrite, *([out] if out else []))
    gauge = read_tide(file, hints(column, unit, timezone, day_first))
    time_s, level_m = gauge.tide.time_s, gauge.tide.level_m
    result: dict[str, Any] = {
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
    if predict or out:
        harmonics = Harmonics(gauge.tide, gauge.latitude_deg)
        ahead = harmonics.predict(time_s[-1] + np.arange(0, (predict or 7) * 86400 + 1, 600))
        result |= {"residual_m": harmonics.residual_m, "amplitudes_m": harmonics.amplitudes_m}
        result["prediction"] = {
            "end": format_time(ahead.time_s[-1]),
            "min_m": ahead.level_m.min(),
            "max_m": ahead.level_m.max(),
        }
        text.append(
            f"{len(harmonics.amplitudes_m)} harmonics leave {harmonics.residual_m:.3f} m RMS. "
            f"Up to {result['prediction']['end']}, "
            f"they predict {ahead.level_m.min():.2f} to {ahead.level_m.max():.2f} m."
        )
        gauge.warnings.extend(harmonics.warnings)
        if out:
            write_tide(out, f"Predicted from {file.name}", ahead.time_s, tide_m=ahead.level_m)
    output.finish(as_json, result, text, gauge.warnings)
