"""The stand-off distance from a ship's dimensions."""

from dataclasses import replace
from typing import Any

import numpy as np

from sdrlab.arrays import Array, Numbers, to_db
from sdrlab.data.link import Link
from sdrlab.data.link_sections import ReferenceShip, ShipSettings
from sdrlab.data.results import Result, detail, optional, result
from sdrlab.predict.ship.curve import Curve, smoothed
from sdrlab.predict.ship.model import described_shadow, plain_ship, ship_settings
from sdrlab.predict.ship.shadow import Shadow, Ship
from sdrlab.propagation.validity import ValidRange, outside
from sdrlab.units import SPEED_OF_LIGHT_M_PER_S

ELENA = ReferenceShip(type="B", length_m=186, width_m=30, height_m=8.75, distance_m=2830, standoff_m=400)
"""The paper's reference ship."""
USUAL_REACH_M = 4000.0
"""The paper's boat went 8 km from the shore, and its ships lay about 4 km out."""

# What `sdrlab standoff score` fits to the paper's six ships. Type C has no stand-off to fit, and takes A's.
FITTED_THRESHOLD_DB = 34.1
FITTED_SCREEN_M = {"A": 31.0, "B": 26.0, "C": 31.0}
FITTED_ROUNDING_M = 700.0

_NEAREST_M = 30.0
_MEAN_POINTS, _LOBE_POINTS = 60, 600


@result
class Outlook(Result):
    """One model's curve behind the ship, against the gain over free space or the level that the link needs."""

    standoff_m: float | None
    link_returns_m: float | None
    threshold_db: float | None = optional()
    threshold_dbm: float | None = optional()
    curve: Curve = detail()


@result
class ShipRay(Result):
    delay_s: float
    gain_db: float
    """Over free space."""
    route: str
    sea_bounces: int


@result
class RaysBehind(Result):
    behind_m: float
    rays: list[ShipRay]
    """From the strongest."""


def track_m(reach_m: float, points: int = _MEAN_POINTS) -> Array:
    return np.geomspace(_NEAREST_M, reach_m, points)


def crossing_m(behind_m: Array, loss_db: Array, limit_db: Numbers) -> Array:
    """Where a loss with no lobes first falls to the limit; NaN if it never does."""
    return np.exp(np.interp(-limit_db, np.maximum.accumulate(-loss_db), np.log(behind_m), right=np.nan))


def _without_lobes(behind_m: Array, loss_db: Array, limit_db: float) -> Outlook:
    at_m = None if np.isnan(crossing := crossing_m(behind_m, loss_db, limit_db)) else float(crossing)
    return Outlook(
        standoff_m=at_m, link_returns_m=at_m, threshold_db=-limit_db, curve=Curve(behind_m, -loss_db, loss_db * 0)
    )


def screened_loss_db(shadow: Shadow, screen_m: float, behind_m: Array) -> Array:
    """The rays' mean loss over a smooth sea, with all that stands on the deck taken as one solid block."""
    ship = replace(shadow.ship, height_m=shadow.ship.height_m + screen_m, towers=0)
    return replace(shadow, ship=ship, roughness_m=0.0).mean_ray_loss_db(behind_m)


@result
class Standoff(Result):
    standoff_m: float | None
    model: str
    """Which of the outlooks gave `standoff_m`."""
    reach_m: float
    paper: Outlook
    rays: Outlook
    budget: Outlook | None
    """The ship as it is described, against the link's own threshold. Its curve is in dBm."""
    delay_profile: RaysBehind
    warnings: list[str]
    shadow: Shadow = detail()
    picture = "ship.plots.outlooks"


