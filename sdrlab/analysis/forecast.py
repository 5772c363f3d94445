"""The coming fades, from the predicted tide and a two-ray model."""

from dataclasses import replace

import numpy as np

from sdrlab.analysis.threshold import resolve_threshold
from sdrlab.analysis.two_ray.model import AdjustedTwoRay
from sdrlab.analysis.two_ray.result import Validation
from sdrlab.analysis.two_ray.usable import refuse_drowned_antennas
from sdrlab.analysis.two_ray.validation import validate
from sdrlab.arrays import Array
from sdrlab.data.findings import ClockFinding, Finding
from sdrlab.data.link import Link
from sdrlab.data.readings import Readings
from sdrlab.data.results import Result, detail, result
from sdrlab.data.water import Water
from sdrlab.errors import InputError
from sdrlab.units import format_hz, format_time

STEP_S = 60.0
_STEADY_AIR_RAD = 0.8  # RMS; fringes that move more can put any channel in a null at any time


@result
class Fade(Result):
    frequency_hz: float
    start: str
    end: str
    lowest_rss_dbm: float
    use_frequency_hz: float | None
    """A channel that stays above the threshold throughout, if there is one."""


@result
class Forecast(Result):
    start: str
    end: str
    threshold_dbm: float
    unit: str
    fades: list[Fade]
    outage_fraction: float
    """The share of the time in which every channel is out."""
    fitted: bool
    simulated: bool
    tide_residual_m: float | None
    """What the tidal harmonics leave of the gauge's record, if they were needed."""
    findings: list[Finding]
    warnings: list[str]

    time_s: Array = detail()
    channels_hz: list[float] = detail()
    levels_dbm: Array = detail()
    """[channel, time]."""

    picture = "two_ray.tidal_plots.coming_fades"


def forecast(
    link: Link,
    water: Water,
    data: Readings | None = None,
    *,
    threshold_dbm: float | None = None,
    days: float = 7.0,
    start_s: float | None = None,
) -> Forecast:
    """By the model fitted to `data`, or else by the survey. It starts where the data ends, or the tide's record."""
    link.require_heights("tx", "rx")
    link.require_distance()
    model, last_s, unit = AdjustedTwoRay(link, water), water.tide.time_s[-1], "dBm"
    offsets_db = dict.fromkeys(link.frequencies_hz, (0.0, 0.0))
    findings: list[Finding] = []
    notes: list[str] = []
    any_is_safe = True
    if data is not None:
        found = _supported(data, link, water)
        assert found.logged.time_s is not None
        model, offsets_db, unit = found.fit.model, _latest_offsets_db(found), found.readings.unit
        last_s, findings, notes = found.logged.time_s.max(), found.findings, found.warnings + _cautions(found)
        if found.air:
            model = model.moved(strength=found.air.model.parameters.strength)
            any_is_safe = found.air.swing_rad <= _STEADY_AIR_RAD
        offsets_db = {hz: level_db for hz, level_db in offsets_db.items() if hz not in found.silent_hz}
    elif not (link.has_budget and offsets_db):
        raise InputError(f"without readings, {link.source} needs frequencies_hz, power_dbm and both gain_dbi.")
    threshold_dbm = resolve_threshold(threshold_dbm, link, unit)

    time_s = (last_s if start_s is None else start_s) // STEP_S * STEP_S + np.arange(0, days * 86400, STEP_S)
    tide_m, residual_m, of_the_tide = (model.fitted_water() or water).ahead(time_s)
    levels_dbm = _levels_dbm(replace(model, water=None), offsets_db, tide_m)
    return Forecast(
        start=format_time(time_s[0]),
        end=format_time(time_s[-1] + STEP_S),
        threshold_dbm=threshold_dbm,
        unit=unit,
        fades=_fades(list(offsets_db), time_s, levels_dbm, threshold_dbm, any_is_safe=any_is_safe),
        outage_fraction=float(np.mean(levels_dbm.max(axis=0) < threshold_dbm)),
        fitted=data is not None,
        simulated=data is not None and data.simulated,
        tide_residual_m=residual_m,
        findings=findings,
        warnings=notes + of_the_tide,
        time_s=time_s,
        channels_hz=list(offsets_db),
        levels_dbm=levels_dbm,
    )


