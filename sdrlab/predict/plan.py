"""A link's plan: its budget, clearance, losses and outage on each channel."""

import math
from dataclasses import replace

import numpy as np

from sdrlab.arrays import Array
from sdrlab.data.link import End, Link
from sdrlab.data.link_sections import Criterion
from sdrlab.errors import InputError
from sdrlab.formats.positions import bearing_deg
from sdrlab.predict.plan_results import (
    DiffractionLosses,
    MultipathOutage,
    Plan,
    PlannedChannel,
    PlannedClearance,
    PlannedEnd,
    PlannedReflection,
)
from sdrlab.predict.terrain.models import DeltaBullington, LongleyRice
from sdrlab.predict.terrain.survey import Survey
from sdrlab.predict.tidal.fades import plan_tides
from sdrlab.propagation import diffraction, multipath
from sdrlab.propagation.antennas import dish_gain_dbi
from sdrlab.propagation.terrain import Hop, Masts
from sdrlab.propagation.two_ray import free_space_loss_db
from sdrlab.propagation.validity import once_for_each_limit

_SUBREFRACTION = Criterion(k_factor=0.83, fresnel_fraction=0.6)
_USUAL_GRADIENT_N_PER_KM = -250.0
_DRY_UP_TO_HZ = 10e9
_MOST_CHANNELS = 256


def make_plan(survey: Survey, tide_m: Array | None, availability: float) -> Plan:
    """`tide_m` is a sample of the water's levels, if they are known."""
    link = survey.link
    if not 1 <= len(link.frequencies_hz) <= _MOST_CHANNELS:
        raise InputError(f"{link.source}: give from 1 to {_MOST_CHANNELS} channels, as in frequencies_hz = [5180e6].")
    if tide_m is not None and not link.over_water:
        raise InputError(
            f'{link.source} is not over water, so it has no tide. Set surface = "sea", or leave the tide out.'
        )
    water_m = link.surface_m if tide_m is None else float(tide_m.max())
    hop, models = survey.hop(water_m=water_m), (DeltaBullington(survey), LongleyRice(survey))
    if link.over_water and min(hop.tx_m, hop.rx_m) <= water_m:
        raise InputError(
            f"{link.source}: an antenna is under water at {water_m:.1f} m. Give ground_m above the tide gauge's datum."
        )
    criteria = link.terrain_settings().clearance or [
        Criterion(k_factor=link.k_factor, fresnel_fraction=1),
        _SUBREFRACTION,
    ]
    notes = _cautions(link)
    outage, wet, usual = _Outage(link, hop, availability, notes), survey.wet(), survey.hop()
    channels = []
    for frequency_hz in link.frequencies_hz:
        clearance = [_clearance(hop, criterion, frequency_hz) for criterion in criteria]
        channel = _channel(link, usual, models, frequency_hz, clearance)
        channels.append(replace(channel, outage=outage.of(frequency_hz, channel.fade_margin_db)))
    if any(channel.itm_mode == "troposcatter" for channel in channels):
        notes.append("scatter outweighs diffraction on this path, so rx_power_dbm is too low; use sdrlab troposcatter.")
    reflection = usual.reflection(wet if wet.any() else None)
    tides = None
    mirrored = (
        reflection is not None
        and not reflection.shielded
        and (wet.any() or np.ptp(usual.terrain.ground_m[1:-1]) < 0.01)
    )
    if mirrored and reflection:
        channels = [replace(each, two_ray=_two_ray(link, reflection.surface_m, each.frequency_hz)) for each in channels]
    if mirrored and wet.any():
        tides = plan_tides(link, tide_m, availability)
        notes += tides.warnings
    elif tide_m is not None:
        notes.append("no reflection off the water reaches the receiver, so the tide makes no fades.")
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
        warnings=once_for_each_limit([*models[0].warnings, *models[1].warnings, *notes]),
        availability=availability,
        survey=survey,
        hop=hop,
        criteria=criteria,
        models=models,
    )


