from pathlib import Path
from typing import Annotated, Any

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output


@output.working("Recovering the water level")
def water(
    data: opt.Data,
    link: Annotated[Path, typer.Option("--link", metavar="LINK.toml", help="The link's description.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write the levels, as a tide table.")] = None,
    tide: Annotated[
        Path | None, typer.Option("--tide", metavar="FILE", help="A gauge to compare with; not used to recover.")
    ] = None,
    column: opt.Columns = None,
    unit: opt.Units = None,
    timezone: opt.Timezone = None,
    day_first: opt.DayFirst = None,
    overwrite: opt.Overwrite = False,
    as_json: opt.Json = False,
) -> None:
    """Recover the water level from multi-channel RSS alone.

    Example: sdrlab water campaign.db --link link.toml --out level.csv
    """
    import numpy as np

    from sdrlab.analysis.water import recover_water
    from sdrlab.cli.inputs import Inputs, hints
    from sdrlab.formats.files import refuse_to_overwrite
    from sdrlab.formats.link import read_link
    from sdrlab.formats.tide import write_tide

    refuse_to_overwrite(overwrite, *([out] if out else []))
    inputs = Inputs(hints(column, unit, timezone, day_first))
    readings, gauge = inputs.readings(data), inputs.water(tide)
    found = recover_water(readings, read_link(link, heights=True, distance=True))
    result: dict[str, Any] = {
        "sweeps": len(found.time_s),
        "min_m": found.level_m.min(),
        "max_m": found.level_m.max(),
        "sigma_m": np.sqrt(np.mean(found.sigma_m**2)),
        **{name: getattr(found, name) for name in ("datum_error_m", "refraction_m", "rmse_db", "explained")},
        "simulated": readings.simulated,
    }
    text = [
        f"The water ran from {result['min_m']:.2f} to {result['max_m']:.2f} m, ±{result['sigma_m']:.3f} m in each of "
        f"{result['sweeps']} sweeps.",
        f"The survey may shift all of it by ±{found.datum_error_m:.2f} m, and a change of 0.1 in the k-factor by "
        f"{found.refraction_m:.2f} m.",
    ]
    if gauge and np.isfinite(error_m := found.level_m - gauge.at(found.time_s)).any():
        result["gauge"] = {"bias_m": np.nanmean(error_m), "rmse_m": np.sqrt(np.nanmean(error_m**2))}
        text.append(
            f"Against the gauge: {result['gauge']['rmse_m']:.3f} m RMS, with a bias of "
            f"{result['gauge']['bias_m']:+.3f} m."
        )
    if out:
        title = f"Recovered from {'simulated ' if readings.simulated else ''}RSS"
        write_tide(out, title, found.time_s, tide_m=found.level_m, sigma_m=found.sigma_m)
    output.finish(as_json, result, text, inputs.warnings + found.warnings)
