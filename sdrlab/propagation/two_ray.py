"""Free space, and the direct ray with its reflection, which hand over to diffraction at low clearance."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdrlab.arrays import Array, Numbers, to_db
from sdrlab.propagation.antennas import lobed_power
from sdrlab.propagation.far_source import far_bounce
from sdrlab.propagation.geometry import STANDARD_K_FACTOR, Bounce, bounce
from sdrlab.propagation.low_clearance import LowClearance, low_clearance
from sdrlab.propagation.reflection import SURFACES, Polarization, Surface, fresnel_coefficient, roughness_factor
from sdrlab.units import SPEED_OF_LIGHT_M_PER_S

Beam = Callable[[Numbers], Numbers | None]
"""An antenna's half-power beamwidth in degrees at a frequency, or None if it is too wide to matter."""


def free_space_loss_db(distance_m: Numbers, frequency_hz: Numbers) -> Array:
    """20·log10(4πd / λ).

    >>> round(float(free_space_loss_db(1000, 1e9)), 2)
    92.45
    """
    return np.asarray(20 * np.log10(4 * np.pi * distance_m * frequency_hz / SPEED_OF_LIGHT_M_PER_S))


class Echo(NamedTuple):
    """The reflected ray, relative to the direct one."""

    delay_s: Array
    phase_rad: Array
    """The carrier's lag from the delay alone; a multiple of 2π is a null at grazing incidence."""
    coefficient: Array
    """Complex, with divergence, roughness, the antennas' beams and the longer path's spreading."""
    low: LowClearance | None = None
    """Present if the clearance is anywhere too low for rays."""


