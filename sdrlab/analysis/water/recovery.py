"""From a log as it was written to a water level with its errors and findings."""

from dataclasses import replace

from sdrlab.analysis.logs.screening import screen
from sdrlab.analysis.water.course import with_moving_air, without_dry_spells
from sdrlab.analysis.water.far_transmitters import level_under_tracks
from sdrlab.analysis.water.fixed_link import level_under_link
from sdrlab.analysis.water.gauge import compare_with_gauge
from sdrlab.analysis.water.result import WaterLevel
from sdrlab.data.link import Link
from sdrlab.data.readings import Readings
from sdrlab.data.water import Water


def recover_water(readings: Readings, link: Link, gauge: Water | None = None) -> WaterLevel:
    """The level above the link file's datum. The gauge is only compared with.

    Raises `InputError` if the readings do not show a reflection.
    """
    screened = screen(readings, link)
    found = (level_under_link if screened.elevation_deg is None else level_under_tracks)(screened, link)
    found = replace(
        found,
        simulated=screened.simulated,
        findings=[*screened.findings, *found.findings],
        warnings=[*(note for note in screened.warnings if note not in readings.warnings), *found.warnings],
    )
    found = without_dry_spells(found, link)
    if gauge is None:
        return with_moving_air(found)
    found = compare_with_gauge(found, gauge, link)
    return replace(found, gauge_m=gauge.at(found.time_s))
