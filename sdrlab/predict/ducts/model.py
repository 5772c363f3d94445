"""The parabolic equation as a model of a link."""

import math
from dataclasses import replace
from typing import Any, Self

import numpy as np

from sdrlab.arrays import Array, Numbers
from sdrlab.data.link import Link
from sdrlab.dsp.scattering import Ray
from sdrlab.errors import InputError
from sdrlab.predict.base import HeightModel
from sdrlab.predict.ducts.air import land_in_the_way, link_air, link_solver
from sdrlab.predict.ducts.taps import fitted_rays
from sdrlab.predict.plain import TwoRayModel
from sdrlab.predict.terrain.survey import survey
from sdrlab.propagation.geometry import bounce, horizon_m
from sdrlab.propagation.parabolic import FLOOR_DB, LEAST_WAVELENGTHS, STEEPEST_DEG, TooLargeGrid, holds
from sdrlab.propagation.refractivity import refracted_slope
from sdrlab.propagation.validity import ValidRange, outside
from sdrlab.units import SPEED_OF_LIGHT_M_PER_S, wavelength_m

_NAME = "The parabolic model"
_FREQUENCIES = ValidRange("frequencies", 30, 40_000, "MHz")
_CORNERS_BELOW_DB = -30.0
_CLEAR_OF_WAVES = 3  # times the roughness
_MOST_RAYLEIGH = 2.0  # 4πσ·sin ψ / λ, at which 14 % of the reflection is left
_TIDE_SPAN_M = 2.0  # of one table of the simulated channel; more makes fewer and longer pauses
_TIDE_STEP_RAD = 0.01
_SIDE_HZ, _SIDE_SHARE = 15e6, 0.02  # how far from the carrier the simulated level is matched: the less of the two


