"""Predicting the tide from a gauge's record, with UTide."""

import warnings
from typing import Any

import numpy as np

from sdrlab.arrays import Array
from sdrlab.errors import InputError
from sdrlab.propagation.tides import Tide

SPRING_NEAP_DAYS = 15
_FEWEST_DAYS, _MOST_DAYS = 2, 370
_STEP_S = 1800
_USUAL_LATITUDE_DEG = 45.0  # it enters only through small nodal terms


def _dates(time_s: Array) -> Array:
    return np.asarray(np.round(time_s).astype("datetime64[s]"))


class Harmonics:
    """A fit to the last year of a record. Weather is what it leaves, as `residual_m`."""

    def __init__(self, tide: Tide, latitude_deg: float | None = None) -> None:
        import utide

        recent = np.flatnonzero(tide.time_s > tide.time_s[-1] - _MOST_DAYS * 86400)
        rows = recent[np.unique(tide.time_s[recent] // _STEP_S, return_index=True)[1]]
        time_s, level_m = tide.time_s[rows], tide.level_m[rows]
        self.days = float(np.minimum(np.diff(time_s), 7200).sum() / 86400)
        if self.days < _FEWEST_DAYS:
            raise InputError(
                f"the tide record covers {self.days:.1f} days; "
                f"a prediction needs {_FEWEST_DAYS}, and better {SPRING_NEAP_DAYS}."
            )
        short = (
            f"the tide record covers {self.days:.0f} days, too few to tell springs from neaps; "
            "the prediction will drift."
        )
        self.warnings = [short] if self.days < SPRING_NEAP_DAYS else []
        # Constituents are chosen by the span. A record with long gaps cannot separate as many.
        rayleigh = max(1.0, float(np.ptp(time_s)) / 86400 / self.days / 1.5)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            self._fit: Any = utide.solve(
                _dates(time_s),
                level_m,
                lat=latitude_deg or _USUAL_LATITUDE_DEG,
                trend=False,
                conf_int="none",
                Rayleigh_min=rayleigh,
                verbose=False,
            )
        self.residual_m = float(np.std(level_m - self.predict(time_s).level_m))
        self.amplitudes_m = dict(zip(map(str, self._fit.name), map(float, self._fit.A), strict=True))

    def predict(self, time_s: Array) -> Tide:
        import utide

        return Tide(
            time_s, np.asarray(utide.reconstruct(_dates(time_s), self._fit, min_SNR=0, min_PE=0, verbose=False).h)
        )
