"""A link's plan: its budget, clearance, losses and outage on each channel."""

import math
from dataclasses import replace

import numpy as np

from sdrlab.arrays import Array
from sdrlab.data.link import End, Link
from sdrlab.data.link_sections import Criterion
from sdrlab.errors import InputError
from sdrlab.formats.positions import bearing_deg
from sdrlab.predict.absorption import gas_warnings, rain_at_stake
from sdrlab.predict.ducts.sweep import DuctPlan, plan_ducts
from sdrlab.predict.plan_budget import Budgets
from sdrlab.predict.plan_outage import Outages
from sdrlab.predict.plan_results import Plan, PlannedChannel, PlannedClearance, PlannedEnd, PlannedReflection
from sdrlab.predict.terrain.survey import Survey
from sdrlab.predict.tidal.fades import ChannelBudget, TidalPlan, plan_tides, sinusoidal_tide
from sdrlab.propagation.antennas import dish_gain_dbi
from sdrlab.propagation.terrain import Hop, Masts
from sdrlab.propagation.validity import once_for_each_limit

_SUBREFRACTION = Criterion(k_factor=0.83, fresnel_fraction=0.6)
_MOST_CHANNELS = 256


def make_plan(survey: Survey, tide_m: Array | None, availability: float) -> Plan:
    """`tide_m` is a sample of the water's levels, if they are known."""
    link = survey.link
    high_water_m = None if tide_m is None else float(tide_m.max())
    _refuse_unplannable(survey, high_water_m)
    hop = survey.hop(water_m=high_water_m)
    criteria = link.terrain_settings().clearance or [
        Criterion(k_factor=link.k_factor, fresnel_fraction=1),
        _SUBREFRACTION,
    ]
    budgets = Budgets(survey, high_water_m, availability)
    outages = Outages(link, hop, availability)
    channels = [
        outages.added_to(budgets.channel(frequency_hz, [_clearance(hop, each, frequency_hz) for each in criteria]))
        for frequency_hz in link.frequencies_hz
    ]
    notes = [
        *budgets.warnings(channels),
        *_cautions(link),
        *gas_warnings(link, max(channel.gas_db for channel in channels)),
        *rain_at_stake(link, max(link.frequencies_hz), hop.inclination_rad),
        *outages.warnings,
    ]
    wet, usual = survey.wet(), survey.hop()
    reflection = usual.reflection(wet if wet.any() else None)
    tides = None
    mirrored = (
        reflection is not None
        and not reflection.shielded
        and (wet.any() or np.ptp(usual.terrain.ground_m[1:-1]) < 0.01)
    )
    if mirrored and reflection:
        channels = [replace(each, two_ray=_two_ray(budgets, link, reflection.surface_m, each)) for each in channels]
    if mirrored and wet.any():
        tides = plan_tides(link, tide_m, availability, {each.frequency_hz: _tidal(budgets, each) for each in channels})
        notes += tides.warnings
    elif tide_m is not None:
        notes.append("no reflection off the water reaches the receiver, so the tide makes no nulls.")
    if ducts := _ducts(survey, channels, tide_m, tides, availability):
        gains_db = ducts.parabolic_gain_db
        channels = [replace(each, parabolic_gain_db=db) for each, db in zip(channels, gains_db, strict=True)]
        notes += ducts.warnings
    rows = [row for channel in channels for row in channel.clearance]
    tx_rad, rx_rad = hop.horizon_angles_rad()
    return Plan(
        name=link.name,
        distance_m=hop.length_m,
        tx=_end(link.tx, link.rx, tx_rad),
        rx=_end(link.rx, link.tx, rx_rad),
        line_of_sight=bool(hop.intrusion_m().max() < 0),
        clear=all(row.margin_m >= 0 for row in rows),
        lowest_masts=Masts(*np.max([row.lowest_masts for row in rows], axis=0).tolist()),
        inclination_deg=math.degrees(hop.inclination_rad),
        terrain_roughness_m=hop.terrain.roughness_m(),
        reflection=reflection,
        uncertainty_db=link.budget_error_db,
        channels=channels,
        tides=tides,
        ducts=ducts,
        warnings=once_for_each_limit(notes),
        availability=availability,
        survey=survey,
        hop=hop,
        water_m=survey.level_m(high_water_m),
        criteria=criteria,
        models=budgets.models,
        scatter=budgets.scatter,
    )


