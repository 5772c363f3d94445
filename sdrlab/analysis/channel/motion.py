"""How a sounded channel changes, from unbroken runs of coherent profiles."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sdrlab.analysis.channel.fading import Fading, describe_fading
from sdrlab.arrays import Array, to_db
from sdrlab.data.records import Profile
from sdrlab.dsp import statistics
from sdrlab.propagation.scatter import COHERENCE_LEVEL
from sdrlab.store import queries
from sdrlab.store.campaign import Campaign

_BURST = (32, 8192)  # profiles in a row
_LONGEST_SKIP = 3  # profiles; the tracker skips less when it changes path
_FLAT_BAND = 0.35  # of the chip rate, each side
_MANY_FADES = 20  # coherence times


@dataclass(frozen=True)
class Motion:
    """The correlation is of all the runs in one stretch of samples; the rest is of the longest."""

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

    @property
    def faded_often(self) -> bool:
        """Enough for `correlation` to be a mean over the fading."""
        return self.profiles * self.step_s >= _MANY_FADES * (self.coherence_time_s or np.inf)


def first_cell(profile: Profile) -> float:
    return (profile.first_path_s or 0.0) / profile.delay_step_s


def advanced(response: Array, cells: float) -> Array:
    return np.fft.ifft(np.fft.fft(response) * np.exp(2j * np.pi * np.fft.fftfreq(len(response)) * cells))


def _bursts(columns: dict[str, Array], most: int) -> list[Array]:
    """Runs of profiles of one length, each starting where the last one ended.

    The longest comes first. The others share its stretch of samples, in which the probe was never lost.
    """
    duration_s, periods = columns["duration_s"], columns["periods"]
    usable = (columns["detected"] > 0) & np.isfinite(columns[queries.RESPONSE_BYTES] + columns["mean_delay_s"])
    step_s, slack_s = np.diff(columns["time_s"]), 0.1 * (duration_s / periods)[1:]
    together = usable[1:] & usable[:-1] & (columns["after_gap"][1:] == 0)
    together &= (np.diff(np.nan_to_num([columns["run"], columns["carrier_hz"]])) == 0).all(axis=0)
    together &= np.abs(step_s - np.diff(columns["sample"]) / columns["rate_hz"][1:]) < slack_s
    joined = together & (np.abs(step_s - duration_s[:-1]) < slack_s) & (np.diff(periods) == 0)
    edges = [0, *(np.flatnonzero(~joined) + 1), len(usable)]
    spans = sorted(itertools.pairwise(edges), key=lambda pair: pair[0] - pair[1])
    longest = spans[0][0]
    stretch = np.cumsum(np.r_[False, ~together | (step_s > (1 + _LONGEST_SKIP) * duration_s[longest])])
    near = range(longest - most, longest + most)  # a straight line must describe the clock
    bursts: list[Array] = []
    for start, stop in spans:
        if (count := min(stop - start, most - sum(map(len, bursts)))) < _BURST[0]:
            break
        if stretch[start] == stretch[longest] and periods[start] == periods[longest] and start in near:
            bursts.append(np.arange(start, start + count))
    return bursts


def _steady_delays_s(columns: dict[str, Array], bursts: list[Array]) -> list[Array]:
    """Where in each profile the first path would lie, on a steady clock.

    The tracker follows one path, which in a fading cluster wanders. The clock is fitted to the mean delay instead,
    once for all the runs: a fit to a short one would take some of its fading for drift.
    """
    rows = np.arange(min(burst[0] for burst in bursts), max(burst[-1] for burst in bursts) + 1)
    start_s = (columns["sample"][rows] - columns["sample"][rows[0]]) / columns["rate_hz"][rows]
    arrival_s = start_s + columns["first_path_s"][rows] + columns["mean_delay_s"][rows]
    period_s = np.median(columns["duration_s"][rows] / columns["periods"][rows])
    period = np.cumsum(np.r_[0, np.round(np.diff(arrival_s) / period_s)])
    steady_s = np.polyval(np.polyfit(period, arrival_s, 1), period)
    delays_s = steady_s - start_s - np.median(columns["mean_delay_s"][rows])
    return [delays_s[burst - rows[0]] for burst in bursts]


def _profiles(campaign: Campaign, columns: dict[str, Array], burst: Array) -> Iterator[Profile]:
    selection = queries.stretch(columns["run"][burst[0]], columns["seq"][burst[0]], columns["seq"][burst[-1]])
    return campaign.records("profile", selection)


def _middle_s(columns: dict[str, Array], burst: Array) -> Array:
    start_s = (columns["sample"][burst] - columns["sample"][burst[0]]) / columns["rate_hz"][burst]
    return np.asarray(start_s + columns["duration_s"][burst] / 2)


def _steady_responses(campaign: Campaign, columns: dict[str, Array], bursts: list[Array], window: Array) -> list[Array]:
    """[profile, delay] for each run, against one steady clock and carrier."""
    offset_hz, runs = columns["frequency_offset_hz"][np.concatenate(bursts)].mean(), []
    for burst, delays_s in zip(bursts, _steady_delays_s(columns, bursts), strict=True):
        gated = [
            advanced(np.asarray(profile.response), delay_s / profile.delay_step_s)[window]
            for profile, delay_s in zip(_profiles(campaign, columns, burst), delays_s, strict=True)
        ]
        runs.append(np.array(gated) * np.exp(-2j * np.pi * offset_hz * _middle_s(columns, burst))[:, None])
    return runs


def describe_motion(campaign: Campaign, columns: dict[str, Array], window: Array) -> Motion | None:
    """`columns` are those of every profile, and `window` the cells to use, counted from the first path."""
    if not (bursts := _bursts(columns, int(np.clip((1 << 21) // len(window), *_BURST)))):
        return None
    runs, first = _steady_responses(campaign, columns, bursts, window), next(_profiles(campaign, columns, bursts[0]))
    step_s, size = float(columns["duration_s"][bursts[0]].mean()), max(256, len(window))
    frequency_hz = np.fft.fftshift(np.fft.fftfreq(size, first.delay_step_s))
    flat = np.abs(frequency_hz) <= _FLAT_BAND / first.resolution_s
    transfers = [np.fft.fftshift(np.fft.fft(run, size), axes=1)[:, flat] for run in runs]
    correlation = statistics.time_frequency_correlation(transfers, min(len(bursts[0]) // 2, 1024))
    narrow_db = to_db(np.abs(transfers[0][:, np.count_nonzero(flat) // 2]) ** 2)
    return Motion(
        profiles=sum(map(len, bursts)),
        step_s=step_s,
        doppler=statistics.doppler_spectrum(runs[0], step_s),
        separation_hz=np.arange(correlation.shape[1]) * (frequency_hz[1] - frequency_hz[0]),
        correlation=correlation,
        fading=describe_fading(_middle_s(columns, bursts[0]), narrow_db, 0, first.carrier_hz),
    )
