"""The air and the surface that a link file describes, as the parabolic equation takes them."""

import math

import numpy as np

from sdrlab.data.link import Link
from sdrlab.errors import InputError
from sdrlab.predict.terrain.survey import Survey
from sdrlab.propagation.evaporation import HIGHEST_DUCT_M, USUAL_HUMIDITY_PERCENT, USUAL_PRESSURE_HPA, bulk_duct_m
from sdrlab.propagation.geometry import STANDARD_K_FACTOR
from sdrlab.propagation.parabolic import Parabolic
from sdrlab.propagation.refractivity import EvaporationDuct, Refractivity, RefractivityTable

_LEAST_WET = 0.8  # of the path; the rest may be shore
_NEARLY_NEUTRAL_C = 1.0


def link_air(link: Link) -> tuple[Refractivity, list[str]]:
    """The link's refractivity, and what was assumed for it. With no duct described, it is that of `k_factor`."""
    given, notes = link.atmosphere, []
    own_k = not math.isclose(link.k_factor, STANDARD_K_FACTOR, rel_tol=0.01)
    if given.refractivity:
        table = RefractivityTable(*zip(*((row.height_m, row.modified) for row in given.refractivity), strict=True))
        if own_k:
            notes.append("the parabolic model takes its air from the table of refractivity, and not from k_factor.")
        if all(row.m_units is not None for row in given.refractivity) and (np.diff(table.values) < 0).all():
            notes.append("m_units falls all the way up the table of refractivity, as N does. If it is N, say n_units.")
        return table, notes
    duct_m = given.duct_m or 0.0
    if given.wind_m_per_s is not None:
        duct_m = _weather_duct_m(link, notes)
    if duct_m and own_k:
        notes.append(
            f"the duct is added to air with k_factor = {link.k_factor:g}. "
            "If that k-factor was to stand for the duct, leave it out."
        )
    if duct_m and not link.over_water:
        notes.append("an evaporation duct forms over water, and this link's surface is not water.")
    return EvaporationDuct(duct_m, link.k_factor), notes


def _weather_duct_m(link: Link, notes: list[str]) -> float:
    given = link.atmosphere
    assert given.wind_m_per_s is not None and given.temperature_c is not None and given.sea_temperature_c is not None
    humidity = USUAL_HUMIDITY_PERCENT if given.humidity_percent is None else given.humidity_percent
    bulk = (given.wind_m_per_s, given.temperature_c, given.sea_temperature_c, humidity)
    duct_m = float(bulk_duct_m(*bulk, given.pressure_hpa or USUAL_PRESSURE_HPA, given.sensor_m))
    if math.isnan(duct_m):
        raise InputError(
            f"{link.source}: the weather under [atmosphere] gives no duct height, because the air is calm or very "
            f"stable, or the duct would pass {HIGHEST_DUCT_M:g} m. Give duct_m or refractivity in its place."
        )
    note = f"the weather under [atmosphere] gives a duct of {duct_m:.1f} m, which is given the shape of neutral air."
    if given.humidity_percent is None:
        note += f" A humidity of {humidity:g} % is assumed; set humidity_percent."
    if given.temperature_c > given.sea_temperature_c + _NEARLY_NEUTRAL_C:
        note += " The air is warmer than the sea, where a small error in either moves that height by metres."
    notes.append(note)
    return duct_m


def link_solver(link: Link, air: Refractivity) -> Parabolic:
    """With the link's surface, polarisation and antennas."""

    def beams_deg(frequency_hz: float) -> tuple[float | None, float | None]:
        return link.tx.beam_deg(frequency_hz), link.rx.beam_deg(frequency_hz)

    return Parabolic(
        air=air,
        surface=link.ground,
        polarization=link.polarization,
        roughness_m=link.roughness_m,
        beams_deg=beams_deg if any(beams_deg(1e9)) else None,
    )


def land_in_the_way(survey: Survey) -> str | None:
    """Why the link's terrain is not the open water that the parabolic model takes it for; or None."""
    if not survey.link.has_terrain:
        return None
    hop, wet = survey.hop(), survey.wet()
    if (share := float(np.average(wet, weights=np.gradient(hop.terrain.distance_m)))) < _LEAST_WET:
        return f"only {share:.0%} of the path is water"
    solid = ~wet | (hop.terrain.obstacle_m > 0)
    if (hop.intrusion_m()[solid[1:-1]] > 0).any():
        return "land or an obstacle stands in the line of sight"
    point = hop.reflection(wet)
    if point is not None and point.shielded and hop.intrusion_m().max() < 0:
        return "land shields the reflection"
    return None
