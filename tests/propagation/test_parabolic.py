"""The parabolic equation against closed forms that are worked out here."""

import math

import numpy as np
import pytest
from scipy.special import ai_zeros, airy, wofz

from sdrlab.propagation.ducts import duct_for_k_factor
from sdrlab.propagation.parabolic import Parabolic, TooLargeGrid
from sdrlab.propagation.reflection import Surface
from sdrlab.propagation.refractivity import EvaporationDuct, RefractivityTable

C = 299_792_458
FLAT = EvaporationDuct(0, math.inf)


def flat_earth(distance, frequency, tx, rx, polarization, surface=(70, 5), roughness=0.0):
    """Two rays, with Ament's factor for roughness and Norton's surface wave."""
    k, grazing = 2 * np.pi * frequency / C, np.arctan((tx + rx) / distance)
    permittivity = surface[0] - 60j * surface[1] * C / frequency
    impedance = np.sqrt(permittivity - np.cos(grazing) ** 2) / (permittivity if polarization == "vertical" else 1)
    smooth = (np.sin(grazing) - impedance) / (np.sin(grazing) + impedance)
    direct, bounced = np.hypot(distance, tx - rx), np.hypot(distance, tx + rx)
    root = np.sqrt(-0.5j * k * bounced) * (np.sin(grazing) + impedance)
    norton = (1 - smooth) * (1 - 1j * np.sqrt(np.pi) * root * wofz(-root))
    rough = smooth * np.exp(-2 * (k * roughness * np.sin(grazing)) ** 2)
    return 1 + (rough + norton) * direct / bounced * np.exp(-1j * k * (bounced - direct))


def fock_db(distance, frequency, tx, rx, radius):
    """The residue series for a sphere on which the field vanishes, as it does for horizontal polarisation."""
    k = 2 * np.pi * frequency / C
    scale, (zeros, _, _, slopes) = (k * radius / 2) ** (1 / 3), ai_zeros(30)
    x, turn = scale * distance / radius, np.exp(1j * np.pi / 3)
    tx_gain, rx_gain = (airy(zeros + k * height / scale / turn)[0] / slopes for height in (tx, rx))
    return 20 * np.log10(abs(2 * np.sqrt(np.pi * x) * np.sum(np.exp(-1j * x * zeros * turn) * tx_gain * rx_gain)))


@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
@pytest.mark.parametrize(
    ("distance", "frequency", "tx", "rx", "surface", "roughness"),
    [
        (16e3, 5.2e9, 80, 25, (70, 5), 0),
        (16e3, 5.2e9, 80, 25, (70, 5), 0.7),
        (3e3, 2.4e9, 8, 60, (70, 5), 0.4),
        (424, 1095e6, 17.8, 2.7, (70, 5), 0.5),
        (5e3, 38e9, 20, 12, (70, 5), 0.05),
        (800, 900e6, 70, 20, (80, 0.01), 0),  # at Brewster's angle
        (12e3, 91e6, 2, 0.5, (80, 0.01), 0),  # the surface wave is nearly a plane wave
        (10e3, 32e6, 0.6, 24, (70, 5), 0),  # it outweighs both rays
    ],
)
def test_a_flat_earth(distance, frequency, tx, rx, surface, roughness, polarization):
    model = Parabolic(air=FLAT, surface=Surface(*surface), polarization=polarization, roughness_m=roughness)
    expected = flat_earth(distance, frequency, tx, rx, polarization, surface, roughness)
    assert abs(model.field(distance, frequency, tx, rx)) == pytest.approx(abs(expected), rel=0.03)


def test_circular_is_the_mean_of_the_two_fields():
    expected = (flat_earth(900, 868e6, 30, 11, "vertical") + flat_earth(900, 868e6, 30, 11, "horizontal")) / 2
    assert Parabolic(air=FLAT, polarization="circular").field(900, 868e6, 30, 11) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    ("distance", "frequency", "height"), [(30e3, 5.8e9, 5), (55e3, 5.8e9, 5), (120e3, 162e6, 20), (45e3, 30e9, 10)]
)
def test_horizontal_polarisation_past_the_horizon(distance, frequency, height):
    found = Parabolic(polarization="horizontal").gain_db(distance, frequency, height, height)
    assert found == pytest.approx(fock_db(distance, frequency, height, height, 6371e3 * 4 / 3), abs=0.2)