def _supported(data: Readings, link: Link, water: Water) -> Validation:
    if data.track is not None or data.elevation_deg is not None:
        raise InputError(f"{data.source} has tracks, whose levels say nothing of next week's. Leave the readings out.")
    found = validate(data, link, water)
    if found.clock_jumps:
        raise InputError(f"{data.source} forecasts nothing as it is. {found.findings[-1].message}")
    if found.verdict != "supported":
        why = " ".join([found.reason, *(finding.message for finding in found.findings)])
        raise InputError(
            f"the two-ray model is {found.verdict} on {data.source}, so it forecasts nothing. "
            f"{why} Leave the readings out to go by the survey."
        )
    return found


def _cautions(found: Validation) -> list[str]:
    """What the validation's findings mean for a forecast."""
    notes = [f"{format_hz(hz)} fell silent, and is left out of the forecast." for hz in found.silent_hz]
    if found.air and found.air.swing_rad > _STEADY_AIR_RAD:
        notes.append(
            f"the air moved the nulls by {found.air.swing_rad / (2 * np.pi):.2f} of a fringe RMS. The fades' depth and "
            "number are typical, but their times cannot be relied on, so no channel is recommended. Hop instead."
        )
    notes += [
        f"the times are on the logger's clock. If that clock is what is wrong, add {-each.lag_s:+.0f} s to get UTC."
        for each in found.findings
        if isinstance(each, ClockFinding)
    ]
    return notes


def _latest_offsets_db(found: Validation) -> dict[float, tuple[float, float]]:
    """Each channel's level over water and over a dry bank, after any gain steps; of the weaker direction."""
    fit, channels_hz = found.fit, found.sample.channels_hz
    offsets_db = np.where(fit.known, fit.baselines[:, 0], np.inf) + sum(step.size_db for step in found.gain_steps)
    banks, ways = len(offsets_db) // found.sample.levels.groups, max(len(found.readings.directions), 1)
    offsets_db = np.broadcast_to(offsets_db.reshape(banks, -1, ways).min(axis=2), (banks, len(channels_hz)))
    # A channel that was never heard over the bank is as low there as the fit could put it.
    lowest_db = np.broadcast_to(fit.baselines[:, 0].reshape(banks, -1, ways).min(axis=2), offsets_db.shape)
    wet_db, dry_db = np.where(np.isfinite(offsets_db), offsets_db, lowest_db)[[0, -1]].tolist()
    if fit.model.link.dries_m is not None and fit.model.tide_m(found.readings).min() >= fit.model.link.dries_m:
        dry_db = wet_db
    return dict(zip(channels_hz.tolist(), zip(wet_db, dry_db, strict=True), strict=True))


def _levels_dbm(model: AdjustedTwoRay, offsets_db: dict[float, tuple[float, float]], tide_m: Array) -> Array:
    """[channel, time]."""
    count, levels_dbm = len(tide_m), []
    dry = tide_m < (-np.inf if model.link.dries_m is None else model.link.dries_m)
    for frequency_hz, (wet_db, dry_db) in offsets_db.items():
        ahead = Readings(
            source="forecast",
            rss_dbm=np.zeros(count),
            received=np.ones(count, bool),
            frequency_hz=np.full(count, frequency_hz),
            distance_m=np.full(count, model.link.distance_m),
            tide_m=tide_m,
        )
        refuse_drowned_antennas(model, ahead)
        levels_dbm.append(model.rss_dbm(ahead) + np.where(dry, dry_db, wet_db))
    return np.array(levels_dbm)


def _fades(
    channels_hz: list[float], time_s: Array, levels_dbm: Array, threshold_dbm: float, *, any_is_safe: bool
) -> list[Fade]:
    fades = []
    for frequency_hz, level_dbm in zip(channels_hz, levels_dbm, strict=True):
        edges = np.flatnonzero(np.diff(level_dbm < threshold_dbm, prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2):
            lowest_dbm = levels_dbm[:, start:stop].min(axis=1)
            has_refuge = any_is_safe and lowest_dbm.max() >= threshold_dbm
            fades.append(
                Fade(
                    frequency_hz=frequency_hz,
                    start=format_time(time_s[start]),
                    end=format_time(time_s[stop - 1] + STEP_S),
                    lowest_rss_dbm=float(level_dbm[start:stop].min()),
                    use_frequency_hz=channels_hz[lowest_dbm.argmax()] if has_refuge else None,
                )
            )
    return sorted(fades, key=lambda fade: fade.start)
