"""What slow frequency hopping gains on measured levels, beside what the link file predicts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sdrlab.analysis.diversity import DEFAULT_AVAILABILITY, compare_diversity, smallest_set
from sdrlab.analysis.model import Model
from sdrlab.analysis.readings import Water, placed
from sdrlab.analysis.sweeps import sweeps
from sdrlab.arrays import Array
from sdrlab.formats.link import Link
from sdrlab.formats.rss_table import Readings
from sdrlab.hopping.proactive import Proactive, Survey
from sdrlab.hopping.replay import Course, best_fixed, oracle, replay
from sdrlab.hopping.strategies import Active, Reactive
from sdrlab.units import format_time

DEFAULT_PROBE_BUDGET = 0.01
_MOST_PREDICTED_STEPS = 50_000


@dataclass(frozen=True)
class Trial:
    """All the strategies on one table of levels."""

    rss_dbm: Array
    """[step, channel]; an upper bound where not `received`."""
    received: Array
    threshold_dbm: float
    courses: dict[str, Course]

    def levels_dbm(self, strategy: str) -> Array:
        return np.asarray(self.rss_dbm[np.arange(len(self.rss_dbm)), self.courses[strategy].channel])

    def scores(self) -> dict[str, dict[str, Any]]:
        scores, fixed_dbm = {}, self.levels_dbm("fixed")
        for name, course in self.courses.items():
            level_dbm, heard = self.levels_dbm(name), self.received[np.arange(len(fixed_dbm)), course.channel]
            outage = float(np.mean((level_dbm < self.threshold_dbm) | ~heard))
            scores[name] = {
                "outage_fraction": outage,
                "availability": 1 - outage,
                "mean_rss_dbm": float(level_dbm.mean()),
                "worst_rss_dbm": float(level_dbm.min()),
                "worst_fade_db": float(np.median(fixed_dbm) - level_dbm.min()),
                "gain_db": float(level_dbm.mean() - fixed_dbm.mean()),
                "hops": course.hops,
                "probes": course.probes,
                "not_received": int(np.count_nonzero(~heard)),
            }
        return scores


@dataclass(frozen=True, kw_only=True)
class Hopping:
    readings: Readings
    channels_hz: Array
    time_s: Array
    probe_budget: float
    measured: Trial
    predicted: Trial | None
    reference_dbm: Array
    """Each channel's level without fading: free space where the link says, and else its median."""
    recommendation: dict[str, Any]
    diversity: dict[str, Any] | None
    warnings: list[str]

    def deepest_fade(self) -> dict[str, Any]:
        """The lowest reading on any channel, and how much higher each strategy stood at that moment."""
        trial = self.measured
        step, channel = np.unravel_index(np.argmin(trial.rss_dbm - self.reference_dbm), trial.rss_dbm.shape)
        rss_dbm = float(trial.rss_dbm[step, channel])
        gains_db = {
            name: float(trial.rss_dbm[step, course.channel[step]]) - rss_dbm for name, course in trial.courses.items()
        }
        return {
            "time": None if self.readings.time_s is None else format_time(self.time_s[step]),
            "frequency_hz": float(self.channels_hz[channel]),
            "rss_dbm": rss_dbm,
            "received": bool(trial.received[step, channel]),
            "depth_db": float(self.reference_dbm[channel]) - rss_dbm,
            "gain_db": gains_db.pop("oracle"),
            "strategy_gain_db": {name: gain_db for name, gain_db in gains_db.items() if name != "fixed"},
        }

    def summary(self) -> dict[str, Any]:
        scores = self.measured.scores()
        scores["fixed"]["frequency_hz"] = float(self.channels_hz[self.measured.courses["fixed"].channel[0]])
        predicted = self.predicted.scores() if self.predicted else {}
        return {
            "threshold_dbm": self.measured.threshold_dbm,
            "probe_budget": self.probe_budget,
            "steps": len(self.time_s),
            "channels_hz": self.channels_hz.tolist(),
            "unit": self.readings.unit,
            "simulated": self.readings.simulated,
            "strategies": {name: score | {"predicted": predicted.get(name)} for name, score in scores.items()},
            "deepest_fade": self.deepest_fade(),
            "recommendation": self.recommendation,
            "diversity": self.diversity,
        }


