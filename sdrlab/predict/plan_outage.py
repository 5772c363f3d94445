"""How often multipath and rain take a planned channel under its threshold."""

import math
from dataclasses import replace

from sdrlab.data.link import Link
from sdrlab.predict.absorption import rain_path
from sdrlab.predict.plan_results import MultipathOutage, PlannedChannel, PlannedRain
from sdrlab.propagation import multipath
from sdrlab.propagation.terrain import Hop

_USUAL_GRADIENT_N_PER_KM = -250.0


class Outages:
    """The outages of one hop, with usual values for what the link file does not say of its multipath."""

    def __init__(self, link: Link, hop: Hop, availability: float) -> None:
        self.warnings: list[str] = []
        self._link = link
        self._hop = hop
        self._availability = availability
        usual = {
            "terrain_factor": 4.0 if link.over_water else 1.0,
            "climate_factor": 0.5 if link.over_water else 0.25,
            "gradient_n_per_km": _USUAL_GRADIENT_N_PER_KM,
            "area_roughness_m": round(hop.terrain.roughness_m()),
        }
        self._assumed = {key: value for key, value in usual.items() if getattr(link.multipath, key) is None}
        values = link.multipath.model_dump() | self._assumed
        self._factors = (values.pop("terrain_factor"), values.pop("climate_factor"))
        self._p530 = multipath.P530(
            distance_m=hop.length_m,
            inclination_rad=hop.inclination_rad,
            lower_antenna_m=min(hop.tx_m, hop.rx_m),
            **values,
        )

    def added_to(self, channel: PlannedChannel) -> PlannedChannel:
        """The channel with its rain and its outage, as far as the link file allows them."""
        channel = self._with_rain(channel)
        return replace(channel, outage=self._outage(channel))

    def _with_rain(self, channel: PlannedChannel) -> PlannedChannel:
        if (rate_mm_per_h := self._link.atmosphere.rain_mm_per_h) is None:
            return channel
        path = rain_path(self._link, channel.frequency_hz, rate_mm_per_h, self._hop.inclination_rad)
        allowed_percent = 100 * (1 - self._availability)
        fraction = None if channel.fade_margin_db is None else float(path.outage_fraction(channel.fade_margin_db))
        if rate_mm_per_h:
            found_percents = [100 * fraction] if fraction and fraction < 1 else []
            self.warnings += path.warnings(allowed_percent, *found_percents)
        rain = PlannedRain(margin_needed_db=path.exceeded_db(allowed_percent), outage_fraction=fraction, path=path)
        return replace(channel, rain_db=path.loss_db, rain=rain)

    def _outage(self, channel: PlannedChannel) -> MultipathOutage | None:
        """None without a margin or a line of sight."""
        frequency_hz, margin_db = channel.frequency_hz, channel.fade_margin_db
        if margin_db is None or self._hop.intrusion_m().max() >= 0:
            return None
        if self._assumed:
            listed = ", ".join(f"{key} = {value:g}" for key, value in self._assumed.items())
            self.warnings.append(f"the outage assumes {listed}. Set your region's under [multipath].")
        path = (self._hop.length_m, frequency_hz)
        self.warnings += multipath.barnett_vigants_warnings(*path, margin_db) + self._p530.warnings(frequency_hz)
        occurrence = multipath.barnett_vigants_occurrence(*path, *self._factors)
        multipath_fraction = multipath.barnett_vigants_outage(occurrence, margin_db)
        rain_fraction = channel.rain.outage_fraction if channel.rain else None
        return MultipathOutage(
            barnett_vigants_fraction=multipath_fraction,
            barnett_vigants_margin_needed_db=max(10 * math.log10(occurrence / (1 - self._availability)), 0),
            p530_fraction=multipath.p530_outage(self._p530.occurrence_percent(frequency_hz), margin_db),
            rain_fraction=rain_fraction,
            total_fraction=min(multipath_fraction + (rain_fraction or 0), 1.0),
        )
