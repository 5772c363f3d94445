"""Edge diffraction and the tracer, against exact solutions and a wave solver."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import erfc

from sdrlab.predict.ship.shadow import Shadow, Ship
from sdrlab.propagation.reflection import SURFACES, Surface
from sdrlab.propagation.tracer import Scene
from sdrlab.propagation.utd import Turn, double_edge, single_edge
from tests.links import C

HZ = 5.5e9
K = 2 * np.pi * HZ / C
METAL = Surface(1, 1e14)
SHIP = Ship(type="B", length_m=190, width_m=32, height_m=11, distance_m=3000, towers=4, tower_height_m=15)


def fields(scene, source, targets):
    rays, total = scene.trace(np.array(source, float), np.array(targets, float)), np.zeros(len(targets), complex)
    np.add.at(total, rays.target, rays.amplitude * np.exp(-1j * K * rays.length_m))
    return total


def wall(width_m, height_m, vertical=True, sea=None, half_length_m=1e5):
    boxes = np.array([[[0, -half_length_m, 0], [width_m, half_length_m, height_m]]], float)
    return Scene(boxes=boxes, frequency_hz=HZ, vertical=vertical, sea=sea)


def half_plane(incoming_rad, outgoing_rad, hard):
    return Turn(incoming_rad, outgoing_rad, np.ones(len(outgoing_rad)), 2.0, np.full(len(outgoing_rad), hard))


@pytest.mark.parametrize("hard", [False, True])
def test_a_half_plane_gives_sommerfelds_solution(hard):
    incoming, outgoing, near_m, far_m = 1.1, np.linspace(0.05, 6.2, 200), 0.4, 1e12

    def waves(angle):
        plane = np.exp(1j * K * near_m * np.cos(angle))
        return np.array(
            [
                plane * erfc(-np.exp(0.25j * np.pi) * np.sqrt(2 * K * near_m) * np.cos(angle / 2)) / 2,
                plane * (abs(angle) < np.pi),
            ]
        )

    exact, optics = waves(outgoing - incoming) + (1 if hard else -1) * waves(outgoing + incoming)
    diffracted = far_m * single_edge(half_plane(outgoing * 0 + incoming, outgoing, hard), K, far_m, near_m)
    np.testing.assert_allclose(optics + diffracted * np.exp(-1j * K * near_m), exact, atol=1e-6)


@pytest.mark.parametrize("legs_m", [(500, 500, 500), (3000, 30, 400)])
def test_two_knife_edges_at_grazing_incidence(legs_m):
    """The field is ¼ + arcsin(ρ)/2π of free space's: a third for equal legs, where two separate edges would give ¼."""
    first, middle, last = legs_m
    turn = half_plane(np.array([np.pi / 2]), np.array([1.5 * np.pi + 1e-9]), True)
    found = double_edge((turn, turn), K, np.array(legs_m, float)[:, None], np.ones(1)) * sum(legs_m)
    coupling = np.sqrt(first * last / (first + middle) / (middle + last))
    assert abs(found[0]) == pytest.approx(0.25 + np.arcsin(coupling) / (2 * np.pi), rel=0.01)


def over_a_deck(source_m, near_m, width_m, far_m, heights_m, vertical):
    """The parabolic wave equation, stepped by FFT; heights are over the deck, which mirrors the field along it."""
    z = (np.arange(1 << 17) - (1 << 16) + 0.5) * 0.01
    spectrum = 2 * np.pi * np.fft.fftfreq(len(z), 0.01)

    def step(field, length_m):
        return np.fft.ifft(np.fft.fft(field) * np.exp(0.5j * spectrum**2 * length_m / K))

    above = np.exp(-0.5j * K * (z - source_m) ** 2 / near_m - (z / 110) ** 8) * (z > 0) / np.sqrt(near_m)
    field = step(step(above + (1 if vertical else -1) * above[::-1], width_m) * (z > 0), far_m)
    return np.interp(heights_m, z, np.abs(field)) * np.sqrt(near_m + width_m + far_m)


