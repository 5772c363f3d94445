"""The evaporation duct that a weather record implies."""

import numpy as np

from sdrlab.arrays import Array
from sdrlab.formats.weather import Weather
from sdrlab.propagation.evaporation import (
    HIGHEST_DUCT_M,
    SENSOR_HEIGHT_M,
    USUAL_HUMIDITY_PERCENT,
    USUAL_PRESSURE_HPA,
    bulk_duct_m,
    vapour_pressure_hpa,
)

_SUPERSATURATED_PERCENT = 105  # sensors read a little over 100 in fog
_SEA_LEVEL_HPA = (850, 1100)


def weather_duct_m(weather: Weather) -> Array | None:
    """The duct's height at each of `weather.time_s`, or None without wind, air temperature and sea temperature.

    It is NaN at gaps in the record and where the bulk formulae give no height. `weather_duct_notes` says what was
    assumed, and belongs beside any figure that comes from here.
    """
    columns = _bulk_columns(weather)
    return None if columns is None else bulk_duct_m(columns[0], columns[1], columns[2], columns[3], columns[4])


def weather_duct_notes(weather: Weather, duct_m: Array | None) -> list[str]:
    """What these heights from `weather_duct_m` rest on, and how many the weather could not give."""
    if duct_m is None or (columns := _bulk_columns(weather)) is None:
        return []
    notes = [f"the weather's duct height takes the wind and the air as measured {SENSOR_HEIGHT_M:g} m over the sea."]
    if _humidity_percent(weather) is None:
        notes.append(
            f"the weather has no humidity or dew point, so its duct height assumes {USUAL_HUMIDITY_PERCENT:g} %. "
            "Ten points of humidity move it by 1 to 6 m, and by more in stable air."
        )
    complete = np.isfinite(columns).all(axis=0)
    if lost := int(np.isnan(duct_m[complete]).sum()):
        notes.append(
            f"{lost} of {complete.sum()} weather readings give no duct height: the air was calm or very stable, or the "
            f"duct would pass {HIGHEST_DUCT_M:g} m. A strong duct is possible at those times."
        )
    if (stable := np.isfinite(duct_m) & (columns[1] > columns[2] + 1)).any():
        notes.append(
            f"in {stable.sum()} weather readings the air is over 1 °C warmer than the sea, where a small error in "
            "either temperature moves the duct's height by metres."
        )
    return notes


def _humidity_percent(weather: Weather) -> Array | None:
    """As measured, and else from the dew point. None if the record never has either."""
    percent = weather.values.get("humidity_percent", np.full(len(weather.time_s), np.nan))
    if weather.dew_point_c is not None:
        from_dew = 100 * vapour_pressure_hpa(weather.dew_point_c) / vapour_pressure_hpa(weather.values["temperature_c"])
        percent = np.where(np.isnan(percent), from_dew, percent)
    if np.isnan(percent).all():
        return None
    # A humidity of 1 or less is a fraction or a dead sensor, and no air over the sea.
    return np.where((percent > 1) & (percent <= _SUPERSATURATED_PERCENT), np.minimum(percent, 100), np.nan)


def _bulk_columns(weather: Weather) -> Array | None:
    """Wind, air temperature, sea temperature, humidity and pressure, as rows."""
    needed = (weather.wind_m_per_s, weather.values.get("temperature_c"), weather.sea_temperature_c)
    if any(column is None or np.isnan(column).all() for column in needed):
        return None
    humidity = _humidity_percent(weather)
    if humidity is None:
        humidity = np.full(len(weather.time_s), USUAL_HUMIDITY_PERCENT)
    # The pressure hardly matters, so a gap in it is no gap in the result.
    pressure = weather.values.get("pressure_hpa", np.zeros(len(weather.time_s)))
    pressure = np.where((pressure > _SEA_LEVEL_HPA[0]) & (pressure < _SEA_LEVEL_HPA[1]), pressure, USUAL_PRESSURE_HPA)
    return np.array([*needed, humidity, pressure])
