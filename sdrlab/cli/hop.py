from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output

if TYPE_CHECKING:
    from sdrlab.analysis.hop_results import Hopping


@output.working("Replaying the strategies")
def hop(
    data: opt.Data,
    threshold: opt.Threshold = None,
    link: opt.LinkFile = None,
    tide: opt.TideFile = None,
    tide_lag: opt.TideLag = 0.0,
    tide_scale: opt.TideScale = 1.0,
    probe_budget: opt.ProbeBudget = 0.01,
    availability: Annotated[float, typer.Option(min=0, max=1, help="The target for the recommended channels.")] = 0.999,
    count_outages: Annotated[
        bool, typer.Option("--count-outages", help="Count times when every channel vanished against the link.")
    ] = False,
    column: opt.Columns = None,
    unit: opt.Units = None,
    timezone: opt.Timezone = None,
    day_first: opt.DayFirst = None,
    as_json: opt.Json = False,
) -> None:
    """Replay hopping strategies on multi-channel data, beside the predicted gain.

    Example: sdrlab hop campaign.db --threshold -64 --link link.toml --tide tide.csv
    """
    from sdrlab import api
    from sdrlab.cli.inputs import table_options

    found = api.hop(
        data,
        threshold_dbm=threshold,
        link=link,
        tide=tide,
        tide_lag_s=tide_lag,
        tide_scale=tide_scale,
        probe_budget=probe_budget,
        availability=availability,
        count_outages=count_outages,
        **table_options(column, unit, timezone, day_first),
    )
    output.finish(as_json, found, hopping_text(found))


def hopping_text(found: "Hopping") -> Iterator[str]:
    from sdrlab.report.hopping import wording

    if found.live:
        yield wording.live_sentence(found)
        yield output.table(wording.live_rows(found))
    if not found.recommendation:
        return
    yield wording.fade_sentence(found)
    yield output.table(wording.strategy_rows(found))
    yield wording.strategy_note(found)
    yield output.table(wording.channel_rows(found))
    yield "\n" + wording.recommendation_sentence(found.recommendation, found.diversity)
    if found.diversity:
        yield output.table(wording.diversity_rows(found.diversity))
