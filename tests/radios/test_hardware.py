"""The checks that need no injected fault, on any radio whose TX is cabled to its RX through about 30 dB.

They run on the emulator, or on real hardware:
    SDRLAB_TEST_RADIO=pluto:ip:ADDRESS SDRLAB_TEST_CARRIER=2437e6 ./run test -n 0 tests/radios/test_hardware.py
"""

import os

import pytest

from sdrlab.dsp.comb import comb_loop
from sdrlab.measure.single import look_at_tones
from sdrlab.radios.drivers import RadioSpec
from sdrlab.radios.events import Events
from sdrlab.radios.receiver import Receiver
from sdrlab.radios.transmitter import Transmitter
from tests.commands import refusal, result
from tests.stand_ins import pluto

CARRIER_HZ = float(os.environ.get("SDRLAB_TEST_CARRIER", 2437e6))


@pytest.fixture
def radio():
    if name := os.environ.get("SDRLAB_TEST_RADIO"):
        yield name
    else:
        with pluto() as emulator:
            yield emulator.radio


def test_the_self_test(radio):
    """Gain steps, steadiness on a shared LO, an unbroken probe, and silence."""
    assert [
        check for check in result("loopback", radio, "--carrier", CARRIER_HZ)["checks"] if not check["passed"]
    ] == []


def test_an_impossible_frequency(radio):
    assert "MHz" in refusal("sound", radio, "--carrier", "90e9")


def test_an_idle_input_is_no_detection_and_has_no_dbm(radio):
    found = result("sound", radio, "--carrier", CARRIER_HZ, "--chip-rate", "1e6", "--duration", "0.5")
    assert (found["detected"], found["power_dbm"], found["gaps"]) == (False, None, 0)
    assert found["records"] > 0


def test_the_old_channel_is_not_heard_after_a_retune(radio):
    spec = RadioSpec(radio, 4e6)
    device = spec.open(("rx", "tx"))
    with Transmitter(spec, Events(), device=device) as transmitter:
        receiver, heard = Receiver(spec, Events(), device=device), []
        transmitter.send(comb_loop([1e6], 4e6), CARRIER_HZ, power_dbm=-40)
        for carrier_hz in (CARRIER_HZ, CARRIER_HZ + 20e6) * 3:
            receiver.tune(carrier_hz, 30)
            heard.append(look_at_tones(receiver, [1e6])[0].detected)
    device.close()
    assert heard == [True, False] * 3
