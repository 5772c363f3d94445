"""Everything that can be said of one campaign or table, for the report."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from sdrlab.analysis.channel.fading import Fading, fading_by_channel
from sdrlab.analysis.channel.sounding import Sounding, describe_sounding
from sdrlab.analysis.hop import DEFAULT_PROBE_BUDGET, Hopping, compare_strategies
from sdrlab.analysis.logs.screening import screen
from sdrlab.analysis.two_ray.checks import all_checks
from sdrlab.analysis.two_ray.validation import Validation, validate
from sdrlab.data.findings import Finding
from sdrlab.data.link import Link
from sdrlab.data.readings import Readings
from sdrlab.data.water import Water
from sdrlab.errors import InputError
from sdrlab.formats.weather import Weather
from sdrlab.store.campaign import Campaign, StoredRun, is_database


@dataclass(kw_only=True)
class Study:
    readings: Readings
    link: Link | None = None
    water: Water | None = None
    threshold_dbm: float | None = None
    validation: Validation | None = None
    checks: dict[str, Any] = field(default_factory=dict)
    hopping: Hopping | None = None
    sounding: Sounding | None = None
    fading: list[Fading] = field(default_factory=list)
    runs: list[StoredRun] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def findings(self) -> list[Finding]:
        """The validation's, which knows most; or else those of hopping, or of the log alone."""
        return (self.validation or self.hopping or self.readings).findings

    def summary(self) -> dict[str, Any]:
        return {
            "simulated": self.readings.simulated,
            **(self.validation.summary() if self.validation else {}),
            **self.checks,
            **(self.hopping.summary() if self.hopping else {}),
            "findings": [asdict(finding) for finding in self.findings],
            "sounding": self.sounding.summary() if self.sounding else None,
            "fading": [fading.summary() for fading in self.fading],
        }


def study(
    readings: Readings,
    link: Link | None = None,
    water: Water | None = None,
    *,
    validation: Validation | None = None,
    weather: Weather | None = None,
    threshold_dbm: float | None = None,
    probe_budget: float = DEFAULT_PROBE_BUDGET,
    speed_m_per_s: float | None = None,
) -> Study:
    """A part that the data does not allow is left out, with a warning that says why."""
    readings = screen(readings, link)
    if threshold_dbm is None and link and readings.unit == "dBm":
        threshold_dbm = link.rx.threshold_dbm
    result = Study(readings=readings, link=link, water=water, threshold_dbm=threshold_dbm, validation=validation)
    if link and not validation:
        try:
            result.validation = validation = validate(readings, link, water)
        except InputError as error:
            result.warnings.append(f"the two-ray model was not tested: {error}")
    if validation:
        result.warnings += validation.warnings
        result.checks = all_checks(validation, weather)
        result.water = water = water and validation.fit.model.fitted_water()
    if readings.frequency_hz is not None and np.ptp(readings.frequency_hz) > 0 and readings.elevation_deg is None:
        try:
            if threshold_dbm is None:
                raise InputError("it needs a threshold (`threshold_dbm`).")
            result.hopping = compare_strategies(readings, threshold_dbm, link, water, probe_budget)
            result.warnings += result.hopping.warnings
        except InputError as error:
            result.warnings.append(f"hopping was not compared: {error}")
    if is_database(Path(readings.source)):
        with Campaign(Path(readings.source)) as campaign:
            result.runs = campaign.runs()
            result.sounding = describe_sounding(campaign, link, speed_m_per_s)
    # A wide probe averages over fades in frequency, so its narrow-band fading is the one to report.
    narrow = result.sounding and result.sounding.motion and result.sounding.motion.fading
    has_tones = any(stored.stored["rss"] for stored in result.runs)
    result.fading = [narrow] if narrow and not has_tones else fading_by_channel(readings)
    if readings.elevation_deg is not None:
        result.fading = []  # a satellite's level is mostly its elevation
    return result
