"""A driver that aborts or hangs takes only its own process with it."""

import os
import signal
import threading
import time
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

import pytest

from sdrlab.interrupts import Interrupted, interrupt_as_error, on_interrupt
from sdrlab.radios.device import RadioFault
from sdrlab.radios.drivers import RadioSpec
from sdrlab.radios.events import Events
from sdrlab.radios.receiver import RadioSource, Receiver
from sdrlab.radios.transmitter import Transmitter
from sdrlab.store.campaign import Campaign
from tests.commands import background, result, wait_until
from tests.radios.test_models import LOOP, soapy, usrp
from tests.radios.test_soapy_and_usrp import assert_silent
from tests.stand_ins import plug_in, seen_by_plug_in

CAMPAIGN = """
frequencies_hz = [2412e6, 2432e6]
campaign = { dwell_s = 0.25, rate_hz = 4e6 }
tx = { power_dbm = -10, gain_dbi = 0, eirp_limit_dbm = 20 }
"""


def meanwhile(condition, action):
    threading.Thread(target=lambda: wait_until(condition) and action(), daemon=True).start()


def seen(what):
    return [value for name, value in seen_by_plug_in() if name == what] if Path("seen.txt").exists() else []


def unplug_briefly():
    Path("unplugged").touch()
    time.sleep(0.6)
    Path("unplugged").unlink()


@usrp
def test_an_unplugged_usrp_is_reconnected_after_a_gap(kind):
    """gr-uhd commands the radio as its graph stops, and aborts the process if that fails."""
    receiver = Receiver(RadioSpec(plug_in(kind), 1e6), Events())
    with closing(RadioSource(receiver, 2e9, 30, None)) as source:
        wait_until(source._next)
        Path("unplugged").touch()
        with pytest.raises(RadioFault, match="SIGABRT"):
            receiver.device.stop_stream()
        assert source._next() is None
        Path("unplugged").unlink()
        _, capture = wait_until(source._next)
        assert (capture.after_gap, capture.carrier_hz, receiver.events.counts) == (True, 2e9, {"link": 1})


@usrp
def test_a_transmitting_campaign_outlives_unplugging(kind):
    Path("campaign.toml").write_text(CAMPAIGN)
    meanwhile(lambda: "1" in seen("tx_stream"), unplug_briefly)
    found = result("campaign", "transmit", "campaign.toml", "--radio", plug_in(kind), "--duration", 4)
    assert found["events"]["link"] >= 1
    assert len(seen("open")) >= 2
    assert_silent()


@usrp
def test_a_call_that_never_returns_is_bounded_and_the_transmitter_is_muted(kind):
    """gr-uhd holds the interpreter's lock meanwhile, so no thread of its process could end the call."""
    with Transmitter(RadioSpec(plug_in(kind), 1e6), Events()) as sender:
        sender.send(LOOP, 2e9, power_dbm=-10)
        Path("hang").touch()
        with patch("sdrlab.radios.isolated.CALL_S", 0.3), pytest.raises(RadioFault, match="did not return") as caught:
            sender.device.set_gain("tx", 30)
        sender.recover(caught.value)
        assert (seen("tx_gain")[-1], sender.events.counts) == ("0", {"stall": 1})
        sender.send(LOOP, 2e9, power_dbm=-10)
        assert float(seen("tx_gain")[-1]) > 30


@soapy
def test_sigterm_ends_the_wait_for_a_radio_that_hangs_as_it_opens(kind, monkeypatch):
    monkeypatch.setattr("sdrlab.radios.isolated.STOPPING_OPEN_S", 0.1)
    monkeypatch.setattr("sdrlab.radios.stop_signal._heard_s", -1e9)
    Path("hang").touch()
    meanwhile(lambda: not Path("hang").exists(), lambda: os.kill(os.getpid(), signal.SIGTERM))
    with on_interrupt(lambda: None), pytest.raises(RadioFault, match=r"did not return within 0\.1 s"):
        RadioSpec(plug_in(kind), 1e6).open(("rx",))


@soapy
def test_an_interrupted_call_does_not_shift_later_replies(kind, monkeypatch):
    monkeypatch.setattr("sdrlab.radios.stop_signal._heard_s", -1e9)
    with closing(RadioSpec(plug_in(kind, fault="stall"), 1e6).open(("rx",))) as device:
        device.start_stream()

        def awaits_the_reply():
            """A signal that comes while the request is still being sent ends the driver instead."""
            return Path("happened-stall").exists() and device._unanswered

        meanwhile(awaits_the_reply, lambda: os.kill(os.getpid(), signal.SIGINT))
        with interrupt_as_error(), pytest.raises(Interrupted):
            device.read()
        assert device.set_gain("rx", 12) == 12


@soapy
def test_a_transmitter_whose_program_is_gone_mutes_itself(kind):
    device = RadioSpec(plug_in(kind), 1e6).open(("tx",))
    device.set_gain("tx", 40)
    device.start_sending(LOOP)
    wait_until(lambda: seen("tx_stream"))
    device._link.close()  # as the kernel does for a process that is killed
    assert device._process.wait(30) == 0
    assert_silent()


@usrp
def test_a_receiving_campaign_outlives_unplugging_and_keeps_its_records(kind):
    """The plug-in hears one of the tones on the first channel."""

    def stored():
        with Campaign(Path("a.db")) as campaign:
            return {record.time_s for record in campaign.records("rss")}

    def heard_after(time_s):
        return max(stored(), default=0) > time_s

    Path("campaign.toml").write_text(CAMPAIGN)
    radio = plug_in(kind, tone_hz=2412.55e6)
    with background("campaign", "receive", "campaign.toml", "--radio", radio, "--db", "a.db", "--json") as job:
        job.says("Listening")
        earlier = wait_until(stored)
        Path("unplugged").touch()
        job.says("Reconnecting")
        Path("unplugged").unlink()
        back_s = time.time()
        wait_until(lambda: heard_after(back_s))
        job.result(signal.SIGTERM)
    assert earlier < stored()
