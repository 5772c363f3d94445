from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output
from sdrlab.errors import InputError

if TYPE_CHECKING:
    from sdrlab.analysis.two_ray.validation import Validation


class OtherModel(StrEnum):
    diffraction = "diffraction"
    itm = "itm"
    ship = "ship"
    troposcatter = "troposcatter"


@output.working("Fitting the models")
def validate(
    data: opt.Data,
    link: Annotated[Path, typer.Option("--link", metavar="LINK.toml", help="The link's description.")],
    tide: opt.TideFile = None,
    tide_lag: opt.TideLag = 0.0,
    tide_scale: opt.TideScale = 1.0,
    fit_tide: Annotated[bool, typer.Option("--fit-tide", help="Fit the tide's lag and scale too.")] = False,
    model: Annotated[
        list[OtherModel] | None,
        typer.Option(help="Score this model too.  [default: those that the link file describes]"),
    ] = None,
    report: opt.Report = None,
    weather: opt.WeatherFile = None,
    column: opt.Columns = None,
    unit: opt.Units = None,
    timezone: opt.Timezone = None,
    day_first: opt.DayFirst = None,
    overwrite: opt.Overwrite = False,
    as_json: opt.Json = False,
) -> None:
    """Test whether the two-ray model explains the measured fading.

    Example: sdrlab validate campaign.db --link link.toml --tide tide.csv --report report.html
    """
    from sdrlab.analysis.logs.screening import screen
    from sdrlab.analysis.two_ray import validation
    from sdrlab.analysis.two_ray.checks import all_checks
    from sdrlab.cli.inputs import Inputs, hints
    from sdrlab.formats.files import refuse_to_overwrite
    from sdrlab.formats.link_files import read_link
    from sdrlab.predict.registry import make_model
    from sdrlab.report.wording import check_tables

    if fit_tide and not tide:
        raise InputError("--fit-tide needs a gauge's record; give --tide FILE.")
    if report:
        refuse_to_overwrite(overwrite, report)
    inputs, described = Inputs(hints(column, unit, timezone, day_first)), read_link(link)
    readings, water = screen(inputs.readings(data), described), inputs.water(tide, tide_lag, tide_scale)
    sky = inputs.weather(weather)
    others = {name.value: make_model(name.value, described) for name in model} if model else None
    found = validation.validate(readings, described, water, fit_tide=fit_tide, others=others)
    result, text, warnings = found.summary(), list(validation_text(found)), inputs.warnings + found.warnings
    checks = all_checks(found, sky)
    result |= checks
    text += map(output.table, check_tables(checks))
    if report:
        from sdrlab.analysis.study import study
        from sdrlab.report.page import write_report

        whole = study(readings, described, water, validation=found, weather=sky)
        write_report(report, whole, inputs.listed | {"fit_tide": fit_tide}, inputs.warnings + whole.warnings)
        result["report"] = str(report)
        text.append(f"\nReport: {report}")
    output.finish(as_json, result, text, warnings)


def validation_text(found: "Validation") -> Iterator[str]:
    from sdrlab.report import wording

    yield f"Two-ray model: {found.verdict}. {found.reason}"
    yield output.table(wording.model_rows(found))
    if found.predictions:
        yield output.table(wording.prediction_rows(found))
    if found.verdict == "supported":
        yield output.table(wording.parameter_rows(found))
        yield from filter(None, [wording.inseparable_sentence(found)])