@pytest.mark.parametrize("vertical", [True, False])
@pytest.mark.parametrize("source_m", [-8, 0, 0.5, 25])
def test_a_deck_agrees_with_the_wave_equation_through_its_shadow_boundaries(source_m, vertical):
    heights_m = np.linspace(-14, 6, 41)
    found = fields(
        wall(32, 500, vertical), [-3000, 0, 500 + source_m], [[432, 0, 500 + height] for height in heights_m]
    )
    np.testing.assert_allclose(
        np.abs(found) * 3432, over_a_deck(source_m, 3000, 32, 400, heights_m, vertical), rtol=0.04, atol=0.003
    )


def test_an_end_is_a_deck_on_its_side():
    beyond_m = np.linspace(-12, 6, 19)
    found = fields(
        wall(32, 1e5, False, half_length_m=1e4), [-3000, 1e4 - 8, 50], [[432, 1e4 + y, 50] for y in beyond_m]
    )
    np.testing.assert_allclose(np.abs(found) * 3432, over_a_deck(-8, 3000, 32, 400, beyond_m, True), rtol=0.04)


def test_the_sea_adds_the_three_mirrored_rays():
    behind_m, expected = np.linspace(300, 900, 25), 0
    for shore, boat in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        targets = [[32 + x, 0, 500 + boat * 3.5] for x in behind_m]
        expected += shore * boat * fields(wall(32, 514, False), [-3000, 0, 500 + shore * 10], targets)
    found = fields(wall(32, 14, False, METAL), [-3000, 0, 10], [[32 + x, 0, 3.5] for x in behind_m])
    np.testing.assert_allclose(found, expected, atol=0.03 * np.abs(expected).max())


def test_before_the_ship_there_are_two_rays_and_their_echo_off_the_hull():
    rays = wall(32, 30, False, METAL).trace(np.array([-3000.0, 0, 10]), np.array([[-200.0, 0, 3.5]]))
    strong = np.flatnonzero((rays.route == "direct") | (rays.route == "off a side"))
    lengths_m = [np.hypot(along, up) for along in (2800, 3200) for up in (6.5, 13.5)]
    order = strong[np.argsort(rays.length_m[strong])]
    np.testing.assert_allclose(rays.length_m[order], lengths_m, atol=1e-5)
    np.testing.assert_allclose(rays.amplitude[order] * lengths_m, [1, -1, 1, -1], atol=1e-3)


@pytest.mark.parametrize("vertical", [True, False])
@pytest.mark.parametrize(
    ("shore", "boat"),
    [((-3000, 0, 10), (420, 7, 3.5)), ((-2000, 900, 14), (300, -160, 3.5)), ((-500, -60, 30), (150, 95, 2))],
)
def test_reciprocity(shore, boat, vertical):
    scene = Scene(boxes=SHIP.boxes(), frequency_hz=HZ, vertical=vertical, sea=SURFACES["sea"], roughness_m=0.05)
    out, back = scene.trace(np.array(shore), np.array([boat])), scene.trace(np.array(boat), np.array([shore]))
    assert len(out.target) == len(back.target) > 4
    assert fields(scene, shore, [boat])[0] == pytest.approx(fields(scene, boat, [shore])[0], rel=1e-4)


def test_towers_add_late_rays():
    def late_db(ship):
        rays = Shadow(ship=replace(ship, height_m=9)).rays(np.array([320.0]))
        late = rays.length_m > rays.length_m.min() + 3
        return 10 * np.log10(np.sum(np.abs(rays.amplitude[late]) ** 2))

    assert late_db(SHIP) > late_db(replace(SHIP, towers=0)) + 15


def test_turning_a_square_ship_by_a_right_angle_changes_nothing():
    square, behind_m = replace(SHIP, length_m=60, width_m=60, towers=0, heading_deg=70), np.array([100.0, 400])
    turned = Shadow(ship=replace(square, heading_deg=160)).ray_loss_db(behind_m)
    np.testing.assert_allclose(Shadow(ship=square).ray_loss_db(behind_m), turned, atol=0.05)
