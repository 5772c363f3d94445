import numpy as np
import pytest
from scipy.special import ai_zeros, airy, fresnel

from sdrlab.propagation import diffraction, multipath
from sdrlab.propagation.reflection import SURFACES
from sdrlab.propagation.terrain import Hop, Terrain
from tests.links import C


def hill(radius_m, height_m=60):
    along_m = np.linspace(0, 10_000, 2001)
    return Hop(
        Terrain(along_m, np.maximum(height_m - (along_m - 4000) ** 2 / (2 * radius_m), 0), along_m * 0), 20, 20, np.inf
    )


def test_the_knife_edge_is_the_fresnel_integral():
    parameter = np.linspace(-3, 8, 45)
    sine, cosine = fresnel(parameter)
    expected_db = -10 * np.log10(((0.5 - cosine) ** 2 + (0.5 - sine) ** 2) / 2)
    np.testing.assert_allclose(diffraction.knife_edge_loss_db(parameter), expected_db, atol=1e-9)


def test_a_wall_is_a_knife_edge_and_has_no_rounding():
    hop = Hop(Terrain(np.array([0, 4000, 10_000.0]), np.zeros(3), np.array([0, 60, 0.0])).filled(), 20, 20, np.inf)
    parameter = 40 * np.sqrt(2 * 3e9 / C * (1 / 4000 + 1 / 6000))
    assert diffraction.single_edge_loss_db(hop, 3e9) == pytest.approx(
        20 * np.log10(np.pi * 2**0.5 * parameter), abs=0.05
    )
    assert diffraction.rounded_obstacle_loss_db(hop, 3e9) == diffraction.single_edge_loss_db(hop, 3e9)


def test_a_round_hill_loses_what_its_creeping_wave_does():
    """Lee et al.'s 11.7·(πr/λ)^⅓·α is the first-order form, and P.526 adds about 2 dB to it here."""
    hop, bend_rad = hill(5000), 40 / 4000 + 40 / 6000
    assert diffraction.crest_radius_m(hop, 3e9) == pytest.approx(5000, rel=0.01)
    excess_db = diffraction.rounded_obstacle_loss_db(hop, 3e9) - diffraction.single_edge_loss_db(hop, 3e9)
    assert excess_db == pytest.approx(11.7 * (np.pi * 5000 * 3e9 / C) ** (1 / 3) * bend_rad + 2, abs=0.5)


@pytest.mark.parametrize(
    ("distance_m", "heights_m", "frequency_hz"), [(60e3, (20, 30), 1e9), (40e3, (5, 10), 5e9), (150e3, (100, 10), 3e8)]
)
def test_the_smooth_earth_follows_focks_residue_series(distance_m, heights_m, frequency_hz):
    radius_m, wavenumber = 4 / 3 * 6371e3, 2 * np.pi * frequency_hz / C
    scale = (wavenumber * radius_m / 2) ** (1 / 3)
    x, (zeros, _, _, slopes) = scale * distance_m / radius_m, ai_zeros(12)
    gains = [airy(zeros + height_m * wavenumber / scale * np.exp(1j * np.pi / 3))[0] / slopes for height_m in heights_m]
    field = 2 * np.sqrt(np.pi * x) * np.sum(np.exp(1j * x * zeros * np.exp(-1j * np.pi / 3)) * gains[0] * gains[1])
    found_db = diffraction.smooth_earth_loss_db(
        distance_m, heights_m, 4 / 3, frequency_hz, SURFACES["ground"], "horizontal"
    )
    assert found_db == pytest.approx(-20 * np.log10(abs(field)), abs=1.5)


@pytest.mark.parametrize(
    ("margin_db", "percent"), [(5, 1.524), (10, 0.2203), (20, 0.01886), (25.37, 0.006), (25.39, 0.005974)]
)
def test_p530_has_no_step_between_shallow_and_deep_fades(margin_db, percent):
    assert 100 * multipath.p530_outage(2.0658, margin_db) == pytest.approx(percent, rel=1e-3)


def test_p530_starts_from_rayleighs_63_percent():
    assert multipath.p530_outage(2.0658, 1e-9) == pytest.approx(1 - np.exp(-1))
