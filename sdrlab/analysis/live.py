"""One stretch of a run, as the live page shows it. Only that stretch is read, whatever the campaign's size."""

import time
from dataclasses import replace

import numpy as np

from sdrlab.analysis.channel.sounding import aligned_power
from sdrlab.analysis.readings import LEVEL_COLUMNS, channel_readings, placed
from sdrlab.analysis.two_ray.model import AdjustedTwoRay
from sdrlab.arrays import Array, to_db
from sdrlab.data.link import Link
from sdrlab.data.readings import Readings
from sdrlab.data.results import Result, inline, result
from sdrlab.data.water import Water
from sdrlab.errors import InputError
from sdrlab.store import queries
from sdrlab.store.campaign import Campaign, Selection

_POINTS, _CHANNELS, _PROFILES, _CELLS = 400, 32, 100, 128
_HEALTH = ("frequency_offset_hz", "after_gap", "latitude_deg", "longitude_deg")


@result
class ChannelTrace(Result):
    frequency_hz: float | None
    time_s: Array
    level: Array
    received: Array
    predicted: Array


@result
class LatestLevel(Result):
    frequency_hz: float
    level: float
    received: bool


@result
class ReceiverHealth(Result):
    locked: bool
    frequency_offset_hz: float
    clipped: int
    gaps: int
    backlog: int
    """Records that the receiver has made and the logger has not stored yet."""
    events: str | None
    time_s: float
    age_s: float
    step_s: float


@result
class LiveLevels(Result):
    unit: str
    channels: list[ChannelTrace]
    latest: LatestLevel
    track: Array
    """Longitude and latitude in each row."""
    health: ReceiverHealth


@result
class Waterfall(Result):
    delay_s: Array
    power_dbfs: list[Array]


@result
class LiveStretch(Result):
    profiles: Waterfall | None
    levels: LiveLevels | None = inline(default=None)


@result
class LiveRun(Result):
    run: int
    simulated: bool
    stretch: LiveStretch | None = inline(default=None)


@result
class LiveState(Result):
    """What the live page asks for. The keys of a part that has no records yet are left out."""

    name: str
    runs: list[tuple[int, str]]
    shown: LiveRun | None = inline(default=None)


def snapshot(
    campaign: Campaign, link: Link | None, water: Water | None, run: int | None, until: float, span: int
) -> LiveState:
    """`span` records of one run, by default the newest, that end at the share `until` of it."""
    runs = queries.run_headings(campaign)
    state = LiveState(
        name=(link and link.name) or campaign.path.name,
        runs=[(row.number, str(row.source or "")) for row in runs[-200:]],
    )
    if not runs:
        return state
    heading = next((row for row in runs if row.number == run), runs[-1])
    stretch = _stretch(campaign, link, water, heading, until, span)
    return replace(state, shown=LiveRun(run=heading.number, simulated=bool(heading.simulated), stretch=stretch))


def _stretch(
    campaign: Campaign, link: Link | None, water: Water | None, heading: queries.RunHeading, until: float, span: int
) -> LiveStretch | None:
    number, _, produced, _, events = heading
    newest = {kind: queries.newest_seq(campaign, kind, number) for kind in ("rss", "profile")}
    if (last := max((seq for seq in newest.values() if seq is not None), default=None)) is None:
        return None
    end = round(last * until)
    where = queries.stretch(number, end - span, end)
    kind, channel = ("profile", "carrier_hz") if newest["rss"] is None else ("rss", "channel_hz")
    columns = campaign.columns(kind, (*LEVEL_COLUMNS, *_HEALTH, channel), where)
    # A channel whose tones are partly outside the stretch would read too low.
    edges = campaign.columns(kind, ("time_s",), queries.numbered(number, end - span - 1, end + 1))["time_s"]
    whole = ~np.isin(columns["time_s"], edges)
    columns = {name: values[whole] for name, values in columns.items()}
    profiles = _profiles(campaign, where)
    if not len(columns["run"]):
        return LiveStretch(profiles=profiles)
    readings = channel_readings(columns | {"channel_hz": np.nan_to_num(columns[channel])}, campaign.path.name)
    assert readings.time_s is not None and readings.frequency_hz is not None
    latest = columns["time_s"] == columns["time_s"][-1]
    located = np.flatnonzero(np.isfinite(columns["latitude_deg"]))
    levels = LiveLevels(
        unit=readings.unit,
        channels=_channels(readings, link, water),
        latest=LatestLevel(
            frequency_hz=readings.frequency_hz[-1],
            level=readings.rss_dbm[-1],
            received=readings.received[-1],
        ),
        track=np.column_stack([columns["longitude_deg"], columns["latitude_deg"]])[
            located[:: len(located) // _POINTS + 1]
        ],
        health=ReceiverHealth(
            locked=bool(columns["detected"][latest].any()),
            frequency_offset_hz=columns["frequency_offset_hz"][latest][columns["detected"][latest].argmax()],
            clipped=int(columns["clipped"].sum()),
            gaps=len(np.unique(columns["time_s"][columns["after_gap"] > 0])),
            backlog=produced - 1 - last,
            events=events,
            time_s=readings.time_s[-1],
            age_s=time.time() - readings.time_s[-1],
            step_s=float(np.quantile(np.diff(readings.time_s), 0.9)) if len(readings) > 1 else 1.0,
        ),
    )
    return LiveStretch(profiles=profiles, levels=levels)


def _channels(readings: Readings, link: Link | None, water: Water | None) -> list[ChannelTrace]:
    assert readings.time_s is not None
    predicted = np.full(len(readings), np.nan)
    try:
        with np.errstate(invalid="ignore"):
            predicted = (
                AdjustedTwoRay(link, water).rss_dbm(placed(readings, link, water))
                if link and link.has_heights
                else predicted
            )
    except InputError:
        pass  # no tide or no distance for these times, so no prediction
    error_db = (readings.rss_dbm - predicted)[readings.received & np.isfinite(predicted)]
    if link and len(error_db) and not (link.has_budget and readings.unit == "dBm"):
        predicted = predicted + np.median(error_db)
    found = []
    for frequency_hz, rows in readings.channels()[:_CHANNELS]:
        rows = rows[:: -(len(rows) // _POINTS + 1)][::-1]
        found.append(
            ChannelTrace(
                frequency_hz=frequency_hz,
                time_s=readings.time_s[rows],
                level=readings.rss_dbm[rows].round(2),
                received=readings.received[rows],
                predicted=predicted[rows].round(2),
            )
        )
    return found


def _profiles(campaign: Campaign, where: Selection) -> Waterfall | None:
    if not (profiles := queries.newest_detected_profiles(campaign, where, _PROFILES)):
        return None
    cells = np.arange(_CELLS) - _CELLS // 8
    power_db = [
        to_db(np.take(aligned_power(profile), cells, mode="wrap").astype(float)).round(1) for profile in profiles
    ]
    return Waterfall(delay_s=cells * profiles[-1].delay_step_s, power_dbfs=power_db)
