from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output

if TYPE_CHECKING:
    from sdrlab.analysis.water import WaterLevel


def _text(found: "WaterLevel") -> Iterator[str]:
    yield (
        f"The water ran from {found.min_m:.2f} to {found.max_m:.2f} m, ±{found.total_error_m:.2f} m in all "
        "(one standard deviation)."
    )
    if found.passes:
        yield f"Each of {found.sweeps} levels, from {found.passes} passes, has ±{found.sigma_m:.3f} m."
        yield (
            f"The survey may shift all of them by ±{found.survey_error_m:.2f} m, and the bending of the rays by "
            f"±{found.refraction_error_m:.2f} m."
        )
    else:
        yield (
            f"The air accounts for ±{found.refraction_error_m:.2f} m, which may come and go within hours and looks "
            f"just like water: 0.1 in the k-factor is {found.refraction_m:.2f} m."
        )
        yield (
            f"The survey may shift all levels by ±{found.survey_error_m:.2f} m, and each of {found.sweeps} sweeps "
            f"has ±{found.sigma_m:.3f} m of its own{', if the air was steady' if found.moving_air_m else ''}."
        )
    if gauge := found.gauge:
        yield (
            f"Against the gauge: {gauge.rmse_m:.3f} m RMS, with a bias of {gauge.bias_m:+.3f} m and a scatter of "
            f"{gauge.scatter_m:.3f} m."
        )


@output.working("Recovering the water level")
def water(
    data: opt.Data,
    link: Annotated[Path, typer.Option("--link", metavar="LINK.toml", help="The link's description.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write the levels, as a tide table.")] = None,
    tide: Annotated[
        Path | None, typer.Option("--tide", metavar="FILE", help="A gauge to compare with; not used to recover.")
    ] = None,
    tide_lag: opt.TideLag = 0.0,
    tide_scale: opt.TideScale = 1.0,
    column: opt.Columns = None,
    unit: opt.Units = None,
    timezone: opt.Timezone = None,
    day_first: opt.DayFirst = None,
    overwrite: opt.Overwrite = False,
    as_json: opt.Json = False,
) -> None:
    """Recover the water level from multi-channel RSS, or from far transmitters' tracks.

    Example: sdrlab water campaign.db --link link.toml --out level.csv
    """
    from sdrlab import api
    from sdrlab.cli.inputs import table_options

    found = api.water(
        data,
        link,
        tide=tide,
        tide_lag_s=tide_lag,
        tide_scale=tide_scale,
        out=out,
        overwrite=overwrite,
        **table_options(column, unit, timezone, day_first),
    )
    output.finish(as_json, found, _text(found))
