from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output
from sdrlab.errors import InputError
from sdrlab.units import format_hz

if TYPE_CHECKING:
    from sdrlab.analysis.hop import Hopping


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
    column: opt.Columns = None,
    unit: opt.Units = None,
    timezone: opt.Timezone = None,
    day_first: opt.DayFirst = None,
    as_json: opt.Json = False,
) -> None:
    """Replay hopping strategies on multi-channel data, beside the predicted gain.

    Example: sdrlab hop campaign.db --threshold -64 --link link.toml --tide tide.csv
    """
    from sdrlab.analysis.hop import compare_strategies
    from sdrlab.cli.inputs import Inputs, hints
    from sdrlab.formats.link_files import read_link

    inputs, described = Inputs(hints(column, unit, timezone, day_first)), read_link(link) if link else None
    readings = inputs.readings(data)
    if threshold is None and described and readings.unit == "dBm":
        threshold = described.rx.threshold_dbm
    if threshold is None:
        example = 10 if readings.unit == "dB" else -64
        raise InputError(
            f"give the level under which the link is out, in {readings.unit}, as in --threshold {example}."
        )
    found = compare_strategies(
        readings, threshold, described, inputs.water(tide, tide_lag, tide_scale), probe_budget, availability
    )
    output.finish(as_json, found.summary(), hopping_text(found), inputs.warnings + found.warnings)


def hopping_text(found: "Hopping") -> Iterator[str]:
    from sdrlab.report import wording

    yield wording.fade_sentence(found)
    yield output.table(wording.strategy_rows(found))
    yield wording.strategy_note(found)
    yield output.table(_channel_rows(found))
    yield "\n" + wording.recommendation_sentence(found.recommendation, found.diversity)
    if found.diversity:
        yield output.table(wording.diversity_rows(found.diversity))


def _channel_rows(found: "Hopping") -> list[list[str]]:
    rows = [["Channel", "Availability", "Steps up", "Not received"]]
    for channel in found.channel_availability():
        up = f"{channel.steps_up} of {len(found.time_s)}"
        rows.append(
            [format_hz(channel.frequency_hz), f"{100 * channel.availability:.2f} %", up, str(channel.not_received)]
        )
    return rows
