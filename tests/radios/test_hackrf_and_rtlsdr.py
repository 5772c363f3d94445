"""Debian's own SoapySDR modules over fake libraries. What is asserted is what reached the library."""

import subprocess
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from sdrlab.errors import InputError
from sdrlab.radios.device import RadioFault
from sdrlab.radios.drivers import RadioSpec
from sdrlab.radios.events import Events
from sdrlab.radios.receiver import Receiver
from tests.commands import ROOT, wait_until
from tests.stand_ins import seen_by_plug_in

HACKRF = RadioSpec("soapy:driver=hackrf", 2e6)
RTLSDR = RadioSpec("soapy:driver=rtlsdr", 2e6)


@pytest.fixture(scope="session")
def fakes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fakes")
    source = ROOT / "tests/radios/fake_libraries.cpp"
    subprocess.run(["g++", "-std=c++17", "-shared", "-fPIC", source, "-o", folder / "libhackrf.so.0"], check=True)
    (folder / "librtlsdr.so.0").symlink_to("libhackrf.so.0")
    (folder / "modules").mkdir()
    for name in ("libHackRFSupport.so", "librtlsdrSupport.so"):
        (module,) = Path("/usr/lib").glob(f"*/SoapySDR/modules0.8/{name}")
        (folder / "modules" / name).symlink_to(module)
    return folder


@pytest.fixture(autouse=True)
def _only_the_fakes(fakes, tmp_path, monkeypatch):
    """A driver's process is new, so it loads these libraries in place of the real ones, and no other module."""
    monkeypatch.setenv("LD_LIBRARY_PATH", str(fakes))
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(fakes / "modules"))
    monkeypatch.setenv("SOAPY_SDR_ROOT", str(tmp_path / "no-modules"))


def true_gain_db():
    latest = dict(seen_by_plug_in())
    return sum(float(latest.get(stage, 0)) for stage in ("lna", "vga", "amp"))


@pytest.mark.parametrize(("spec", "highest_db", "step_db"), [(HACKRF, 102, 2), (RTLSDR, 49, 2.5)])
def test_the_gain_that_is_recorded_is_the_true_one(spec, highest_db, step_db):
    with Receiver(spec, Events()) as receiver:
        for asked_db in [*range(highest_db + 1), 20.7, 33]:
            receiver.tune(915e6, asked_db)
            assert receiver.capture.gain_db == pytest.approx(true_gain_db())
            assert receiver.capture.gain_db == pytest.approx(asked_db, abs=step_db)
        level_dbfs = 10 * np.log10(np.mean(np.abs(receiver.burst(20_000)) ** 2))
        assert level_dbfs - receiver.capture.gain_db == pytest.approx(-50, abs=0.3)


@pytest.mark.parametrize(("spec", "fastest_hz", "transmits"), [(HACKRF, 20e6, True), (RTLSDR, 3.2e6, False)])
def test_limits_are_told_and_kept(spec, fastest_hz, transmits):
    with closing(spec.open(("rx",))) as device:
        facts = device.facts()
    assert (facts.link, facts.rates_hz[-1].high) == ("usb2", fastest_hz)
    assert (facts.transmits, facts.full_duplex) == (transmits, False)
    assert facts.model.startswith("HackRF" if transmits else "RTL-SDR")
    with pytest.raises(InputError, match=f"to {fastest_hz / 1e6:g} MS/s"):
        RadioSpec(spec.name, 40e6).open(("rx",))
    with pytest.raises(InputError, match="half duplex" if transmits else "cannot transmit"):
        spec.open(("rx", "tx"))


@pytest.mark.parametrize("spec", [HACKRF, RTLSDR])
def test_an_overflow_is_seen(spec):
    with Receiver(spec, Events()) as receiver:
        receiver.tune(915e6, 30)
        receiver.start_stream()
        assert receiver.device.read().lost == 0
        Path("flood").touch()
        wait_until(lambda: not Path("flood").exists())
        assert any(receiver.device.read().lost != 0 for _ in range(60))


def test_a_hackrf_underflows_when_starved_and_not_by_starting():
    with closing(HACKRF.open(("tx",))) as device:
        device.tune("tx", 915e6)
        device.start_sending(np.full(1000, 0.5, np.complex64))
        wait_until(lambda: ("tx_stream", "1") in seen_by_plug_in())
        device.stop_sending()
        assert device.underflows() == 0
        device.start_sending(np.full(1000, 0.5, np.complex64))
        wait_until(lambda: Path("flood").touch() or device.underflows())


def test_a_setting_that_fails_is_a_fault_although_the_module_echoes_it():
    """Debian's module crashes as it logs a failed tune."""
    with closing(HACKRF.open(("tx",))) as device:
        Path("deaf").touch()
        with pytest.raises(RadioFault, match="did not take a setting"):
            device.set_gain("tx", 0)
        with pytest.raises(RadioFault):
            device.tune("tx", 915e6)


@pytest.mark.parametrize(("file", "cause"), [("no-permission", "permission"), ("busy", "busy")])
def test_the_cause_that_librtlsdr_only_prints_is_kept(file, cause):
    Path(file).touch()
    with pytest.raises(RadioFault) as caught:
        RTLSDR.open(("rx",))
    assert caught.value.cause == cause
