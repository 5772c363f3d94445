"""How a sounded channel changes, from unbroken runs of coherent profiles."""

import itertools
from dataclasses import dataclass

import numpy as np

from sdrlab.analysis.fading import Fading, describe_fading
from sdrlab.arrays import Array, to_db
from sdrlab.dsp import statistics
from sdrlab.records import Profile
from sdrlab.store.campaign import Campaign

COHERENCE_LEVEL = 0.5

_BURST = (32, 8192)  # profiles in a row
_MOST_BURSTS = 12
_FLAT_BAND = 0.35  # of the chip rate, each side
_MANY_FADES = 20  # coherence times


@dataclass(frozen=True)
class Motion:
    """The correlation is of the longer runs together; the rest is of the longest."""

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
    """Profiles of one length, each starting where the last one ended: the longest run, and those like it."""
    usable = (columns["detected"] > 0) & np.isfinite(columns["length(response)"])
    late_s = np.diff(columns["time_s"]) - columns["duration_s"][:-1]
    joined = usable[1:] & usable[:-1] & (np.abs(late_s) < 0.1 * (columns["duration_s"] / columns["periods"])[1:])
    settings = np.nan_to_num([columns[name] for name in ("run", "periods", "carrier_hz")])
    joined &= (np.diff(settings) == 0).all(axis=0)
    edges = [0, *(np.flatnonzero(~joined) + 1), len(usable)]
    spans = sorted(itertools.pairwise(edges), key=lambda pair: pair[0] - pair[1])[:_MOST_BURSTS]
    bursts: list[Array] = []
    for start, stop in spans:
        burst = np.arange(start, min(stop, start + most - sum(map(len, bursts))))
        if (
            len(burst) >= max(_BURST[0], len(bursts[0]) // 6 if bursts else 0)
            and (settings[:, start] == settings[:, spans[0][0]]).all()
        ):
            bursts.append(burst)
    return bursts


def _steady_responses(
    campaign: Campaign, columns: dict[str, Array], burst: Array, window: Array
) -> tuple[Array, Array, Profile]:
    """[profile, delay] against a steady clock and carrier; the profiles' times; and the first profile.

    The tracker follows one path, which in a fading cluster wanders. The clock is fitted to the mean delay instead.
    """
    selection = (columns["run"][burst[0]], columns["seq"][burst[0]], columns["seq"][burst[-1]])
    profiles = campaign.records("profile", "run = ? AND seq BETWEEN ? AND ?", selection)
    first = next(profiles)
    assert first.response is not None
    index, period_s = np.arange(len(burst)), len(first.response) * first.delay_step_s
    start_s = (columns["sample"][burst] - first.sample) / first.rate_hz
    mean_s = np.unwrap(columns["first_path_s"][burst] + columns["mean_delay_s"][burst], period=period_s)
    steady_s = np.polyval(np.polyfit(index, start_s + mean_s, 1), index)
    shifts = (steady_s - start_s - np.median(columns["mean_delay_s"][burst])) / first.delay_step_s
    gated, offsets_hz = [], []
    for profile, cells in zip(itertools.chain([first], profiles), shifts, strict=True):
        gated.append(advanced(profile.response, cells)[window])
        offsets_hz.append(profile.frequency_offset_hz)
    middle_s = start_s + columns["duration_s"][burst] / 2
    return np.array(gated) * np.exp(-2j * np.pi * np.mean(offsets_hz) * middle_s)[:, None], middle_s, first


def describe_motion(campaign: Campaign, columns: dict[str, Array], window: Array) -> Motion | None:
    """`columns` are those of every profile, and `window` the cells to use, counted from the first path."""
    if not (bursts := _bursts(columns, int(np.clip((1 << 21) // len(window), *_BURST)))):
        return None
    runs = [_steady_responses(campaign, columns, burst, window) for burst in bursts]
    (responses, middle_s, first), size = runs[0], max(256, len(window))
    step_s = float(columns["duration_s"][bursts[0]].mean())
    frequency_hz = np.fft.fftshift(np.fft.fftfreq(size, first.delay_step_s))
    flat = np.abs(frequency_hz) <= _FLAT_BAND / first.resolution_s
    transfers = [np.fft.fftshift(np.fft.fft(run[0], size), axes=1)[:, flat] for run in runs]
    correlation = statistics.time_frequency_correlation(transfers, min(len(bursts[0]) // 2, 1024))
    narrow_db = to_db(np.abs(transfers[0][:, np.count_nonzero(flat) // 2]) ** 2)
    return Motion(
        profiles=sum(map(len, bursts)),
        step_s=step_s,
        doppler=statistics.doppler_spectrum(responses, step_s),
        separation_hz=np.arange(correlation.shape[1]) * (frequency_hz[1] - frequency_hz[0]),
        correlation=correlation,
        fading=describe_fading(middle_s, narrow_db, 0, first.carrier_hz),
    )
