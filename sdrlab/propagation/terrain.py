"""A path's profile, and what geometry alone says of it: clearance, masts, horizons and the reflection."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from sdrlab.arrays import Array, Numbers
from sdrlab.propagation.geometry import EARTH_RADIUS_M, bulge_m
from sdrlab.units import wavelength_m

STEP_M = 100.0
_FEWEST_STEPS = 20


def fresnel_radius_m(near_m: Numbers, far_m: Numbers, frequency_hz: Numbers) -> Array:
    """Radius of the first Fresnel zone, √(λ·d₁·d₂ / (d₁ + d₂)).

    >>> round(float(fresnel_radius_m(6000, 5330, 2e9)), 1)
    20.6
    """
    return np.asarray(np.sqrt(wavelength_m(frequency_hz) * near_m * far_m / (near_m + far_m)))


def step_count(distance_m: float, step_m: float = STEP_M) -> int:
    return max(math.ceil(distance_m / step_m - 1e-3), _FEWEST_STEPS)


@dataclass(frozen=True)
class Terrain:
    """From the transmitter at distance 0 to the receiver."""

    distance_m: Array
    ground_m: Array
    obstacle_m: Array
    """Trees and buildings, above the ground."""

    @classmethod
    def level(cls, distance_m: float, level_m: float) -> Self:
        points_m = np.linspace(0, distance_m, step_count(distance_m) + 1)
        return cls(points_m, np.full(len(points_m), level_m), np.zeros(len(points_m)))

    @property
    def length_m(self) -> float:
        return float(self.distance_m[-1])

    def at(self, distance_m: Array) -> "Terrain":
        """The ground is interpolated; an obstacle only between two points that both have one."""
        covered = np.interp(distance_m, self.distance_m, self.obstacle_m > 0) > 1 - 1e-9
        obstacle_m = np.interp(distance_m, self.distance_m, self.obstacle_m) * covered
        return Terrain(distance_m, np.interp(distance_m, self.distance_m, self.ground_m), obstacle_m)

    def filled(self) -> "Terrain":
        """With more points where they are sparse, since the earth bulges between them."""
        step_m = 1.01 * self.length_m / step_count(self.length_m)
        counted = np.concatenate([[0], np.cumsum(np.ceil(np.diff(self.distance_m) / step_m))])
        return self.at(np.interp(np.arange(counted[-1] + 1), counted, self.distance_m))

    def even(self) -> "Terrain":
        """At equal steps, and about as fine as it is."""
        return self.at(np.linspace(0, self.length_m, len(self.distance_m)))

    def until(self, distance_m: float) -> "Terrain":
        return self.at(np.append(self.distance_m[self.distance_m < distance_m - 1e-3], distance_m)).filled()

    def roughness_m(self) -> float:
        """The standard deviation of the ground between the ends."""
        return float(self.even().ground_m[1:-1].std())


class Clearance(NamedTuple):
    fresnel_ratio: float
    """The least clearance, in radii of the first Fresnel zone."""
    margin_m: float
    """The least room left under the wanted share of that zone."""
    distance_m: float
    """Of the least ratio."""
    bulge_m: float
    fresnel_radius_m: float


class Masts(NamedTuple):
    """The lowest antennas, above the ground, that leave no margin."""

    tx_m: float
    """With the receiver's as it is."""
    rx_m: float
    both_m: float
    """If they are made equal."""


class Reflection(NamedTuple):
    distance_m: float
    surface_m: float
    grazing_rad: float
    shielded: bool
    """Terrain or an obstacle blocks the reflected ray."""


