"""What a model with nothing to fit predicts for each reading."""

import numpy as np

from sdrlab.arrays import Array
from sdrlab.data.readings import Readings
from sdrlab.errors import InputError
from sdrlab.predict.base import PathModel

_MOST_CHANNELS = 256


def predicted_dbm(model: PathModel, readings: Readings) -> Array:
    """For readings that have been `placed`. A model that cannot speak for all of them is refused."""
    assert readings.distance_m is not None and readings.frequency_hz is not None
    if len(channels := readings.channels()) > _MOST_CHANNELS:
        raise InputError(
            f"{readings.source} has {len(channels)} frequencies, and {model.label} takes {_MOST_CHANNELS}."
        )
    level_dbm = model.link.free_space_dbm(readings.distance_m, readings.frequency_hz)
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
