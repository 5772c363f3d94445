"""A campaign as DataFrames and arrays.

Times are UNIX seconds in `time_s`, and UTC timestamps in `time`. A DataFrame's `attrs["warnings"]` says what was
left out of it, such as an excluded period.
"""

import numpy as np
import pandas as pd

from sdrlab.analysis.readings import load_readings
from sdrlab.api.arguments import File, as_number, as_path
from sdrlab.arrays import Array
from sdrlab.data.records import ARRAY_TYPES, FIELDS
from sdrlab.errors import InputError
from sdrlab.store import queries
from sdrlab.store.campaign import Campaign
from sdrlab.store.contents import amendment_warnings
from sdrlab.store.mistimed import LATEST_S


def _timed(frame: pd.DataFrame, warnings: list[str]) -> pd.DataFrame:
    """A `time_s` that is no date has no `time`."""
    frame.attrs["warnings"] = warnings
    if "time_s" in frame:
        dated = frame["time_s"].abs() < LATEST_S
        micros = np.round(frame["time_s"].where(dated, 0).astype(float) * 1e6).astype("int64")
        frame.insert(0, "time", pd.to_datetime(micros, unit="us", utc=True).where(dated))
        if not dated.all():
            first_s = frame["time_s"][~dated].iloc[0]
            warnings.append(f"{(~dated).sum()} of the rows have a time that is no date, such as {first_s:.15g} s.")
    return frame


def warnings_of(campaign: File) -> list[str]:
    with Campaign(as_path("campaign", campaign)) as opened:
        return amendment_warnings(opened)


def readings(data: File) -> pd.DataFrame:
    """One row for each channel and time of a campaign or a table, as `validate` reads them.

    Where nothing was received `rss_dbm` is NaN, and `upper_bound_dbm` is set. Without a calibration
    both columns end in `_dbfs` instead. Levels whose zero is unknown are `level_db` and `upper_bound_db`.

    Examples
    --------
    >>> from sdrlab import api
    >>> sent = np.tile(api.tones([1e6, -2e6], rate_hz=8e6), 20_000)
    >>> _ = api.rss(sent, [1e6, -2e6], rate_hz=8e6, carrier_hz=5.18e9, db="campaign.db")
    >>> sorted(set(readings("campaign.db").frequency_hz / 1e6))
    [5178.0, 5181.0]
    """
    found = load_readings(as_path("data", data))
    unit = found.unit.lower()
    columns = {
        name: values
        for name in ("time_s", "frequency_hz", "distance_m", "tide_m", "elevation_deg", "track", "clipped")
        if (values := getattr(found, name)) is not None
    }
    columns["level_db" if unit == "db" else f"rss_{unit}"] = np.where(found.received, found.rss_dbm, np.nan)
    columns[f"upper_bound_{unit}"] = np.where(found.received, np.nan, found.rss_dbm)
    if found.direction is not None:
        columns["direction"] = np.array(found.directions, object)[found.direction]
    return _timed(pd.DataFrame(columns).assign(simulated=found.simulated), list(found.warnings))


def records(campaign: File, kind: str = "rss") -> pd.DataFrame:
    """Every record of one kind, `rss` or `profile`, outside the excluded periods, without its paths and arrays.

    Examples
    --------
    >>> from sdrlab import api
    >>> sent = np.tile(api.probe(), 40)
    >>> sent += np.random.default_rng(0).normal(0, 0.01, len(sent))
    >>> _ = api.sound(sent, rate_hz=40e6, carrier_hz=5.18e9, db="campaign.db")
    >>> records("campaign.db", "profile").detected.tolist()
    [True, True]
    """
    if not isinstance(kind, str) or kind not in FIELDS:
        raise InputError(f"there is no kind of record {kind!r}; choose from {', '.join(FIELDS)}.")
    with Campaign(as_path("campaign", campaign)) as opened:
        frame = pd.DataFrame(
            opened.columns(kind, ["run", *(name for name in FIELDS[kind] if name not in ("paths", *ARRAY_TYPES))])
        )
        simulated = [stored.number for stored in opened.runs() if stored.run.simulated]
    frame = frame.astype({"run": int, "seq": int, "detected": bool, "clipped": bool, "after_gap": bool})
    return _timed(frame.assign(simulated=frame["run"].isin(simulated)), warnings_of(campaign))


def paths(campaign: File) -> pd.DataFrame:
    """One row for each path of each profile; `run` and `seq` name the profile.

    Examples
    --------
    >>> from sdrlab import api
    >>> sent = np.tile(api.probe(), 40)
    >>> sent += np.random.default_rng(0).normal(0, 0.01, len(sent))
    >>> _ = api.sound(sent, rate_hz=40e6, carrier_hz=5.18e9, db="campaign.db")
    >>> paths("campaign.db").delay_s.tolist()
    [0.0, 0.0]
    """
    with Campaign(as_path("campaign", campaign)) as opened:
        rows = [(run, seq, time_s, *path) for run, seq, time_s, path in queries.every_path(opened)]
    return _timed(pd.DataFrame(rows, columns=["run", "seq", "time_s", "delay_s", "power_dbfs"]), warnings_of(campaign))


def delay_profiles(campaign: File, run: int | None = None) -> dict[str, Array]:
    """The detected profiles of one run, by default the last that has any.

    `response` (coherent averaging) or `power` is [profile, cell], on `delay_s`. `seq`, `time_s` and
    `first_path_s` have one element for each profile.

    Examples
    --------
    >>> from sdrlab import api
    >>> sent = np.tile(api.probe(), 40)
    >>> sent += np.random.default_rng(0).normal(0, 0.01, len(sent))
    >>> _ = api.sound(sent, rate_hz=40e6, carrier_hz=5.18e9, db="campaign.db")
    >>> len(delay_profiles("campaign.db")["response"])
    2
    """
    with Campaign(as_path("campaign", campaign)) as opened:
        found = queries.detected_profiles(opened, None if run is None else int(as_number("run", run)))
    if not found:
        raise InputError(
            f"{campaign} has no detected profile with its response" + ("." if run is None else f" in run {run}.")
        )
    name = "power" if found[0].response is None else "response"
    arrays = {
        field: np.array([getattr(profile, field) for profile in found], float if field == "first_path_s" else None)
        for field in (name, "seq", "time_s", "first_path_s")
    }
    return arrays | {"delay_s": np.arange(arrays[name].shape[1]) * found[0].delay_step_s}
