"""A smooth level through all passes of far transmitters: first from their fringes' spacing, then from their phase.

A phase is ten times sharper than a spacing, but is known only to whole cycles. It is used where the rest of the data
already say which cycle it is (integer bootstrapping), so that a lone pass keeps the wide error of its spacing.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from sdrlab.analysis.water.passes import Pass
from sdrlab.analysis.water.periodogram import HeightPeak, explained_db2, find_peak, responses
from sdrlab.analysis.water.smoothing import Equations, Solution, Sparse, Spline
from sdrlab.arrays import Array

CLEAR_SNR = 8.0
"""Noise alone reaches this in about one pass in ten. A higher value ignores more real fringes."""

_FAINT_SNR = 3.0  # A peak this high is believed only where the other passes have put the level already.
_KNOT_S = 900.0
_ROUGHNESSES = np.geomspace(0.1, 12.8, 8)  # A lower limit would trust a plain tide to bridge long gaps.
_START_ROUGHNESS = 0.3
_WAVES_M = (0.0, 0.02, 0.04, 0.07, 0.1, 0.14, 0.2, 0.3)
_BAND_HEIGHT_SIGMA_M = 0.03  # An antenna's phase centre differs from band to band.
_BAND_PHASE_SIGMA_RAD = 10.0
_LEAST_PHASE_SIGMA_RAD = 0.1  # Keeps a few clean passes from outweighing all others.
_SURE_CYCLE_RAD = 0.9  # A phase is used once it is predicted as well as this, and so slips once in 2000 times.
_INCOHERENT_RAD = 0.9  # Phases that miss their prediction by more, in the median, share no constant.
_OUTLIER_SIGMAS = 3.0
_MOST_ROUNDS = 25


@dataclass(frozen=True)
class TrackFit:
    spline: Spline
    solution: Solution
    peaks: list[HeightPeak | None]
    agrees: Array
    """Whether each pass has a peak that the level explains."""
    phased: Array
    """Whether each pass's phase was used."""
    miss: Array
    """How far each pass's spacing is from what the others predict, in fringes over the pass."""

    def variances_m2(self, basis: Sparse) -> tuple[Array, float]:
        """The variance of these levels apart from what they all share, and the variance of that."""
        variance_m2 = self.solution.variance(basis)
        share = 1 / variance_m2 / np.sum(1 / variance_m2)
        with_mean_m2 = basis @ self.solution.covariance_times(basis.T @ share)
        common_m2 = float(share @ with_mean_m2)
        return np.maximum(variance_m2 - 2 * with_mean_m2 + common_m2, 0), common_m2


