"""Loss over free space behind an edge, a rounded hill, the smooth earth and any terrain (ITU-R P.526)."""

import math

import numpy as np
from scipy.special import erfc

from sdrlab.arrays import Array, Numbers
from sdrlab.propagation.geometry import EARTH_RADIUS_M, bounce, bulge_m, horizon_m
from sdrlab.propagation.reflection import Polarization, Surface
from sdrlab.propagation.terrain import Hop, Terrain, fresnel_radius_m
from sdrlab.propagation.validity import ValidRange, outside
from sdrlab.units import wavelength_m

CLEAR = -0.78
"""The Fresnel parameter under which P.526 counts no loss."""


def fresnel_parameter(height_m: Numbers, near_m: Numbers, far_m: Numbers, frequency_hz: Numbers) -> Array:
    """ν = √2·h / F₁, for an edge `height_m` over the straight ray."""
    return np.asarray(math.sqrt(2) * height_m / fresnel_radius_m(near_m, far_m, frequency_hz))


def knife_edge_loss_db(parameter: Numbers) -> Array:
    """By the Fresnel integral, so with its ripple on the lit side.

    >>> knife_edge_loss_db(np.array([0, 2.4])).round(1).tolist()
    [6.0, 20.6]
    """
    return np.asarray(-20 * np.log10(np.abs(erfc((1 + 1j) * math.sqrt(math.pi) / 2 * parameter)) / 2))


def rounding_loss_db(height_m: float, near_m: float, far_m: float, radius_m: float, frequency_hz: float) -> float:
    """What a cylinder loses beyond a knife edge at the vertex of the two rays that graze it: P.526's T(m, n)."""
    if radius_m <= 0:
        return 0.0
    size = (math.pi * radius_m / wavelength_m(frequency_hz)) ** (1 / 3)
    m, n = radius_m * (1 / near_m + 1 / far_m) / size, height_m * size**2 / radius_m
    shared_db = 7.2 * m**0.5 - 2 * m + 3.6 * m**1.5 - 0.8 * m**2
    return max(shared_db + (12.5 * m * n if m * n <= 4 else 17 * m * n - 6 - 20 * math.log10(m * n)), 0.0)


def _vertex(hop: Hop) -> tuple[float, float]:
    """The height over the ray and the distance of the one edge that stands for the terrain.

    That is where the two ends' horizon rays meet, or on a clear path the point deepest in the Fresnel zone.
    """
    height_m, near_m, far_m = hop.intrusion_m(), hop.near_m, hop.far_m
    if height_m.max() <= 0:
        at = np.argmax(height_m / np.sqrt(near_m * far_m))
        return float(height_m[at]), float(near_m[at])
    from_tx, from_rx = float(np.max(height_m / near_m)), float(np.max(height_m / far_m))
    distance_m = hop.length_m * from_rx / (from_tx + from_rx)
    return from_tx * distance_m, distance_m


def _vertex_parameter(hop: Hop, frequency_hz: float) -> float:
    height_m, near_m = _vertex(hop)
    return float(fresnel_parameter(height_m, near_m, hop.length_m - near_m, frequency_hz))


def single_edge_loss_db(hop: Hop, frequency_hz: float) -> float:
    parameter = _vertex_parameter(hop, frequency_hz)
    return float(knife_edge_loss_db(parameter)) if parameter > CLEAR else 0.0


def crest_radius_m(hop: Hop, frequency_hz: float) -> float:
    """The mean of x² / 2y over the points within a Fresnel radius under the main crest; 0 for a sharp one."""
    height_m, radius_m = hop.intrusion_m(), hop.fresnel_radius_m(frequency_hz)
    top = int(np.argmax(height_m / radius_m))
    while height_m[max(top - 1, 0) : top + 2].max() > height_m[top]:
        top = max(top - 1, 0) + int(height_m[max(top - 1, 0) : top + 2].argmax())
    drop_m = height_m[top] - height_m
    breaks = np.cumsum(np.diff((drop_m >= 0) & (drop_m <= radius_m[top]), prepend=False))
    crest = (breaks == breaks[top]) & (drop_m > 0)
    return float(np.mean((hop.near_m[crest] - hop.near_m[top]) ** 2 / (2 * drop_m[crest]))) if crest.any() else 0.0


def rounded_obstacle_loss_db(hop: Hop, frequency_hz: float) -> float | None:
    """None where the crest is too broad to count as one obstacle."""
    if not (edge_db := single_edge_loss_db(hop, frequency_hz)):
        return 0.0
    (height_m, near_m), radius_m = _vertex(hop), crest_radius_m(hop, frequency_hz)
    far_m = hop.length_m - near_m
    # The fit of T(m, n) turns over near m = 10.
    if radius_m ** (2 / 3) * (1 / near_m + 1 / far_m) * (wavelength_m(frequency_hz) / math.pi) ** (1 / 3) > 4:
        return None
    return edge_db + rounding_loss_db(height_m, near_m, far_m, radius_m, frequency_hz)


def bullington_loss_db(hop: Hop, frequency_hz: float) -> float:
    """The vertex's loss, by P.526's approximation of the Fresnel integral, with its allowance for distance."""
    shifted = _vertex_parameter(hop, frequency_hz) - 0.1
    edge_db = 6.9 + 20 * math.log10(math.hypot(shifted, 1) + shifted) if shifted + 0.1 > CLEAR else 0.0
    return edge_db + (1 - math.exp(-edge_db / 6)) * (10 + 2e-5 * hop.length_m)


