"""The field over a smooth sphere near and past the horizon, by Fock's residue series.

Lengths are in Fock's units. With the wavenumber κ, the effective radius a and m = (κa / 2)^⅓, the distance is
x = m·d / a and a height is y = κ·h / m. The surface enters through q = j·m·Δ, where Δ is its impedance over that of
free space. Then the field over that of free space is

    F = 2√(πx) · | Σ exp(j·x·tₛ) · Gₛ(y₁) · Gₛ(y₂) / (tₛ − q²) |,    Gₛ(y) = w(tₛ − y) / w(tₛ),

where w is Fock's Airy function and the tₛ solve w′(t) = q·w(t) (Fock, Electromagnetic Diffraction and Propagation
Problems, 1965, chapter 12). Time goes as exp(−jωt) in this file, as it does there.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ai_zeros, airye

from sdrlab.arrays import Array

SHORTEST_X = 0.2
"""Nearer than this the modes that are kept do not converge, and the earth is flat to within half a dB."""

_MODES = 40  # More reach nearer, and cost time in proportion.
_ROOTS_OF_Y = np.sinh(np.linspace(0, 6.5, 400))  # the height gains are tabulated against √y
_Q_STEP = 0.04  # in the complex logarithm of q, from one table to the next
_LARGEST_Q = 3e3
_CHUNK = 2048
_TURN = np.exp(2j * np.pi / 3)


class _Modes(NamedTuple):
    roots: Array
    log_gains: Array
    """[√y, mode]: the logarithm of G / ((1 − q·y)·√(t − q²)), less a phase that all modes share."""


def _log_w_and_slope(t: Array) -> tuple[Array, Array]:
    """The logarithm of w(t), apart from a constant, and w′ / w."""
    turned = t * _TURN
    scaled, scaled_slope, _, _ = airye(turned)
    return np.log(scaled) - 2 / 3 * turned * np.sqrt(turned), _TURN * scaled_slope / scaled


def _roots(q: complex) -> Array:
    """The roots are followed from a perfect conductor's along dt/dq = 1 / (t − q²), and polished by Newton's method."""
    roots = -ai_zeros(_MODES)[1] * np.exp(1j * np.pi / 3)
    path = q * np.sinh(np.linspace(0, 1, 80) * np.arcsinh(abs(q))) / abs(q)
    for start, step in zip(path, np.diff(path), strict=False):
        roots = roots + step / (roots + step / 2 / (roots - start**2) - (start + step / 2) ** 2)
    for _ in range(4):
        slope = _log_w_and_slope(roots)[1]
        roots = roots - (slope - q) / (roots - q * slope)
    return np.asarray(roots)


@lru_cache(maxsize=64)
def _modes(q: complex) -> _Modes:
    roots, y = _roots(q), _ROOTS_OF_Y[:, None] ** 2
    logs = _log_w_and_slope(roots - y)[0]
    logs = logs - logs[0] - np.log(1 - q * y) - np.log(roots - q**2) / 2 - 2j / 3 * y**1.5
    # Each mode turns as −Re(t)·√y high up, which is too fast to unwrap on this grid.
    turning = -roots.real * _ROOTS_OF_Y[:, None]
    return _Modes(roots, logs.real + 1j * (np.unwrap(logs.imag - turning, axis=0) + turning))


def _log_gains(modes: _Modes, y: Array) -> Array:
    root = np.sqrt(y)
    below = np.minimum(np.searchsorted(_ROOTS_OF_Y, root, "right"), len(_ROOTS_OF_Y) - 1) - 1
    share = ((root - _ROOTS_OF_Y[below]) / (_ROOTS_OF_Y[below + 1] - _ROOTS_OF_Y[below]))[:, None]
    return np.asarray(modes.log_gains[below] * (1 - share) + modes.log_gains[below + 1] * share)


def fock_field(x: Array, tx_y: Array, rx_y: Array, q: Array) -> Array:
    """The complex field over that of free space, apart from a phase that does not depend on q.

    The arrays have one dimension and one length. It holds from the first peak above the horizon into the shadow.
    """
    field = np.empty(len(x), complex)
    steps = np.round(np.log(q / np.maximum(np.abs(q) / _LARGEST_Q, 1)) / _Q_STEP)
    for step in np.unique(steps):
        near_q = complex(np.exp(step * _Q_STEP))
        modes, alike = _modes(near_q), np.flatnonzero(steps == step)
        for rows in np.split(alike, range(_CHUNK, len(alike), _CHUNK)):
            exponents = 1j * x[rows, None] * modes.roots + _log_gains(modes, tx_y[rows]) + _log_gains(modes, rx_y[rows])
            field[rows] = np.exp(exponents).sum(axis=1) * (1 - near_q * tx_y[rows]) * (1 - near_q * rx_y[rows])
    return np.asarray(2 * np.sqrt(np.pi * x) * field)
