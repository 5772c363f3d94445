"""Troposcatter ray by ray: Kolmogorov turbulence in the two beams' common volume, by the bistatic radar equation."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sdrlab.arrays import Array, to_db
from sdrlab.propagation.antennas import beam_power
from sdrlab.propagation.geometry import bulge_m
from sdrlab.propagation.p617 import SCALE_HEIGHT_M, TransHorizonPath
from sdrlab.propagation.validity import ValidRange, outside
from sdrlab.units import SPEED_OF_LIGHT_M_PER_S, wavelength_m

COHERENCE_LEVEL = 0.5
"""A channel is coherent for as far as its correlation stays above this."""
_CELLS = 36  # along each of the three angles
_STEEPEST_RAD = 0.5


class Beam(NamedTuple):
    elevation_rad: float
    """Of its axis."""
    width_rad: float


class Air(NamedTuple):
    refractivity: float
    """At sea level."""
    outer_scale_m: float
    """Of the turbulence. It sets the level, and none of the correlations."""
    crosswind_m_per_s: float
    turbulence_m_per_s: float
    """RMS, along any one direction."""

    def structure_constant(self, height_m: Array) -> Array:
        """Tatarskii's Cn² = 2.8·L₀^(4/3)·(dn/dh)², for P.453's n = 1 + 10⁻⁶·N₀·exp(−h / 7.35 km)."""
        gradient = 1e-6 * self.refractivity / SCALE_HEIGHT_M * np.exp(-height_m / SCALE_HEIGHT_M)
        return np.asarray(2.8 * self.outer_scale_m ** (4 / 3) * gradient**2)


def reflectivity_per_m(structure_constant: Array, angle_rad: Array, frequency_hz: float) -> Array:
    """Radar cross-section per volume, 0.38·Cn²·λ^(−1/3)·sin(θ/2)^(−11/3)."""
    return np.asarray(
        0.379 * structure_constant / wavelength_m(frequency_hz) ** (1 / 3) / np.sin(angle_rad / 2) ** (11 / 3)
    )


class Cells(NamedTuple):
    """One element a cell of the volume. Directions are unit vectors: from tx to rx, to the left, and up."""

    isotropic: Array
    """The power that each passes between isotropic antennas."""
    delay_s: Array
    """After the earliest."""
    from_tx: Array
    from_rx: Array


@dataclass(frozen=True, kw_only=True)
class Volume:
    path: TransHorizonPath
    beams: tuple[Beam, Beam]
    air: Air
    frequency_hz: float
    velocity_m_per_s: tuple[float, float] = (0.0, 0.0)
    """Of the receiver: towards the transmitter, and across the path."""

    @cached_property
    def cells(self) -> Cells:
        """Finer towards the horizons and the great circle, where the scattering is strongest."""
        path, share = self.path, (np.arange(_CELLS) + 0.5) / _CELLS
        axes, steps = [], []
        for end, beam in enumerate(self.beams):
            low_rad = max(path.horizons_rad[end], beam.elevation_rad - 2 * beam.width_rad)
            # Far enough over the beam for a second one, raised for angle diversity.
            span_rad = min(max(beam.elevation_rad - low_rad, 0) + 3 * beam.width_rad, _STEEPEST_RAD)
            axes.append(path.over_chord_rad(end, low_rad) + span_rad * share**2)
            steps.append(2 * span_rad * share / _CELLS)
        span_rad, signed = min(1.5 * sum(beam.width_rad for beam in self.beams), _STEEPEST_RAD), 2 * share - 1
        up_tx, up_rx, bend = (
            values.ravel() for values in np.meshgrid(*axes, span_rad * signed * np.abs(signed), indexing="ij")
        )
        step = np.einsum("i,j,k", *steps, 4 * span_rad * np.abs(signed) / _CELLS).ravel()

        near_m = path.distance_m * np.tan(up_rx) / (np.tan(up_tx) + np.tan(up_rx))
        far_m = path.distance_m - near_m
        lever_m = near_m * far_m / path.distance_m
        from_tx = np.column_stack([near_m, bend * lever_m, near_m * np.tan(up_tx)])
        from_rx = from_tx - [path.distance_m, 0, 0]
        tx_m, rx_m = np.linalg.norm(from_tx, axis=1), np.linalg.norm(from_rx, axis=1)
        volume_m3 = step * lever_m * near_m * far_m / (np.cos(up_tx) * np.cos(up_rx) * np.sin(up_tx + up_rx))
        chord_m = np.interp(near_m, (0, path.distance_m), path.heights_m) - bulge_m(near_m, far_m, path.k_factor)
        from_tx, from_rx, height_m = from_tx / tx_m[:, None], from_rx / rx_m[:, None], chord_m + from_tx[:, 2]
        angle_rad = 2 * np.arcsin(np.linalg.norm(from_tx + from_rx, axis=1) / 2)
        area_m2 = volume_m3 * reflectivity_per_m(self.air.structure_constant(height_m), angle_rad, self.frequency_hz)
        power = area_m2 * wavelength_m(self.frequency_hz) ** 2 / ((4 * np.pi) ** 3 * (tx_m * rx_m) ** 2)
        return Cells(power, (tx_m + rx_m - np.min(tx_m + rx_m)) / SPEED_OF_LIGHT_M_PER_S, from_tx, from_rx)

    def _lit(self, end: int, raised_rad: float = 0.0) -> Array:
        direction, beam = self.cells[2 + end], self.beams[end]
        above_rad = np.arctan2(direction[:, 2], np.abs(direction[:, 0])) - self.path.over_chord_rad(
            end, beam.elevation_rad
        )
        return beam_power(np.hypot(above_rad - raised_rad, np.arcsin(direction[:, 1])), beam.width_rad)

    @cached_property
    def power(self) -> Array:
        """Of each cell, with the beams' shapes but not their gains."""
        return np.asarray(self.cells.isotropic * self._lit(0) * self._lit(1))

    @property
    def loss_db(self) -> float:
        """Mean; less the two gains it is the transmission loss."""
        return -float(to_db(self.power.sum()))

    @cached_property
    def motion_doppler_hz(self) -> Array:
        """Of each cell, in still air."""
        towards, across = self.velocity_m_per_s
        return np.asarray(self.cells.from_rx @ [-towards, across, 0] / wavelength_m(self.frequency_hz))

    @cached_property
    def doppler_hz(self) -> Array:
        drift_hz = self.air.crosswind_m_per_s * self._bragg[:, 1] / wavelength_m(self.frequency_hz)
        return np.asarray(self.motion_doppler_hz - drift_hz)

    @cached_property
    def blur_hz(self) -> Array:
        """The RMS width that turbulence gives each cell's Doppler line."""
        return np.asarray(
            self.air.turbulence_m_per_s * np.linalg.norm(self._bragg, axis=1) / wavelength_m(self.frequency_hz)
        )

    @property
    def _bragg(self) -> Array:
        return np.asarray(self.cells.from_tx + self.cells.from_rx)

    def mean(self, values: Array) -> float:
        return float(np.average(values, weights=self.power))

    def spread(self, values: Array) -> float:
        return math.sqrt(self.mean((values - self.mean(values)) ** 2))

    def correlation(self, separation_hz: float = 0.0, moved_m: ArrayLike = (0, 0, 0), later_s: float = 0.0) -> complex:
        """Of the complex gain; `moved_m` is the receiver's, towards the transmitter, across the path and up."""
        turns = self.cells.from_rx @ (np.array(moved_m) * [-1, 1, 1]) / wavelength_m(self.frequency_hz)
        turns += self.doppler_hz * later_s - self.cells.delay_s * separation_hz
        kept = np.exp(2j * np.pi * turns - 2 * (np.pi * self.blur_hz * later_s) ** 2)
        return complex(np.average(kept, weights=self.power))

    def distance_frequency_correlation(self, axis: int, moved_m: Array, separations_hz: Array) -> Array:
        """The same as [distance along one axis, separation], with delays counted from their mean."""
        slopes = self.cells.from_rx[:, axis] * (1 if axis else -1) / wavelength_m(self.frequency_hz)
        delays_s = self.cells.delay_s - self.mean(self.cells.delay_s)
        by_distance = np.exp(2j * np.pi * np.outer(moved_m, slopes)) * self.power / self.power.sum()
        return np.asarray(by_distance @ np.exp(-2j * np.pi * np.outer(delays_s, separations_hz)))

    def raised_beam(self, raised_rad: float) -> tuple[float, float]:
        """A second receiving beam's correlation with the first, and its further loss in dB."""
        upper = self.cells.isotropic * self._lit(0) * self._lit(1, raised_rad)
        shared = np.sqrt(upper * self.power).sum() / math.sqrt(upper.sum() * self.power.sum())
        return float(shared), float(to_db(self.power.sum() / upper.sum()))

    def polarization_correlation(self) -> float:
        """Between vertical and horizontal. Both see the same eddies, weighted only by how the rays turn the field."""
        received = []
        for axis in np.eye(3)[1:]:
            sent, taken = (axis - rays * (rays @ axis)[:, None] for rays in (self.cells.from_tx, self.cells.from_rx))
            received.append(np.sum(sent * taken, axis=1))
        return self.mean(received[0] * received[1]) / math.sqrt(
            self.mean(received[0] ** 2) * self.mean(received[1] ** 2)
        )

    def warnings(self) -> list[str]:
        eddy_m = wavelength_m(self.frequency_hz) / self.mean(np.linalg.norm(self._bragg, axis=1))
        return outside(
            "The scattering model",
            (ValidRange("Kolmogorov's eddies, so a scale λ/θ", 0.01, self.air.outer_scale_m, "m"), eddy_m),
            (ValidRange("clear air, so frequencies", 0.1, 10, "GHz"), self.frequency_hz / 1e9),
            *((ValidRange("beamwidths", 0.1, 10, "degrees"), math.degrees(beam.width_rad)) for beam in self.beams),
            *(
                (
                    ValidRange("beams whose axes are over the horizon by", -0.5, 5, "beamwidths"),
                    (beam.elevation_rad - low) / beam.width_rad,
                )
                for beam, low in zip(self.beams, self.path.horizons_rad, strict=True)
            ),
        )
