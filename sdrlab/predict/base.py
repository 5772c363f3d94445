"""What every model of a path can say."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np

from sdrlab.arrays import Array, Numbers
from sdrlab.data.link import Link
from sdrlab.dsp.scattering import Ray
from sdrlab.errors import InputError
from sdrlab.propagation.validity import once_for_each_limit


class PathModel(ABC):
    label: str
    most_distances = 300
    """Between more than these, the gain is interpolated."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self.warnings: list[str] = []
        """Of everything that it has been asked so far."""

    @classmethod
    def of_link(cls, link: Link) -> Self:
        """The model, with whatever else it needs read from the files that the link names."""
        return cls(link)

    def warn(self, messages: list[str]) -> None:
        self.warnings = once_for_each_limit(self.warnings + messages)

    @abstractmethod
    def gain_db(self, distance_m: Array, frequency_hz: float) -> Array:
        """Over free space; NaN where it has no answer."""

    def rays(self, frequency_hz: float, water_m: float, random: Any) -> list[Ray]:
        """For the whole link, relative to the ray in free space. A model that gives only a loss has one."""
        (gain_db,) = self.gain_db(np.array([self.link.distance_m]), frequency_hz).tolist()
        if np.isnan(gain_db):
            raise InputError(f"{self.link.source}: {' '.join(self.warnings)} Choose another model under [simulation].")
        return [Ray(0.0, 10 ** (gain_db / 20))]


class HeightModel(PathModel):
    """A model that follows the antennas' heights over the surface, and so the tide, from reading to reading."""

    @abstractmethod
    def gain_between_db(self, distance_m: Numbers, frequency_hz: Numbers, tx_m: Numbers, rx_m: Numbers) -> Array:
        """Over free space, for antennas this high over the reflecting surface. The arguments broadcast."""

    def gain_db(self, distance_m: Array, frequency_hz: float) -> Array:
        self.link.require_heights("tx", "rx")
        return self.gain_between_db(distance_m, frequency_hz, *self.link.two_ray().above_surface_m(self.link.surface_m))
