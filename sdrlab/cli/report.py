from pathlib import Path
from typing import Annotated

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output


@output.working("Making the report")
def report(
    data: opt.Data,
    out: Annotated[Path | None, typer.Option(metavar="FILE.html", help="[default: DATA's name with .html]")] = None,
    link: opt.LinkFile = None,
    tide: opt.TideFile = None,
    tide_lag: opt.TideLag = 0.0,
    tide_scale: opt.TideScale = 1.0,
    threshold: opt.Threshold = None,
    probe_budget: opt.ProbeBudget = 0.01,
    speed: Annotated[
        float | None, typer.Option(min=0, metavar="M/S", help="Of a moving end; turns times into distances.")
    ] = None,
    weather: opt.WeatherFile = None,
    column: opt.Columns = None,
    unit: opt.Units = None,
    timezone: opt.Timezone = None,
    day_first: opt.DayFirst = None,
    overwrite: opt.Overwrite = False,
    as_json: opt.Json = False,
) -> None:
    """Write one self-contained HTML page on a campaign, with the channel's statistics.

    Example: sdrlab report campaign.db --link link.toml --tide tide.csv --out report.html
    """
    from sdrlab.analysis.study import study
    from sdrlab.cli.inputs import Inputs, hints
    from sdrlab.formats.files import refuse_to_overwrite
    from sdrlab.formats.link_files import read_link
    from sdrlab.report import wording
    from sdrlab.report.page import write_report

    inputs, described = Inputs(hints(column, unit, timezone, day_first)), read_link(link) if link else None
    page = out or Path(data.stem + ".html")
    refuse_to_overwrite(overwrite, page)
    readings, water = inputs.readings(data), inputs.water(tide, tide_lag, tide_scale)
    whole = study(
        readings,
        described,
        water,
        weather=inputs.weather(weather),
        threshold_dbm=threshold,
        probe_budget=probe_budget,
        speed_m_per_s=speed,
    )
    listed = inputs.listed | {"threshold": whole.threshold_dbm, "probe_budget": probe_budget, "speed_m_per_s": speed}
    warnings = inputs.warnings + whole.warnings
    write_report(page, whole, listed, warnings)
    result = whole.summary() | {"report": str(page)}
    text = [f"Two-ray model: {whole.validation.verdict}. {whole.validation.reason}"] if whole.validation else []
    text += [output.table(wording.sounding_rows(whole.sounding.summary())) + "\n"] if whole.sounding else []
    output.finish(as_json, result, [*text, f"Report: {page}"], warnings)
