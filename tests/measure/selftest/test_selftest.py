"""`doctor` and `loopback` on radios that are not as they should be."""

import json
import threading

import pytest

from sdrlab.errors import SdrlabError
from sdrlab.measure.selftest import host
from sdrlab.measure.selftest.loopback import self_test
from sdrlab.radios.drivers import RadioSpec
from sdrlab.radios.emulator import pluto as emulated
from sdrlab.radios.emulator.air import FrontEnd, Impairments
from sdrlab.radios.emulator.iiod import Server
from sdrlab.radios.events import Events
from tests.bench import pluto
from tests.commands import result, run
from tests.stand_ins import plug_in

usrp = pytest.mark.parametrize("kind", ["usrp"], indirect=True)


def checks(found):
    return {check["name"]: check for check in found["checks"]}


@usrp
@pytest.mark.parametrize(("cause", "cure"), [("permission", "udev rule"), ("busy", "another program")])
def test_doctor_says_why_a_radio_does_not_open(kind, cause, cure):
    done = run("doctor", plug_in(kind, refuse=cause), "--check", "--json", status=1)
    opening = checks(json.loads(done.stdout))["radio"]
    assert opening["cause"] == cause and cure in opening["cure"]


def test_old_firmware_is_advice_and_a_missing_cable_a_failure(monkeypatch):
    monkeypatch.setattr(emulated, "EMULATOR_FIRMWARE", "v0.29")
    with Server(0, emulated.EmulatedPluto(FrontEnd(errors=Impairments()), "1", False, lambda *_, **__: None)) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        found = result("doctor", f"pluto:ip:127.0.0.1:{server.server_address[1]}", "--check")
        server.shutdown()
    with pluto("--loss", "200", "--old-firmware") as radio:
        assert "v0.29 (emulated) is old" in checks(result("doctor", radio.radio, "--check"))["firmware"]["detail"]
        assert "FAILED tones" in run("loopback", radio.radio, "--carrier", "1e9", "--check", status=1).stdout
    assert found["passed"] and "v0.29 is old" in checks(found)["firmware"]["detail"]


def test_udev_rules_and_images_are_read_from_files(tmp_path, monkeypatch):
    monkeypatch.delenv("UHD_IMAGES_DIR", raising=False)
    names = ("pluto:ip:a", "pluto:usb:1.4.5", "usrp:type=b200", "usrp:type=x300", "soapy:driver=rtlsdr")
    assert [host.usb_vendor(name) for name in names] == [None, "0456", "2500", None, "0bda"]
    rule = 'SUBSYSTEM=="usb", ATTRS{idVendor}=="0456", ATTRS{idProduct}=="b673", GROUP="plugdev"\n'
    for folder in ("lib/udev/rules.d", "etc/udev/rules.d", "usr/share/uhd/4.3.0/images"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "lib/udev/rules.d/90-iio.rules").write_text(rule)
    assert host.udev_rule("0456", tmp_path).endswith("90-iio.rules")
    (tmp_path / "etc/udev/rules.d/90-iio.rules").write_text("# " + rule)
    with pytest.raises(SdrlabError, match="0456"):
        host.udev_rule("0456", tmp_path)
    with pytest.raises(SdrlabError, match="usrp_b200_fw"):
        host.uhd_images(tmp_path)
    (tmp_path / "usr/share/uhd/4.3.0/images/usrp_b200_fw.hex").touch()
    assert host.uhd_images(tmp_path).endswith("4.3.0/images")


@usrp
def test_loopback_keeps_its_limit_on_a_daughterboard(kind, monkeypatch):
    """At its lowest gain it is taken to give 23 − 31.5 dBm, so full scale must be lowered by 11.5 dB."""
    peaks = []
    really_open = RadioSpec.open

    def spied(spec, directions):
        device = really_open(spec, directions)
        send = device.start_sending
        device.start_sending = lambda loop: (peaks.append(abs(loop).max()), send(loop))
        return device

    monkeypatch.setattr(RadioSpec, "open", spied)
    found = self_test(RadioSpec(plug_in(kind, model="n210"), 1e6), 2437e6, Events())
    assert found.checks[0].passed and "transmit gain of 0 dB" in found.checks[0].detail
    assert peaks == pytest.approx([0.7 * 10 ** (-11.5 / 20)] * len(peaks), rel=0.01)
