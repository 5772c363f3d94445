"""The figures computed for Macmillan et al. (2010) and Rademacher et al., and independent derivations."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import argrelmin

from sdrlab.propagation.geometry import bounce, horizon_m
from sdrlab.propagation.reflection import SURFACES, Surface, fresnel_coefficient, roughness_factor
from sdrlab.propagation.tides import Tide
from sdrlab.propagation.two_ray import TwoRay, interference_db
from tests.links import excess_on_a_sphere

ORNSAY = TwoRay(tx_height_m=83.4, rx_height_m=27.5)


def test_macmillan_null_and_peak_for_a_reflection_of_0_9():
    link = TwoRay(tx_height_m=50, rx_height_m=50, k_factor=math.inf, reflection=0.9)
    tide_m = np.arange(0, 10, 0.001)
    gain_db = link.gain_db(10_000, 5180e6, tide_m)
    assert (gain_db.min(), gain_db.max()) == pytest.approx((-20.0, 5.6), abs=0.05)
    assert tide_m[argrelmin(gain_db)] == pytest.approx([1.88, 4.99, 8.33], abs=0.006)


def test_macmillan_levels_at_a_tide_of_3_6_m():
    assert ORNSAY.gain_db(15_900, np.array([5825e6, 5180e6]), 3.6) == pytest.approx([-16.3, 5.2], abs=0.06)


def test_macmillan_null_spacing_in_height():
    height_m = np.arange(65, 105, 0.01)
    nulls_m = height_m[argrelmin(TwoRay(tx_height_m=height_m, rx_height_m=27.5).gain_db(15_900, 5180e6, 3.6))]
    assert np.diff(nulls_m) == pytest.approx(20.0, abs=0.4)


def test_macmillan_ideal_separation():
    assert 0.5 / ORNSAY.echo(15_900, 5825e6, 3.6).delay_s == pytest.approx(726e6, abs=1e6)


def test_macmillan_two_channels_stay_above_free_space():
    tide_m = np.arange(0, 12, 0.01)
    best_db = ORNSAY.gain_db(15_900, np.array([[5180e6], [5825e6]]), tide_m).max(axis=0)
    assert tide_m[np.argmax(best_db < 0)] == pytest.approx(7.4, abs=0.06)


def test_rademacher_nulls():
    link = TwoRay(tx_height_m=3, rx_height_m=3, k_factor=math.inf, polarization="horizontal", surface=Surface(5, 0.125))
    distance_m = np.arange(55, 400, 0.01)
    nulls_m = distance_m[argrelmin(link.gain_db(distance_m, 5180e6))]
    assert nulls_m[::-1] == pytest.approx([311.0, 155.5, 103.6, 77.7, 62.1], abs=0.07)


@given(st.floats(2, 300), st.floats(2, 300), st.floats(0.05, 0.9), st.floats(0.7, 4))
def test_curved_earth_agrees_with_fermat_on_a_sphere(tx_m, rx_m, share, k_factor):
    distance_m = share * float(horizon_m(tx_m, rx_m, k_factor))
    expected_m = excess_on_a_sphere(distance_m, tx_m, rx_m, k_factor)
    assert bounce(distance_m, tx_m, rx_m, k_factor).excess_m == pytest.approx(expected_m, rel=1e-3, abs=1e-7)


def test_divergence_is_that_of_a_convex_mirror():
    """Off a mirror of radius a, at grazing angle ψ, a beam spreads as from a focus a·sin ψ / 2 behind it."""
    ray = bounce(20_000, 50, 50)
    focus_m = 4 / 3 * 6_371_000 * math.sin(ray.grazing_rad) / 2
    image_m = 1 / (1 / 10_000 + 1 / focus_m)
    assert ray.divergence == pytest.approx(math.sqrt(image_m / (image_m + 10_000) * 2), rel=1e-4)
    assert bounce(20_000, 50, 50, math.inf).divergence == pytest.approx(1)


def test_beyond_the_horizon_nothing_is_reflected():
    assert abs(TwoRay(tx_height_m=5, rx_height_m=5).echo(40_000, 5e9).coefficient) < 1e-3


def test_brewster_angle_and_grazing_incidence():
    glass = Surface(4, 0)
    assert abs(fresnel_coefficient(math.atan(1 / 2), 1e9, glass, "vertical")) < 1e-12
    assert fresnel_coefficient(math.atan(1 / 2), 1e9, glass, "horizontal") == pytest.approx(-3 / 5)
    for polarization in ("vertical", "horizontal", "circular"):
        assert fresnel_coefficient(1e-7, 5e9, SURFACES["sea"], polarization) == pytest.approx(-1, abs=1e-4)
    assert abs(fresnel_coefficient(math.pi / 2, 5e9, SURFACES["sea"], "circular")) < 1e-9


def test_roughness_and_blur_are_means_over_random_surfaces():
    rng = np.random.default_rng(0)
    extra_m = 2 * rng.normal(0, 0.3, 400_000) * math.sin(0.02)
    assert roughness_factor(0.02, 5e9, 0.3) == pytest.approx(np.cos(2 * np.pi * extra_m / 0.059958).mean(), abs=0.005)
    echo = TwoRay(tx_height_m=5, rx_height_m=2, reflection=0.9).echo(80, 2.4e9)
    power = np.abs(1 - 0.9 * np.exp(-1j * echo.phase_rad * rng.normal(1, 0.05, 400_000))) ** 2
    assert interference_db(echo, blur=0.05) == pytest.approx(10 * np.log10(power.mean()), abs=0.03)


def test_hourly_tide_is_interpolated_to_a_centimetre_but_not_across_a_gap():
    def level(time_s):
        return 2 * np.cos(2 * np.pi * time_s / 44714)

    hours_s = 3600.0 * np.r_[0:20, 23:40]
    tide, inside_s = Tide(hours_s, level(hours_s)), np.arange(3600, 64_000, 100.0)
    assert tide.at(inside_s) == pytest.approx(level(inside_s), abs=0.01)
    assert np.isnan(tide.at(3600 * np.array([-1, 19.5, 22, 41]))).all()