def predict_standoff(link: Link, frequency_hz: float, reach_m: float, rays_at_m: float | None = None) -> Standoff:
    """The rays are listed `rays_at_m` behind the ship; by default, at the stand-off."""
    settings, shadow, behind_m = ship_settings(link), described_shadow(link, frequency_hz), track_m(reach_m)
    ship, reference = shadow.ship, settings.reference or ELENA

    def rounded(given: Any, plain: Ship) -> Ship:
        return replace(plain, rounding_m=FITTED_ROUNDING_M) if given.rounding_m is None else plain

    known = rounded(reference, plain_ship(reference, reference.distance_m))
    # The user's own reference ship was measured with the user's radios.
    limit_db = float(
        replace(shadow if settings.reference else Shadow(ship=known), ship=known).edge_loss_db(
            np.array(reference.standoff_m)
        )
    )
    screened_db = screened_loss_db(shadow, max(FITTED_SCREEN_M[ship.type] - settings.cargo_m, 0), behind_m)
    budget = None
    if link.has_budget and link.rx.threshold_dbm is not None:
        fine_m, threshold_dbm = track_m(reach_m, _LOBE_POINTS), link.rx.threshold_dbm
        received = smoothed(fine_m, link.budget_dbm(frequency_hz) - shadow.ray_loss_db(fine_m), exact=True)
        budget = Outlook(
            standoff_m=received.standoff_m(threshold_dbm),
            link_returns_m=received.returns_m(threshold_dbm),
            threshold_dbm=threshold_dbm,
            curve=received,
        )
    notes = shadow.warnings() + outside(
        "The fit to the ships of Lee et al.",
        (ValidRange("frequencies", 5.2, 5.9, "GHz"), frequency_hz / 1e9),
        (ValidRange("decks", 8, 20, "m"), ship.height_m),
        (ValidRange("ships off the shore by", 2.5, 4.2, "km"), ship.distance_m / 1e3),
        (ValidRange("a boat's antenna", 3, 4, "m"), shadow.boat_m),
        (ValidRange("a shore antenna", 8, 12, "m"), shadow.shore_m),
    )
    if ship.type == "C":
        notes.append(
            "behind the paper's one ship of type C the link never returned; its figures here use type A's fit."
        )
    if budget is None:
        notes += _unused_keys(settings)
    rays = _without_lobes(behind_m, screened_db, FITTED_THRESHOLD_DB)
    standoff_m = (budget or rays).standoff_m
    return Standoff(
        standoff_m=standoff_m,
        model="budget" if budget else "rays",
        reach_m=float(behind_m[-1]),
        delay_profile=delay_profile(shadow, rays_at_m or standoff_m or reach_m / 4),
        shadow=shadow,
        paper=_without_lobes(behind_m, replace(shadow, ship=rounded(settings, ship)).edge_loss_db(behind_m), limit_db),
        rays=rays,
        budget=budget,
        warnings=notes,
    )


def _unused_keys(settings: ShipSettings) -> list[str]:
    """Say which of the given keys the fitted model ignores. Cargo counts only where it tops the fitted block."""
    block_m = FITTED_SCREEN_M[settings.type]
    keys = [*["cargo_m"] * (settings.cargo_m <= block_m), "towers", "tower_height_m", "tower_width_m"]
    if not (unused := [key for key in keys if key in settings.model_fields_set]):
        return []
    return [
        f"{' and '.join(unused)} {'are' if len(unused) > 1 else 'is'} unused in this stand-off: the fitted model puts "
        f"one block of {block_m:g} m on every deck of type {settings.type}. To trace the ship as described, give "
        "power_dbm, both gains and threshold_dbm."
    ]


def delay_profile(shadow: Shadow, behind_m: float) -> RaysBehind:
    """The rays that reach the boat, from the strongest, with their gains over free space."""
    rays = shadow.rays(np.array([behind_m]))
    gains_db, first_m = to_db(np.abs(rays.amplitude * shadow.range_m(behind_m)) ** 2), rays.length_m.min(initial=np.inf)
    listed = [
        ShipRay(
            delay_s=float(rays.length_m[at] - first_m) / SPEED_OF_LIGHT_M_PER_S,
            gain_db=float(gains_db[at]),
            route=str(rays.route[at]),
            sea_bounces=int(rays.bounces[at]),
        )
        for at in np.argsort(-gains_db)
    ]
    return RaysBehind(behind_m=behind_m, rays=listed)
