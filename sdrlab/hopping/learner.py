"""Learning a tidal link from readings on whichever channels happened to be heard.

The power on a channel is a − b·cos φ, and φ is a constant, a slope across the band, and tidal
harmonics in time. Many values of those fit a few readings, so a bank of extended Kalman filters
carries the rivals side by side, weighted by how well each has predicted.
"""

import math
from dataclasses import dataclass

import numpy as np

from sdrlab.arrays import Array
from sdrlab.dsp.kernels.jit import kernel
from sdrlab.propagation.tides import M2_PERIOD_S

# The state: ln(a), b/a, phase, slope, then the cosine and sine parts of each harmonic.
_LEVEL, _DEPTH, _PHASE, _SLOPE, _TIDE = range(5)
_HARMONICS = 2 * np.pi / (M2_PERIOD_S * np.array([1, 2, 1 / 2, 1 / 3]))
_STATES = _TIDE + 2 * len(_HARMONICS)

# The grid of first guesses. A finer or wider one finds more links, and takes longer to search.
_SWINGS_RAD = np.arange(-24, 24.1, 0.5)
_SLOPES_RAD = np.arange(0.3, 24, 0.6)
"""From the middle of the band to its edge."""
# How many filters start, and how few may remain. More keep the right fit more surely, and slow every reading.
_SEEDS = 300
_FEWEST_KEPT = 4


@dataclass(frozen=True)
class ReadingHistory:
    """Readings, with power relative to a fixed level and free space's slope across the band removed."""

    time_s: Array
    channel: Array
    power: Array
    surveyed_rad: Array
    """The phase that a survey and a tide table predict, or 0."""


@kernel
def _gradient(time_s: float, place: float, ratio: float) -> Array:
    """The phase is this times the state."""
    gradient = np.zeros(_STATES)
    gradient[_PHASE] = 1
    gradient[_SLOPE] = place
    for index in range(len(_HARMONICS)):
        gradient[_TIDE + 2 * index] = ratio * math.cos(_HARMONICS[index] * time_s)
        gradient[_TIDE + 2 * index + 1] = ratio * math.sin(_HARMONICS[index] * time_s)
    return gradient


@kernel
def _phase(state: Array, covariance: Array, gradient: Array) -> tuple[float, float]:
    mean = 0.0
    variance = 0.0
    for row in range(_PHASE, _STATES):
        mean += gradient[row] * state[row]
        for column in range(_PHASE, _STATES):
            variance += gradient[row] * covariance[row, column] * gradient[column]
    return mean, variance


@kernel
def _update(
    states: Array,
    covariances: Array,
    drifts: Array,
    scores: Array,
    gradient: Array,
    surveyed_rad: float,
    power: float,
    noise: float,
    hours: float,
) -> None:
    """One step of every filter. `noise` is the variance of the power's natural logarithm."""
    jacobian = np.empty(_STATES)
    gain = np.empty(_STATES)
    for index in range(len(states)):
        state = states[index]
        covariance = covariances[index]
        for row in range(_STATES):
            covariance[row, row] += drifts[index, row] * hours
        phase, spread = _phase(state, covariance, gradient)
        level = math.exp(state[_LEVEL])
        damping = math.exp(-spread / 2)
        cosine = math.cos(phase + surveyed_rad) * damping
        sine = math.sin(phase + surveyed_rad) * damping
        expected = level * (1 - state[_DEPTH] * cosine)
        for row in range(_STATES):
            jacobian[row] = level * state[_DEPTH] * sine * gradient[row]
        jacobian[_LEVEL] = expected
        jacobian[_DEPTH] = -level * cosine
        variance = noise * (expected**2 + 0.02 * level**2) + (level * state[_DEPTH] * (1 - damping**2)) ** 2 / 2
        for row in range(_STATES):
            gain[row] = 0
            for column in range(_STATES):
                gain[row] += covariance[row, column] * jacobian[column]
            variance += jacobian[row] * gain[row]
        surprise = (power - expected) ** 2 / variance
        scores[index] -= 0.5 * math.log(variance) + 4 * math.log1p(surprise / 7)
        variance *= max(1.0, surprise / 9)  # an outlier must not drag the state
        for row in range(_STATES):
            state[row] += gain[row] * (power - expected) / variance
            for column in range(_STATES):
                covariance[row, column] -= gain[row] * gain[column] / variance
        state[_DEPTH] = min(max(state[_DEPTH], 0.0), 1.0)
        state[_LEVEL] = min(max(state[_LEVEL], -20.0), 20.0)