def _refuse_unplannable(survey: Survey, high_water_m: float | None) -> None:
    link = survey.link
    if not 1 <= len(link.frequencies_hz) <= _MOST_CHANNELS:
        raise InputError(f"{link.source}: give from 1 to {_MOST_CHANNELS} channels, as in frequencies_hz = [5180e6].")
    if high_water_m is not None and not link.over_water:
        raise InputError(
            f'{link.source} is not over water, so it has no tide. Set surface = "sea", or leave the tide out.'
        )
    level_m = survey.level_m(high_water_m)
    for name, end in (("tx", link.tx), ("rx", link.rx)):
        if end.floats and not link.over_water:
            raise InputError(
                f'{link.source}: [{name}] floats, and the link is not over water. Set surface = "sea", or leave '
                "floats out."
            )
        if end.floats and not end.antenna_m:
            raise InputError(f"{link.source}: [{name}] floats, so give its height above the water as antenna_m.")
        if link.over_water and not end.floats and end.ground_m + (end.antenna_m or 0) <= level_m:
            cover = "the bank of dries_m" if level_m == link.dries_m else "water"
            raise InputError(
                f"{link.source}: an antenna is under {cover} at {level_m:.1f} m. Under [{name}], give ground_m above "
                "the tide gauge's datum, or floats = true for a buoy or a boat."
            )


def _end(end: End, other: End, horizon_rad: float) -> PlannedEnd:
    return PlannedEnd(
        latitude_deg=end.latitude_deg,
        longitude_deg=end.longitude_deg,
        ground_m=end.ground_m,
        antenna_m=end.antenna_m,
        floats=end.floats,
        pattern_loss_db=end.pattern_loss_db,
        line_loss_db=end.line_loss_db,
        bearing_deg=bearing_deg(end.place, other.place) if end.place and other.place else None,
        elevation_deg=math.degrees(horizon_rad),
    )


def _cautions(link: Link) -> list[str]:
    notes = []
    if not link.has_terrain:
        notes.append("no terrain is given, so the surface between the ends is taken as smooth and bare.")
    if not link.has_budget:
        notes.append("received powers need power_dbm, and gain_dbi or dish_m at both ends.")
    for name, end in (("tx", link.tx), ("rx", link.rx)):
        if end.dish_m and (end.gain_dbi or 0) > (most := dish_gain_dbi(end.dish_m, min(link.frequencies_hz), 1)):
            notes.append(f"the {name} dish cannot give more than {most:.1f} dBi on the lowest channel; check gain_dbi.")
    return notes


def _two_ray(budgets: Budgets, link: Link, surface_m: float, channel: PlannedChannel) -> PlannedReflection:
    rays = link.two_ray()
    gain_db = float(rays.gain_db(link.require_distance(), channel.frequency_hz, surface_m))
    margin_db = channel.fade_margin_db
    if margin_db is not None:
        # The two-ray gain holds the smooth surface's diffraction, so that leaves the margin.
        margin_db += channel.diffraction.total_db - budgets.land_loss_db(channel, surface_m) + gain_db
    return PlannedReflection(
        gain_db=gain_db,
        fade_margin_db=margin_db,
        null_distances_m=rays.null_distances_m(channel.frequency_hz, surface_m, 5),
    )


def _tidal(budgets: Budgets, channel: PlannedChannel) -> ChannelBudget:
    return ChannelBudget(
        other_loss_db=channel.gas_db + budgets.land_loss_db(channel),
        closes=channel.fade_margin_db is None or channel.fade_margin_db >= 0,
        rain=channel.rain.path if channel.rain else None,
    )


def _ducts(
    survey: Survey, channels: list[PlannedChannel], tide_m: Array | None, tides: TidalPlan | None, availability: float
) -> DuctPlan | None:
    link, margins_db = survey.link, None
    if link.has_budget and link.rx.threshold_dbm is not None:
        free_dbm = link.free_space_dbm(link.require_distance(), np.array(link.frequencies_hz))
        margins_db = free_dbm - [channel.gas_db for channel in channels] - link.rx.threshold_dbm
    if tide_m is None and tides:
        tide_m = sinusoidal_tide(tides.low_m, tides.high_m)
    found = plan_ducts(survey, tide_m, availability, margins_db)
    if found and any(channel.mode == "troposcatter" for channel in channels):
        return replace(found, sweep=None, left_out="troposcatter carries this link, and their model has none")
    return found


def _clearance(hop: Hop, criterion: Criterion, frequency_hz: float) -> PlannedClearance:
    bent = hop.bent(criterion.k_factor)
    return PlannedClearance(
        k_factor=criterion.k_factor,
        fresnel_fraction=criterion.fresnel_fraction,
        **bent.clearance(frequency_hz, criterion.fresnel_fraction)._asdict(),
        lowest_masts=bent.lowest_masts(frequency_hz, criterion.fresnel_fraction),
    )