class ParabolicModel(HeightModel):
    label = "Parabolic equation"

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        link.refuse_impossible()
        air, self.warnings = link_air(link)
        self.solver = link_solver(link, air)
        self._tides: dict[tuple[float, int], tuple[Array, Array, float]] = {}

    @classmethod
    def of_link(cls, link: Link) -> Self:
        if not link.has_terrain:
            return cls(link)
        found = survey(link)
        if reason := land_in_the_way(found):
            raise InputError(
                f"{link.source}: the parabolic model takes a smooth surface and no terrain, and {reason}. "
                "Use the diffraction or the itm model."
            )
        model = cls(found.link)
        model.warn(["the parabolic model takes the whole path as water, and leaves out the shores."])
        return model

    def gain_between_db(self, distance_m: Numbers, frequency_hz: Numbers, tx_m: Numbers, rx_m: Numbers) -> Array:
        """Where the link is too steep or too short for the parabolic equation, two rays stand in for it."""
        given = np.broadcast_arrays(distance_m, frequency_hz, tx_m, rx_m)
        columns = np.array(given, float).reshape(4, -1)
        self._refuse_drowned(columns[2], columns[3])
        gain_db, held = 20 * np.log10(np.abs(self._field(*columns)) + 1e-15), holds(*columns)
        if not held.all():
            near_m, near_hz, near_tx_m, near_rx_m = columns[:, ~held]
            rays = replace(self.link.two_ray(), tx_height_m=near_tx_m, rx_height_m=near_rx_m, dries_m=None)
            gain_db[~held] = rays.gain_db(near_m, near_hz)
            self._warn_of_two_rays()
        if held.any():
            self.warn(self.cautions(columns[:, held], gain_db[held]))
        return np.asarray(gain_db.reshape(given[0].shape))

    def cautions(self, columns: Array, gain_db: Array) -> list[str]:
        """For gains at these distances, frequencies and two heights, which are the rows of `columns`."""
        distance_m, frequency_hz, tx_m, rx_m = columns
        notes = outside(_NAME, *((_FREQUENCIES, each / 1e6) for each in (frequency_hz.min(), frequency_hz.max())))
        if gain_db.min() < FLOOR_DB:
            notes.append(
                f"the parabolic model does not hold more than {-FLOOR_DB:g} dB under free space, which this link "
                "reaches. Scatter is stronger there; use sdrlab troposcatter."
            )
        elif self.link.atmosphere.refractivity and gain_db.min() < _CORNERS_BELOW_DB:
            notes.append(
                f"more than {-_CORNERS_BELOW_DB:g} dB under free space, weak echoes from the corners of the table of "
                "refractivity can move the parabolic model's level by several dB."
            )
        if roughness_m := self.link.roughness_m:
            if min(tx_m.min(), rx_m.min()) < _CLEAR_OF_WAVES * roughness_m:
                notes.append("an antenna is among the waves, whose shadows the parabolic model leaves out.")
            if self._trapped_slope() and (distance_m > horizon_m(tx_m, rx_m, self.link.k_factor)).any():
                notes.append("past the horizon in a duct, the parabolic model's loss to a rough sea is an estimate.")
            grazing_rad = np.maximum(bounce(distance_m, tx_m, rx_m).grazing_rad, self._trapped_slope())
            if (4 * np.pi * roughness_m * grazing_rad / wavelength_m(frequency_hz)).max() > _MOST_RAYLEIGH:
                notes.append(
                    "this sea scatters most of the reflection. The parabolic model gives only the steady field, "
                    "and the level will flutter about it."
                )
        return notes

    def _trapped_slope(self) -> float:
        return refracted_slope(self.solver.air, self.solver.air.trapping_top_m)

    def _field(self, distance_m: Numbers, frequency_hz: Numbers, tx_m: Numbers, rx_m: Numbers) -> Array:
        try:
            return self.solver.field(distance_m, frequency_hz, tx_m, rx_m)
        except TooLargeGrid as error:
            raise InputError(
                f"{self.link.source}: {error} Leave out the nearest or the highest readings, or use the two-ray model."
            ) from None

    def _refuse_drowned(self, tx_m: Numbers, rx_m: Numbers) -> None:
        for name, height_m in (("tx", tx_m), ("rx", rx_m)):
            if not np.all(np.asarray(height_m) > 0):
                raise InputError(
                    f"{self.link.source}: the {name} antenna is not above the water, at {np.min(height_m):.2f} m. "
                    f"Give ground_m above the tide gauge's datum, or floats = true, under [{name}]."
                )

    def _warn_of_two_rays(self) -> None:
        self.warn(
            [
                f"the parabolic model holds for reflections up to {STEEPEST_DEG:g}° and beyond {LEAST_WAVELENGTHS} "
                "wavelengths. Nearer than that it gives two rays, on which a duct has hardly any effect."
            ]
        )

    def rays(self, frequency_hz: float, water_m: float, random: Any) -> list[Ray]:
        """Two rays that have the field's level, slope and curvature against frequency about this carrier."""
        self.link.require_heights("tx", "rx")
        distance_m, rays = self.link.require_distance(), self.link.two_ray()
        tx_m, rx_m = map(float, rays.above_surface_m(water_m))
        self._refuse_drowned(tx_m, rx_m)
        level_m = float(rays.surface_level_m(water_m))
        span = math.floor(level_m / _TIDE_SPAN_M)
        if (frequency_hz, span) not in self._tides:
            self._tides[frequency_hz, span] = self._tide_table(frequency_hz, span * _TIDE_SPAN_M)
        levels_m, fields, apart_hz = self._tides[frequency_hz, span]
        below, middle, above = (float(np.abs(np.interp(level_m, levels_m, field))) ** 2 for field in fields)
        if math.isnan(below + middle + above):
            self._warn_of_two_rays()
            return TwoRayModel(self.link).rays(frequency_hz, water_m, random)
        delay_s = float(bounce(distance_m, tx_m, rx_m, self.link.k_factor).excess_m) / SPEED_OF_LIGHT_M_PER_S
        return fitted_rays((below, middle, above), frequency_hz, apart_hz, delay_s)

    def _tide_table(self, carrier_hz: float, low_m: float) -> tuple[Array, Array, float]:
        """Levels of the surface, the field at each as [frequency, level], and the step between the frequencies."""
        distance_m, rays = self.link.require_distance(), replace(self.link.two_ray(), dries_m=None)
        highest_m = [float(height_m) for height_m in rays.above_surface_m(low_m)]
        slope = math.hypot(sum(highest_m) / distance_m, refracted_slope(self.solver.air, max(highest_m)))
        turn_rad = 4 * math.pi * min(slope, 1) * _TIDE_SPAN_M / wavelength_m(carrier_hz)
        levels_m = low_m + np.linspace(0, _TIDE_SPAN_M, 65 + int(turn_rad / _TIDE_STEP_RAD))
        longest_s = 2 * math.prod(highest_m) / distance_m / SPEED_OF_LIGHT_M_PER_S
        apart_hz = min(_SIDE_HZ, _SIDE_SHARE * carrier_hz, 1 / (2 * math.pi * longest_s))
        tx_m, rx_m = (np.maximum(height_m, 1e-3) for height_m in rays.above_surface_m(levels_m))
        frequencies_hz = carrier_hz + apart_hz * np.array([[-1], [0], [1]])
        return levels_m, self._field(distance_m, frequencies_hz, tx_m, rx_m), apart_hz
