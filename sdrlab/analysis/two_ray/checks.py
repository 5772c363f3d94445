"""What the papers ask of a validated link: each channel's tidal response, and the budget in each direction."""

from dataclasses import replace

import numpy as np

from sdrlab.analysis.two_ray.air import describe_air
from sdrlab.analysis.two_ray.result import BudgetCheck, ChannelResponse, DirectionBudget, Validation
from sdrlab.analysis.two_ray.sample import sample_rows
from sdrlab.analysis.two_ray.weather import WeatherInfluence, weather_influence
from sdrlab.arrays import Array
from sdrlab.data.results import Named
from sdrlab.errors import InputError
from sdrlab.formats.weather import Weather
from sdrlab.predict.absorption import uncounted_gas_warnings

FLAT_DB = 2.0
_TIDE_BINS = 16


def tidal_response(tide_m: Array, rss_dbm: Array) -> str:
    """In the terms of Macmillan et al., from the median level in each part of the tide's range."""
    edges_m = np.linspace(np.quantile(tide_m, 0.01), np.quantile(tide_m, 0.99), _TIDE_BINS + 1)
    part = np.clip(np.searchsorted(edges_m, tide_m) - 1, 0, _TIDE_BINS - 1)
    levels_db = np.array([np.median(rss_dbm[part == index]) for index in np.unique(part)])
    if np.ptp(levels_db) <= FLAT_DB:
        return "flat"
    rises = np.minimum(np.maximum.accumulate(levels_db), np.maximum.accumulate(levels_db[::-1])[::-1]) - levels_db
    if rises.max() > FLAT_DB:
        return "cross-null"
    return "positive" if levels_db[-1] > levels_db[0] else "negative"


def channel_responses(validation: Validation) -> list[ChannelResponse]:
    if validation.axis != "tide_m":
        return []
    readings = validation.readings.take(sample_rows(np.arange(len(validation.readings)), 500_000))
    tide_m = validation.fit.model.tide_m(readings)
    return [
        ChannelResponse(frequency_hz=frequency_hz or 0.0, response=tidal_response(tide_m[rows], readings.rss_dbm[rows]))
        for frequency_hz, rows in readings.channels()
        if len(rows) >= 3 * _TIDE_BINS
    ]


def _best_model(validation: Validation) -> str:
    return "two_ray" if validation.verdict == "supported" else "free_space"


def budget(validation: Validation) -> BudgetCheck | None:
    """As Rademacher et al.: a direction is predictable if it lies within the budget's own uncertainty."""
    link, readings = validation.surveyed.link, validation.readings
    if not validation.has_absolute_level:
        return None
    uncertainty_db = link.budget_error_db
    names = readings.directions or [""]
    by_channel_db = validation.scores[_best_model(validation)].offsets_db.reshape(-1, len(names)).T
    heard = {name: each_db for name, each_db in zip(names, by_channel_db, strict=True) if np.isfinite(each_db).any()}
    offsets_db = [float(np.nanmean(each_db)) for each_db in heard.values()]
    return BudgetCheck(
        uncertainty_db=uncertainty_db,
        model=_best_model(validation),
        directions=[
            DirectionBudget(direction=name, offset_db=offset_db, predictable=abs(offset_db) <= uncertainty_db)
            for name, offset_db in zip(heard, offsets_db, strict=True)
        ],
        asymmetry_db=max(offsets_db) - min(offsets_db) if len(offsets_db) > 1 else None,
    )


def weather_check(validation: Validation, weather: Weather) -> Named[WeatherInfluence]:
    """On what the best model leaves, so that the tide is not taken for weather."""
    readings = validation.readings
    if readings.time_s is None:
        raise InputError(f"{readings.source} has no times to match the weather by. Add a column time.")
    expected_dbm = (
        validation.fitted_dbm if validation.verdict == "supported" else validation.surveyed.free_space_dbm(readings)
    )
    return weather_influence(
        readings.time_s, np.where(readings.received, readings.rss_dbm - expected_dbm, np.nan), weather
    )


def _gas_warning(validation: Validation) -> list[str]:
    if not validation.has_absolute_level or validation.readings.distance_m is None:
        return []
    distance_m, frequency_hz = float(validation.readings.distance_m.max()), float(validation.sample.channels_hz[-1])
    return uncounted_gas_warnings(validation.surveyed.link, distance_m, frequency_hz)


def with_checks(validation: Validation, weather: Weather | None) -> Validation:
    air = None
    if validation.refraction and validation.verdict == "supported" and not validation.clock_jump:
        air = describe_air(validation.refraction, validation.sample, validation.air_moves, weather)
    return replace(
        validation,
        air=air,
        warnings=[*validation.warnings, *_gas_warning(validation), *(air.warnings if air else [])],
        channels=channel_responses(validation),
        budget=budget(validation),
        weather=None if weather is None else weather_check(validation, weather),
    )