@dataclass(frozen=True)
class Hop:
    """Two antennas over terrain. Their heights are above the terrain's datum."""

    terrain: Terrain
    tx_m: float
    rx_m: float
    k_factor: float

    @property
    def length_m(self) -> float:
        return self.terrain.length_m

    @property
    def near_m(self) -> Array:
        """From the transmitter to each point between the ends."""
        return self.terrain.distance_m[1:-1]

    @property
    def far_m(self) -> Array:
        return self.length_m - self.near_m

    @property
    def antennas_m(self) -> tuple[float, float]:
        """Above the ground."""
        return self.tx_m - float(self.terrain.ground_m[0]), self.rx_m - float(self.terrain.ground_m[-1])

    @property
    def inclination_rad(self) -> float:
        return math.atan(abs(self.rx_m - self.tx_m) / self.length_m)

    def bent(self, k_factor: float) -> "Hop":
        return replace(self, k_factor=k_factor)

    def intrusion_m(self, bare: bool = False) -> Array:
        """How far each point between the ends rises over the straight ray, with the earth's bulge."""
        top_m = self.terrain.ground_m[1:-1] + (0 if bare else self.terrain.obstacle_m[1:-1])
        ray_m = self.tx_m + (self.rx_m - self.tx_m) * self.near_m / self.length_m
        return np.asarray(top_m + bulge_m(self.near_m, self.far_m, self.k_factor) - ray_m)

    def fresnel_radius_m(self, frequency_hz: float) -> Array:
        return fresnel_radius_m(self.near_m, self.far_m, frequency_hz)

    def clearance(self, frequency_hz: float, fraction: float) -> Clearance:
        room_m, radius_m = -self.intrusion_m(), self.fresnel_radius_m(frequency_hz)
        at = int(np.argmin(room_m / radius_m))
        return Clearance(
            float(room_m[at] / radius_m[at]),
            float(np.min(room_m - fraction * radius_m)),
            float(self.near_m[at]),
            float(bulge_m(self.near_m[at], self.far_m[at], self.k_factor)),
            float(radius_m[at]),
        )

    def lowest_masts(self, frequency_hz: float, fraction: float) -> Masts:
        lacking_m = self.intrusion_m() + fraction * self.fresnel_radius_m(frequency_hz)
        share, (tx_m, rx_m) = self.near_m / self.length_m, self.antennas_m
        wanted_m = (tx_m + lacking_m / (1 - share), rx_m + lacking_m / share, lacking_m + tx_m + (rx_m - tx_m) * share)
        return Masts(*(max(float(heights_m.max()), 0.0) for heights_m in wanted_m))

    def horizon_angles_rad(self) -> tuple[float, float]:
        """The elevation, at each end, of the highest thing in sight towards the other; that may be the other end."""
        intrusion_m, dip = self.intrusion_m(), self.length_m / (2 * self.k_factor * EARTH_RADIUS_M)
        slope = (self.rx_m - self.tx_m) / self.length_m
        return (
            max(float(np.max(intrusion_m / self.near_m)), 0) + slope - dip,
            max(float(np.max(intrusion_m / self.far_m)), 0) - slope - dip,
        )

    def reflection(self, on: Array | None = None) -> Reflection | None:
        """The point of the ground, or of the part `on`, by which the path is shortest. None without a line of sight."""
        depth_m, near_m, far_m = -self.intrusion_m(bare=True), self.near_m, self.far_m
        detour = np.where(True if on is None else on[1:-1], depth_m**2 / (near_m * far_m), np.inf)
        at = int(detour.argmin())
        if depth_m.min() <= 0 or np.isinf(detour[at]):
            return None
        around = detour[max(at - 1, 0) : at + 2]
        # At the water's edge the shortest path is no mirror's: that would lie on the land.
        ashore = bool(np.isinf(around).any())
        point_m = float(near_m[at])
        if len(around) == 3 and not ashore:
            curve, slope, _ = np.polyfit(near_m[at - 1 : at + 2] - point_m, around, 2)
            point_m -= slope / (2 * curve) if curve > 0 else 0
        leg_m = -depth_m[at] * np.minimum(near_m / near_m[at], far_m / far_m[at])
        return Reflection(
            point_m,
            float(np.interp(point_m, self.terrain.distance_m, self.terrain.ground_m)),
            math.atan(depth_m[at] / near_m[at] + depth_m[at] / far_m[at]) / 2,
            ashore or bool((self.intrusion_m() > leg_m + 0.01).any()),
        )
