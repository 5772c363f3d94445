"""What a model with nothing to fit predicts for each reading."""

from dataclasses import replace

import numpy as np

from sdrlab.arrays import Array, Numbers
from sdrlab.data.link import Link
from sdrlab.data.readings import Readings
from sdrlab.errors import InputError
from sdrlab.predict.base import HeightModel, PathModel

_MOST_CHANNELS = 256


def predicted_dbm(model: PathModel, readings: Readings) -> Array:
    """For readings that have been `placed`. A model that cannot speak for all of them is refused."""
    assert readings.distance_m is not None and readings.frequency_hz is not None
    level_dbm = model.link.free_space_dbm(readings.distance_m, readings.frequency_hz)
    if isinstance(model, HeightModel):
        heights_m = _above_surface_m(model.link, readings)
        return np.asarray(level_dbm + model.gain_between_db(readings.distance_m, readings.frequency_hz, *heights_m))
    if len(channels := readings.channels()) > _MOST_CHANNELS:
        raise InputError(
            f"{readings.source} has {len(channels)} frequencies, and {model.label} takes {_MOST_CHANNELS}."
        )
    for frequency_hz, rows in channels:
        knots_m = np.unique(distance_m := readings.distance_m[rows])
        knots_m = knots_m[np.linspace(0, len(knots_m) - 1, min(len(knots_m), model.most_distances)).astype(int)]
        level_dbm[rows] += np.interp(distance_m, knots_m, model.gain_db(knots_m, frequency_hz or 0.0))
    if (unknown := np.isnan(level_dbm)).any():
        raise InputError(
            f"{model.label} predicts nothing at {readings.distance_m[unknown][0]:.0f} m, where {readings.source} has "
            "a reading. Check the link file's terrain, or leave such readings out."
        )
    return level_dbm


def _above_surface_m(link: Link, readings: Readings) -> tuple[Numbers, Numbers]:
    """Both antennas' heights, from the readings' own columns where they have them."""
    heights_m: list[Numbers] = []
    for name, column_m in (("tx", readings.tx_antenna_m), ("rx", readings.rx_antenna_m)):
        if column_m is None:
            link.require_heights(name)
        end = getattr(link, name)
        heights_m.append(end.base_m + (end.antenna_m if column_m is None else column_m))
    rays = replace(link.two_ray(), tx_height_m=heights_m[0], rx_height_m=heights_m[1])
    return rays.above_surface_m(link.surface_m if readings.tide_m is None else readings.tide_m)
