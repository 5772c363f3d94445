"""Rays among conducting boxes that stand on a flat, reflecting sea.

The sea is a mirror: rays are traced among the boxes and their images, from the source and from its image, and each
crossing of z = 0 is a bounce. The field is a scalar, which is right for rays near the horizontal.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sdrlab.arrays import Array
from sdrlab.propagation.reflection import Surface, fresnel_coefficient, roughness_factor
from sdrlab.propagation.utd import Turn, double_edge, single_edge
from sdrlab.units import wavelength_m

_SKIN_M = 1e-8  # a ray may graze a box
_OFF_BOUNDARIES_M = np.array([0, 1.3e-4, 0.7e-4])  # round numbers put antennas exactly in the plane of a face
_OPENING = 1.5


class Rays(NamedTuple):
    """One element a ray."""

    target: Array
    length_m: Array
    amplitude: Array
    """From a source of 1 at 1 m, without the phase of the ray's length."""
    route: Array
    """What it meets on the way, in words."""
    bounces: Array
    """Off the sea."""


class _Edges(NamedTuple):
    """Each runs along `axis`; seen against that, angles rise anticlockwise from `face` towards `normal`."""

    middle: Array
    axis: Array
    half_m: Array
    face: Array
    normal: Array
    box: Array

    def take(self, rows: Array) -> "_Edges":
        return _Edges(*(values[rows] for values in self))

    def along_m(self, points: Array) -> Array:
        return _dot(points - self.middle, self.axis)

    def off_m(self, points: Array) -> Array:
        return np.hypot(_dot(points - self.middle, self.face), _dot(points - self.middle, self.normal))

    def angle_rad(self, points: Array) -> Array:
        angle_rad = np.arctan2(_dot(points - self.middle, self.normal), _dot(points - self.middle, self.face))
        return np.asarray((angle_rad + 1e-9) % (2 * np.pi) - 1e-9)

    def sees(self, points: Array) -> Array:
        return np.asarray(self.angle_rad(points) <= _OPENING * np.pi + 1e-9)

    def point(self, along_m: Array) -> Array:
        return np.asarray(self.middle + along_m[:, None] * self.axis)

    def fermat_m(self, start: Array, end: Array) -> Array:
        """Where on its line each edge gives the shortest path."""
        near_m, far_m = self.off_m(start) + 1e-12, self.off_m(end) + 1e-12
        return np.asarray((self.along_m(start) * far_m + self.along_m(end) * near_m) / (near_m + far_m))


def _dot(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("...i,...i", first, second))


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def _all_pairs(first: int, second: int) -> tuple[Array, Array]:
    return np.repeat(np.arange(first), second), np.tile(np.arange(second), first)


_Found = Iterator[tuple[Array, list[Array], Array, Array]]
"""Targets, the corners of their paths, amplitudes and routes."""


