"""Plots of signal strength: against time, against the model, and by channel."""

from typing import Any

import numpy as np

from sdrlab.analysis.two_ray.result import Validation
from sdrlab.analysis.two_ray.sample import sample_rows
from sdrlab.arrays import Array
from sdrlab.data.readings import Readings
from sdrlab.report.figures import (
    ALARM,
    INK,
    MOST_POINTS,
    MUTED,
    SERIES,
    WATER,
    Plot,
    TimeAxis,
    broken,
    distance_axis,
    extremes,
    finish,
    legend_above,
    new_figure,
)
from sdrlab.units import format_hz

_AXIS_LABELS = {
    "elevation_deg": "Elevation (°)",
    "distance_m": "Distance (m)",
    "tide_m": "Water level (m)",
    "rx_antenna_m": "Receiving antenna's height (m)",
    "tx_antenna_m": "Transmitting antenna's height (m)",
    "frequency_hz": "Frequency (MHz)",
}


def _shown_channels(readings: Readings, split: bool = True) -> list[tuple[str, str, Array]]:
    """The name, colour and rows of the band's two edges and its middle."""
    channels = readings.channels() if split else [(None, np.arange(len(readings)))]
    chosen = dict.fromkeys([0, len(channels) - 1, len(channels) // 2])
    return [
        (format_hz(frequency_hz) if frequency_hz else "Measured", colour, rows)
        for (frequency_hz, rows), colour in zip((channels[index] for index in chosen), SERIES, strict=False)
    ]


def _points(axes: Any, x: Array, readings: Readings, rows: Array, name: str, colour: str) -> None:
    heard, lost = rows[readings.received[rows]], rows[~readings.received[rows]]
    size = 3.0 if len(rows) < 2000 else 1.5
    axes.plot(x[heard], readings.rss_dbm[heard], ".", color=colour, ms=size, alpha=0.6, mew=0, label=name)
    axes.plot(x[lost], readings.rss_dbm[lost], "v", color=colour, ms=3.5, mfc="none", mew=0.6)


def _bounds_note(readings: Readings) -> str:
    return "" if readings.received.all() else " Triangles are upper bounds, where nothing was received."


def rss_against_time(readings: Readings, fitted_dbm: Array | None, threshold_dbm: float | None) -> Plot | None:
    if readings.time_s is None or np.ptp(readings.time_s) == 0:
        return None
    tide_m = readings.tide_m
    tidal = tide_m is not None and np.nanmax(tide_m) > np.nanmin(tide_m)
    figure, axes = new_figure(
        4.6 if tidal else 3.4, 1 + tidal, sharex=True, squeeze=False, height_ratios=[3, 1][: 1 + tidal]
    )
    top, clock = axes[0, 0], TimeAxis(readings.time_s)
    x = clock(readings.time_s)
    lines = fitted_dbm is not None and readings.track is None
    for name, colour, rows in _shown_channels(readings):
        rows = rows[np.argsort(x[rows], kind="stable")]
        _points(top, x, readings, rows[extremes(readings.rss_dbm[rows])], name, colour)
        if fitted_dbm is not None and lines and len(rows) <= 5 * MOST_POINTS:
            top.plot(*broken(x[rows], fitted_dbm[rows]), color=colour, lw=0.9)
    if threshold_dbm is not None:
        top.axhline(threshold_dbm, color=ALARM, ls="--", lw=0.9, label="Threshold")
    top.set_ylabel(f"RSS ({readings.unit})")
    legend_above(top)
    if tide_m is not None and tidal:
        rows = rows[extremes(tide_m[rows])]
        axes[1, 0].plot(*broken(x[rows], tide_m[rows]), color=WATER)
        axes[1, 0].set_ylabel("Tide (m)")
    clock.label(axes[-1, 0])
    caption = "Points are readings" + (", and lines the fitted two-ray model." if lines else ".")
    return finish(figure, "Signal strength against time", caption + _bounds_note(readings), readings.simulated)


def _along_axis(validation: Validation, axes: Any, readings: Readings) -> Array:
    x = getattr(readings, validation.axis) / (1e6 if validation.axis == "frequency_hz" else 1)
    axes.set_xlabel(_AXIS_LABELS[validation.axis])
    if validation.axis == "distance_m" and x.max() > 8 * x.min():
        distance_axis(axes, x)
    return np.asarray(x)


def _shown_series(validation: Validation, readings: Readings) -> list[tuple[str, str, Array]]:
    """Three channels; or three tracks, the longest from each third of the record, where there are tracks."""
    if readings.track is None:
        return _shown_channels(readings, validation.axis != "frequency_hz")
    group = validation.sample.levels.group
    count = np.bincount(group)
    chosen = [part[count[part].argmax()] for part in np.array_split(np.flatnonzero(count), 3) if len(part)]
    return [
        (f"Track {number}", colour, np.flatnonzero(group == each))
        for number, (each, colour) in enumerate(zip(chosen, SERIES, strict=False), 1)
    ]


def against_prediction(validation: Validation) -> Plot:
    readings, surveyed, model = validation.readings, validation.surveyed, validation.fit.model
    figure, (left, right) = new_figure(3.9, 1, 2, width_ratios=[2, 1])
    absolute = validation.has_absolute_level
    ways = readings.direction
    for index, (name, colour, rows) in enumerate(_shown_series(validation, readings)):
        rows = sample_rows(rows if ways is None else rows[ways[rows] == ways[rows[0]]], MOST_POINTS // 2)
        some, first = validation.sample.take(rows), index == 0
        # The readings are drawn as the fit took them: at its water level, and with any gain steps taken out.
        free_dbm = surveyed.free_space_dbm(some.readings)
        shown = some.readings.with_columns(
            {"tide_m": model.tide_m(some.readings), "rss_dbm": some.levels.excess_db + free_dbm}
        )
        x = _along_axis(validation, left, shown)
        order = np.argsort(x)
        _points(left, x, shown, order, name, colour)
        fitted_dbm = validation.fitted_dbm[rows] + shown.rss_dbm - some.readings.rss_dbm
        left.plot(x[order], fitted_dbm[order], color=INK, lw=1.1, label="Two-ray, fitted" if first else None)
        survey_dbm = surveyed.rss_dbm(shown)
        if not absolute:
            survey_dbm = shown.rss_dbm - some.levels.regress(survey_dbm - free_dbm).error_db
        left.plot(x[order], survey_dbm[order], color=colour, lw=0.8, ls="--", label="As surveyed" if first else None)
        if first:
            level_dbm = shown.rss_dbm - some.levels.regress().error_db
            left.plot(x[order], level_dbm[order], color=MUTED, ls=":", label="Free space")
    left.set_ylim(bottom=max(left.get_ylim()[0], readings.rss_dbm.min() - 6))
    left.set_ylabel(f"RSS ({readings.unit})")
    legend_above(left, 3)

    rows = sample_rows(np.flatnonzero(readings.received), MOST_POINTS)
    right.plot(validation.fitted_dbm[rows], readings.rss_dbm[rows], ".", color=SERIES[0], ms=2.5, alpha=0.4, mew=0)
    right.axline((readings.rss_dbm[rows[0]],) * 2, slope=1, color=INK, lw=0.8)
    right.set(xlabel=f"Two-ray, fitted ({readings.unit})", ylabel=f"Measured ({readings.unit})")
    caption = "Dashed lines are the link file's prediction with " + (
        "nothing fitted." if absolute else "only its level fitted."
    )
    if validation.gain_steps or model.parameters.lag_shift_s:
        caption += " The readings are corrected for the gain steps or the lag that were found."
    return finish(figure, "Measured against predicted", caption + _bounds_note(readings), readings.simulated)


def other_models(validation: Validation) -> Plot:
    readings = validation.readings
    figure, axes = new_figure(3.6)
    name, _, rows = _shown_channels(readings, validation.axis != "frequency_hz")[0]
    if readings.time_s is not None and np.ptp(getattr(readings, validation.axis)) == 0:
        clock = TimeAxis(readings.time_s)
        x = clock(readings.time_s)
        clock.label(axes)
    else:
        x = _along_axis(validation, axes, readings)
    rows = sample_rows(rows, MOST_POINTS)
    rows = rows[np.argsort(x[rows])]
    _points(axes, x, readings, rows, name, MUTED)
    absolute = validation.has_absolute_level
    for found, colour in zip(validation.predictions.values(), SERIES, strict=False):
        level_dbm = found.level_dbm[rows] + (0 if absolute else found.fitted.offset_db)
        axes.plot(x[rows], level_dbm, color=colour, label=found.label)
    axes.set_ylabel(f"RSS ({readings.unit})")
    legend_above(axes)
    caption = "Lines are the link file's predictions with " + (
        "nothing fitted." if absolute else "only their level fitted."
    )
    return finish(figure, "Measured against the other models", caption + _bounds_note(readings), readings.simulated)


def residuals(validation: Validation) -> Plot:
    readings = validation.readings
    figure, (left, right) = new_figure(3.0, 1, 2, width_ratios=[3, 1], sharey=True)
    if readings.time_s is not None and validation.axis == "tide_m":
        clock = TimeAxis(readings.time_s)
        x = clock(readings.time_s)
        clock.label(left)
    else:
        x = _along_axis(validation, left, readings)
    rows = sample_rows(np.flatnonzero(readings.received), MOST_POINTS)
    errors_db = {name: validation.scores[name].holdout_error_db[rows] for name in ("free_space", "two_ray")}
    bins = np.histogram_bin_edges(np.concatenate([*errors_db.values()]), 60)
    for name, label, colour in (("free_space", "Free space", "#aab2bb"), ("two_ray", "Two-ray", SERIES[0])):
        label = f"{label}: {validation.scores[name].holdout_rmse_db:.2f} dB RMS"
        left.plot(x[rows], errors_db[name], ".", color=colour, ms=2.5, mew=0, label=label)
        right.hist(errors_db[name], bins, orientation="horizontal", color=colour, alpha=0.8)
    left.set_ylabel("Measured − predicted (dB)")
    right.set_xlabel("Readings")
    legend_above(left)
    return finish(
        figure,
        "Residuals",
        "Each reading is predicted by a fit that left out its block of the data.",
        readings.simulated,
    )


def heat_map(readings: Readings) -> Plot | None:
    channels = readings.channels()
    if (
        readings.time_s is None
        or readings.track is not None
        or not 2 <= len(channels) <= 1024
        or np.ptp(readings.time_s) == 0
    ):
        return None
    clock = TimeAxis(readings.time_s)
    x = clock(readings.time_s)
    steps = np.diff(np.unique(x[max((rows for _, rows in channels), key=len)]))
    step = max(float(np.median(steps)) if len(steps) else float(np.ptp(x)), np.ptp(x) / 1100)
    column = np.round((x - x.min()) / step).astype(np.int32)
    image = np.full((len(channels), column.max() + 1), np.nan)
    for line, (_, rows) in zip(image, channels, strict=True):
        np.fmin.at(line, column[rows], readings.rss_dbm[rows])
    figure, axes = new_figure(min(1.7 + 0.2 * len(channels), 4.5))
    extent = (x.min() - step / 2, x.min() + (image.shape[1] - 0.5) * step, -0.5, len(channels) - 0.5)
    shown = axes.imshow(image, origin="lower", aspect="auto", extent=extent, interpolation="nearest", cmap="viridis")
    ticks = range(0, len(channels), -(-len(channels) // 12))
    axes.set_yticks(ticks, [f"{(channels[tick][0] or 0) / 1e6:g}" for tick in ticks])
    axes.set_ylabel("Channel (MHz)")
    axes.grid(False)
    clock.label(axes)
    figure.colorbar(shown, label=f"RSS ({readings.unit})", pad=0.015)
    caption = (
        "Each cell shows its lowest reading, and white means not measured. "
        "A fade that slants across the channels is one that hopping can step round."
    )
    return finish(figure, "Channels against time", caption, readings.simulated)