class _Adjustment:
    """Two observations for each pass, its spacing and then its phase, which are linear in the unknowns.

    The unknowns are the spline's coefficients, and a height and a phase for each band.
    """

    def __init__(
        self, spline: Spline, passes: list[Pass], peaks: list[HeightPeak | None], guess: Array, waves_m: float
    ) -> None:
        self.spline, self.count = spline, len(passes)
        self.band = np.array([one.band for one in passes])
        bands = int(self.band.max()) + 1
        by_spacing, by_phase, m_per_rad = zip(*(responses(one, waves_m) for one in passes), strict=True)
        starts = np.r_[0, np.cumsum([len(one.time_s) for one in passes])]
        basis = spline.basis(np.concatenate([one.time_s for one in passes]))
        spacing, phase = (
            sparse.csr_matrix((np.concatenate(rows), np.arange(starts[-1]), starts)) for rows in (by_spacing, by_phase)
        )
        own = np.eye(bands)[self.band]
        constants = np.block([[own, 0 * own], [own * np.asarray(phase.sum(axis=1)), own]])
        levels = sparse.vstack([spacing @ basis, phase @ basis])
        self.design = sparse.hstack([levels, sparse.csr_matrix(constants)]).tocsr()
        self.prior_sigma = np.repeat([_BAND_HEIGHT_SIGMA_M, _BAND_PHASE_SIGMA_RAD], bands)
        measured = np.array([(peak.offset_m, peak.phase_rad, peak.snr) if peak else (0, 0, 0) for peak in peaks], float)
        self.snr = measured[:, 2]
        self.observed = np.r_[measured[:, 0], measured[:, 1]] + levels @ guess
        sigma_rad = np.sqrt(1 / (2 * np.maximum(self.snr, 0.1)) + _LEAST_PHASE_SIGMA_RAD**2)
        self.sigma = np.r_[sigma_rad * m_per_rad, sigma_rad]
        self.scale = np.ones(2 * self.count)
        self.trust = np.zeros(2 * self.count)
        self.is_phase = np.arange(2 * self.count) >= self.count

    @property
    def weight(self) -> Array:
        return np.asarray(self.trust / (self.sigma * self.scale) ** 2)

    def equations(self) -> Equations:
        return Equations(self.spline, self.design, self.observed, self.weight, self.prior_sigma)

    def left_out(self, solution: Solution) -> tuple[Array, Array]:
        """Each observation less its prediction from all the others, and the variance of that prediction."""
        variance = solution.variance(self.design)
        spare = np.maximum(1 - self.weight * variance, 1e-6)
        return (self.observed - self.design @ solution.values) / spare, variance / spare

    def reweigh(self, solution: Solution, used: Array) -> None:
        """Weigh outliers down, and scale each kind's errors to what its residuals show."""
        miss, variance = self.left_out(solution)
        for kind in (self.is_phase, ~self.is_phase):
            telling = used & kind & (variance < 4 * (self.sigma * self.scale) ** 2)
            squares = miss[telling] ** 2 / (variance + (self.sigma * self.scale) ** 2)[telling]
            scale = self.scale[kind][0]
            # Five imagined residuals of the nominal size steady the scale where passes are few.
            mean_square = (np.minimum(squares, 2.5**2).sum() / 0.97 + 5 / scale**2) / (len(squares) + 5)
            self.scale[kind] = np.clip(scale * np.sqrt(mean_square), 0.4, 4)
        sigmas = np.abs(miss) / np.sqrt(variance + (self.sigma * self.scale) ** 2)
        self.trust = (self.trust + used / (1 + (sigmas / _OUTLIER_SIGMAS) ** 6)) / 2 * used


def _fit_spacings(adjustment: _Adjustment, used: Array) -> Solution:
    """Cauchy's weights, with a scale that shrinks, so that false peaks cannot hold the curve."""
    used = np.r_[used, np.zeros_like(used)]
    adjustment.trust = used * 1.0
    for slack_m in (2.0, 1.0, 0.5, 0.25, 0.12):
        adjustment.scale = np.hypot(1, slack_m / adjustment.sigma)
        solution = adjustment.equations().solve(_START_ROUGHNESS)
        miss = adjustment.observed - adjustment.design @ solution.values
        adjustment.trust = used / (1 + (miss / (adjustment.sigma * adjustment.scale)) ** 2)
    adjustment.scale = np.ones(len(used))
    for _ in range(5):
        adjustment.reweigh(adjustment.equations().solve(_START_ROUGHNESS), used)
    for _ in range(2):
        adjustment.reweigh(adjustment.equations().solve_likeliest(_ROUGHNESSES, slack=1), used)
    return adjustment.equations().solve_likeliest(_ROUGHNESSES, slack=1)


def _wrapped(phase_rad: Array) -> Array:
    return np.asarray((phase_rad + np.pi) % (2 * np.pi) - np.pi)


