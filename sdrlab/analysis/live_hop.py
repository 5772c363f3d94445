"""What a strategy achieved on the air. Such a campaign has one channel at a time, so nothing can be replayed on it."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from sdrlab.analysis.hop_play import MOST_PREDICTED_STEPS, play, survey_of
from sdrlab.analysis.hop_results import Hopping, LiveOutcome, MeasuredStrategy, Replay, StrategyScore
from sdrlab.analysis.live_slots import LiveSlots, Role, live_slots
from sdrlab.analysis.logs.screening import added_warnings, screen
from sdrlab.analysis.readings import placed
from sdrlab.analysis.two_ray.model import AdjustedTwoRay
from sdrlab.arrays import Array
from sdrlab.data.findings import OutageFinding
from sdrlab.data.link import Link
from sdrlab.data.readings import Readings
from sdrlab.data.results import Named
from sdrlab.data.water import Water
from sdrlab.errors import InputError
from sdrlab.store.campaign import Campaign, is_database
from sdrlab.units import parse_time


def slots_behind(readings: Readings) -> LiveSlots | None:
    """Those of the campaign that these readings came from, if any of its runs hopped live."""
    if not readings.runs or not is_database(Path(readings.source)):
        return None
    with Campaign(Path(readings.source)) as campaign:
        return live_slots(campaign)


def live_threshold(readings: Readings) -> float | None:
    """The one with which the campaign last hopped live, if that is in the readings' unit."""
    slots = slots_behind(readings)
    settings = slots.settings[slots.run[-1]] if slots else {}
    return settings["threshold_dbm"] if settings.get("unit") == readings.unit else None


def live_outcome(
    readings: Readings,
    slots: LiveSlots,
    threshold_dbm: float,
    link: Link | None,
    water: Water | None,
    *,
    count_outages: bool,
) -> Hopping:
    """`readings` are those of the live runs. Of several strategies, the last is taken."""
    assert readings.time_s is not None
    settings = slots.settings[slots.run[-1]]
    name, notes = settings["strategy"], []
    runs = [number for number, each in slots.settings.items() if each["strategy"] == name]
    if others := {each["strategy"] for each in slots.settings.values()} - {name}:
        notes.append(f"the live figures are for {name}, which ran last, and leave out {', '.join(sorted(others))}.")
    if settings["unit"] == readings.unit and settings["threshold_dbm"] != threshold_dbm:
        notes.append(f"on the air the strategy's threshold was {settings['threshold_dbm']:g} {readings.unit}.")
    readings = readings.take(np.argsort(readings.time_s, kind="stable"))
    assert readings.time_s is not None and readings.frequency_hz is not None
    slot = np.searchsorted(slots.time_s, readings.time_s)

    # A transmitter that confirms a slot is alive, so unless its record says more, only the others can be an outage.
    screened = screen(readings, link, count_outages=count_outages)
    in_control = (slots.role[slot] != Role.FALLBACK) & (not readings.sent)
    vanished = ~np.isin(readings.time_s, screened.time_s)  # type: ignore[arg-type]
    left_out = vanished & ~in_control
    if doubtful := np.count_nonzero(vanished & in_control):
        notes.append(
            f"in {doubtful} slots that the transmitter confirmed, the signal vanished as no fade does. They count as "
            "outage; importing the transmitter's record of its slots would tell whether it was sending."
        )
    findings = [
        each
        for each in screened.findings
        if not isinstance(each, OutageFinding)
        or not in_control[
            (readings.time_s > parse_time(each.start) + 1) & (readings.time_s < parse_time(each.end))
        ].all()
    ]
    notes += added_warnings(screened, readings)
    kept = ~left_out & np.isin(slots.run[slot], runs)
    readings, role, run = readings.take(kept), slots.role[slot][kept], slots.run[slot][kept]
    assert readings.time_s is not None and readings.frequency_hz is not None
    if not (used := role != Role.PROBE).any():
        raise InputError(f"{readings.source} has no slot in which {name} used a channel. Is the transmitter on?")

    is_out, chosen = ~readings.received | (readings.rss_dbm < threshold_dbm), role == Role.IN_USE
    predicted = _predicted(readings, link, water, threshold_dbm, settings["probe_budget"], notes)
    live = LiveOutcome(
        strategy=name,
        slots=len(readings),
        outage_fraction=float(is_out[used].mean()),
        mean_rss_dbm=float(readings.rss_dbm[used].mean()),
        worst_rss_dbm=float(readings.rss_dbm[used].min()),
        hops=int(np.count_nonzero((np.diff(readings.frequency_hz[chosen]) != 0) & (np.diff(run[chosen]) == 0))),
        probes=int(np.count_nonzero(~used)),
        not_received=int(np.count_nonzero(~readings.received[used])),
        fallback_fraction=float(np.mean(role == Role.FALLBACK)),
        outage_in_control=float(is_out[chosen].mean()) if chosen.any() else None,
        predicted=predicted,
        time_s=readings.time_s,
        level_dbm=readings.rss_dbm,
        channel_hz=readings.frequency_hz,
        role=role,
    )
    return Hopping(
        threshold_dbm=threshold_dbm,
        probe_budget=settings["probe_budget"],
        steps=len(readings),
        channels_hz=np.unique(readings.frequency_hz).tolist(),
        unit=readings.unit,
        simulated=readings.simulated,
        left_out_s=float(np.count_nonzero(left_out) * settings["dwell_s"]),
        strategies=Named({name: _as_strategy(live, readings.rss_dbm[used])}),
        channel_availability=[],
        deepest_fade=None,
        recommendation=None,
        diversity=None,
        live=live,
        findings=findings,
        warnings=notes,
        readings=readings,
        time_s=readings.time_s,
        measured=None,
        predicted=None,
    )


