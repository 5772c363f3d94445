"""The link beyond its horizon: P.617 for the level, and the scattering volume for everything else."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtri

from sdrlab.arrays import from_db
from sdrlab.data.link_sections import TroposcatterSettings
from sdrlab.dsp.scattering import Ray
from sdrlab.errors import InputError
from sdrlab.predict.terrain.models import DeltaBullington, OverTerrain
from sdrlab.predict.terrain.survey import Survey
from sdrlab.propagation.p617 import CLIMATES, Climate, TransHorizonPath, coupling_loss_db
from sdrlab.propagation.scatter import Air, Beam, Volume
from sdrlab.propagation.two_ray import free_space_loss_db

MARITIME_TEMPERATE = CLIMATES[6]

_LEAST_ANGLE_RAD = 1e-4
_TAPS, _LINES = 48, 32


class Troposcatter(OverTerrain):
    label = "Troposcatter"

    def __init__(self, survey: Survey) -> None:
        super().__init__(survey)
        self.settings = self.link.troposcatter or TroposcatterSettings()
        if math.isinf(self.link.k_factor):
            raise InputError(f"{self.link.source}: troposcatter needs a curved earth. Leave k_factor out.")
        zone = self.settings.climate
        if zone is None:
            zone = 0 if self.link.over_water else 5
            # The two climates share their structure parameter, so their medians differ by the same on any path.
            more_db = MARITIME_TEMPERATE.meteorology_db - CLIMATES[zone].meteorology_db
            other = f"; maritime temperate would add {more_db:.1f} dB to P.617-3's median loss" * self.link.over_water
            self.warn([f"the climate is taken as {CLIMATES[zone].name}{other}. Set climate under [troposcatter]."])
        self.climate = CLIMATES[zone]

    def path(self, distance_m: float) -> TransHorizonPath | None:
        """None within the horizon."""
        hop = self.survey.hop(distance_m)
        tx_rad, rx_rad = (
            found_rad if end.horizon_deg is None else math.radians(end.horizon_deg)
            for end, found_rad in zip((self.link.tx, self.link.rx), hop.horizon_angles_rad(), strict=True)
        )
        path = TransHorizonPath(
            distance_m=distance_m, horizons_rad=(tx_rad, rx_rad), heights_m=(hop.tx_m, hop.rx_m), k_factor=hop.k_factor
        )
        return path if min(path.over_chord_rad(0, tx_rad), path.over_chord_rad(1, rx_rad)) > _LEAST_ANGLE_RAD else None

    def whole_path(self) -> TransHorizonPath:
        if (path := self.path(self.survey.terrain.length_m)) is None:
            raise InputError(f"{self.link.source}: the ends are within sight of each other, so use sdrlab plan.")
        return path

    def gains_dbi(self, frequency_hz: float) -> float:
        return float(self.link.tx.antenna_gain_dbi(frequency_hz) + self.link.rx.antenna_gain_dbi(frequency_hz))

    def loss_db(
        self, path: TransHorizonPath, frequency_hz: float, percent: float, revision: int, climate: Climate | None = None
    ) -> float:
        """With the coupling loss; less the two gains it is the transmission loss."""
        if revision == 3:
            loss_db = path.basic_loss_p617_3_db(frequency_hz, percent, climate or self.climate)
        else:
            ground_m = self.survey.hop(path.distance_m).terrain.ground_m
            air = (self.settings.refractivity, self.settings.lapse_n_per_km, float(ground_m[len(ground_m) // 2]))
            loss_db = path.basic_loss_p617_5_db(frequency_hz, percent, *air)
        return loss_db + coupling_loss_db(self.gains_dbi(frequency_hz))

    def excess_db(self, distance_m: float, frequency_hz: float) -> float:
        if (path := self.path(distance_m)) is None:
            return math.nan
        self.warn(path.warnings(frequency_hz, [], self.gains_dbi(frequency_hz)))
        median_db = self.loss_db(path, frequency_hz, 50, self.settings.revision)
        return median_db - float(free_space_loss_db(distance_m, frequency_hz))

    def diffraction_db(self, frequency_hz: float) -> float:
        """Over free space, by the other way that a signal gets past the horizon."""
        return DeltaBullington(self.survey).excess_db(self.survey.terrain.length_m, frequency_hz)

    def has_beams(self, frequency_hz: float) -> bool:
        return all(end.beam_deg(frequency_hz) for end in (self.link.tx, self.link.rx))

    def volume(self, frequency_hz: float) -> Volume:
        """A beam with no elevation given rests on its horizon."""
        if not self.has_beams(frequency_hz):
            raise InputError(f"{self.link.source}: give beamwidth_deg, dish_m or gain_dbi under both [tx] and [rx].")
        path, beams, settings = self.whole_path(), [], self.settings
        for name, end, horizon_rad in zip(("tx", "rx"), (self.link.tx, self.link.rx), path.horizons_rad, strict=True):
            width_rad = math.radians(end.beam_deg(frequency_hz) or 0)
            axis_rad = horizon_rad + width_rad / 2 if end.elevation_deg is None else math.radians(end.elevation_deg)
            if axis_rad < horizon_rad - 2 * width_rad:
                raise InputError(f"{self.link.source}: the {name} beam points under its horizon. Raise elevation_deg.")
            beams.append(Beam(axis_rad, width_rad))
        heading_rad = math.radians(settings.heading_deg)
        volume = Volume(
            path=path,
            beams=(beams[0], beams[1]),
            air=Air(
                settings.refractivity, settings.outer_scale_m, settings.crosswind_m_per_s, settings.turbulence_m_per_s
            ),
            frequency_hz=frequency_hz,
            velocity_m_per_s=(
                settings.speed_m_per_s * math.cos(heading_rad),
                settings.speed_m_per_s * math.sin(heading_rad),
            ),
        )
        self.warn(volume.warnings())
        return volume

    def rays(self, frequency_hz: float, water_m: float, random: Any) -> list[Ray]:
        """Rayleigh taps of equal power. Each is a sum of lines, at the quantiles of its own cells' Doppler spectrum."""
        volume = self.volume(frequency_hz)
        median = from_db(-self.excess_db(volume.path.distance_m, frequency_hz))
        size = math.sqrt(median / math.log(2) / (_TAPS * _LINES))
        order, rays = np.argsort(volume.cells.delay_s, kind="stable"), []
        drawn = order[_quantiles(volume.power[order], _TAPS * _LINES * 16, random)]
        for cells in drawn.reshape(_TAPS, -1):
            blur = ndtri((random.permutation(len(cells)) + 0.5) / len(cells))
            spectrum_hz = np.sort(volume.doppler_hz[cells] + volume.blur_hz[cells] * blur)
            lines_hz = spectrum_hz[_quantiles(np.ones(len(cells)), _LINES, random)]
            gains, delay_s = (
                size * np.exp(2j * np.pi * random.random(_LINES)),
                float(np.median(volume.cells.delay_s[cells])),
            )
            rays += [
                Ray(delay_s, gain, line_hz) for gain, line_hz in zip(gains.tolist(), lines_hz.tolist(), strict=True)
            ]
        return rays


def _quantiles(weights: Any, count: int, random: Any) -> Any:
    """One index from each of `count` equal shares of the weight."""
    return np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(count) + random.random(count)) / count)