def _fit_phases(adjustment: _Adjustment, solution: Solution, used: Array) -> Solution | None:
    """Take in the phases, outwards from the surest pass of each band. None if they share no constant."""
    count = adjustment.count
    phases = slice(count, None)
    used = used & (adjustment.trust[:count] > 0.5)
    miss_rad = (adjustment.observed - adjustment.design @ solution.values)[phases]
    variance = solution.variance(adjustment.design[phases, : adjustment.spline.size]) + adjustment.sigma[phases] ** 2
    taken = np.zeros(count, bool)
    for band in np.unique(adjustment.band[used]):
        rows = np.flatnonzero(used & (adjustment.band == band))
        constant_rad = np.angle(np.sum(np.exp(1j * miss_rad[rows]) / variance[rows]))
        seed = rows[np.argmin(variance[rows] + _wrapped(miss_rad[rows] - constant_rad) ** 2)]
        adjustment.observed[count + seed] += _wrapped(miss_rad[seed]) - miss_rad[seed]
        taken[seed] = True
    adjustment.trust[phases] = taken
    spacings = adjustment.trust[:count] > 0
    surprises_rad: list[float] = []
    for _ in range(_MOST_ROUNDS):
        solution = adjustment.equations().solve(solution.roughness)
        miss, variance = adjustment.left_out(solution)
        doubt_rad = np.sqrt(variance + (adjustment.sigma * adjustment.scale) ** 2)[phases]
        new = used & ~taken & (doubt_rad < _SURE_CYCLE_RAD)
        if not new.any():
            break
        surprise_rad = _wrapped(miss[phases])
        adjustment.observed[phases] += new * (surprise_rad - miss[phases])
        adjustment.trust[phases] += new / (1 + (surprise_rad / (2 * doubt_rad)) ** 6)
        surprises_rad += np.abs(surprise_rad[new]).tolist()
        taken |= new
        adjustment.reweigh(adjustment.equations().solve(solution.roughness), np.r_[spacings, taken])
    if len(surprises_rad) < 5 or np.median(surprises_rad) > _INCOHERENT_RAD:
        return None
    for _ in range(3):
        adjustment.reweigh(adjustment.equations().solve_likeliest(_ROUGHNESSES, slack=1), np.r_[spacings, taken])
    return adjustment.equations().solve_likeliest(_ROUGHNESSES, slack=1)


def fit_tracks(passes: list[Pass], reach_m: tuple[float, float]) -> TrackFit | None:
    """The level within `reach_m` that the passes agree on. None if no pass has a clear peak."""
    spline = Spline(np.concatenate([one.time_s for one in passes]), _KNOT_S)
    peaks = [find_peak(one, 0.0, reach_m, 0.0) for one in passes]
    used = np.array([bool(peak and peak.snr >= CLEAR_SNR and not peak.rivalled) for peak in peaks])
    if not used.any():
        return None
    adjustment = _Adjustment(spline, passes, peaks, np.zeros(spline.size), 0.0)
    solution = _fit_spacings(adjustment, used)
    guesses_m = [np.zeros(len(one.time_s)) for one in passes]
    bases = [spline.basis(one.time_s) for one in passes]
    # Measured again along the curve, the fringes are no longer smeared by the tide's own motion.
    for _ in range(2):
        clear = np.flatnonzero(used & (adjustment.trust[: len(passes)] > 0.5))
        clear = clear[:: max(len(clear) // 40, 1)]
        waves_m = max(
            _WAVES_M,
            key=lambda waves_m: sum(
                explained_db2(passes[index], guesses_m[index], peak.offset_m, waves_m)
                for index in clear
                if (peak := peaks[index])
            ),
        )
        guess = solution.values[: spline.size]
        guesses_m = [basis @ guess for basis in bases]
        doubts_m = np.sqrt(solution.variance(adjustment.design[: len(passes)]))
        windows_m = np.minimum(3 * doubts_m + [one.resolution_m / 2 for one in passes], np.ptp(reach_m) / 2)
        peaks = [
            find_peak(one, guess_m, (-window_m, window_m), waves_m)
            for one, guess_m, window_m in zip(passes, guesses_m, windows_m, strict=True)
        ]
        needed = np.where(windows_m < [one.resolution_m for one in passes], _FAINT_SNR, CLEAR_SNR)
        adjustment = _Adjustment(spline, passes, peaks, guess, waves_m)
        used = (adjustment.snr >= needed) & [bool(peak and not peak.rivalled) for peak in peaks]
        if not used.any():
            return None
        solution = _fit_spacings(adjustment, used)
    agrees = adjustment.trust[: len(passes)] > 0.5
    miss = adjustment.left_out(solution)[0][: len(passes)] / [one.resolution_m for one in passes]
    by_phase = _fit_phases(adjustment, solution, used)
    phased = (adjustment.trust[len(passes) :] > 0.5) & (by_phase is not None)
    return TrackFit(spline, by_phase or solution, peaks, agrees, phased, miss)
