"""Two rays where they hold: the hand-over to diffraction, and the antennas' beams."""

import numpy as np
import pytest

from sdrlab import api
from sdrlab.predict.plain import TwoRayModel
from sdrlab.propagation.geometry import horizon_m
from sdrlab.propagation.two_ray import TwoRay

LINKS = [(5.8e9, 5, 5), (162e6, 15, 30), (162e6, 2, 2), (868e6, 0.5, 10), (868e6, 500, 1), (5.8e9, 3, 3000)]


@pytest.mark.parametrize(
    ("frequency_hz", "distance_m", "heights_m", "wanted_db"),
    [(5.8e9, 18e3, (5, 5), -20.2), (162e6, 30e3, (15, 30), -27.2)],
)
def test_near_the_horizon_the_curve_and_the_simulated_channel_are_far_under_free_space(
    frequency_hz, distance_m, heights_m, wanted_db
):
    """The levels are a parabolic equation's, from another solver."""
    link = api.Link(distance_m=distance_m, tx={"antenna_m": heights_m[0]}, rx={"antenna_m": heights_m[1]})
    assert link.two_ray().gain_db(distance_m, frequency_hz) == pytest.approx(wanted_db, abs=0.2)
    rays = TwoRayModel(link).rays(frequency_hz, 0.0, None)
    field = sum(ray.gain * np.exp(-2j * np.pi * frequency_hz * ray.delay_s) for ray in rays)
    assert 20 * np.log10(abs(field)) == pytest.approx(wanted_db, abs=0.2)


@pytest.mark.parametrize("polarization", ["vertical", "horizontal", "circular"])
@pytest.mark.parametrize(("frequency_hz", "tx_m", "rx_m"), LINKS)
def test_past_the_last_peak_the_level_falls_without_a_step(frequency_hz, tx_m, rx_m, polarization):
    rays = TwoRay(tx_height_m=tx_m, rx_height_m=rx_m, polarization=polarization)
    distance_m = np.geomspace(0.02, 1.2, 3000) * horizon_m(tx_m, rx_m)
    distance_m = distance_m[rays.phase_rad(distance_m, frequency_hz) < 2.2]
    steps_db = np.diff(rays.gain_db(distance_m, frequency_hz))
    assert steps_db.max() < 0.005 and np.abs(np.diff(steps_db)).max() < 0.05


def test_narrow_beams_weaken_the_reflection():
    """Between equal heights the reflection leaves at atan(2h / d). Half a beamwidth off, each halves its power."""
    ends = {"antenna_m": 30, "beamwidth_deg": 2 * np.degrees(np.arctan(60 / 2000))}
    narrow = api.Link(tx=ends, rx=ends, k_factor=np.inf).two_ray()
    wide = TwoRay(tx_height_m=30, rx_height_m=30, k_factor=np.inf)
    assert narrow.echo(2000, 5.8e9).coefficient / wide.echo(2000, 5.8e9).coefficient == pytest.approx(0.5, abs=1e-6)


def test_it_is_the_lower_antenna_that_sees_the_reflection_far_off_its_axis():
    """From 100 m and 1 m over 1 km, the rays are 0.11° apart at the top and 11.4° at the bottom."""

    def weight(**beams):
        ends = {name: {"antenna_m": height_m, **beams.get(name, {})} for name, height_m in (("tx", 100), ("rx", 1))}
        rays = api.Link(**ends).two_ray()
        return rays.beam_weight(rays.bounce(1000), 5e9)

    assert weight(tx={"beamwidth_deg": 5}) > 0.99
    assert weight(rx={"beamwidth_deg": 22.8}) == pytest.approx(0.5**0.5, abs=0.01)
