from pathlib import Path
from typing import Annotated

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output
from sdrlab.errors import InputError


@output.working("Planning")
def plan(
    link: Annotated[Path, typer.Argument(metavar="LINK.toml", help="Or the transmitter's SPLAT! .qth file.")],
    rx_site: Annotated[
        Path | None, typer.Argument(metavar="[RX.qth]", help="After a .qth file, the receiver's.")
    ] = None,
    terrain: Annotated[
        Path | None, typer.Option(metavar="DIR", help="SRTM tiles, in place of the file's terrain.")
    ] = None,
    carrier: opt.Carrier = None,
    tide: opt.TideFile = None,
    tide_range: Annotated[str | None, typer.Option(metavar="LOW,HIGH", help="In metres, in place of --tide.")] = None,
    availability: Annotated[float, typer.Option(min=0.5, max=0.9999999, help="The share of time to plan for.")] = 0.999,
    column: opt.Columns = None,
    unit: opt.Units = None,
    timezone: opt.Timezone = None,
    day_first: opt.DayFirst = None,
    report: opt.Report = None,
    plot: opt.PlotFile = None,
    overwrite: opt.Overwrite = False,
    as_json: opt.Json = False,
) -> None:
    """Predict a link's budget, clearance, diffraction, Longley-Rice loss, outage and tidal fades.

    Example: sdrlab plan link.toml --tide-range 0.5,5 --report plan.html
    """
    from sdrlab.cli.inputs import Inputs, hints
    from sdrlab.cli.pages import Outputs
    from sdrlab.formats.link_files import link_between, read_link
    from sdrlab.predict.plan import make_plan
    from sdrlab.predict.terrain.survey import survey
    from sdrlab.predict.tidal.fades import sinusoidal_tide
    from sdrlab.report.plan.wording import plan_page
    from sdrlab.units import parse_m

    outputs, inputs = Outputs(report, plot, overwrite, as_json), Inputs(hints(column, unit, timezone, day_first))
    if (link.suffix.lower() == ".qth") != (rx_site is not None):
        raise InputError("give one link file, or two SPLAT! sites as in: sdrlab plan tx.qth rx.qth")
    described = link_between(link, rx_site) if rx_site else read_link(link, heights=True)
    changes = {"terrain": str(terrain.resolve()), "profile": None} if terrain else {}
    described = described.model_copy(update={**changes, **({"frequencies_hz": [carrier]} if carrier else {})})
    water = inputs.water(tide)
    tide_m = water.tide.level_m if water else None
    if tide_range:
        ends_m = opt.parse_list("--tide-range", tide_range, parse_m)
        if water or len(ends_m) != 2:
            raise InputError("give the lowest and highest water as in --tide-range 0.5,5, or --tide FILE; not both.")
        tide_m = sinusoidal_tide(min(ends_m), max(ends_m))
    found = make_plan(survey(described, inputs.hints), tide_m, availability)

    def draw() -> list:
        from sdrlab.report.plan.plots import plan_plots

        return plan_plots(found)

    result = found.summary()
    outputs.finish(result, plan_page(result, availability), draw, inputs.warnings + found.warnings, described)
