"""Starting points for the fit. Its cost has a minimum for each fringe order, so the search is global."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sdrlab.analysis.two_ray.fit import INDEPENDENT_READINGS, Freedom, surprise
from sdrlab.analysis.two_ray.model import AdjustedTwoRay
from sdrlab.analysis.two_ray.sample import Sample
from sdrlab.analysis.two_ray.tidal_scan import TidalScan
from sdrlab.arrays import Array

PHASE_STEP_RAD = 0.6
"""Between neighbouring candidates. A coarser grid steps over deep nulls."""
_ROWS, _SWEEPS = 700, 60
_ROWS_OF_TRACKS = 1500
_MOST_STEPS = (15, 1500)  # across the valley of equal path difference, and along the fringe orders
_SHORTLIST = 300
_BLURS_RAD = (0.0, 0.4, 1.0)  # the spread of the phase, at its median
_STRENGTH = 0.8
_OTHER_ORDER_RAD = 1.5
_BEAMS_MATTER = 0.9  # what they leave of the reflection; above this, its fitted strength makes up for a wrong beam
_HOPELESS = 25.0  # nats behind the best candidate; the grid's coarseness explains less than that

Candidates = dict[str, Array]
"""Values of `Parameters`, by name, with one element for each candidate."""


class FadingPattern:
    """Scores trial phases by how much of some readings' fading they account for."""

    def __init__(self, model: AdjustedTwoRay, sample: Sample) -> None:
        self.sample = sample = sample.thinned(
            _ROWS_OF_TRACKS if sample.has_tracks else max(_ROWS, _SWEEPS * sample.bands.channels)
        )
        self._levels = sample.levels_for(model)
        self._fading_db = self._levels.regress().error_db.astype(np.float32)
        coefficient = model.echo(sample.readings).coefficient
        self._size = (_STRENGTH * np.abs(coefficient)).astype(np.float32)
        self._turn_rad = np.angle(coefficient)
        _, group = np.unique(self._levels.group, return_inverse=True)
        members = np.eye(group.max() + 1, dtype=np.float32)[group]
        self._members = members / np.sqrt(members.sum(axis=0))

    def left(self, phase_rad: Array, blur: float = 0.0) -> tuple[Array, Array]:
        """For [candidate, reading]: the share of the fading's variance that is left, and the strength that does it."""
        beat = np.cos((phase_rad - self._turn_rad).astype(np.float32))
        if blur:
            beat *= np.exp(-((blur * phase_rad.astype(np.float32)) ** 2) / 2)
        shape_db = np.float32(10 / math.log(10)) * np.log(1 + self._size**2 + 2 * self._size * beat)
        cross = shape_db @ self._fading_db
        square = np.einsum("cr,cr->c", shape_db, shape_db) - np.square(shape_db @ self._members).sum(axis=1)
        scale = np.clip(cross / np.maximum(square, 1e-3), 0, 1.5)
        gained = (2 * scale * cross - scale**2 * square) / (self._fading_db @ self._fading_db + 1e-9)
        return np.maximum(1 - gained, 1e-3), np.clip(_STRENGTH * scale, 0.05, 1)


def as_nats(left: Array) -> Array:
    return np.asarray(INDEPENDENT_READINGS / 2 * np.log(left))


def starting_points(base: AdjustedTwoRay, freedom: Freedom, sample: Sample, count: int) -> list[AdjustedTwoRay]:
    """The best few whose fringes do not line up with each other. They keep the lag and the bank of `base`."""
    pattern = FadingPattern(base, sample)
    some = pattern.sample.readings
    if sample.is_fixed_link:
        scan = TidalScan(base, sample)
        wide = freedom["rx_shift_m"].high > -2 * freedom["rx_shift_m"].low
        candidates = scan.other_heights(freedom, PHASE_STEP_RAD) if wide else _grid(base, freedom, pattern.sample)
        cost = as_nats(scan.left(candidates)) + surprise(freedom, base.moved(**candidates).parameters)
        shortlist = np.argsort(cost)[:_SHORTLIST]
        candidates = {name: values[shortlist] for name, values in candidates.items()}
        phase_rad = scan.phase_rad(candidates, some)
    else:
        candidates = _grid(base, freedom, pattern.sample)
        phase_rad = np.concatenate(list(_phases_rad(base, candidates, pattern.sample)))
    if not len(phase_rad):
        return [base]

    blurs = np.array(_BLURS_RAD if "blur" in freedom else _BLURS_RAD[:1]) / np.median(base.phase_rad(some)).clip(4)
    left, strength = np.moveaxis(np.array([pattern.left(phase_rad, float(blur)) for blur in blurs]), 1, 0)
    cost = as_nats(left.min(axis=0)) + surprise(freedom, base.moved(**candidates).parameters)
    starts: list[AdjustedTwoRay] = []
    hopeless = cost.min() + _HOPELESS
    while len(starts) < count and cost.min() < hopeless:
        best = int(cost.argmin())
        blur = int(left[:, best].argmin())
        values = {name: float(values[best]) for name, values in candidates.items()}
        starts.append(base.moved(**values, strength=float(strength[blur, best]), blur=float(blurs[blur])))
        cost[np.median(np.abs(phase_rad[:, ::7] - phase_rad[best, ::7]), axis=1) < _OTHER_ORDER_RAD] = np.inf
    return starts


