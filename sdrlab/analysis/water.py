"""The water level from multi-channel RSS alone.

Each sweep's pattern across the channels gives a likelihood over levels. Neighbouring fringe orders
look alike, so the sweeps are chained by how fast water can move (a hidden Markov model).
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sdrlab.analysis.sweeps import sweeps
from sdrlab.arrays import Array
from sdrlab.errors import InputError
from sdrlab.formats.link import Link
from sdrlab.formats.rss_table import Readings
from sdrlab.propagation.two_ray import interference_db

_FEWEST_CHANNELS = 4
_MOST_SWEEPS = 20_000
_REACH_M = (-8.0, 14.0)  # about the link file's surface
_STEP_M = 0.02
_SPEED_M_PER_S = 1.5 / 3600
_STRENGTHS = (0.15, 0.3, 0.45, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0, 1.05, 1.1, 1.15)
_TRIAL_SWEEPS = 300


@dataclass(frozen=True)
class WaterLevel:
    time_s: Array
    level_m: Array
    sigma_m: Array
    """From the noise, and from doubt about the fringe order."""
    datum_error_m: float
    """From the survey; the same for every sweep."""
    refraction_m: float
    """How far a k-factor that is 0.1 higher moves the level."""
    rmse_db: float
    explained: float
    warnings: list[str]


def _misfit(rss_db: Array, received: Array, model_db: Array) -> Array:
    """[sweep, level]: squared error with each sweep's own mean level free, since rain and drift move it."""
    weight = received.astype(np.float32)
    values, model_db = (
        (rss_db - rss_db.mean(axis=1, keepdims=True)).astype(np.float32) * weight,
        model_db.astype(np.float32),
    )
    added = values.sum(axis=1, keepdims=True) - weight @ model_db.T
    squares = (values**2).sum(axis=1, keepdims=True) - 2 * values @ model_db.T + weight @ (model_db**2).T
    return np.asarray(squares - added**2 / np.maximum(weight.sum(axis=1, keepdims=True), 1))


def _posterior(likelihood: Array, time_s: Array) -> Array:
    widths = np.clip(np.diff(time_s) * _SPEED_M_PER_S / _STEP_M, 0.7, 60)
    forward = np.empty_like(likelihood)
    belief = np.ones(likelihood.shape[1])
    for step in range(len(likelihood)):
        belief = (gaussian_filter1d(belief, widths[step - 1]) + 1e-12 if step else belief) * likelihood[step]
        forward[step] = belief = belief / belief.sum()
    later = np.ones(likelihood.shape[1])
    for step in range(len(likelihood) - 2, -1, -1):
        later = later * likelihood[step + 1]
        later = gaussian_filter1d(later / later.sum(), widths[step]) + 1e-12
        forward[step] = forward[step] * later / (forward[step] @ later)
    return forward


def recover_water(readings: Readings, link: Link) -> WaterLevel:
    table = sweeps(readings)
    if readings.time_s is None or len(table.channels_hz) < _FEWEST_CHANNELS:
        raise InputError(f"{readings.source}: the water level needs times and at least {_FEWEST_CHANNELS} channels.")
    assert link.distance_m is not None
    stride, notes = -(-len(table.time_s) // _MOST_SWEEPS), table.warnings
    rows, time_s, rays = table.row[::stride], table.time_s[::stride], link.two_ray()
    if stride > 1:
        notes.append(f"one sweep in {stride} was used.")
    if readings.unit != "dBm":
        notes.append("the receiver was not calibrated; its gain across the band will bias the level.")
    rss_db, received = (
        readings.rss_dbm[rows] - link.free_space_dbm(link.distance_m, table.channels_hz),
        readings.received[rows],
    )
    top_m = min(link.surface_m + _REACH_M[1], float(np.minimum(rays.tx_height_m, rays.rx_height_m)) - 0.2)
    levels_m = np.arange(min(link.surface_m, top_m) + _REACH_M[0], top_m, _STEP_M)
    echo = rays.echo(link.distance_m, table.channels_hz, levels_m[:, None])

    some = slice(None, None, -(-len(rows) // _TRIAL_SWEEPS))
    misfits = [
        _misfit(rss_db[some], received[some], interference_db(echo, strength)).min(axis=1).sum()
        for strength in _STRENGTHS
    ]
    misfit = _misfit(rss_db, received, interference_db(echo, _STRENGTHS[int(np.argmin(misfits))]))
    least, freedom = misfit.min(axis=1, keepdims=True), np.maximum(received.sum(axis=1) - 2, 1).sum()
    variance = max(float(least.sum() / freedom), 1e-3)
    posterior = _posterior(np.exp(np.maximum((least - misfit) / (2 * variance), -40)), time_s)

    peak = posterior.argmax(axis=1)
    near = posterior * (np.abs(levels_m - levels_m[peak, None]) < 0.5)
    level_m = near @ levels_m / near.sum(axis=1)
    spread = posterior @ levels_m**2 - 2 * level_m * (posterior @ levels_m) + level_m**2
    left = float(misfit[np.arange(len(peak)), peak].sum())
    explained = 1 - left / max(float(_misfit(rss_db, received, np.zeros((1, rows.shape[1]))).sum()), 1e-9)
    if explained < 0.5:
        raise InputError(
            f"two-ray explains only {max(explained, 0):.0%} of the pattern across the channels of {readings.source}, "
            "too little to read a water level from. Check the link file's heights."
        )

    def excess_s(tide_m: float = 0.0, **changes: float) -> float:
        return float(replace(rays, **changes).echo(link.distance_m or 0, 1e9, float(level_m.mean()) + tide_m).delay_s)  # type: ignore[arg-type]

    per_m = (excess_s(0.01) - excess_s()) / 0.01
    by_survey = [
        excess_s(tx_height_m=float(rays.tx_height_m) + link.tx.height_error_m) - excess_s(),
        excess_s(rx_height_m=float(rays.rx_height_m) + link.rx.height_error_m) - excess_s(),
    ]
    return WaterLevel(
        time_s=time_s,
        level_m=level_m,
        sigma_m=np.sqrt(np.maximum(spread, _STEP_M**2 / 12)),
        datum_error_m=float(np.linalg.norm(by_survey) / abs(per_m)),
        refraction_m=abs((excess_s(k_factor=link.k_factor + 0.1) - excess_s()) / per_m),
        rmse_db=float(np.sqrt(left / freedom)),
        explained=explained,
        warnings=notes,
    )