def test_a_straight_table_is_an_earth_of_another_radius():
    model = Parabolic(air=RefractivityTable((0, 1000), (330, 390)), polarization="horizontal")
    assert model.gain_db(60e3, 3e9, 10, 15) == pytest.approx(fock_db(60e3, 3e9, 10, 15, 1e6 / 0.06), abs=0.2)


def test_a_deep_surface_duct_holds_the_modes_of_a_linear_well():
    """Under M = −g·z, the modes are Airy functions that lose nothing."""
    k, gradient, distance, tx, rx = 2 * np.pi * 1e9 / C, 0.3e-6, 60e3, 12.0, 20.0
    scale, (zeros, _, _, slopes) = (2 * k**2 * gradient) ** (1 / 3), ai_zeros(3000)
    modes = scale * airy(zeros + scale * tx)[0] * airy(zeros + scale * rx)[0] / slopes**2
    fade = np.exp(-((np.arange(3000) / 1500) ** 8))  # of modes far steeper than any ray that arrives
    field = np.sum(fade * modes * np.exp(-1j * scale**2 * zeros * distance / (2 * k))) * np.sqrt(
        2 * np.pi * distance / k
    )
    model = Parabolic(air=RefractivityTable((0, 1000), (400, 100)), polarization="horizontal")
    assert model.gain_db(distance, 1e9, tx, rx) == pytest.approx(20 * np.log10(abs(field)), abs=0.3)


def test_a_table_of_runs_serves_any_tide_channel_and_distance():
    random = np.random.default_rng(1)
    distance, frequency, tide = (random.uniform(*span, 3000) for span in ((4e3, 12e3), (2.3e9, 2.5e9), (0, 3)))
    places = (distance, frequency, 25 - tide, 12 - tide)
    assert np.abs(Parabolic(air=FLAT).field(*places) - flat_earth(*places, "vertical")).max() < 0.02


def test_narrow_beams_weaken_the_reflection():
    """Each antenna sees it 1.72° off its axis."""
    weight = 2 ** (-4 * (math.degrees(math.atan(0.03)) / 3.3) ** 2)
    model = Parabolic(air=FLAT, polarization="horizontal", beams_deg=lambda _: (3.3, 3.3))
    expected = 1 + weight * (flat_earth(2000, 5.8e9, 30, 30, "horizontal") - 1)
    assert model.field(2000, 5.8e9, 30, 30) == pytest.approx(expected, abs=0.02)


def test_a_duct_over_a_flat_earth_has_an_answer():
    assert np.isfinite(Parabolic(air=EvaporationDuct(10, math.inf)).gain_db(10e3, 5e9, 20, 10))


def test_where_it_does_not_hold():
    assert np.isnan(Parabolic().gain_db(np.array([100, 5e3, 50]), 300e6, np.array([30, 0, 1]), 1)).all()
    with pytest.raises(TooLargeGrid, match="too large a grid"):
        Parabolic().gain_db(np.linspace(6e3, 12e3, 50), 40e9, np.linspace(400, 500, 50), np.linspace(300, 400, 50))


def test_the_duct_that_a_k_factor_stands_for():
    """The k-factors are those that match the reference solver on this link."""
    found = duct_for_k_factor(np.array([4 / 3, 1.70, 2.33, 3.70, 1.0, np.nan]), 15_900, 80.9, 25, 5.18e9)
    assert found == pytest.approx([0, 5, 10, 15, np.nan, np.nan], abs=0.3, nan_ok=True)
    assert np.isnan(duct_for_k_factor(np.array([2.0]), 10e3, 5, 5, 5.8e9)).all()