def compare_strategies(
    readings: Readings,
    threshold_dbm: float,
    link: Link | None = None,
    water: Water | None = None,
    probe_budget: float = DEFAULT_PROBE_BUDGET,
    availability: float = DEFAULT_AVAILABILITY,
) -> Hopping:
    ways = readings.directions
    if readings.direction is not None and len(ways) > 1:
        readings = readings.take(readings.direction == 0)
    table, diversity = sweeps(readings), None
    if len(ways) > 1:
        table.warnings.append(f"hopping is replayed on the direction {ways[0]!r} only.")
    rss_dbm, received, notes = readings.rss_dbm[table.row], readings.received[table.row], table.warnings
    if readings.unit != "dBm":
        notes.append("the receiver was not calibrated, so the threshold and the levels are in dBFS.")
    if not received.all():
        notes.append("readings that were not received count as outage, and as their upper bound in the means.")

    def trial(level_dbm: Array, heard: Array, time_s: Array, survey: Survey | None) -> Trial:
        seen_dbm, channels_hz = np.where(heard, level_dbm, -np.inf), table.channels_hz.tolist()
        strategies = {
            "reactive": Reactive(channels_hz, threshold_dbm),
            "active": Active(channels_hz, threshold_dbm, probe_budget),
            "proactive": Proactive(channels_hz, threshold_dbm, probe_budget, survey),
        }
        played = {name: replay(strategy, time_s, seen_dbm) for name, strategy in strategies.items()}
        courses = {"fixed": best_fixed(seen_dbm, threshold_dbm), **played, "oracle": oracle(seen_dbm)}
        return Trial(level_dbm, heard, threshold_dbm, courses)

    survey, predicted, reference_dbm = None, None, np.median(rss_dbm, axis=0)
    if link and link.has_heights and (water or readings.tide_m is not None or readings.distance_m is not None):
        model, grid = Model(link, water), placed(readings, link, water)
        first = grid.take(table.row[:, 0])
        with np.errstate(invalid="ignore"):
            echo = model.echo(first)
        survey = _survey(table.time_s, echo.delay_s, np.angle(-echo.coefficient), table.channels_hz)
        steps = np.flatnonzero(np.isfinite(echo.delay_s))[:_MOST_PREDICTED_STEPS]
        if len(steps) < len(table.time_s):
            notes.append(f"the prediction covers {len(steps)} of the {len(table.time_s)} steps.")
        known = grid.take(table.row[steps].ravel())
        with np.errstate(invalid="ignore"):
            level_dbm = model.rss_dbm(known).reshape(len(steps), len(table.channels_hz))
        offset_db = float(np.nanmedian((rss_dbm[steps] - level_dbm)[received[steps]]))
        reference_dbm = np.nanmedian(model.free_space_dbm(known).reshape(level_dbm.shape), axis=0) + offset_db
        if not link.has_budget or readings.unit != "dBm":
            level_dbm += offset_db
        whole = np.isfinite(level_dbm).all(axis=1)
        predicted = trial(level_dbm[whole], np.isfinite(level_dbm[whole]), table.time_s[steps][whole], survey)
        assert first.distance_m is not None and first.tide_m is not None
        if np.ptp(first.distance_m) == 0:
            margins_db = link.free_space_dbm(first.distance_m[0], table.channels_hz) - threshold_dbm
            margins_db += 0 if link.has_budget and readings.unit == "dBm" else offset_db
            fixed = int(predicted.courses["fixed"].channel[0])
            tide_m = first.tide_m[np.isfinite(first.tide_m)]
            diversity = compare_diversity(
                link, float(first.distance_m[0]), table.channels_hz, tide_m, margins_db, fixed
            )
    elif link:
        notes.append("a prediction needs both antenna heights and the tide (--tide), so there is none.")
    return Hopping(
        readings=readings,
        channels_hz=table.channels_hz,
        time_s=table.time_s,
        probe_budget=probe_budget,
        measured=trial(rss_dbm, received, table.time_s, survey),
        predicted=predicted,
        reference_dbm=reference_dbm,
        recommendation=smallest_set(received & (rss_dbm >= threshold_dbm), table.channels_hz, availability),
        diversity=diversity,
        warnings=notes,
    )


def _survey(time_s: Array, delay_s: Array, turn_rad: Array, channels_hz: Array) -> Survey:
    per_delay = 2 * np.pi * channels_hz

    def phase_rad(now_s: float) -> Array:
        step = time_s.searchsorted(now_s)
        return np.asarray(delay_s[step] * per_delay - turn_rad[step])

    return phase_rad


def live_survey(link: Link, water: Water) -> Survey:
    """For a strategy that runs on the air, from a tide table of the days ahead."""
    rays, channels_hz = link.two_ray(), np.array(link.frequencies_hz)

    def phase_rad(now_s: float) -> Array:
        with np.errstate(invalid="ignore"):
            echo = rays.echo(link.distance_m or 0.0, channels_hz, water.at(np.array(now_s)))
        return np.asarray(echo.phase_rad - np.angle(-echo.coefficient))

    return phase_rad
