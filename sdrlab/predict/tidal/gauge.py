"""What a gauge's file holds, and the tide ahead: the job of `sdrlab tide`."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from sdrlab.data.results import Result, optional, result
from sdrlab.formats.files import refuse_to_overwrite
from sdrlab.formats.tables import Hints
from sdrlab.formats.tide import read_tide, write_tide
from sdrlab.propagation.harmonics import Harmonics
from sdrlab.units import format_time

_USUAL_DAYS = 7
_STEP_S = 600


@result
class TideAhead(Result):
    end: str
    min_m: float
    max_m: float


@result
class GaugeRecord(Result):
    rows: int
    valid: int
    min_m: float
    max_m: float
    start: str
    end: str
    residual_m: float | None = optional()
    """The RMS of what the harmonics leave."""
    amplitudes_m: dict[str, float] | None = optional()
    prediction: TideAhead | None = optional()
    warnings: list[str]


def describe_gauge(file: Path, hints: Hints, *, days: float | None, out: Path | None, overwrite: bool) -> GaugeRecord:
    """With `days` or `out`, harmonics are fitted and the tide is predicted."""
    refuse_to_overwrite(overwrite, *filter(None, [out]))
    gauge = read_tide(file, hints)
    tide = gauge.tide
    found = GaugeRecord(
        rows=gauge.rows,
        valid=len(tide.time_s),
        min_m=float(tide.level_m.min()),
        max_m=float(tide.level_m.max()),
        start=format_time(tide.time_s[0]),
        end=format_time(tide.time_s[-1]),
        warnings=gauge.warnings + hints.warnings(),
    )
    if not (days or out):
        return found
    harmonics = Harmonics(tide, gauge.latitude_deg)
    ahead = harmonics.predict(tide.time_s[-1] + np.arange(0, (days or _USUAL_DAYS) * 86400 + 1, _STEP_S))
    if out:
        write_tide(out, f"Predicted from {file.name}", ahead.time_s, tide_m=ahead.level_m)
    return replace(
        found,
        residual_m=harmonics.residual_m,
        amplitudes_m=harmonics.amplitudes_m,
        prediction=TideAhead(
            end=format_time(ahead.time_s[-1]), min_m=float(ahead.level_m.min()), max_m=float(ahead.level_m.max())
        ),
        warnings=found.warnings + harmonics.warnings,
    )