def _first_mode_db(
    distance_m: float, heights_m: Array, radius_m: float, frequency_hz: float, surface: Surface, vertical: bool
) -> float:
    """The first term of the residue series."""
    radius_km, ghz = radius_m / 1e3, frequency_hz / 1e9
    conduction = 18 * surface.conductivity_s_per_m / ghz
    admittance = 0.036 / (radius_km * ghz) ** (1 / 3) / max(math.hypot(surface.permittivity - 1, conduction), 1) ** 0.5
    admittance *= math.hypot(surface.permittivity, conduction) if vertical else 1
    beta = (1 + 1.6 * admittance**2 + 0.67 * admittance**4) / (1 + 4.5 * admittance**2 + 1.53 * admittance**4)
    x = 21.88 * beta * (ghz / radius_km**2) ** (1 / 3) * distance_m / 1e3
    gain_db = 11 + 10 * math.log10(x) - 17.6 * x if x >= 1.6 else -20 * math.log10(x) - 5.6488 * x**1.425
    for y in 0.9575 * beta**2 * (ghz**2 / radius_km) ** (1 / 3) * heights_m:
        raised_db = 17.6 * (y - 1.1) ** 0.5 - 5 * math.log10(y - 1.1) - 8 if y > 2 else 20 * math.log10(y + 0.1 * y**3)
        gain_db += max(raised_db, 2 + 20 * math.log10(admittance))
    return -gain_db


def smooth_earth_loss_db(
    distance_m: float,
    heights_m: tuple[float, float],
    k_factor: float,
    frequency_hz: float,
    surface: Surface,
    polarization: Polarization,
) -> float:
    """For antennas `heights_m` above a sphere. Within the horizon it falls to 0 at 0.55 of a Fresnel radius."""
    tx_m, rx_m = above_m = np.maximum(heights_m, 1e-3)
    ground = (frequency_hz, surface, polarization == "vertical")
    if distance_m >= horizon_m(tx_m, rx_m, k_factor):
        return _first_mode_db(distance_m, above_m, k_factor * EARTH_RADIUS_M, *ground)
    near_m = float(bounce(distance_m, tx_m, rx_m, k_factor).point_m)
    far_m = distance_m - near_m
    room_m = (tx_m * far_m + rx_m * near_m) / distance_m - bulge_m(near_m, far_m, k_factor)
    lacking = 1 - float(room_m / (0.552 * fresnel_radius_m(near_m, far_m, frequency_hz)))
    grazed_radius_m = (distance_m / (math.sqrt(tx_m) + math.sqrt(rx_m))) ** 2 / 2
    return max(lacking, 0) * max(_first_mode_db(distance_m, above_m, grazed_radius_m, *ground), 0)


def heights_over_smooth_earth_m(hop: Hop) -> tuple[float, float]:
    """Over the terrain's least-squares line, which is lowered under any obstruction and never over the ground."""
    share, ground_m = hop.terrain.distance_m / hop.length_m, hop.terrain.ground_m
    (x0, x1), (h0, h1) = (share[:-1], share[1:]), (ground_m[:-1], ground_m[1:])
    mean_m = np.sum((x1 - x0) * (h0 + h1)) / 2
    moment_m = np.sum((x1 - x0) * (h1 * (2 * x1 + x0) + h0 * (x1 + 2 * x0))) / 6
    ends_m = np.array([4 * mean_m - 6 * moment_m, 6 * moment_m - 2 * mean_m])
    height_m = hop.intrusion_m(bare=True) - bulge_m(hop.near_m, hop.far_m, hop.k_factor)
    if height_m.max() > 0:
        slopes = np.array([np.max(height_m / hop.near_m), np.max(height_m / hop.far_m)])
        ends_m -= height_m.max() * slopes / slopes.sum()
    return hop.tx_m - float(min(ends_m[0], ground_m[0])), hop.rx_m - float(min(ends_m[1], ground_m[-1]))


def delta_bullington_loss_db(hop: Hop, frequency_hz: float, surface: Surface, polarization: Polarization) -> float:
    """Bullington's loss for the terrain, plus what that method misses on a smooth earth."""
    heights_m, points_m = heights_over_smooth_earth_m(hop), hop.terrain.distance_m
    smooth = Hop(Terrain(points_m, points_m * 0, points_m * 0), *heights_m, hop.k_factor)
    sphere_db = smooth_earth_loss_db(hop.length_m, heights_m, hop.k_factor, frequency_hz, surface, polarization)
    return bullington_loss_db(hop, frequency_hz) + max(sphere_db - bullington_loss_db(smooth, frequency_hz), 0)


def diffraction_warnings(hop: Hop, frequency_hz: float) -> list[str]:
    height_m, near_m = _vertex(hop)
    bend_rad = max(height_m / near_m + height_m / (hop.length_m - near_m), 0)
    return outside(
        "P.526 diffraction",
        (ValidRange("frequencies", 30, 50_000, "MHz"), frequency_hz / 1e6),
        (ValidRange("bends", 0, 12, "degrees"), math.degrees(bend_rad)),
    )


def first_mode_is_optimistic(frequency_hz: float, surface: Surface, polarization: Polarization) -> bool:
    """Whether P.526's smooth earth loses too little: by up to 6 dB, for vertical waves under 1 GHz over salt water.

    It takes the magnitude of the surface's admittance and leaves out its phase, which matters on a good conductor.
    """
    return polarization == "vertical" and surface.conductivity_s_per_m >= 1 and frequency_hz < 1e9