@dataclass(frozen=True, kw_only=True)
class TwoRay:
    """A link over one reflecting surface. Heights are above the datum that the tide is measured from."""

    tx_height_m: Numbers
    rx_height_m: Numbers
    tx_floats: bool = False
    rx_floats: bool = False
    """The height of an end that floats is above the water, whatever the tide."""
    beams: tuple[Beam, Beam] | None = None
    """The transmitter's and the receiver's, each aimed at the other end."""
    k_factor: Numbers = STANDARD_K_FACTOR
    polarization: Polarization = "vertical"
    surface: Surface = SURFACES["sea"]
    roughness_m: float = 0.0
    reflection: float | None = None
    """A fixed magnitude, with a turn of 180°, in place of the surface's coefficient."""
    dries_m: float | None = None
    """Below this water level the reflecting surface is a bank that stays put."""

    @property
    def lowest_ashore_m(self) -> float:
        """The level at which the water would reach an antenna. Infinity if both float."""
        ends = ((self.tx_height_m, self.tx_floats), (self.rx_height_m, self.rx_floats))
        return min((float(np.min(height_m)) for height_m, floats in ends if not floats), default=np.inf)

    def surface_level_m(self, tide_m: Numbers) -> Numbers:
        """The level of the water, or of the bank where that is higher."""
        return tide_m if self.dries_m is None else np.maximum(tide_m, self.dries_m)

    def above_surface_m(self, tide_m: Numbers) -> tuple[Numbers, Numbers]:
        """The transmitting and the receiving antenna's heights over the reflecting surface."""
        level_m = self.surface_level_m(tide_m)
        return self.tx_height_m - level_m * (not self.tx_floats), self.rx_height_m - level_m * (not self.rx_floats)

    def bounce(self, distance_m: Numbers, tide_m: Numbers = 0.0) -> Bounce:
        return bounce(distance_m, *self.above_surface_m(tide_m), self.k_factor)

    def phase_rad(self, distance_m: Numbers, frequency_hz: Numbers, tide_m: Numbers = 0.0) -> Array:
        """The echo's `phase_rad` alone, which is much quicker to find."""
        return np.asarray(
            2 * np.pi * frequency_hz * (self.bounce(distance_m, tide_m).excess_m / SPEED_OF_LIGHT_M_PER_S)
        )

    def beam_weight(self, ray: Bounce, frequency_hz: Numbers) -> Numbers:
        """The amplitude that the two antennas give the reflected ray, over what they give the direct one."""
        power: Numbers = 1.0
        for beam, sign in zip(self.beams or (), (-1, 1), strict=False):
            if (width_deg := beam(frequency_hz)) is not None:
                off_axis_deg = np.degrees(ray.grazing_rad + sign * np.arctan(ray.fall))
                power = power * lobed_power(off_axis_deg, width_deg)
        return np.sqrt(power)

    def echo(self, distance_m: Numbers, frequency_hz: Numbers, tide_m: Numbers = 0.0) -> Echo:
        ray = self.bounce(distance_m, tide_m)
        weakening = ray.divergence * ray.direct_m / (ray.direct_m + ray.excess_m)
        if self.reflection is None:
            weakening = weakening * self.beam_weight(ray, frequency_hz)
        echo = self._echo(ray.excess_m, ray.grazing_rad, weakening, frequency_hz)
        low = low_clearance(
            ray,
            echo.phase_rad,
            distance_m=distance_m,
            heights_m=self.above_surface_m(tide_m),
            frequency_hz=frequency_hz,
            k_factor=self.k_factor,
            surface=self.surface,
            polarization=self.polarization,
        )
        return echo._replace(low=low)

    def far_echo(self, elevation_deg: Numbers, frequency_hz: Numbers, tide_m: Numbers = 0.0) -> Echo:
        """For a far transmitter, at an elevation before refraction. `tx_height_m` has no part in it."""
        ray = far_bounce(elevation_deg, self.above_surface_m(tide_m)[1], self.k_factor)
        return self._echo(ray.excess_m, ray.grazing_rad, ray.divergence, frequency_hz)

    def _echo(self, excess_m: Array, grazing_rad: Array, weakening: Array, frequency_hz: Numbers) -> Echo:
        delay_s = excess_m / SPEED_OF_LIGHT_M_PER_S
        phase_rad = 2 * np.pi * frequency_hz * delay_s
        if self.reflection is not None:
            return Echo(delay_s, phase_rad, np.full(np.shape(phase_rad), -self.reflection, complex))
        if self.roughness_m:
            weakening = weakening * roughness_factor(grazing_rad, frequency_hz, self.roughness_m)
        smooth = fresnel_coefficient(grazing_rad, frequency_hz, self.surface, self.polarization)
        return Echo(delay_s, phase_rad, smooth * weakening)

    def gain_db(self, distance_m: Numbers, frequency_hz: Numbers, tide_m: Numbers = 0.0) -> Array:
        """The received power over that of free space."""
        return interference_db(self.echo(distance_m, frequency_hz, tide_m))

    def null_distances_m(self, frequency_hz: float, tide_m: float, count: int) -> list[float]:
        """The farthest, where the reflection is whole wavelengths late."""
        distance_m = np.geomspace(1e6, 0.1, 4000)
        cycles = self.phase_rad(distance_m, frequency_hz, tide_m) / (2 * np.pi)
        return [float(np.interp(order, cycles, distance_m)) for order in range(1, count + 1) if order < cycles[-1]]


def interference_db(echo: Echo, strength: Numbers = 1.0, blur: Numbers = 0.0) -> Array:
    """10·log10(1 + |Γ|² + 2·Re(Γ·exp(−jφ))·exp(−(blur·φ)² / 2)), with Γ scaled by `strength`.

    `blur` is the relative spread of the path difference that waves, motion and refraction cause. At low clearance the
    result goes over to the diffracted field, which neither of them changes.
    """
    size = np.abs(echo.coefficient) * strength
    beat = np.cos(echo.phase_rad - np.angle(echo.coefficient)) * np.exp(-((blur * echo.phase_rad) ** 2) / 2)
    rays_db = np.asarray(to_db(np.maximum(1 + size**2 + 2 * size * beat, 1e-8)))
    return rays_db if echo.low is None else np.asarray(rays_db + echo.low.share * (echo.low.gain_db - rays_db))
