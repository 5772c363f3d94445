"""One answer for a whole run, gathered from its records in bounded memory."""

import math
from collections import Counter, defaultdict
from copy import copy
from dataclasses import replace
from itertools import groupby
from statistics import median
from typing import Any

import numpy as np

from sdrlab.arrays import from_db, to_db
from sdrlab.data.records import Path, Profile, Rss
from sdrlab.measure.results import CarrierLevels, ProbeFigures, ToneFigures, ToneLevel

_KEPT = 64  # profiles at most; more would steady the medians little, and cost time at the end


class SoundingSummary:
    """Medians over profiles spread evenly through the run, and the paths that most of them show."""

    def __init__(self) -> None:
        self._records = self._detected = self._clipped = 0
        self._first: Profile | None = None
        self._bound_dbfs = -math.inf
        self._kept: list[Profile] = []
        self._stride = 1

    def add(self, records: list[Any]) -> None:
        for record in records:
            self._records += 1
            self._clipped += record.clipped
            if not record.detected:
                self._bound_dbfs = max(self._bound_dbfs, record.power_dbfs)
                continue
            self._first = self._first or record
            if self._detected % self._stride == 0:
                self._kept.append(copy(record))
                self._kept[-1].response = self._kept[-1].power = None
                if len(self._kept) == _KEPT:
                    self._kept, self._stride = self._kept[::2], 2 * self._stride
            self._detected += 1

    def result(self) -> ProbeFigures:
        longest = max((record.periods for record in self._kept), default=0)
        kept = [record for record in self._kept if record.periods > 0.75 * longest]
        calibrated = [each.power_dbfs + each.full_scale_dbm for each in kept if each.full_scale_dbm is not None]
        names = (
            "frequency_offset_hz",
            "clock_offset_ppm",
            "snr_db",
            "dynamic_range_db",
            "mean_delay_s",
            "rms_delay_spread_s",
        )
        return ProbeFigures(
            profile=self._first,
            detected=bool(kept),
            **{name: median(getattr(record, name) for record in kept) if kept else None for name in names},
            code_start_samples=self._first.code_start_samples if self._first else None,
            power_dbfs=_mean_db([record.power_dbfs for record in kept]) if kept else None,
            power_dbm=_mean_db(calibrated) if len(calibrated) == len(kept) > 0 else None,
            upper_bound_dbfs=None if kept or not self._records else self._bound_dbfs,
            paths=_lasting_paths(kept) if kept else [],
            clipped=self._clipped > 0,
            records=self._records,
            detected_records=self._detected,
        )


def _mean_db(levels_db: Any) -> float:
    return float(to_db(np.mean(from_db(np.asarray(levels_db)))))


def _lasting_paths(profiles: list[Profile]) -> list[Path]:
    """The first path may come and go, so each profile is slid to where it best matches a typical one."""
    chip_s = profiles[0].resolution_s
    tables = [np.array(sorted(profile.paths, key=lambda path: -path.power_dbfs)) for profile in profiles]
    typical = sorted(tables, key=len)[len(tables) // 2]
    for table in tables:
        apart_s = typical[:, :1] - table[:, 0]
        slides_s = apart_s[:3, :3].ravel()
        overlap = from_db((typical[:, 1:] + table[:, 1]) / 2) * np.exp(
            -(((apart_s - slides_s[:, None, None]) / chip_s * 2) ** 2)
        )
        table[:, 0] += slides_s[overlap.sum(axis=(1, 2)).argmax()]
    pool = np.concatenate(tables)
    pool = pool[np.argsort(pool[:, 0])]
    found: list[tuple[float, float]] = []
    while len(pool):
        low, high = (np.searchsorted(pool[:, 0], pool[:, 0] + side * chip_s) for side in (-0.35, 0.35))
        centre = int(np.argmax(high - low))
        members = pool[low[centre] : high[centre]]
        if found and 2 * len(members) <= len(tables):
            break
        found.append((float(np.median(members[:, 0])), _mean_db(members[:, 1])))
        pool = pool[np.abs(pool[:, 0] - found[-1][0]) > 0.5 * chip_s]
    found.sort()
    return [Path(delay_s - found[0][0], power_dbfs) for delay_s, power_dbfs in found]


class ToneSummary:
    """The tones' levels over the whole run, and on each carrier."""

    def __init__(self, offsets_hz: list[float]) -> None:
        self._whole = _ToneTotals(offsets_hz)
        self._carriers: dict[float | None, _ToneTotals] = defaultdict(lambda: _ToneTotals(offsets_hz))

    def add(self, records: list[Any]) -> None:
        self._whole.add(records)
        for carrier_hz, group in groupby(records, lambda record: record.carrier_hz):
            self._carriers[carrier_hz].add(list(group))

    def result(self) -> ToneFigures:
        found = {carrier_hz: totals.result() for carrier_hz, totals in self._carriers.items()}
        carriers = [
            CarrierLevels(
                carrier_hz=carrier_hz,
                tones=each.tones,
                frequency_offset_hz=each.frequency_offset_hz,
                records=each.records,
            )
            for carrier_hz, each in found.items()
        ]
        whole = self._whole.result()
        return replace(
            whole, carriers=carriers, detected=whole.detected or any(each.detected for each in found.values())
        )


class _ToneTotals:
    """Each tone's mean power. A tone counts as detected if it was in at least half of the intervals."""

    def __init__(self, offsets_hz: list[float]) -> None:
        self._totals: dict[float, Counter[str]] = {offset_hz: Counter() for offset_hz in offsets_hz}
        self._full_scales_dbm: set[float | None] = set()

    def add(self, records: list[Any]) -> None:
        record: Rss
        for record in records:
            totals: Any = self._totals[record.offset_hz]
            totals["records"] += 1
            self._full_scales_dbm.add(record.full_scale_dbm)
            totals["clipped"] += record.clipped
            totals["time"] += record.duration_s
            totals["noise"] += from_db(record.noise_dbfs) * record.duration_s
            totals["heard" if record.detected else "bound"] += from_db(record.power_dbfs) * record.duration_s
            if record.detected:
                totals["detected"] += 1
                totals["heard_time"] += record.duration_s
                totals["offset"] += record.frequency_offset_hz

    def result(self) -> ToneFigures:
        full_scale_dbm = next(iter(self._full_scales_dbm)) if len(self._full_scales_dbm) == 1 else None
        tones, overall = [], Counter[str]()
        for offset_hz, totals in self._totals.items():
            overall.update(totals)
            detected = 2 * totals["detected"] >= totals["records"] > 0
            time_s = totals["time"] or 1
            power = (
                totals["heard"] / totals["heard_time"]
                if detected
                else totals["bound"] / ((totals["time"] - totals["heard_time"]) or 1)
            )
            tones.append(
                ToneLevel(
                    offset_hz=offset_hz,
                    detected=detected,
                    power_dbfs=float(to_db(power)) if totals["records"] else None,
                    power_dbm=None if full_scale_dbm is None else float(to_db(power)) + full_scale_dbm,
                    snr_db=float(to_db(power * time_s / totals["noise"])) if detected else None,
                    detected_fraction=totals["detected"] / max(totals["records"], 1),
                )
            )
        return ToneFigures(
            detected=any(tone.detected for tone in tones),
            tones=tones,
            carriers=[],
            frequency_offset_hz=overall["offset"] / overall["detected"] if overall["detected"] else None,
            clipped=overall["clipped"] > 0,
            records=overall["records"],
        )
