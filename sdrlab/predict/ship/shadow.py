"""A ship between the shore and a boat: the model of Lee, Dong and Meng (2013), and rays in three dimensions."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdrlab.arrays import Array, to_db
from sdrlab.propagation.diffraction import fresnel_parameter, knife_edge_loss_db
from sdrlab.propagation.geometry import horizon_m
from sdrlab.propagation.reflection import SURFACES, Surface
from sdrlab.propagation.tracer import Rays, Scene
from sdrlab.propagation.two_ray import free_space_loss_db
from sdrlab.propagation.validity import ValidRange, outside
from sdrlab.units import SPEED_OF_LIGHT_M_PER_S, wavelength_m

_TARGETS_AT_ONCE = 2000


@dataclass(frozen=True, kw_only=True)
class Ship:
    type: str
    """`A` is low with a flat top, `B` low with towers on its deck, and `C` high with a flat top."""
    length_m: float
    width_m: float
    height_m: float
    """Of the deck, above the sea."""
    distance_m: float
    """From the shore's antenna to the ship's middle."""
    towers: int = 0
    tower_height_m: float = 0.0
    """Above the deck."""
    tower_width_m: float = 4.0
    rounding_m: float = 0.0
    """The radius that the paper's model gives a flat top."""
    heading_deg: float = 90.0
    """Between the keel and the line from the shore."""

    def boxes(self) -> Array:
        """With the keel along y, and the towers evenly along it."""
        boxes = [[[-self.width_m / 2, -self.length_m / 2, 0], [self.width_m / 2, self.length_m / 2, self.height_m]]]
        half_m, top_m = self.tower_width_m / 2, self.height_m + self.tower_height_m
        for y_m in np.linspace(-0.5, 0.5, self.towers + 2)[1:-1] * self.length_m if self.tower_height_m else ():
            boxes.append([[-half_m, y_m - half_m, self.height_m], [half_m, y_m + half_m, top_m]])
        return np.array(boxes, float)

    def view(self) -> Array:
        """Away from the shore, to the left and up, as unit vectors among the boxes."""
        sine, cosine = math.sin(turn_rad := math.radians(self.heading_deg)), math.cos(turn_rad)
        return np.array([[sine, cosine, 0], [-cosine, sine, 0], [0, 0, 1]])

    @property
    def half_depth_m(self) -> float:
        """From its middle to where the line from the shore leaves it."""
        return 0.5 / float(np.max(np.abs(self.view()[0, :2]) / (self.width_m, self.length_m)))

    @property
    def half_span_m(self) -> float:
        """As seen from the shore."""
        return float(np.abs(self.view()[1, :2]) @ (self.width_m, self.length_m)) / 2


@dataclass(frozen=True, kw_only=True)
class Shadow:
    """The boat's distances are behind the ship's far side, on the line from the shore through its middle."""

    ship: Ship
    shore_m: float = 10.0
    boat_m: float = 3.5
    """The antennas, above the sea. The defaults are the paper's."""
    frequency_hz: float = 5.5e9
    bandwidth_hz: float = 20e6
    vertical: bool = True
    sea: Surface = SURFACES["sea"]
    roughness_m: float = 0.0

    def range_m(self, behind_m: Any) -> Any:
        """From the shore."""
        return self.ship.distance_m + self.ship.half_depth_m + behind_m

    def edge_loss_db(self, behind_m: Array) -> Array:
        """Over free space, by the paper: a knife edge at the highest point, plus 11.7·(πr/λ)^⅓·α for a flat top.

        As there, the edge's height is taken over the boat's antenna.
        """
        ship = self.ship
        height_m = ship.height_m + (ship.tower_height_m if ship.type == "B" else 0) - self.boat_m
        edge_db = knife_edge_loss_db(fresnel_parameter(height_m, behind_m, ship.distance_m, self.frequency_hz))
        bend_rad = np.maximum(np.arctan(height_m / behind_m) + math.atan(height_m / ship.distance_m), 0)
        size = (math.pi * ship.rounding_m * (ship.type != "B") / wavelength_m(self.frequency_hz)) ** (1 / 3)
        return np.asarray(edge_db + 11.7 * size * bend_rad)

    def rays(self, behind_m: Array, aside_m: Array | float = 0.0) -> Rays:
        along, across, up = self.ship.view()
        scene = Scene(
            boxes=self.ship.boxes(),
            frequency_hz=self.frequency_hz,
            vertical=self.vertical,
            sea=self.sea,
            roughness_m=self.roughness_m,
        )
        boats = np.outer(behind_m + self.ship.half_depth_m, along) + np.outer(aside_m, across) + self.boat_m * up
        return scene.trace(self.shore_m * up - self.ship.distance_m * along, boats)

    def ray_loss_db(self, behind_m: Array, aside_m: Array | float = 0.0) -> Array:
        """The whole path's loss, of the power within the bandwidth; between isotropic antennas."""
        aside_m, power = np.broadcast_to(aside_m, behind_m.shape), np.zeros(len(behind_m))
        tones_hz = self.frequency_hz + self.bandwidth_hz * (np.arange(32) - 15.5) / 32
        for start in range(0, len(behind_m), _TARGETS_AT_ONCE):
            some = slice(start, start + _TARGETS_AT_ONCE)
            rays, field = self.rays(behind_m[some], aside_m[some]), np.zeros((len(power[some]), 32), complex)
            turns = np.outer(rays.length_m, tones_hz) / SPEED_OF_LIGHT_M_PER_S
            np.add.at(field, rays.target, rays.amplitude[:, None] * np.exp(-2j * np.pi * turns))
            power[some] = np.mean(np.abs(field) ** 2, axis=1)
        return np.asarray(free_space_loss_db(1.0, self.frequency_hz) - to_db(power))

    def mean_ray_loss_db(self, behind_m: Array) -> Array:
        """Over free space, with the rays' powers added: the mean over the lobes that the sea makes."""
        rays = self.rays(behind_m)
        power = np.bincount(rays.target, np.abs(rays.amplitude) ** 2, len(behind_m))
        return np.asarray(-to_db(power * self.range_m(behind_m) ** 2))

    def warnings(self) -> list[str]:
        ship = self.ship
        sizes_m = [ship.width_m, ship.height_m, *([ship.tower_width_m] if ship.towers else [])]
        return outside(
            "The ship's shadow",
            (
                ValidRange("a flat sea, so distances", 0, round(float(horizon_m(self.shore_m, 0)) / 2e3, 1), "km"),
                ship.distance_m / 1e3,
            ),
            (ValidRange("parts", 10, 1e5, "wavelengths"), min(sizes_m) / wavelength_m(self.frequency_hz)),
            (ValidRange("a deck over the boat's antenna by", 0, 100, "m"), ship.height_m - self.boat_m),
            (
                ValidRange("a view from the shore down", 0, 10, "degrees"),
                math.degrees(math.atan(self.shore_m / ship.distance_m)),
            ),
        )
