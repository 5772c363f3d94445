"""Models of the ground between the ends."""

from abc import abstractmethod
from typing import Self

import numpy as np

from sdrlab.arrays import Array
from sdrlab.data.link import Link
from sdrlab.predict.base import PathModel
from sdrlab.predict.terrain.survey import Survey, survey
from sdrlab.propagation import diffraction
from sdrlab.propagation.itm import Itm, Loss
from sdrlab.propagation.two_ray import free_space_loss_db

_TRACK_BEYOND = 1.02  # of the profile's length


class OverTerrain(PathModel):
    """A model that takes one distance at a time."""

    def __init__(self, survey: Survey) -> None:
        super().__init__(survey.link)
        self.survey = survey
        self.warn(survey.warnings)

    @classmethod
    def of_link(cls, link: Link) -> Self:
        return cls(survey(link))

    @abstractmethod
    def excess_db(self, distance_m: float, frequency_hz: float) -> float:
        """The loss beyond that of free space."""

    def gain_db(self, distance_m: Array, frequency_hz: float) -> Array:
        reach_m = _TRACK_BEYOND * self.survey.terrain.length_m if self.link.has_terrain else np.inf
        return -np.array(
            [self.excess_db(at_m, frequency_hz) if at_m <= reach_m else np.nan for at_m in distance_m.tolist()]
        )


class DeltaBullington(OverTerrain):
    label = "Delta-Bullington"

    def excess_db(self, distance_m: float, frequency_hz: float) -> float:
        hop = self.survey.hop(distance_m, awash=True)
        self.warn(diffraction.diffraction_warnings(hop, frequency_hz))
        if diffraction.first_mode_is_optimistic(frequency_hz, self.link.ground, self.link.polarization):
            self.warn(["for vertical waves under 1 GHz over the sea, delta-Bullington loses up to 6 dB too little."])
        return diffraction.delta_bullington_loss_db(hop, frequency_hz, self.link.ground, self.link.polarization)


class LongleyRice(OverTerrain):
    label = "Longley-Rice"

    def __init__(self, survey: Survey, climate: int | None = None) -> None:
        """`climate` stands in for the link file's."""
        super().__init__(survey)
        self._settings = settings = self.link.terrain_settings().itm
        self._itm = Itm(
            surface=self.link.ground,
            polarization=self.link.polarization,
            climate=climate or settings.climate,
            refractivity=settings.refractivity,
            percentages=(settings.time, settings.location, settings.situation),
            variability=settings.mdvar,
        )
        if survey.terrain.obstacle_m.any():
            self.warn(["Longley-Rice sees only the ground, and not the profile's obstacles."])
        if low := [name for name in ("time", "location", "situation") if getattr(settings, name) < 1]:
            self.warn([f"itm.{low[0]} is {getattr(settings, low[0]):g} %. It is a percentage, not a fraction."])

    def loss(self, distance_m: float, frequency_hz: float) -> Loss:
        hop, settings = self.survey.hop(distance_m, as_given=True, awash=True), self._settings
        if settings.irregularity_m is None:
            found = self._itm.over_terrain(hop, frequency_hz)
        else:
            siting = (settings.tx_siting, settings.rx_siting)
            found = self._itm.over_area(distance_m, hop.antennas_m, settings.irregularity_m, siting, frequency_hz)
        self.warn(found.warnings)
        return found

    def excess_db(self, distance_m: float, frequency_hz: float) -> float:
        return self.loss(distance_m, frequency_hz).loss_db - float(free_space_loss_db(distance_m, frequency_hz))
