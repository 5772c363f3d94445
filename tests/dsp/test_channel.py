import numpy as np
import pytest

from sdrlab.dsp.channel import Channel, Ray
from tests.signals import tones


@pytest.mark.parametrize("offset_hz", [-15e6, 0.0, 4e6])
def test_a_tone_meets_the_rays_frequency_response_and_the_oscillator(offset_hz):
    rays, carrier_hz = [Ray(0.0, 1.0), Ray(0.7e-9, -0.8), Ray(333e-9, 0.2j)], 5.5e9
    channel = Channel(40e6, 30, 0.0, 0)
    channel.begin(rays, carrier_hz)
    x = tones([offset_hz], [0], 0.002, noise_db=-300)
    y = np.concatenate([channel.process(piece) for piece in np.array_split(x, 7)])
    expected = abs(sum(ray.gain * np.exp(-2j * np.pi * (carrier_hz + offset_hz) * ray.delay_s) for ray in rays))
    assert np.abs(y) == pytest.approx(expected, abs=4e-3)
    turn = np.unwrap(np.angle(y).astype(float))
    assert (turn[-1] - turn[0]) / (len(y) - 1) * 40e6 / (2 * np.pi) == pytest.approx(
        offset_hz + 30e-6 * (carrier_hz + offset_hz), abs=1
    )


def test_noise_has_its_power():
    channel = Channel(1e6, 0, 1e-3, 0)
    assert np.mean(np.abs(channel.process(np.zeros(100_000, np.complex64))) ** 2) == pytest.approx(1e-3, rel=0.02)