@kernel
def _forecast(
    states: Array, covariances: Array, scores: Array, time_s: float, places: Array, ratios: Array, surveyed_rad: Array
) -> Array:
    """For each channel: the mean power and its variance, over the filters and their own doubt."""
    moments = np.zeros((2, len(places)))
    gradient = _gradient(time_s, 0.0, 1.0)
    best = scores.max()
    total = 0.0
    for index in range(len(states)):
        if scores[index] < best - 8:
            continue
        weight = math.exp(scores[index] - best)
        state = states[index]
        covariance = covariances[index]
        total += weight
        centre, spread = _phase(state, covariance, gradient)
        level = math.exp(state[_LEVEL])
        lean = 0.0
        for row in range(_PHASE, _STATES):
            lean += gradient[row] * covariance[row, _SLOPE]
        for channel in range(len(places)):
            place = places[channel]
            phase = (
                state[_PHASE]
                + (centre - state[_PHASE]) * ratios[channel]
                + state[_SLOPE] * place
                + surveyed_rad[channel]
            )
            damping = math.exp(-max(spread + 2 * place * lean + place**2 * covariance[_SLOPE, _SLOPE], 0.0) / 2)
            cosine = math.cos(phase)
            mean = level * (1 - state[_DEPTH] * cosine * damping)
            wobble = (1 + (2 * cosine**2 - 1) * damping**4) / 2 - (cosine * damping) ** 2
            moments[0, channel] += weight * mean
            moments[1, channel] += weight * (mean**2 + (level * state[_DEPTH]) ** 2 * wobble)
    for channel in range(len(places)):
        moments[0, channel] /= total
        moments[1, channel] = max(moments[1, channel] / total - moments[0, channel] ** 2, 0.0)
    return moments


