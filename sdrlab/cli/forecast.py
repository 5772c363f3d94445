from pathlib import Path
from typing import Annotated, Any

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output
from sdrlab.errors import InputError
from sdrlab.units import format_hz


@output.working("Forecasting")
def forecast(
    link: Annotated[Path, typer.Option("--link", metavar="LINK.toml", help="The link's description.")],
    tide: Annotated[
        Path, typer.Option("--tide", metavar="FILE", help="A gauge's record, or a tide table for the days ahead.")
    ],
    data: Annotated[
        Path | None, typer.Argument(metavar="[DATA]", help="Measurements to fit the model to first.")
    ] = None,
    threshold: opt.Threshold = None,
    days: Annotated[float, typer.Option(min=0.01, max=366)] = 7.0,
    start: Annotated[
        float | None, opt.quantity("--start", "[default: the end of DATA, or of the tide file]", opt.parse_time, "TIME")
    ] = None,
    tide_lag: opt.TideLag = 0.0,
    tide_scale: opt.TideScale = 1.0,
    column: opt.Columns = None,
    unit: opt.Units = None,
    timezone: opt.Timezone = None,
    day_first: opt.DayFirst = None,
    as_json: opt.Json = False,
) -> None:
    """List the coming week's fades, and a channel to use through each.

    Example: sdrlab forecast campaign.db --link link.toml --tide tide.csv
    """
    import numpy as np

    from sdrlab.analysis.forecast import STEP_S, forecast_fades
    from sdrlab.analysis.model import Model
    from sdrlab.analysis.validation import validate
    from sdrlab.cli.inputs import Inputs, hints
    from sdrlab.formats.link import read_link

    inputs, described = Inputs(hints(column, unit, timezone, day_first)), read_link(link, heights=True, distance=True)
    water, unit_name = inputs.water(tide, tide_lag, tide_scale), "dBm"
    assert water is not None
    model, offsets_db, last_s = Model(described), dict.fromkeys(described.frequencies_hz, 0.0), water.tide.time_s[-1]
    if data:
        found = validate(inputs.readings(data), described, water)
        if found.verdict != "supported":
            raise InputError(
                f"the two-ray model is {found.verdict} on {data}, so it forecasts nothing. "
                f"{found.reason} Leave DATA out to go by the survey."
            )
        assert found.readings.time_s is not None
        model, offsets_db, unit_name = found.fit.model, found.channel_offsets_db(), found.readings.unit
        last_s = found.readings.time_s.max()
    elif not (described.has_budget and offsets_db):
        raise InputError(f"without DATA, {link} needs frequencies_hz, power_dbm and both gain_dbi.")
    threshold = described.rx.threshold_dbm if threshold is None and unit_name == "dBm" else threshold
    if threshold is None:
        raise InputError(f"give the level under which the link is out, in {unit_name}, as in --threshold -64.")
    time_s = (last_s if start is None else start) // STEP_S * STEP_S + np.arange(0, days * 86400, STEP_S)
    tide_m, residual_m, notes = water.ahead(time_s)
    result: dict[str, Any] = forecast_fades(model, offsets_db, time_s, tide_m, threshold) | {
        "fitted": data is not None,
        "tide_residual_m": residual_m,
    }
    rows = [
        [
            fade["start"],
            fade["end"][11:],
            format_hz(fade["frequency_hz"]),
            f"{fade['lowest_rss_dbm']:.1f}",
            format_hz(hz) if (hz := fade["use_frequency_hz"]) else "none",
        ]
        for fade in result["fades"]
    ]
    text = [
        f"{len(rows)} fades under {threshold:g} {unit_name} from {result['start']} to {result['end']}, by the "
        f"{'fitted' if data else 'surveyed'} model."
    ]
    text += [output.table([["From", "To", "Channel", f"Lowest ({unit_name})", "Use"], *rows])] if rows else []
    text += (
        [f"Weather has moved this tide by {residual_m:.2f} m RMS, and will shift these times."] if residual_m else []
    )
    output.finish(as_json, result, text, inputs.warnings + notes)
