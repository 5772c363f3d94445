from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output
from sdrlab.units import format_hz

if TYPE_CHECKING:
    from sdrlab.analysis.forecast import Forecast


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
    from sdrlab import api
    from sdrlab.cli.inputs import table_options

    found = api.forecast(
        data,
        link,
        tide=tide,
        threshold_dbm=threshold,
        days=days,
        start=start,
        tide_lag_s=tide_lag,
        tide_scale=tide_scale,
        **table_options(column, unit, timezone, day_first),
    )
    output.finish(as_json, found, _text(found))


def _near(time: str, start: str) -> str:
    """The time of day, with the date if that is not the start's."""
    return time[11:16] if time[:10] == start[:10] else time[5:16].replace("T", " ")


def _text(found: "Forecast") -> list[str]:
    rows = [
        [
            fade.start,
            _near(fade.end, fade.start),
            f"{_near(fade.earliest, fade.start)} to {_near(fade.latest, fade.start)}",
            f"{fade.chance:.0%}",
            format_hz(fade.frequency_hz),
            f"{fade.lowest_rss_dbm:.1f}",
            format_hz(fade.use_frequency_hz) if fade.use_frequency_hz else "none",
        ]
        for fade in found.fades
    ]
    possible = sum(fade.lowest_rss_dbm >= found.threshold_dbm for fade in found.fades)
    text = [
        f"{len(rows) - possible} fades under {found.threshold_dbm:g} {found.unit} "
        f"from {found.start} to {found.end}, "
        f"by the {'fitted' if found.fitted else 'surveyed'} model."
        + f" Other air or another tide may bring {possible} more, which are listed too."
        * bool(possible)
    ]
    if rows:
        heading = ["From", "To", "May fall", "Chance", "Channel", f"Lowest ({found.unit})", "Use"]
        text.append(output.table([heading, *rows]))
    if found.tide_residual_m:
        text.append(f"The spans allow for the {found.tide_residual_m:.2f} m RMS that the harmonics leave.")
    return text
