from pathlib import Path
from typing import Annotated

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output


@output.working("Tracing the common volume")
def troposcatter(
    link: opt.LinkArgument,
    carrier: opt.Carrier = None,
    percent: Annotated[str, typer.Option(metavar="50,90,…", help="Shares of the year.")] = "50,90,99,99.9",
    data: Annotated[Path | None, typer.Option(metavar="CAMPAIGN", help="Soundings to set beside the model.")] = None,
    report: opt.Report = None,
    plot: opt.PlotFile = None,
    overwrite: opt.Overwrite = False,
    as_json: opt.Json = False,
) -> None:
    """Predict a link beyond the horizon: P.617 loss, coherence, Doppler and diversity spacings.

    Example: sdrlab troposcatter troposcatter.toml --percent 50,99 --report scatter.html
    """
    from sdrlab.cli.pages import Outputs, one_frequency
    from sdrlab.formats.link_files import read_link
    from sdrlab.predict.troposcatter.link import describe_troposcatter
    from sdrlab.predict.troposcatter.model import Troposcatter
    from sdrlab.report.troposcatter.wording import troposcatter_page
    from sdrlab.units import parse_percent

    outputs = Outputs(report, plot, overwrite, as_json)
    described = read_link(link, heights=True)
    percents = opt.parse_list("--percent", percent, parse_percent)
    found = describe_troposcatter(Troposcatter.of_link(described), one_frequency(described, carrier), percents)
    if data:
        from sdrlab.analysis.channel.scatter_check import with_soundings

        found = with_soundings(found, data)

    def draw() -> list:
        from sdrlab.report.troposcatter.plots import troposcatter_plots

        return troposcatter_plots(found)

    outputs.finish(found, troposcatter_page(found), draw, found.warnings, described)
