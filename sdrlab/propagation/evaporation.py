"""The evaporation duct's height from bulk weather, by Monin-Obukhov similarity with the scales of COARE 3.5."""

import warnings

import numpy as np

from sdrlab.arrays import Array, Numbers
from sdrlab.propagation.geometry import EARTH_RADIUS_M

SENSOR_HEIGHT_M = 10.0
USUAL_HUMIDITY_PERCENT = 80.0
USUAL_PRESSURE_HPA = 1013.25
HIGHEST_DUCT_M = 40.0
"""Similarity describes the surface layer, which is seldom deeper."""

_MOST_STABLE = 1.0  # the sensors' height over the Obukhov length; beyond it the air no longer feels the sea
_CALM_M_PER_S = 0.5  # an anemometer stalls below about this
_HEIGHTS_M = np.geomspace(0.02, HIGHEST_DUCT_M * 1.1, 120)
_KARMAN, _LAPSE_K_PER_M, _SCALE_HEIGHT_M_PER_K = 0.4, 0.0098, 29.3
_ROWS_AT_ONCE = 5000


def vapour_pressure_hpa(temperature_c: Numbers) -> Array:
    """At saturation over pure water, by Buck's formula.

    >>> round(float(vapour_pressure_hpa(20)), 1)
    23.4
    """
    return np.asarray(6.1121 * np.exp(17.502 * temperature_c / (240.97 + temperature_c)))


def bulk_duct_m(
    wind_m_per_s: Numbers,
    air_c: Numbers,
    sea_c: Numbers,
    humidity_percent: Numbers,
    pressure_hpa: Numbers = USUAL_PRESSURE_HPA,
    sensor_m: float = SENSOR_HEIGHT_M,
) -> Array:
    """The height at which M is least, and 0 where M rises from the water up.

    The result is NaN where an input is, and where similarity gives no height: in a calm, in very stable air, and where
    M still falls at 40 m. It is never a cap that stands for something higher.
    """
    given = np.broadcast_arrays(wind_m_per_s, air_c, sea_c, humidity_percent, pressure_hpa)
    columns = np.array(given, float).reshape(len(given), -1)
    rows = np.flatnonzero(np.isfinite(columns).all(axis=0) & (columns[0] >= _CALM_M_PER_S))
    duct_m = np.full(columns.shape[1], np.nan)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # pycoare takes powers of negative numbers in branches that it then discards
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            some = rows[start : start + _ROWS_AT_ONCE]
            duct_m[some] = _least_m(*_profiles(columns[:, some], sensor_m))
    return duct_m.reshape(given[0].shape)


def _profiles(columns: Array, sensor_m: float) -> tuple[Array, Array]:
    """M as [height, row], and each row's stability."""
    from pycoare import coare_35
    from pycoare.util import psit_26, qair

    wind, air_c, sea_c, humidity, pressure_hpa = columns
    # pycoare divides the humidity that it is given in place, hence the copies.
    bulk = coare_35(wind, t=air_c, rh=humidity.copy(), ts=sea_c, p=pressure_hpa, zu=sensor_m, zt=sensor_m, zq=sensor_m)
    scales, height_m = bulk.stability_parameters, _HEIGHTS_M[:, None]
    stability = sensor_m / scales.obukL
    shape = (np.log(height_m / sensor_m) - psit_26(height_m / scales.obukL) + psit_26(stability)) / _KARMAN
    kelvin = air_c + 273.15 + scales.tsr * shape - _LAPSE_K_PER_M * (height_m - sensor_m)
    specific = qair(air_c, pressure_hpa, humidity.copy()) / 1000 + scales.qsr * shape
    total_hpa = pressure_hpa * np.exp(-height_m / (_SCALE_HEIGHT_M_PER_K * (air_c + 273.15)))
    vapour_hpa = specific * total_hpa / (0.622 + 0.378 * specific)
    refractivity = 77.6 * total_hpa / kelvin + 3.73e5 * vapour_hpa / kelvin**2
    return refractivity + 1e6 * height_m / EARTH_RADIUS_M, stability


def _least_m(m_units: Array, stability: Array) -> Array:
    """Where the gradient first passes through zero."""
    gradient = np.diff(m_units, axis=0) / np.diff(_HEIGHTS_M)[:, None]
    middles_m, rows = np.sqrt(_HEIGHTS_M[1:] * _HEIGHTS_M[:-1]), np.arange(len(stability))
    above = (gradient >= 0).argmax(axis=0)
    share = gradient[above - 1, rows] / (gradient[above - 1, rows] - gradient[above, rows])
    duct_m = middles_m[above - 1] + share * (middles_m[above] - middles_m[above - 1])
    known = (above > 0) & (duct_m <= HIGHEST_DUCT_M) & (stability <= _MOST_STABLE)
    return np.where(gradient[0] >= 0, 0.0, np.where(known, duct_m, np.nan))
