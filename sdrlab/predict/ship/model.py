"""The link's ship, traced ray by ray."""

from dataclasses import replace
from typing import Any

import numpy as np

from sdrlab.arrays import Array
from sdrlab.data.link import Link
from sdrlab.data.link_sections import Hull, ShipSettings
from sdrlab.dsp.scattering import Ray
from sdrlab.errors import InputError
from sdrlab.formats.positions import distance_m as apart_m
from sdrlab.predict.base import PathModel
from sdrlab.predict.ship.shadow import Shadow, Ship
from sdrlab.propagation.two_ray import free_space_loss_db
from sdrlab.units import SPEED_OF_LIGHT_M_PER_S

USUAL_TOWERS, USUAL_TOWER_HEIGHT_M = 4, 15.0
"""Of type B. Lee et al. give 10 to 20 m."""


def ship_settings(link: Link) -> ShipSettings:
    if link.ship is None:
        raise InputError(
            f"{link.source} has no ship. Add [ship] with type, length_m, width_m, height_m and distance_m."
        )
    link.refuse_impossible()
    return link.ship


def plain_ship(hull: Hull, distance_m: float) -> Ship:
    """Broadside on, with a bare deck or the usual towers."""
    usual_m = USUAL_TOWER_HEIGHT_M if hull.type == "B" else 0.0
    tower_height_m = usual_m if hull.tower_height_m is None else hull.tower_height_m
    return Ship(
        **hull.model_dump(include={"type", "length_m", "width_m", "height_m"}),
        distance_m=distance_m,
        towers=USUAL_TOWERS if tower_height_m else 0,
        tower_height_m=tower_height_m,
        rounding_m=hull.rounding_m or 0.0,
    )


def described_ship(link: Link) -> Ship:
    settings = ship_settings(link)
    distance_m, shore = settings.distance_m, getattr(link, settings.shore).place
    if distance_m is None and shore and settings.place:
        distance_m = float(apart_m(shore, settings.place))
    if distance_m is None:
        raise InputError(
            f"{link.source}: give distance_m under [ship], or latitude_deg and longitude_deg under both it and "
            f"[{settings.shore}]."
        )
    ship = plain_ship(settings, distance_m)
    ship = replace(
        ship,
        height_m=ship.height_m + settings.cargo_m,
        towers=ship.towers if settings.towers is None else settings.towers,
        tower_width_m=settings.tower_width_m,
        heading_deg=settings.heading_deg,
    )
    if ship.towers and ship.tower_width_m >= min(ship.width_m, ship.length_m / (ship.towers + 1)):
        raise InputError(f"{link.source}: the towers do not fit on the deck. Make tower_width_m under [ship] smaller.")
    if distance_m <= max(ship.length_m, ship.width_m) / 2:
        raise InputError(f"{link.source}: the ship would reach the shore's antenna. Check distance_m under [ship].")
    return ship


def described_shadow(link: Link, frequency_hz: float) -> Shadow:
    ends = (link.tx, link.rx) if ship_settings(link).shore == "tx" else (link.rx, link.tx)
    shore_m, boat_m = (end.base_m + (end.antenna_m or 0) - link.surface_m * (not end.floats) for end in ends)
    if min(shore_m, boat_m) <= 0:
        raise InputError(f"{link.source}: an antenna is not above the sea. Check antenna_m, ground_m and surface_m.")
    if link.polarization == "circular":
        raise InputError(f"{link.source}: the ship's rays need vertical or horizontal polarization.")
    return Shadow(
        ship=described_ship(link),
        shore_m=shore_m,
        boat_m=boat_m,
        frequency_hz=frequency_hz,
        bandwidth_hz=link.campaign.chip_rate_hz,
        vertical=link.polarization == "vertical",
        sea=link.ground,
        roughness_m=link.roughness_m,
    )


class ShipShadow(PathModel):
    """Distances are from the shore, on the line through the ship's middle."""

    label = "Rays round the ship"
    most_distances = 1500

    def _shadow(self, frequency_hz: float) -> Shadow:
        shadow = described_shadow(self.link, frequency_hz)
        self.warn(shadow.warnings())
        return shadow

    def gain_db(self, distance_m: Array, frequency_hz: float) -> Array:
        shadow, gain_db = self._shadow(frequency_hz), np.full(len(distance_m), np.nan)
        afloat = np.abs(distance_m - shadow.ship.distance_m) > shadow.ship.half_depth_m
        loss_db = shadow.ray_loss_db(distance_m[afloat] - shadow.range_m(0.0))
        gain_db[afloat] = free_space_loss_db(distance_m[afloat], frequency_hz) - loss_db
        return gain_db

    def rays(self, frequency_hz: float, water_m: float, random: Any) -> list[Ray]:
        shadow, distance_m = self._shadow(frequency_hz), self.link.distance_m
        assert distance_m is not None
        rays = shadow.rays(np.array([distance_m - shadow.range_m(0.0)]))
        if not len(rays.target):
            raise InputError(f"{self.link.source}: no ray reaches the boat. Its distance_m puts it inside the ship.")
        delays_s = (rays.length_m - rays.length_m.min()) / SPEED_OF_LIGHT_M_PER_S
        return [Ray(*ray) for ray in zip(delays_s.tolist(), (rays.amplitude * distance_m).tolist(), strict=True)]
