"""Plots of one run of the sounder or the RSS meter."""

import numpy as np

from sdrlab.analysis.channel.sounding import aligned_power
from sdrlab.arrays import to_db
from sdrlab.measure.results import RssResult, SoundingResult
from sdrlab.report.figures import INK, MUTED, SERIES, Plot, finish, legend_above, new_figure

_MARGIN_CHIPS = 12


def first_profile(found: SoundingResult) -> Plot:
    figure, axes = new_figure(3.6)
    axes.set(xlabel="Delay after the first path (ns)", ylabel="Power (dBFS)")
    if (profile := found.profile) is None:
        axes.set_title("The probe was not detected.")
        return finish(figure, "Delay profile", "", found.simulated)
    power = aligned_power(profile)
    margin = round(_MARGIN_CHIPS * profile.resolution_s / profile.delay_step_s)
    latest = round(1.2 * max(path.delay_s for path in found.paths) / profile.delay_step_s)
    cells = np.arange(min(latest + 3 * margin, len(power))) - margin
    axes.plot(cells * profile.delay_step_s * 1e9, to_db(power[cells]), color=SERIES[0], label="The first profile")
    delay_s, power_dbfs = np.array(found.paths).T
    axes.plot(delay_s * 1e9, power_dbfs, "o", color=SERIES[1], ms=4, label="Paths, over the whole run")
    axes.axhline(profile.noise_dbfs, color=MUTED, ls=":", label="Noise")
    axes.set_ylim(max(profile.noise_dbfs - 12, power_dbfs.max() - 100), power_dbfs.max() + 5)
    legend_above(axes)
    return finish(figure, "Delay profile", "", found.simulated)


def tone_levels(found: RssResult) -> Plot:
    figure, axes = new_figure(3.4)
    unit = "dBFS" if found.tones[0].power_dbm is None else "dBm"
    offset_mhz = np.array([tone.offset_hz / 1e6 for tone in found.tones])
    level_db = np.array([tone.power_dbfs if unit == "dBFS" else tone.power_dbm for tone in found.tones], float)
    detected = np.array([tone.detected for tone in found.tones])
    for rows, mark, colour, label in ((detected, "o", SERIES[0], "Detected"), (~detected, "v", INK, "Upper bound")):
        if rows.any():
            axes.plot(offset_mhz[rows], level_db[rows], mark, color=colour, ms=4, label=label)
    low_db, high_db = axes.get_ylim()
    axes.set(xlabel="Offset from the carrier (MHz)", ylabel=f"Power ({unit})", ylim=(low_db - 3, high_db + 3))
    legend_above(axes)
    return finish(figure, "Tones", "", found.simulated)
