"""The coming fades, from the predicted tide and a two-ray model."""

from typing import Any

import numpy as np

from sdrlab.analysis.model import Model
from sdrlab.arrays import Array
from sdrlab.formats.rss_table import Readings
from sdrlab.units import format_time

STEP_S = 60.0


def forecast_fades(
    model: Model, offsets_db: dict[float, float], time_s: Array, tide_m: Array, threshold_dbm: float
) -> dict[str, Any]:
    """`offsets_db` names the channels. The model's own water level is not used."""
    levels_dbm = np.array(
        [
            Model(model.link, None, model.parameters, model.fixed_coefficient).rss_dbm(
                Readings(
                    source="forecast",
                    rss_dbm=time_s * 0,
                    received=time_s > 0,
                    frequency_hz=np.full(len(time_s), frequency_hz),
                    distance_m=np.full(len(time_s), model.link.distance_m),
                    tide_m=tide_m,
                )
            )
            + offset_db
            for frequency_hz, offset_db in offsets_db.items()
        ]
    )
    channels_hz, fades = list(offsets_db), []
    for frequency_hz, level_dbm in zip(channels_hz, levels_dbm, strict=True):
        for start, stop in np.flatnonzero(np.diff(level_dbm < threshold_dbm, prepend=False, append=False)).reshape(
            -1, 2
        ):
            best = int(levels_dbm[:, start:stop].min(axis=1).argmax())
            fades.append(
                {
                    "frequency_hz": frequency_hz,
                    "start": format_time(time_s[start]),
                    "end": format_time(time_s[stop - 1] + STEP_S),
                    "lowest_rss_dbm": float(level_dbm[start:stop].min()),
                    "use_frequency_hz": channels_hz[best]
                    if levels_dbm[best, start:stop].min() >= threshold_dbm
                    else None,
                }
            )
    return {
        "start": format_time(time_s[0]),
        "end": format_time(time_s[-1] + STEP_S),
        "threshold_dbm": threshold_dbm,
        "fades": sorted(fades, key=lambda fade: str(fade["start"])),
        "outage_fraction": float(np.mean(levels_dbm.max(axis=0) < threshold_dbm)),
    }
