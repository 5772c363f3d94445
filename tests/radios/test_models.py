"""The habits of particular radios, on the plug-in posing as each."""

from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from sdrlab.radios.device import RadioFault
from sdrlab.radios.drivers import RadioSpec
from sdrlab.radios.ethernet import link_to
from sdrlab.radios.events import Events
from sdrlab.radios.receiver import Receiver
from sdrlab.radios.transmitter import Transmitter
from tests.commands import wait_until
from tests.stand_ins import plug_in, seen_by_plug_in

usrp = pytest.mark.parametrize("kind", ["usrp"], indirect=True)
soapy = pytest.mark.parametrize("kind", ["soapy"], indirect=True)
LOOP = np.exp(2j * np.pi * np.arange(100) / 10).astype(np.complex64)


@usrp
def test_gps_time_survives_the_choice_of_rate(kind):
    """The plug-in's GPS says 2 000 000 000 s as it opens. A rate of 1 MS/s doubles the tick, which halves that."""
    with Receiver(RadioSpec(plug_in(kind, model="b210", gps=1), 1e6), Events()) as receiver:
        assert receiver.start_stream().time_s == pytest.approx(2_000_000_000, abs=60)


@usrp
def test_a_b200mini_takes_an_external_reference(kind):
    with closing(RadioSpec(plug_in(kind, model="b200mini", reference=1), 1e6, "external").open(("rx",))) as device:
        assert device.settings["clock_source"] == "external"


@usrp
@pytest.mark.parametrize(
    ("arguments", "model", "link", "fastest_hz", "least_dbm"),
    [
        ({"model": "b210", "usb": 2}, "B210", "usb2", 61.44e6, 23 - 89.75),
        ({"model": "n210"}, "N210r4", "1gbe", 50e6, -8.5),
        ({"model": "x310"}, "X310", None, 200e6, -8.5),
    ],
)
def test_a_usrp_says_what_it_is(kind, arguments, model, link, fastest_hz, least_dbm):
    with closing(RadioSpec(plug_in(kind, **arguments), 1e6).open(("tx",))) as device:
        facts = device.facts()
        assert (facts.model, facts.link, facts.rates_hz[-1].high) == (model, link, fastest_hz)
        assert device.least_output_dbm() == least_dbm
        assert any(low <= 40e6 <= high for low, high in facts.rates_hz) == (model != "N210r4")


def test_the_speed_of_the_port_that_leads_to_a_usrp(tmp_path):
    (tmp_path / "proc/net").mkdir(parents=True)
    (tmp_path / "proc/net/route").write_text(
        "Iface Destination Gateway Flags RefCnt Use Metric Mask\n"
        "slow 00000000 0100007F 0003 0 0 0 00000000\n"
        "slow 000A007F 00000000 0001 0 0 0 00FFFFFF\n"
        "fast 0028007F 00000000 0001 0 0 0 00FFFFFF\n"
    )
    for port, speed in (("slow", "1000"), ("fast", "10000")):
        (tmp_path / "sys/class/net" / port).mkdir(parents=True)
        (tmp_path / "sys/class/net" / port / "speed").write_text(speed)
    found = [link_to(address, tmp_path) for address in ("127.0.10.2", "127.0.40.2", "127.0.50.2", "")]
    assert found == ["1gbe", "10gbe", None, None]


@soapy
def test_a_limesdr_calibrates_once_for_each_channel(kind):
    with Receiver(RadioSpec(plug_in(kind, model="lime"), 1e6), Events()) as receiver:
        for carrier_hz in (2e9, 2e9, 3e9):
            receiver.tune(carrier_hz, 30)
            receiver.burst(1000)
            receiver.burst(1000)
    assert [float(value) for what, value in seen_by_plug_in() if what == "rx_calibration"] == [2e9, 3e9]


@soapy
def test_more_gain_on_an_sdrplay_is_less_reduction(kind):
    with Receiver(RadioSpec(plug_in(kind, model="sdrplay", tone_hz=1.0002e9), 1e6), Events()) as receiver:
        for gain_db in (10, 30):
            receiver.tune(1e9, gain_db)
            assert receiver.capture.gain_db == gain_db
            assert 10 * np.log10(np.mean(np.abs(receiver.burst(1000)) ** 2)) == pytest.approx(gain_db - 60, abs=0.1)


def test_an_underflow_is_counted_and_told(kind):
    told = []
    with Transmitter(RadioSpec(plug_in(kind, fault="underflow", at=200_000), 1e6), Events(told.append)) as sender:
        sender.send(LOOP, 2e9, power_dbm=-10)
        wait_until(lambda: sender.device.check_sending() or told, 10)
        assert (sender.events.counts, sender.device.settings["tx_underflows"]) == ({"underflow": 1}, 1)


def test_why_a_radio_did_not_open(kind):
    for cause in ("permission", "busy", "absent"):
        if cause == "absent":
            Path("unplugged").touch()
        with pytest.raises(RadioFault) as caught:
            RadioSpec(plug_in(kind, refuse=cause), 1e6).open(("rx",))
        assert caught.value.cause == cause
