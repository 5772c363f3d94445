"""What a campaign's delay profiles say of the channel."""

from dataclasses import dataclass

import numpy as np

from sdrlab.analysis.channel.fading import FadingFigures
from sdrlab.analysis.channel.motion import Motion, advanced, describe_motion, first_cell
from sdrlab.arrays import Array, from_db, to_db
from sdrlab.data.link import Link
from sdrlab.data.records import Profile
from sdrlab.data.results import Result, result
from sdrlab.dsp import statistics
from sdrlab.propagation.scatter import COHERENCE_LEVEL
from sdrlab.store import queries
from sdrlab.store.campaign import Campaign

CLUSTER_GAP_CHIPS = 2.0
CLUSTER_RANGE_DB = 30.0

_MOST_PROFILES = 2000
_LEAD_CHIPS = 12
_COLUMNS = ("run", "seq", "time_s", "sample", "duration_s", "periods", "carrier_hz", "detected", "power_dbfs")
_FOR_MOTION = ("first_path_s", queries.RESPONSE_BYTES, "after_gap", "rate_hz", "frequency_offset_hz")
_FIGURES = ("snr_db", "dynamic_range_db", "mean_delay_s", "rms_delay_spread_s")


@result
class SoundingFigures(Result):
    """docs/models.md defines these. The SNR, the range and the delays are medians over the profiles."""

    profiles: int
    detected_fraction: float
    snr_db: float
    dynamic_range_db: float
    mean_delay_s: float
    rms_delay_spread_s: float
    path_loss_db: float | None
    mean_clusters: float
    multipath_fraction: float
    coherence_bandwidth_hz: float | None
    coherence_bandwidth_90_hz: float | None
    doppler_spread_hz: float | None
    coherence_time_s: float | None
    coherence_distance_m: float | None
    fading: FadingFigures | None


@dataclass(frozen=True, kw_only=True)
class Sounding:
    columns: dict[str, Array]
    """Of every profile."""
    delay_s: Array
    """After the first path."""
    profiles: Array
    """[profile, delay] in power, for `shown_time_s`."""
    shown_time_s: Array
    response: Array | None
    """One impulse response, on `delay_s`."""
    paths: Array
    """The delay and power in dBFS of every path in `profiles`."""
    separation_hz: Array
    frequency_correlation: Array
    clusters: Array
    path_loss_db: float | None
    motion: Motion | None
    speed_m_per_s: float | None

    def correlation_curve(self, level: float) -> tuple[Array, Array]:
        """Separation and frequency correlation, from which the coherence bandwidth at `level` is read.

        Paths are counted from the first, whose own wandering widens a dense cluster; so the fading is asked first.
        """
        if self.motion and self.motion.faded_often and self.motion.correlation[0].min() < level:
            return self.motion.separation_hz, self.motion.correlation[0]
        return self.separation_hz, self.frequency_correlation

    def _bandwidth_hz(self, level: float) -> float | None:
        return statistics.first_fall(*self.correlation_curve(level), level)

    def summary(self) -> SoundingFigures:
        motion = self.motion
        time_s = motion.coherence_time_s if motion else None
        return SoundingFigures(
            profiles=len(self.columns["seq"]),
            detected_fraction=float(self.columns["detected"].mean()),
            **{name: float(np.nanmedian(self.columns[name])) for name in _FIGURES},
            path_loss_db=self.path_loss_db,
            mean_clusters=float(self.clusters.mean()),
            multipath_fraction=float(np.mean(self.clusters >= 2)),
            coherence_bandwidth_hz=self._bandwidth_hz(COHERENCE_LEVEL),
            coherence_bandwidth_90_hz=self._bandwidth_hz(0.9),
            doppler_spread_hz=motion.doppler.spread_hz if motion else None,
            coherence_time_s=time_s,
            coherence_distance_m=time_s * self.speed_m_per_s if time_s and self.speed_m_per_s else None,
            fading=motion.fading.summary() if motion and motion.fading else None,
        )


def describe_sounding(
    campaign: Campaign, link: Link | None = None, speed_m_per_s: float | None = None
) -> Sounding | None:
    """None where no probe was detected. Of several probes in one campaign, the most used is taken."""
    if (probe := queries.commonest_probe(campaign)) is None:
        return None
    chip_s, cells, same = probe
    columns = campaign.columns("profile", (*_COLUMNS, *_FIGURES, *_FOR_MOTION, "full_scale_dbm"), same)
    heard = np.flatnonzero(columns["detected"])
    chosen = heard[np.linspace(0, len(heard) - 1, min(len(heard), _MOST_PROFILES, (1 << 24) // cells)).astype(int)]
    profiles = [
        next(campaign.records("profile", queries.numbered(columns["run"][at], columns["seq"][at]))) for at in chosen
    ]

    paths = [np.array(profile.paths) for profile in profiles]
    step_s, pooled = profiles[0].delay_step_s, np.concatenate(paths)
    lead = int(_LEAD_CHIPS * chip_s / step_s)
    latest_s = float(np.quantile([table[-1, 0] for table in paths], 0.98))
    window = (np.arange(min(cells, int(1.2 * latest_s / step_s) + 4 * lead)) - lead) % cells
    aligned = np.array([aligned_power(profile)[window] for profile in profiles])
    typical = profiles[len(profiles) // 2]

    spread_s = max(float(np.nanmax(columns["rms_delay_spread_s"])), chip_s / 8)
    separation_hz = np.linspace(0, min(1 / chip_s, 2 / spread_s), 801)
    delays_s, places = np.unique(np.round(pooled[:, 0] / chip_s * 50) * chip_s / 50, return_inverse=True)
    return Sounding(
        columns=columns,
        delay_s=(np.arange(len(window)) - lead) * step_s,
        profiles=aligned,
        shown_time_s=columns["time_s"][chosen],
        response=None if typical.response is None else advanced(typical.response, first_cell(typical))[window],
        paths=pooled,
        separation_hz=separation_hz,
        frequency_correlation=statistics.frequency_correlation(
            delays_s, np.bincount(places, from_db(pooled[:, 1])), separation_hz
        ),
        clusters=np.array(
            [
                statistics.count_clusters(table[:, 0], table[:, 1], CLUSTER_GAP_CHIPS * chip_s, CLUSTER_RANGE_DB)
                for table in paths
            ]
        ),
        path_loss_db=_path_loss_db(columns, link),
        motion=describe_motion(campaign, columns, window),
        speed_m_per_s=speed_m_per_s,
    )


def aligned_power(profile: Profile) -> Array:
    if profile.response is not None:
        return np.abs(advanced(profile.response, first_cell(profile))).astype(np.float32) ** 2
    assert profile.power is not None
    return np.roll(profile.power, -round(first_cell(profile)))


def _path_loss_db(columns: dict[str, Array], link: Link | None) -> float | None:
    """From the mean received power, between isotropic antennas."""
    level_dbm = columns["power_dbfs"] + columns["full_scale_dbm"]
    if link is None or not link.has_budget or np.isnan(level_dbm).any():
        return None
    return -float(to_db(np.mean(from_db(level_dbm - link.budget_dbm(columns["carrier_hz"])) * columns["detected"])))