def is_other_order(first: AdjustedTwoRay, second: AdjustedTwoRay, sample: Sample) -> bool:
    some = sample.thinned(100).readings
    return bool(np.median(np.abs(first.phase_rad(some) - second.phase_rad(some))) > _OTHER_ORDER_RAD)


def _phases_rad(base: AdjustedTwoRay, candidates: Candidates, sample: Sample) -> Iterator[Array]:
    """The tide's scale is not searched on a moving link; the fit finds it from 1."""
    heights = {name: values for name, values in candidates.items() if name != "tide_stretch"}
    for first in range(0, len(heights["rx_shift_m"]), 64):
        trial = base.moved(**{name: values[first : first + 64, None] for name, values in heights.items()})
        yield trial.phase_rad(sample.readings).astype(np.float32)


def _grid(base: AdjustedTwoRay, freedom: Freedom, sample: Sample) -> Candidates:
    """Fine steps of the parameter that moves the fringes, by coarse ones of what it cannot make up for."""
    readings = sample.readings
    phase_rad = base.phase_rad(readings)

    def per_unit(name: str) -> Array:
        moved = base.moved(**{name: getattr(base.parameters, name) + 1e-3})
        return np.asarray((moved.phase_rad(readings) - phase_rad) / 1e-3)

    def steps(name: str, sensitivity: Array, least: int, most: int) -> Array:
        low, high = freedom[name][:2]
        count = math.ceil((high - low) * np.quantile(np.abs(sensitivity), 0.9) / PHASE_STEP_RAD)
        return np.linspace(low, high, (min(max(count, least), most) | 1) + 2)[1:-1]

    ends = [name for name in ("rx_shift_m", "tx_shift_m") if name in freedom]
    ends.sort(key=lambda name: -np.abs(per_unit(name)).mean() * freedom[name].sigma)
    lead = next((name for name in ("datum_shift_m", "inverse_k_shift") if name in freedom), ends[0])
    per_lead = per_unit(lead)
    axes = {name: np.zeros(1) for name in ends} | {lead: steps(lead, per_lead, 9, _MOST_STEPS[1])}
    if "tide_stretch" in freedom and sample.is_fixed_link:
        axes["tide_stretch"] = steps("tide_stretch", per_unit("tide_stretch"), 9, 100)
    elif lead == ends[0] and len(ends) == 2:
        per_other = per_unit(ends[1])
        alone = per_other - per_lead * (per_other @ per_lead) / (per_lead @ per_lead + 1e-30)
        most = _MOST_STEPS[0] if sample.is_fixed_link else max(min(_MOST_STEPS[0], 3000 // len(axes[lead])), 1)
        axes[ends[1]] = steps(ends[1], alone, 5, most)
    if "turn_rad" in freedom:
        axes["turn_rad"] = np.array([-2.0, 0.0, 2.0])
    return dict(zip(axes, (grid.ravel() for grid in np.meshgrid(*axes.values())), strict=True))


def coefficient_variants(surveyed: AdjustedTwoRay, sample: Sample) -> list[AdjustedTwoRay]:
    """The ways to take the reflection's strength that differ on these readings.

    A beam that was guessed from the gain may be wrong. Near the Brewster angle, antenna patterns and a wrong
    polarisation matter more than the surface.
    """
    bare = replace(surveyed, beams=False)
    coefficient, variants = bare.echo(sample.readings).coefficient, [surveyed]
    if (np.abs(surveyed.echo(sample.readings).coefficient) < _BEAMS_MATTER * np.abs(coefficient)).any():
        variants.append(bare)
    size = np.abs(coefficient).mean()
    if np.abs(coefficient + size).std() > 0.05 or size < 0.3:
        variants.append(replace(surveyed, fixed_coefficient=True))
    return variants