def _end(end: End, other: End, horizon_rad: float) -> PlannedEnd:
    return PlannedEnd(
        latitude_deg=end.latitude_deg,
        longitude_deg=end.longitude_deg,
        ground_m=end.ground_m,
        antenna_m=end.antenna_m,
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
    if max(link.frequencies_hz) > _DRY_UP_TO_HZ:
        notes.append("rain and gases are not counted; above 10 GHz rain can cause more outage than multipath.")
    for name, end in (("tx", link.tx), ("rx", link.rx)):
        if end.dish_m and (end.gain_dbi or 0) > (most := dish_gain_dbi(end.dish_m, min(link.frequencies_hz), 1)):
            notes.append(f"the {name} dish cannot give more than {most:.1f} dBi on the lowest channel; check gain_dbi.")
    return notes


def _channel(
    link: Link,
    hop: Hop,
    models: tuple[DeltaBullington, LongleyRice],
    frequency_hz: float,
    clearance: list[PlannedClearance],
) -> PlannedChannel:
    free_db, itm = float(free_space_loss_db(hop.length_m, frequency_hz)), models[1].loss(hop.length_m, frequency_hz)
    blocked_db = models[0].excess_db(hop.length_m, frequency_hz)
    gains_dbi = [float(end.antenna_gain_dbi(frequency_hz)) if end.has_gain else None for end in (link.tx, link.rx)]
    budget_dbm = float(link.budget_dbm(frequency_hz)) if link.has_budget else None
    power_dbm = None if budget_dbm is None else budget_dbm - free_db - blocked_db
    smooth = (diffraction.heights_over_smooth_earth_m(hop), hop.k_factor, frequency_hz, link.ground, link.polarization)
    return PlannedChannel(
        clearance=clearance,
        frequency_hz=frequency_hz,
        tx_gain_dbi=gains_dbi[0],
        rx_gain_dbi=gains_dbi[1],
        tx_beamwidth_deg=link.tx.beam_deg(frequency_hz),
        rx_beamwidth_deg=link.rx.beam_deg(frequency_hz),
        eirp_dbm=None
        if None in (link.tx.power_dbm, gains_dbi[0])
        else link.tx.power_dbm + float(link.tx.net_gain_db(frequency_hz)),  # type: ignore[operator]
        free_space_db=free_db,
        net_loss_db=None if None in gains_dbi else free_db - sum(filter(None, gains_dbi)),
        diffraction=DiffractionLosses(
            knife_edge_db=diffraction.single_edge_loss_db(hop, frequency_hz),
            rounded_obstacle_db=diffraction.rounded_obstacle_loss_db(hop, frequency_hz),
            smooth_earth_db=diffraction.smooth_earth_loss_db(hop.length_m, *smooth),
            delta_bullington_db=blocked_db,
        ),
        itm_db=itm.loss_db if math.isfinite(itm.loss_db) else None,
        itm_mode=itm.mode,
        itm_rx_power_dbm=budget_dbm - itm.loss_db if budget_dbm is not None and math.isfinite(itm.loss_db) else None,
        rx_power_dbm=power_dbm,
        fade_margin_db=None
        if power_dbm is None or link.rx.threshold_dbm is None
        else power_dbm - link.rx.threshold_dbm,
    )


def _two_ray(link: Link, surface_m: float, frequency_hz: float) -> PlannedReflection:
    rays = link.two_ray()
    return PlannedReflection(
        gain_db=float(rays.gain_db(link.distance_m or 0, frequency_hz, surface_m)),
        null_distances_m=rays.null_distances_m(frequency_hz, surface_m, 5),
    )


def _clearance(hop: Hop, criterion: Criterion, frequency_hz: float) -> PlannedClearance:
    bent = hop.bent(criterion.k_factor)
    return PlannedClearance(
        k_factor=criterion.k_factor,
        fresnel_fraction=criterion.fresnel_fraction,
        **bent.clearance(frequency_hz, criterion.fresnel_fraction)._asdict(),
        lowest_masts=bent.lowest_masts(frequency_hz, criterion.fresnel_fraction),
    )


class _Outage:
    """Atmospheric multipath, with usual values for what the link file does not say of its climate."""

    def __init__(self, link: Link, hop: Hop, availability: float, notes: list[str]) -> None:
        given, self._hop, self._notes, self._availability = link.multipath, hop, notes, availability
        usual = {
            "terrain_factor": 4.0 if link.over_water else 1.0,
            "climate_factor": 0.5 if link.over_water else 0.25,
            "gradient_n_per_km": _USUAL_GRADIENT_N_PER_KM,
            "area_roughness_m": round(hop.terrain.roughness_m()),
        }
        self._assumed = {key: value for key, value in usual.items() if getattr(given, key) is None}
        values = given.model_dump() | self._assumed
        self._factors = (values.pop("terrain_factor"), values.pop("climate_factor"))
        self._p530 = multipath.P530(
            distance_m=hop.length_m,
            inclination_rad=hop.inclination_rad,
            lower_antenna_m=min(hop.tx_m, hop.rx_m),
            **values,
        )

    def of(self, frequency_hz: float, margin_db: float | None) -> MultipathOutage | None:
        """None without a margin or a line of sight."""
        if margin_db is None or np.max(self._hop.intrusion_m()) >= 0:
            return None
        if self._assumed:
            listed = ", ".join(f"{key} = {value:g}" for key, value in self._assumed.items())
            self._notes.append(f"the outage assumes {listed}. Set your region's under [multipath].")
        path = (self._hop.length_m, frequency_hz)
        self._notes += multipath.barnett_vigants_warnings(*path, margin_db) + self._p530.warnings(frequency_hz)
        occurrence = multipath.barnett_vigants_occurrence(*path, *self._factors)
        return MultipathOutage(
            barnett_vigants_fraction=multipath.barnett_vigants_outage(occurrence, margin_db),
            barnett_vigants_margin_needed_db=max(10 * math.log10(occurrence / (1 - self._availability)), 0),
            p530_fraction=multipath.p530_outage(self._p530.occurrence_percent(frequency_hz), margin_db),
        )
