"""What a campaign's delay profiles say of the channel."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdrlab.analysis.fading import Fading, describe_fading
from sdrlab.arrays import Array, from_db, to_db
from sdrlab.dsp import statistics
from sdrlab.formats.link import Link
from sdrlab.records import Profile
from sdrlab.store.campaign import Campaign

CLUSTER_GAP_CHIPS = 2.0
CLUSTER_RANGE_DB = 30.0
COHERENCE_LEVEL = 0.5

_MOST_PROFILES = 2000
_BURST = (32, 8192)  # profiles in a row, for Doppler
_FLAT_BAND = 0.35  # of the chip rate, each side
_LEAD_CHIPS = 12
_COLUMNS = ("run", "seq", "time_s", "sample", "duration_s", "periods", "carrier_hz", "detected", "power_dbfs")
_FIGURES = ("snr_db", "dynamic_range_db", "mean_delay_s", "rms_delay_spread_s")


@dataclass(frozen=True)
class Motion:
    """From the longest unbroken run of coherent profiles."""

    profiles: int
    step_s: float
    doppler: statistics.Doppler
    separation_hz: Array
    correlation: Array
    """[lag in steps, separation]"""
    fading: Fading | None
    """Of a narrow band at the carrier."""

    @property
    def coherence_time_s(self) -> float | None:
        return statistics.first_fall(
            np.arange(len(self.correlation)) * self.step_s, self.correlation[:, 0], COHERENCE_LEVEL
        )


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

    def summary(self) -> dict[str, Any]:
        motion, time_s = self.motion, self.motion and self.motion.coherence_time_s
        return {
            "profiles": len(self.columns["seq"]),
            "detected_fraction": float(self.columns["detected"].mean()),
            **{name: float(np.nanmedian(self.columns[name])) for name in _FIGURES},
            "path_loss_db": self.path_loss_db,
            "mean_clusters": float(self.clusters.mean()),
            "multipath_fraction": float(np.mean(self.clusters >= 2)),
            "coherence_bandwidth_hz": statistics.first_fall(
                self.separation_hz, self.frequency_correlation, COHERENCE_LEVEL
            ),
            "coherence_bandwidth_90_hz": statistics.first_fall(self.separation_hz, self.frequency_correlation, 0.9),
            "doppler_spread_hz": motion.doppler.spread_hz if motion else None,
            "coherence_time_s": time_s,
            "coherence_distance_m": time_s * self.speed_m_per_s if time_s and self.speed_m_per_s else None,
            "fading": motion.fading.summary() if motion and motion.fading else None,
        }


def describe_sounding(
    campaign: Campaign, link: Link | None = None, speed_m_per_s: float | None = None
) -> Sounding | None:
    """None where no probe was detected. Of several probes in one campaign, the most used is taken."""
    probes = campaign.rows(
        "SELECT resolution_s, coalesce(length(response) / 8, length(power) / 4) AS cells FROM profile "
        "WHERE detected AND cells GROUP BY 1, 2 ORDER BY count(*) DESC LIMIT 1"
    )
    if not probes:
        return None
    chip_s, cells = probes[0]
    same = (
        f"resolution_s = {float(chip_s)!r} AND (NOT detected OR coalesce(length(response) / 8, length(power) / 4) = "
        f"{int(cells)})"
    )
    columns = campaign.columns("profile", (*_COLUMNS, *_FIGURES, "full_scale_dbm", "length(response)"), same)
    heard = np.flatnonzero(columns["detected"])
    chosen = heard[np.linspace(0, len(heard) - 1, min(len(heard), _MOST_PROFILES, (1 << 24) // cells)).astype(int)]
    profiles = [
        next(campaign.records("profile", "run = ? AND seq = ?", (columns["run"][at], columns["seq"][at])))
        for at in chosen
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
        response=None if typical.response is None else _advanced(typical.response, _first_cell(typical))[window],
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
        motion=_motion(campaign, columns, window),
        speed_m_per_s=speed_m_per_s,
    )


def _first_cell(profile: Profile) -> float:
    return (profile.first_path_s or 0.0) / profile.delay_step_s


def _advanced(response: Array, cells: float) -> Array:
    return np.fft.ifft(np.fft.fft(response) * np.exp(2j * np.pi * np.fft.fftfreq(len(response)) * cells))


def aligned_power(profile: Profile) -> Array:
    if profile.response is not None:
        return np.abs(_advanced(profile.response, _first_cell(profile))).astype(np.float32) ** 2
    assert profile.power is not None
    return np.roll(profile.power, -round(_first_cell(profile)))


def _path_loss_db(columns: dict[str, Array], link: Link | None) -> float | None:
    """From the mean received power, between isotropic antennas."""
    level_dbm = columns["power_dbfs"] + columns["full_scale_dbm"]
    if link is None or not link.has_budget or np.isnan(level_dbm).any():
        return None
    return -float(to_db(np.mean(from_db(level_dbm - link.budget_dbm(columns["carrier_hz"])) * columns["detected"])))


def _longest_burst(columns: dict[str, Array]) -> Array:
    """Profiles of one length, each starting where the last one ended."""
    usable = (columns["detected"] > 0) & np.isfinite(columns["length(response)"])
    late_s = np.diff(columns["time_s"]) - columns["duration_s"][:-1]
    joined = usable[1:] & usable[:-1] & (np.abs(late_s) < 0.1 * (columns["duration_s"] / columns["periods"])[1:])
    for name in ("run", "periods", "carrier_hz"):
        joined &= np.diff(np.nan_to_num(columns[name])) == 0
    edges = [0, *(np.flatnonzero(~joined) + 1), len(usable)]
    start, stop = max(itertools.pairwise(edges), key=lambda pair: pair[1] - pair[0])
    return np.arange(start, min(stop, start + _BURST[1]))


def _motion(campaign: Campaign, columns: dict[str, Array], window: Array) -> Motion | None:
    burst = _longest_burst(columns)[: max(_BURST[0], (1 << 21) // len(window))]
    if len(burst) < _BURST[0]:
        return None
    index = np.arange(len(burst))
    sample = columns["sample"][burst] - columns["sample"][burst[0]]
    step_s = float(columns["duration_s"][burst].mean())
    per_profile, intercept = np.polyfit(index, sample, 1)
    # The tracker's corrections move the delay axis; against a steady clock they are undone.
    late_s = (sample - per_profile * index - intercept) * step_s / per_profile
    selection = (columns["run"][burst[0]], columns["seq"][burst[0]], columns["seq"][burst[-1]])
    gated, offsets_hz, durations_s, first = [], [], [], None
    for at, profile in enumerate(campaign.records("profile", "run = ? AND seq BETWEEN ? AND ?", selection)):
        first = first or profile
        gated.append(_advanced(profile.response, _first_cell(first) - late_s[at] / profile.delay_step_s)[window])
        offsets_hz.append(profile.frequency_offset_hz)
        durations_s.append(profile.duration_s)
    assert first is not None
    middle_s = sample / first.rate_hz + np.array(durations_s) / 2
    responses = np.array(gated) * np.exp(-2j * np.pi * np.mean(offsets_hz) * middle_s)[:, None]

    size = max(256, len(window))
    frequency_hz = np.fft.fftshift(np.fft.fftfreq(size, first.delay_step_s))
    flat = np.abs(frequency_hz) <= _FLAT_BAND / first.resolution_s
    transfer = np.fft.fftshift(np.fft.fft(responses, size), axes=1)[:, flat]
    correlation = statistics.time_frequency_correlation(transfer, min(len(burst) // 2, 1024))
    narrow_db = to_db(np.abs(transfer[:, transfer.shape[1] // 2]) ** 2)
    return Motion(
        profiles=len(burst),
        step_s=step_s,
        doppler=statistics.doppler_spectrum(responses, step_s),
        separation_hz=np.arange(correlation.shape[1]) * (frequency_hz[1] - frequency_hz[0]),
        correlation=correlation,
        fading=describe_fading(middle_s, narrow_db, 0, first.carrier_hz),
    )