def _as_strategy(live: LiveOutcome, level_dbm: Array) -> MeasuredStrategy:
    shared = ("outage_fraction", "mean_rss_dbm", "worst_rss_dbm", "hops", "probes", "not_received")
    return MeasuredStrategy(
        **{key: live[key] for key in shared},
        availability=1 - live.outage_fraction,
        worst_fade_db=float(np.median(level_dbm)) - live.worst_rss_dbm,
        gain_db=None,
        predicted=live.predicted.get(live.strategy) if live.predicted else None,
    )


def _predicted(
    readings: Readings, link: Link | None, water: Water | None, threshold_dbm: float, budget: float, notes: list[str]
) -> Named[StrategyScore] | None:
    """A step is a slot, as it was on the air. Without a budget or a calibration, one level is fitted to them all."""
    if not (link and link.has_heights and water):
        notes.append("a prediction needs a link file with both antenna heights (`link`), and the tide (`tide`).")
        return None
    model, steps = AdjustedTwoRay(link, water), placed(readings, link, water)
    steps = steps.take(np.flatnonzero(np.isfinite(steps.tide_m))[:MOST_PREDICTED_STEPS])  # type: ignore[arg-type]
    assert steps.time_s is not None and readings.frequency_hz is not None
    if len(steps) < len(readings):
        notes.append(f"the prediction covers {len(steps)} of the {len(readings)} slots.")
    channels_hz = np.union1d(link.frequencies_hz, readings.frequency_hz)
    on_each = [replace(steps, frequency_hz=np.full(len(steps), frequency_hz)) for frequency_hz in channels_hz]
    level_dbm = np.column_stack([model.rss_dbm(each) for each in on_each])
    if not (link.has_budget and readings.unit == "dBm") and steps.received.any():
        level_dbm += np.median((steps.rss_dbm - model.rss_dbm(steps))[steps.received])
    heard, survey = np.ones(level_dbm.shape, bool), survey_of(steps.time_s, model.echo(on_each[0]), channels_hz)
    courses = play(channels_hz, steps.time_s, level_dbm, heard, threshold_dbm, budget, survey)
    trial = Replay(level_dbm, heard, threshold_dbm, courses)
    return Named((name, trial.score(name)) for name in courses)
