"""From a log as it was written to a water level with its errors and findings."""

from dataclasses import replace

from sdrlab.analysis.logs.screening import added_warnings, screen
from sdrlab.analysis.water.course import with_moving_air, without_dry_spells
from sdrlab.analysis.water.far_transmitters import level_under_tracks
from sdrlab.analysis.water.fixed_link import level_under_link
from sdrlab.analysis.water.gauge import compare_with_gauge
from sdrlab.analysis.water.result import WaterLevel
from sdrlab.data.findings import GeometryFinding
from sdrlab.data.link import Link
from sdrlab.data.readings import Readings
from sdrlab.data.water import Water
from sdrlab.errors import InputError

_USUAL_MEAN_M = (-2.5, 8.0)  # over `surface_m`; the land's datum is near mean sea level, and the chart's under it


def recover_water(readings: Readings, link: Link, gauge: Water | None = None) -> WaterLevel:
    """The level above the link file's datum. The gauge is only compared with.

    Raises `InputError` if the readings do not show a reflection.
    """
    if link.rx.floats and (link.tx.floats or readings.elevation_deg is not None):
        raise InputError(
            f"{link.source}: no antenna stands ashore, so the tide does not move the reflection and cannot be read "
            "from it. Check floats under [tx] and [rx]."
        )
    screened = screen(readings, link)
    found = (level_under_link if screened.elevation_deg is None else level_under_tracks)(screened, link)
    found = replace(
        found,
        simulated=screened.simulated,
        findings=[*screened.findings, *found.findings],
        warnings=[*added_warnings(screened, readings), *found.warnings],
    )
    found = without_dry_spells(found, link)
    if gauge is None:
        return _if_out_of_place(with_moving_air(found), link)
    found = compare_with_gauge(found, gauge, link)
    return replace(found, gauge_m=gauge.at(found.time_s))


def _if_out_of_place(found: WaterLevel, link: Link) -> WaterLevel:
    """With no gauge, a wrong height or distance shows only as water where none should be."""
    mean_m, rays = float(found.level_m.mean()), link.two_ray()
    if _USUAL_MEAN_M[0] < mean_m - link.surface_m < _USUAL_MEAN_M[1]:
        return found
    finding = GeometryFinding(
        "geometry",
        f"The mean level is {mean_m:.1f} m, far from the link file's surface_m of {link.surface_m:g} m. A wrong height "
        "or distance_m does this, and the errors do not allow for it. Check them, or compare with a gauge (`tide`).",
        measured_period_m=None,
        predicted_period_m=found.period_m,
        tx_height_m=float(rays.tx_height_m) if found.period_m else None,
        rx_height_m=float(rays.rx_height_m),
    )
    return found.with_finding(finding)
