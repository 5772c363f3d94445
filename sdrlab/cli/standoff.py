from pathlib import Path
from typing import Annotated

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output
from sdrlab.examples import EXAMPLES
from sdrlab.units import parse_m

app = typer.Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="How far behind a ship a boat must stay to be heard.\n\nExample: sdrlab standoff predict ship.toml",
)


@app.command()
@output.working("Tracing the ship")
def predict(
    link: opt.LinkArgument,
    carrier: opt.Carrier = None,
    reach: Annotated[
        float, opt.quantity("--reach", "How far behind the ship to look.", parse_m, "METRES", 100, 2e4)
    ] = 4000,
    behind: Annotated[
        float | None,
        opt.quantity(
            "--behind", "List the rays this far behind.  [default: at the stand-off]", parse_m, "METRES", 1, 2e4
        ),
    ] = None,
    report: opt.Report = None,
    plot: opt.PlotFile = None,
    overwrite: opt.Overwrite = False,
    as_json: opt.Json = False,
) -> None:
    """From the ship's dimensions, by the paper's edge and by rays.

    Example: sdrlab standoff predict ship.toml --report shadow.html
    """
    from sdrlab.cli.pages import Outputs, one_frequency
    from sdrlab.formats.link_files import read_link
    from sdrlab.predict.ship.standoff import predict_standoff
    from sdrlab.report.ship.wording import predicted_page

    outputs, described = Outputs(report, plot, overwrite, as_json), read_link(link, heights=True)
    found = predict_standoff(described, one_frequency(described, carrier), reach, behind)

    def draw() -> list:
        from sdrlab.report.ship import plots as ship_plots

        return [
            ship_plots.outlooks(found),
            ship_plots.shadow_and_rays(found.shadow, found.delay_profile.behind_m, found.delay_profile.rays),
        ]

    outputs.finish(found, predicted_page(described.name, found), draw, found.warnings, described)


@app.command()
@output.working("Mapping the track")
def measure(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="Soundings with positions, or a table with snr_db.")],
    link: Annotated[Path, typer.Option("--link", metavar="LINK.toml", help="It says where the ship lay.")],
    threshold: Annotated[float, opt.decibels("--threshold", "The SNR that the link needs.")] = 10.0,
    column: opt.Columns = None,
    unit: opt.Units = None,
    report: opt.Report = None,
    plot: opt.PlotFile = None,
    overwrite: opt.Overwrite = False,
    as_json: opt.Json = False,
) -> None:
    """From a boat's track: the SNR map, and its first local maximum over the threshold.

    Example: sdrlab standoff measure campaign.db --link ship.toml --plot map.png
    """
    from sdrlab.analysis.ship_shadow import load_snr, measure_standoff
    from sdrlab.cli.inputs import hints
    from sdrlab.cli.pages import Outputs
    from sdrlab.formats.link_files import read_link
    from sdrlab.report.ship.wording import measured_page

    outputs, described = Outputs(report, plot, overwrite, as_json), read_link(link)
    given = hints(column, unit, None, None)
    found = measure_standoff(load_snr(data, given), described, threshold)

    def draw() -> list:
        from sdrlab.report.ship.plots import snr_map

        return [snr_map(found)]

    outputs.finish(
        found, measured_page(described.name or data.name, found), draw, found.warnings + given.warnings(), described
    )


@app.command()
def score(
    ships: Annotated[
        Path | None, typer.Argument(metavar="[SHIPS.csv]", help="[default: Table 1 of Lee et al.]")
    ] = None,
    column: opt.Columns = None,
    unit: opt.Units = None,
    report: opt.Report = None,
    plot: opt.PlotFile = None,
    overwrite: opt.Overwrite = False,
    as_json: opt.Json = False,
) -> None:
    """Both models' errors on measured ships, leaving one out at a time.

    Example: sdrlab standoff score
    """
    from sdrlab.cli.inputs import hints
    from sdrlab.cli.pages import Outputs
    from sdrlab.formats.ship_table import read_trials
    from sdrlab.predict.ship.trials import score_ships
    from sdrlab.report.ship.wording import scored_page

    outputs = Outputs(report, plot, overwrite, as_json)
    ships = ships or EXAMPLES / "lee-ships.csv"
    given = hints(column, unit, None, None)
    trials, warnings = read_trials(ships, given)
    with output.progress("Tracing the ships", len(trials)) as show:
        result = score_ships(trials, str(ships), show)

    def draw() -> list:
        from sdrlab.report.ship.plots import ship_scores

        return [ship_scores(result)]

    outputs.finish(result, scored_page(ships.name, result), draw, warnings + given.warnings(), None)
