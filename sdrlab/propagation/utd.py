"""The uniform theory of diffraction for conducting wedges, one or two in a row.

Angles are measured from a wedge's first face, through the air; `opening` is its outside angle over π. A `hard`
edge is one that the electric field crosses.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import erfcx

from sdrlab.arrays import Array, Numbers

_EIGHTH_TURN = np.exp(0.25j * np.pi)
_DEEP = 8.0  # out of the transition zone, where two edges are only weakly coupled
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_BY_OUTGOING = np.array([1, -1, 1, -1])[:, None]
_BY_INCOMING = np.array([-1, 1, 1, -1])[:, None]


class Turn(NamedTuple):
    """A ray at an edge."""

    incoming_rad: Array
    outgoing_rad: Array
    skew: Array
    """The sine of the angle between the ray and the edge."""
    opening: Numbers
    hard: Array


class _Boundaries(NamedTuple):
    """Of the two shadows and the two reflections: [boundary, ray]."""

    weight: Array
    depth: Array
    """The distance from the boundary, in widths of its transition zone."""
    side: Array


def _boundaries(turn: Turn, wavenumber: float, reach_m: Array) -> _Boundaries:
    half_rad = np.pi * turn.opening
    off_rad = np.pi + _BY_OUTGOING * turn.outgoing_rad + _BY_INCOMING * turn.incoming_rad
    off_rad = (off_rad + half_rad) % (2 * half_rad) - half_rad
    off_rad = np.where(off_rad == 0, 1e-30, off_rad)
    depth = 2 * np.sqrt(wavenumber * reach_m) * turn.skew * np.abs(np.sin(off_rad / 2))
    weight = -depth / np.tan(off_rad / (2 * turn.opening)) / (2 * turn.opening * turn.skew)
    weight[2:] *= np.where(turn.hard, 1, -1)
    return _Boundaries(weight / math.sqrt(2 * math.pi * wavenumber), depth, np.sign(off_rad))


def _half_line(depth: Array) -> Array:
    """∫ exp(−a·u − u²/2) du over u > 0, for a = depth·exp(jπ/4). Times a, it is Kouyoumjian and Pathak's F."""
    return np.asarray(math.sqrt(math.pi / 2) * erfcx(depth * _EIGHTH_TURN / math.sqrt(2)))


def _quadrant(first: Array, second: Array, coupling: Array) -> Array:
    """∬ exp(−a·u − b·v − (u² − 2ρuv + v²)/2) du dv over u, v > 0, along its radii."""
    angle = (_NODES[:, None] + 1) * np.pi / 4
    u, v = np.cos(angle) / (1 + first), np.sin(angle) / (1 + second)
    square = u**2 - 2 * coupling * u * v + v**2
    depth = (first * u + second * v) / np.sqrt(square)
    radial = (1 - depth * _EIGHTH_TURN * _half_line(depth)) / square
    return np.asarray(np.pi / 4 * (_WEIGHTS @ radial) / ((1 + first) * (1 + second)))


def single_edge(turn: Turn, wavenumber: float, before_m: Array, after_m: Array) -> Array:
    """The diffracted ray's amplitude from a source of 1 at 1 m, without the phase of its length."""
    total_m = before_m + after_m
    reach_m = before_m * after_m / total_m
    found = _boundaries(turn, wavenumber, reach_m)
    return np.asarray(np.sum(found.weight * _half_line(found.depth), axis=0) / (total_m * np.sqrt(reach_m)))


def double_edge(turns: tuple[Turn, Turn], wavenumber: float, legs_m: Array, alignment: Array) -> Array:
    """The same by two edges. `alignment` is the cosine between them, seen along the middle one of the three legs.

    The product of two single coefficients fails where each edge lies in the other's transition zone, as across a
    deck at grazing incidence. So each pair of boundaries gets the Fresnel integral over both edges at once.
    """
    before_m, between_m, after_m = legs_m
    total_m = legs_m.sum(axis=0)
    spreads_m = before_m * (between_m + after_m) / total_m, after_m * (between_m + before_m) / total_m
    product_m2 = spreads_m[0] * spreads_m[1]
    coupling = alignment * before_m * after_m / total_m / np.sqrt(product_m2)
    free = 1 - coupling**2
    first, second = (
        _boundaries(turn, wavenumber, spread_m * free) for turn, spread_m in zip(turns, spreads_m, strict=True)
    )
    a, b = first.depth[:, None], second.depth[None]
    signed = -coupling * (first.side * _BY_OUTGOING)[:, None] * (second.side * _BY_INCOMING)[None]
    alone_a, alone_b = _half_line(a), _half_line(b)
    both = alone_a * alone_b + signed * (1 - a * _EIGHTH_TURN * alone_a) * (1 - b * _EIGHTH_TURN * alone_b)
    near = np.maximum(a, b) < _DEEP
    both[near] = _quadrant(*(np.broadcast_to(values, near.shape)[near] for values in (a, b, signed)))
    coefficient = np.sum(first.weight[:, None] * second.weight[None] * both, axis=(0, 1))
    return np.asarray(coefficient / (total_m * np.sqrt(product_m2 * free)))
