"""A receiver that first hears the probe must not take its lines for the tones."""

import numpy as np
import pytest

from sdrlab.measure.campaign.probe_lines import is_a_probes_line


@pytest.mark.parametrize(("rate_hz", "period"), [(40e6, 2046), (4e6, 2046), (4e6, 8184)])
def test_a_repeating_code_is_told_from_a_strong_or_a_weak_tone(rate_hz, period):
    rng, step = np.random.default_rng(0), np.arange(round(0.004 * rate_hz))
    line_hz = round(0.55e6 / rate_hz * period) * rate_hz / period
    code = np.fft.ifft(np.exp(2j * np.pi * rng.random(period)))[step % period]
    offset = np.exp(2j * np.pi * 31e3 / rate_hz * step)
    assert is_a_probes_line(code * offset, line_hz + 31e3, rate_hz, period)
    noise = rng.normal(size=2 * len(step)).view(complex) * np.sqrt(len(step) / 2)
    for snr_db in (16, 70):
        tone = 10 ** (snr_db / 20) * np.exp(2j * np.pi * line_hz / rate_hz * step)
        assert not is_a_probes_line(tone + noise, line_hz, rate_hz, period)
