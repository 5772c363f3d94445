import numpy as np
import pytest

from sdrlab.dsp.codes import named_code
from sdrlab.dsp.comb import comb_loop, comb_offsets_hz
from sdrlab.dsp.probes import coded_probe, parse_pulse, recorded_probe
from sdrlab.errors import InputError
from tests.signals import mls, waveform


def cyclic_correlation(chips):
    return np.fft.ifft(np.abs(np.fft.fft(chips)) ** 2)


def test_default_code_is_scipys_and_has_two_valued_correlation():
    chips = named_code("mls:10,7")
    assert chips.tolist() == mls().tolist()
    np.testing.assert_allclose(cyclic_correlation(chips), [1023] + [-1] * 1022, atol=1e-9)


@pytest.mark.parametrize(
    ("prn", "octal"), [(1, 0o1440), (2, 0o1620), (5, 0o1133), (12, 0o1750), (25, 0o1743), (32, 0o1712)]
)
def test_gps_codes_begin_as_the_interface_specification_lists(prn, octal):
    assert "".join("01"[int(chip < 0)] for chip in named_code(f"gps:{prn}")[:10]) == f"{octal:010b}"


@pytest.mark.parametrize("name", ["zc:139,25", "zc:256,5"])
def test_zadoff_chu_has_no_sidelobes(name):
    assert np.abs(cyclic_correlation(named_code(name))[1:]).max() < 1e-9


@pytest.mark.parametrize("name", ["mls:10,5", "mls:10", "mls:40,3", "mls:7,0", "gps:0", "zc:100,10", "gold:3", ""])
def test_bad_codes_are_refused(name):
    with pytest.raises(InputError):
        named_code(name)


@pytest.mark.parametrize("name", ["rrc", "rrc:0", "rrc:2", "rrc:nan", "gauss"])
def test_bad_pulses_are_refused(name):
    with pytest.raises(InputError, match=r"rrc:0\.25"):
        parse_pulse(name)


@pytest.mark.parametrize("rate", [40e6, 30.72e6, 100e6])
def test_rrc_probe_is_the_time_domain_pulse_train(rate):
    loop = coded_probe(mls(), 20e6, 0.25, rate).loop()
    np.testing.assert_allclose(loop, waveform()(np.arange(len(loop)) * 20e6 / rate), atol=2e-3)
    assert len(loop) * 20e6 / rate % 1023 == pytest.approx(0, abs=1e-6)


def test_rect_probe_holds_each_chip():
    np.testing.assert_allclose(coded_probe(mls(), 1e6, None, 4e6).loop(), np.repeat(mls(), 4), atol=1e-5)


@pytest.mark.parametrize("period", [np.zeros(500), np.ones(500), np.exp(0.3j * np.arange(500)), np.array([1, -1.0])])
def test_a_reference_must_have_bandwidth(period):
    with pytest.raises(InputError, match="reference"):
        recorded_probe(period)


@pytest.mark.parametrize("count", [3, 8, 24, 64])
def test_comb_has_equal_tones_none_on_dc_and_a_low_crest_factor(count):
    offsets_hz = comb_offsets_hz(count, 250e3)
    loop = comb_loop(offsets_hz, 40e6)
    power = np.abs(np.fft.fft(loop) / len(loop)) ** 2
    on = power > 1e-9
    assert sorted(np.fft.fftfreq(len(loop), 1 / 40e6)[on]) == pytest.approx(offsets_hz)
    assert power[on] == pytest.approx(1 / count, rel=1e-4)
    assert not on[0]
    assert 20 * np.log10(np.abs(loop).max()) < 4.0


@pytest.mark.parametrize("offsets_hz", [[0, 1e6], [1e6, 1e6], [3e6]])
def test_bad_combs_are_refused(offsets_hz):
    with pytest.raises(InputError):
        comb_loop(offsets_hz, 5e6)