class Learner:
    """Seeded from a stretch of readings, and then updated one reading at a time."""

    def __init__(self, channels_hz: Array, history: ReadingHistory, surveyed: bool) -> None:
        middle_hz = (channels_hz.max() + channels_hz.min()) / 2
        self._ratios = channels_hz / middle_hz
        self._places = (channels_hz - middle_hz) / max(np.ptp(channels_hz) / 2, 1.0)
        self._origin_s = self._time_s = float(history.time_s[0])
        self._states = self._around_survey(history) if surveyed else self._searched(history)
        swing = np.maximum(np.hypot(self._states[:, _TIDE], self._states[:, _TIDE + 1]), 1.0)[:, None]
        per_harmonic = np.repeat([1.0, 0.6, 0.5, 0.2], 2)
        doubt = np.hstack([np.tile([0.4, 0.2, 0.4, 0.3], (len(swing), 1)), (0.15 + 0.1 * swing) * per_harmonic])
        self._covariances = doubt[:, :, None] ** 2 * np.eye(_STATES)
        # A day's drift: weather in the level and the phase; the beat of spring and neap in the harmonics.
        daily = np.hstack([np.tile([0.1, 0.02, 0.2, 0.01], (len(swing), 1)), 0.14 * swing * per_harmonic**2])
        self._drifts = daily**2 / 24
        self._scores = np.zeros(len(swing))
        same = np.diff(history.channel) == 0
        steps = np.abs(np.diff(np.log(history.power)))[same]
        self._noise = max(float(np.median(steps) / 0.954) ** 2, 0.005) if len(steps) > 5 else 0.05
        for values in zip(history.time_s, history.channel, history.power, history.surveyed_rad, strict=True):
            self.update(*values)

    def update(self, time_s: float, channel: int, power: float, surveyed_rad: float) -> None:
        hours = max(time_s - self._time_s, 0.0) / 3600
        self._time_s = time_s
        gradient = _gradient(time_s - self._origin_s, self._places[channel], self._ratios[channel])
        _update(
            self._states,
            self._covariances,
            self._drifts,
            self._scores,
            gradient,
            surveyed_rad,
            power,
            self._noise,
            hours,
        )
        if len(self._scores) > _FEWEST_KEPT and hours and int(time_s / 3600) != int(time_s / 3600 - hours):
            order = np.argsort(-self._scores)
            most = int(_SEEDS / (1 + ((time_s - self._origin_s) / (3 * M2_PERIOD_S)) ** 4))
            kept = order[: max(_FEWEST_KEPT, min(most, np.count_nonzero(self._scores > self._scores.max() - 40)))]
            self._states = self._states[kept]
            self._covariances = self._covariances[kept]
            self._drifts = self._drifts[kept]
            self._scores = self._scores[kept]

    def forecast(self, time_s: float, surveyed_rad: Array) -> Array:
        """The mean and the variance of each channel's power."""
        since_s = time_s - self._origin_s
        return np.asarray(
            _forecast(self._states, self._covariances, self._scores, since_s, self._places, self._ratios, surveyed_rad)
        )

    def _around_survey(self, history: ReadingHistory) -> Array:
        """Any phase, with the survey's own the likeliest to fit; and levels on both sides of the first readings."""
        phases, levels = np.meshgrid(np.linspace(-np.pi, np.pi, 12, endpoint=False), [0.5, 1, 2])
        states = np.zeros((phases.size, _STATES))
        states[:, _LEVEL] = np.log(history.power.mean() * levels.ravel())
        states[:, _DEPTH] = 0.85
        states[:, _PHASE] = phases.ravel()
        return states

    def _searched(self, history: ReadingHistory) -> Array:
        """The best of a grid over one tidal harmonic and the slope, with the rest by linear least squares."""
        chosen = np.unique(
            np.append(
                np.linspace(0, len(history.power) - 1, 240).astype(int),
                np.flatnonzero(np.diff(history.channel))[:100] + 1,
            )
        )
        power = history.power[chosen]
        channel = history.channel[chosen]
        angle = _HARMONICS[0] * (history.time_s[chosen] - self._origin_s)
        along, across = (
            np.exp(1j * np.outer(_SWINGS_RAD, part(angle) * self._ratios[channel])).astype(np.complex64)
            for part in (np.cos, np.sin)
        )
        used = np.unique(channel)
        turns = np.exp(1j * np.outer(self._places[used], _SLOPES_RAD)).astype(np.complex64)

        def summed(first: Array, second: Array, turn: Array) -> Array:
            parts = np.stack([first[:, channel == each] @ second[:, channel == each].T for each in used], axis=-1)
            return np.asarray(parts.reshape(-1, len(used)) @ turn).ravel() / len(power)

        centred = (power - power.mean()).astype(np.float32)
        cross = summed(along * centred, across, turns)
        mean = summed(along, across, turns)
        size = 1.01 - np.abs(mean) ** 2
        skew = summed(along**2, across**2, turns**2) - mean**2
        wave = 2 * (size * cross.conj() - skew.conj() * cross) / (size**2 - np.abs(skew) ** 2)
        level = power.mean() - (wave * mean).real
        explained = np.where(np.abs(wave) < 1.25 * level, (wave * cross).real, 0)
        best = np.argpartition(-explained, _SEEDS)[:_SEEDS]
        cosine, sine, slope = np.unravel_index(best, (len(_SWINGS_RAD), len(_SWINGS_RAD), len(_SLOPES_RAD)))
        states = np.zeros((_SEEDS, _STATES))
        level = np.maximum(level[best], 0.05 * power.mean())
        states[:, _LEVEL] = np.log(level)
        states[:, _DEPTH] = np.minimum(np.abs(wave[best]) / level, 1)
        states[:, _PHASE] = np.angle(-wave[best])
        states[:, _SLOPE] = _SLOPES_RAD[slope]
        states[:, _TIDE] = _SWINGS_RAD[cosine]
        states[:, _TIDE + 1] = _SWINGS_RAD[sine]
        return states
