"""Which readings the two-ray model can be fitted to."""

import numpy as np
import pandas as pd

from sdrlab.analysis.two_ray.model import AdjustedTwoRay
from sdrlab.analysis.two_ray.sample import AXES, Sample, make_sample, sample_rows
from sdrlab.data.readings import Readings
from sdrlab.data.water import Water
from sdrlab.errors import InputError
from sdrlab.propagation.tides import Tide
from sdrlab.units import format_hz

_FEWEST_READINGS = 5
_GAUGE_STEP_S = 60.0


def own_gauge(readings: Readings) -> Water | None:
    """A table's column of water levels as a gauge's record, so that other lags can be tried on it too."""
    if readings.time_s is None or readings.tide_m is None:
        return None
    rows = sample_rows(np.flatnonzero(np.isfinite(readings.tide_m)), 500_000)
    minutes = pd.DataFrame({"time_s": readings.time_s[rows], "tide_m": readings.tide_m[rows]})
    minutes = minutes.groupby(minutes["time_s"] // _GAUGE_STEP_S).mean()
    return Water(Tide(minutes["time_s"].to_numpy(), minutes["tide_m"].to_numpy())) if len(minutes) > 2 else None


def usable_sample(readings: Readings, surveyed: AdjustedTwoRay, notes: list[str]) -> tuple[Sample, int]:
    """Of readings that are screened and placed; and how many losses were set aside as saying nothing of the level."""
    usable = np.ones(len(readings), bool)
    for name in AXES:
        if (values := getattr(readings, name)) is not None and (empty := np.isnan(values)).any():
            notes.append(f"{np.count_nonzero(empty)} readings have no {name.split('_')[0]} value and were left out.")
            usable &= ~empty
    if readings.clipped is not None and readings.clipped.any():
        notes.append(f"{np.count_nonzero(readings.clipped)} readings were clipped and were left out; lower the gain.")
        usable &= ~readings.clipped
    measured = usable & readings.received
    if readings.saturated is not None:
        measured &= ~readings.saturated
    if (count := np.count_nonzero(measured)) < _FEWEST_READINGS:
        raise InputError(
            f"{readings.source} has {count} usable readings, and a fit needs {_FEWEST_READINGS}. " + " ".join(notes)
        )

    aside = np.zeros(len(readings), bool) if readings.stray is None else usable & readings.stray
    stray_share = np.count_nonzero(aside) / (count + np.count_nonzero(aside))
    if readings.frequency_hz is not None and not readings.received.all():
        lost_hz = pd.unique(readings.frequency_hz[usable & ~readings.received])
        unheard_hz = np.setdiff1d(lost_hz, pd.unique(readings.frequency_hz[readings.received]))
        if 0 < len(unheard_hz) <= np.count_nonzero(~readings.received) / _FEWEST_READINGS:
            notes.append(f"nothing was ever heard on {', '.join(map(format_hz, unheard_hz))}, so it was not fitted.")
            aside |= usable & np.isin(readings.frequency_hz, unheard_hz)
    usable &= ~aside
    readings = readings if usable.all() else readings.take(usable)
    refuse_drowned_antennas(surveyed, readings)
    return make_sample(readings, surveyed, stray_share), int(np.count_nonzero(aside))


def refuse_drowned_antennas(model: AdjustedTwoRay, readings: Readings) -> None:
    heights_m = dict(zip(("tx", "rx"), model.above_water_m(readings), strict=True))
    if readings.elevation_deg is not None:
        del heights_m["tx"]
    for end, height_m in heights_m.items():
        if (clear_m := float(np.min(height_m))) <= 0:
            raise InputError(
                f"the {end} antenna would be {-clear_m:.1f} m under water. Give ground_m above the tide gauge's "
                "datum in the link file, or floats = true for a buoy or a boat; and check the tide's unit."
            )
