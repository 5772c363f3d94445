"""A link file as a channel for IQ samples, with a receiver whose calibration is known."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sdrlab.arrays import Array, from_db
from sdrlab.calibration.estimators import THERMAL_NOISE_DBM_PER_HZ
from sdrlab.data.link import Link
from sdrlab.dsp.channel import Channel, Ray
from sdrlab.dsp.stream import Capture
from sdrlab.errors import InputError
from sdrlab.predict.base import PathModel
from sdrlab.predict.registry import make_model, played_model

_HEADROOM_DB = 25.0


def _played(link: Link) -> tuple[Link, PathModel]:
    model = make_model(played_model(link), link)
    if model.link.distance_m is None:
        raise InputError(f"{link.source}: the link's length is missing; add distance_m above [tx].")
    return model.link, model


def link_gain(link: Link) -> Callable[[Array], Array]:
    """The complex gain between the radios' connectors, at frequencies about one carrier. It does not fade."""
    link, model = _played(link)

    def gain(frequency_hz: Array) -> Array:
        assert link.distance_m is not None
        water_m, random = link.surface_m + link.simulation.tide_m, np.random.default_rng(link.simulation.seed)
        taps: dict[float, complex] = defaultdict(complex)
        for ray in model.rays(float(np.median(frequency_hz)), water_m, random):
            taps[ray.delay_s] += ray.gain
        level_db = link.free_space_dbm(link.distance_m, frequency_hz) - (link.tx.power_dbm or 0)
        return np.asarray(
            10 ** (level_db / 20)
            * sum(tap * np.exp(-2j * np.pi * frequency_hz * delay_s) for delay_s, tap in taps.items())
        )

    return gain


class SimulatedLink:
    """Transmitted samples with a mean square of 1 stand for the link's `power_dbm`."""

    def __init__(
        self, link: Link, rate_hz: float, lowest_hz: float, tide_m: Callable[[float], float] | None = None
    ) -> None:
        link, self.model = _played(link)
        assert link.distance_m is not None
        self._link, self._distance_m = link, link.distance_m
        self._tide_m = tide_m or (lambda _: link.surface_m + link.simulation.tide_m)
        noise_dbm = THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(rate_hz) + link.simulation.noise_figure_db
        strongest_dbm = float(link.free_space_dbm(link.distance_m, lowest_hz))
        self.full_scale_dbm = round(max(strongest_dbm, noise_dbm) + _HEADROOM_DB)
        settings = link.simulation
        self._channel = Channel(rate_hz, settings.ppm, from_db(noise_dbm - self.full_scale_dbm), settings.seed)
        self._random = np.random.default_rng(settings.seed + 1)
        # So that a link which the model cannot play is refused before anything is recorded.
        self.model.rays(lowest_hz, link.surface_m, np.random.default_rng(0))

    def begin(self, capture: Capture) -> Capture:
        """Set the rays for this time and carrier, and return the capture as the receiver knows it."""
        assert capture.carrier_hz is not None
        link, carrier_hz = self._link, capture.carrier_hz
        level_db = float(link.free_space_dbm(self._distance_m, carrier_hz)) - self.full_scale_dbm
        direct = 10 ** ((level_db + self._random.normal(0, link.simulation.scintillation_db)) / 20)
        rays = self.model.rays(carrier_hz, self._tide_m(capture.time_s), self._random)
        rays = [ray._replace(gain=direct * ray.gain) for ray in rays]
        rays += [Ray(far.delay_s, direct * 10 ** (far.gain_db / 20), far.doppler_hz) for far in link.simulation.echoes]
        self._channel.begin(rays, carrier_hz)
        return replace(capture, full_scale_dbm=float(self.full_scale_dbm), loop_samples=None, simulated=True)

    def process(self, samples: Array) -> Array:
        return self._channel.process(samples)