@dataclass(frozen=True, kw_only=True)
class Scene:
    boxes: Array
    """[box, lowest or highest corner, xyz]. The first stands in the sea, and the others on the first."""
    frequency_hz: float
    vertical: bool
    """The polarisation."""
    sea: Surface | None
    roughness_m: float = 0.0

    def trace(self, source: Array, targets: Array) -> Rays:
        """Straight, by one reflection, and by one or two edges; each with any bounces off the sea."""
        source, targets, parts = source + _OFF_BOUNDARIES_M, targets + _OFF_BOUNDARIES_M, []
        for start in (source, source * [1, 1, -1]) if self.sea else (source,):
            for kind in (self._straight, self._reflected, self._diffracted, self._twice_diffracted):
                parts += [self._finished(*found) for found in kind(start, targets)]
        return Rays(*(np.concatenate(values) for values in zip(*parts, strict=True)))

    @cached_property
    def _world(self) -> Array:
        """The boxes with their images; the first and its image are one."""
        images = self.boxes[:, ::-1].copy()
        images[:, :, :2], images[:, :, 2] = self.boxes[:, :, :2], -images[:, :, 2]
        world = np.concatenate([self.boxes, images[1:]])
        world[0, 0, 2] = images[0, 0, 2]
        return world

    @cached_property
    def _edges(self) -> _Edges:
        found, units = [], np.eye(3)
        for (number, box), (i, j), signs in itertools.product(
            enumerate(self._world), ((0, 1), (0, 2), (1, 2)), itertools.product((-1, 1), repeat=2)
        ):
            centre, half_m = box.mean(axis=0), (box[1] - box[0]) / 2
            if number and j == 2 and signs[1] * centre[2] < 0:
                continue  # where it stands on the first
            normal, face = signs[0] * units[i], -signs[1] * units[j]
            found.append(
                (centre + (normal - face) * half_m, np.cross(face, normal), half_m[3 - i - j], face, normal, number)
            )
        return _Edges(*map(np.array, zip(*found, strict=True)))

    @cached_property
    def _edge_pairs(self) -> tuple[Array, Array]:
        """Of one box, or of the first and another, on one side of the sea, and in each other's sight."""
        rows = _all_pairs(len(self._edges.box), len(self._edges.box))
        first, second = map(self._edges.take, rows)
        keep = (first.box == second.box) | (first.box * second.box == 0)
        keep &= first.middle[:, 2] * second.middle[:, 2] >= 0
        for one, other in ((first, second), (second, first)):
            tips = [other.point(share * other.half_m) for share in (-0.999, 0, 0.999)]
            keep &= np.any([one.sees(tip) for tip in tips], axis=0) & (one.off_m(tips[0]) + one.off_m(tips[2]) > 1e-6)
        return rows[0][keep], rows[1][keep]

    def _clear(self, corners: list[Array]) -> Array:
        clear = np.ones(len(corners[-1]), bool)
        for (start, end), box in itertools.product(itertools.pairwise(corners), self._world):
            step = np.where(end == start, 1e-300, end - start)
            with np.errstate(over="ignore"):
                shares = (box[0] + _SKIN_M - start) / step, (box[1] - _SKIN_M - start) / step
            clear &= np.maximum(np.minimum(*shares).max(axis=1), 0) >= np.minimum(np.maximum(*shares).min(axis=1), 1)
        return clear

    def _finished(self, target: Array, corners: list[Array], amplitude: Array, route: Array) -> Rays:
        length_m, bounces = np.zeros(len(target)), np.zeros(len(target), int)
        for start, end in itertools.pairwise(corners):
            leg_m = np.linalg.norm(end - start, axis=-1)
            length_m += leg_m
            if self.sea:
                grazing_rad, bounced = np.arcsin(np.abs(end - start)[:, 2] / leg_m), start[..., 2] * end[:, 2] < 0
                kept = fresnel_coefficient(
                    grazing_rad, self.frequency_hz, self.sea, "vertical" if self.vertical else "horizontal"
                ) * roughness_factor(grazing_rad, self.frequency_hz, self.roughness_m)
                amplitude, bounces = amplitude * np.where(bounced, kept, 1), bounces + bounced
        return Rays(target, length_m, amplitude.astype(complex), np.broadcast_to(route, len(target)), bounces)

    def _straight(self, start: Array, targets: Array) -> _Found:
        seen = np.flatnonzero(self._clear([start, targets]))
        yield seen, [start, targets[seen]], 1 / np.linalg.norm(targets[seen] - start, axis=1), np.array("direct")

    def _reflected(self, start: Array, targets: Array) -> _Found:
        for box, axis, side in itertools.product(self._world, range(3), (0, 1)):
            near_m, far_m = ((point[..., axis] - box[side, axis]) * (2 * side - 1) for point in (start, targets))
            if near_m <= 0:
                continue
            image, facing = start + 2 * (box[side, axis] - start[axis]) * np.eye(3)[axis], np.flatnonzero(far_m > 0)
            hit = image + (targets[facing] - image) * (near_m / (near_m + far_m[facing]))[:, None]
            keep = np.all((hit >= box[0] - _SKIN_M) & (hit <= box[1] + _SKIN_M), axis=1)
            keep[keep] = self._clear([start, hit[keep], targets[facing[keep]]])
            ends, sign = targets[facing[keep]], 1 if (axis == 2) == self.vertical else -1
            route = np.array("off a top" if axis == 2 else "off a side")
            yield facing[keep], [start, hit[keep], ends], sign / np.linalg.norm(ends - image, axis=1), route

    def _turn(self, edges: _Edges, before: Array, at: Array, after: Array) -> Turn:
        skew = edges.off_m(after) / np.linalg.norm(after - at, axis=1)
        hard = (edges.axis[:, 2] == 0) == self.vertical
        return Turn(edges.angle_rad(before), edges.angle_rad(after), skew, _OPENING, hard)

    @staticmethod
    def _route(edges: _Edges) -> Array:
        level = edges.axis[:, 2] == 0
        return np.array(["round an end", "over the deck", "round a tower", "over a tower"], object)[
            level + 2 * (edges.box > 0)
        ]

    @property
    def _wavenumber(self) -> float:
        return float(2 * np.pi / wavelength_m(self.frequency_hz))

    def _diffracted(self, start: Array, targets: Array) -> _Found:
        target, rows = _all_pairs(len(targets), len(self._edges.box))
        edges, ends = self._edges.take(rows), targets[target]
        along_m = edges.fermat_m(start, ends)
        at, keep = edges.point(along_m), np.abs(along_m) < edges.half_m
        keep[keep] = self._clear([start, at[keep], ends[keep]])
        edges, at, ends = edges.take(keep), at[keep], ends[keep]
        legs_m = np.linalg.norm([at - start, ends - at], axis=2)
        amplitude = single_edge(self._turn(edges, start, at, ends), self._wavenumber, *legs_m)
        yield target[keep], [start, at, ends], amplitude, self._route(edges)

    def _twice_diffracted(self, start: Array, targets: Array) -> _Found:
        lit = self._edges.take(self._edge_pairs[0]).sees(start)
        for rows in zip(*(rows[lit] for rows in self._edge_pairs), strict=True):
            target = np.flatnonzero(self._edges.take(rows[1]).sees(targets))
            first, second = (self._edges.take(np.full(len(target), row)) for row in rows)
            near_m, far_m = _fermat_pair(start, first, second, targets[target])
            one, two = first.point(near_m), second.point(far_m)
            keep = (np.abs(near_m) < first.half_m) & (np.abs(far_m) < second.half_m)
            keep &= np.linalg.norm(two - one, axis=1) > 2 * wavelength_m(self.frequency_hz)
            if not keep.any():
                continue
            keep[keep] = self._clear([start, one[keep], two[keep], targets[target[keep]]])
            first, second, one, two, target = first.take(keep), second.take(keep), one[keep], two[keep], target[keep]
            ends, ray = targets[target], _unit(two - one)
            turns = self._turn(first, start, one, two), self._turn(second, one, two, ends)
            alignment = _dot(_unit(np.cross(first.axis, ray)), _unit(np.cross(second.axis, ray)))
            legs_m = np.linalg.norm([one - start, two - one, ends - two], axis=2)
            # Along a face, the ray and its reflection are one, and both coefficients have counted the two.
            along_face = np.abs(np.sin(turns[0].outgoing_rad / _OPENING)) < 1e-8
            amplitude = double_edge(turns, self._wavenumber, legs_m, alignment) / (1 + along_face)
            names = self._route(first), self._route(second)
            route = np.where(names[0] == names[1], names[0], names[0] + " and " + names[1])
            yield target, [start, one, two, ends], amplitude, route


def _fermat_pair(start: Array, first: _Edges, second: _Edges, ends: Array) -> tuple[Array, Array]:
    """The shortest path by two edges, which are parallel or at right angles; NaN where none is found."""
    if not len(ends) or first.axis[0] @ second.axis[0]:
        across_m = np.cumsum([first.off_m(start), first.off_m(second.middle), second.off_m(ends)], axis=0)
        near_m, far_m = (
            edges.along_m(start) + (edges.along_m(ends) - edges.along_m(start)) * across_m[leg] / across_m[2]
            for leg, edges in enumerate((first, second))
        )
        return near_m, far_m
    far_m = np.zeros(len(ends))
    for _ in range(60):
        near_m = first.fermat_m(start, second.point(far_m))
        far_m, earlier_m = second.fermat_m(first.point(near_m), ends), far_m
        if (settled := np.abs(far_m - earlier_m) < 1e-7).all():
            break
    return np.where(settled, near_m, np.nan), far_m
