"""What real Plutos do and a kind stand-in would not. The emulator runs in this process, so its state is in view."""

import json
import multiprocessing
import shutil
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import adi
import iio
import numpy as np
import pytest

from sdrlab.errors import InputError
from sdrlab.measure.mute import mute_radio
from sdrlab.radios import pluto_stream, pluto_usb
from sdrlab.radios.device import RadioFault
from sdrlab.radios.drivers import RadioSpec
from sdrlab.radios.emulator.air import FrontEnd, Impairments, prepare
from sdrlab.radios.emulator.iiod import Server
from sdrlab.radios.emulator.pluto import DAC, PHY, EmulatedPluto, PlutoVariant
from sdrlab.radios.events import Events
from sdrlab.radios.pluto import Pluto
from sdrlab.radios.receiver import Receiver
from sdrlab.radios.transmitter import Transmitter
from tests.commands import ROOT, result, run, wait_until
from tests.stand_ins import is_silent, writes

IIOD = shutil.which("iiod") or shutil.which("iiod", path="/usr/sbin")
TONE = np.exp(2j * np.pi * np.arange(64) / 8).astype(np.complex64)


@pytest.fixture(autouse=True)
def _driver_in_this_process(monkeypatch):
    """That is quicker, and no process's end makes up for what the driver forgets. Commands still start their own."""
    monkeypatch.setattr(RadioSpec, "open", open_here)


def open_here(spec, directions):
    return Pluto(spec, directions)


@contextmanager
def emulated(analogue=False, **variant):
    seen = []
    front = FrontEnd(errors=Impairments(analogue=analogue, dc=0))
    radio = EmulatedPluto(
        front, "e1", False, lambda event, **facts: seen.append({"event": event, **facts}), PlutoVariant(**variant)
    )
    radio.path = lambda frequency_hz: frequency_hz * 0 + 0.01
    prepare()
    with Server(0, radio) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        radio.seen, radio.uri = seen, f"ip:127.0.0.1:{server.server_address[1]}"
        radio.name = "pluto:" + radio.uri
        try:
            yield radio
        finally:
            server.shutdown()


def count(radio, event):
    return sum(seen["event"] == event for seen in radio.seen)


def level_db(samples, share=1 / 8):
    return 20 * np.log10(abs(np.mean(samples * np.exp(-2j * np.pi * share * np.arange(len(samples))))))


def heard_db(name, rate_hz, loop=TONE, share=1 / 8, **strength):
    spec = RadioSpec(name, rate_hz)
    with closing(spec.open(("rx", "tx"))) as device, Transmitter(spec, Events(), device=device) as sender:
        receiver = Receiver(spec, Events(), device=device)
        receiver.tune(1e9, 40)
        sender.send(loop, 1e9, **(strength or {"power_dbm": -20}))
        return level_db(receiver.burst(8192), share)


def test_pyadi_alone_gives_6_db_more_above_20_ms_s():
    """libad9361-iio's pull request 55 measured that on a radio, with the same taps."""
    with emulated() as radio:
        plain = adi.Pluto(radio.uri)
        gains = []
        for rate_hz in (4_000_000, 20_000_000, 20_000_001, 50_000_000, 61_440_000):
            plain.sample_rate = rate_hz
            gains.append((radio.front.fir.tx_gain, radio.front.fir.rx_gain))
    tx_db, rx_db = 20 * np.log10(gains).T
    assert tx_db == pytest.approx([-6.02, -6.02, 0, 0, 0], abs=0.03)
    assert rx_db == pytest.approx([0] * 5, abs=0.03)


@pytest.mark.parametrize(("strength", "at_4_ms_s_db"), [({"power_dbm": -20}, -29.0), ({"gain_db": -20}, -25.1)])
def test_a_power_or_a_gain_gives_one_level_at_every_rate(strength, at_4_ms_s_db):
    """The levels are those of the released driver and emulator, so released tables hold. 30.72 MS/s is as it boots."""
    with emulated() as radio:
        rates_hz = (30.72e6, 4e6, 1e6, 20e6, 20.1e6, 40e6, 50e6, 61.44e6)
        levels_db = [heard_db(radio.name, rate_hz, **strength) for rate_hz in rates_hz]
    assert levels_db == pytest.approx([at_4_ms_s_db] * len(rates_hz), abs=0.07)


def test_the_filters_and_tones_that_another_program_left_are_replaced():
    with emulated() as radio:
        plain = adi.Pluto(radio.uri)
        plain.sample_rate = 4_000_000
        plain._ctrl.attrs["filter_fir_config"].value = "RX 3 GAIN 0 DEC 4\nTX 3 GAIN 0 INT 4\n" + "1024,1024\n" * 128
        plain._set_iio_attr("out", "voltage_filter_fir_en", False, 1)
        plain.rx_dec8_filter_en = plain.tx_int8_filter_en = True
        plain.dds_scales = [0.5] * 4
        assert (radio.front.rx_rate_hz, radio.front.tx_rate_hz, radio.front.fir.tx_gain) == (5e5, 5e5, 1)
        assert heard_db(radio.name, 4e6) == pytest.approx(-29, abs=0.07)
        assert (radio.front.rx_rate_hz, radio.front.tx_rate_hz, plain.dds_scales) == (4e6, 4e6, ["0"] * 4)


def test_the_analogue_filters_droop_as_their_orders_say():
    """At 3/4 of the baseband's width: 1 + (f / corner) ** (2 * order), for each of the four."""
    droop_db = 10 * np.log10([1 + (0.75 / at) ** (2 * n) for at, n in ((1.4, 3), (2.5, 1), (1.6, 3), (5, 1))]).sum()
    with emulated(analogue=True) as radio:
        assert heard_db(radio.name, 4e6, TONE**3, 3 / 8) == pytest.approx(-29 - droop_db, abs=0.07)


def test_old_firmware_is_muted_and_its_loopback_stays_weak():
    with emulated(old_firmware=True) as radio:
        run("mute", radio.name)
        assert is_silent(radio.seen)
        assert result("loopback", radio.name, "--carrier", "2437MHz")["passed"]
    assert max(map(float, writes(radio.seen, "OUTPUT voltage0 hardwaregain"))) <= -27
    assert is_silent(radio.seen)


def test_a_2r2t_pluto_states_its_rates_and_both_transmitters_are_muted():
    with emulated(two_channels=True) as radio:
        run("mute", radio.name)
        assert is_silent(radio.seen)
        assert (writes(radio.seen, "voltage1 hardwaregain"), writes(radio.seen, "sampling_frequency")) == (
            ["-89.75"],
            [],
        )
        with pytest.raises(InputError, match=r"0\.521 to 30\.72 MS/s"):
            RadioSpec(radio.name, 40e6).open(("rx",))
        assert heard_db(radio.name, 30.72e6) == pytest.approx(-29, abs=0.07)


def test_no_calibration_burst_goes_out():
    with emulated() as radio:
        with Transmitter(RadioSpec(radio.name, 4e6), Events()) as sender:
            for carrier_hz in (9e8, 2.4e9):
                sender.send(TONE, carrier_hz, power_dbm=-40)
                radio.write((PHY, "calib_mode"), "auto")
        assert count(radio, "tx_calibration") == 0
        plain = adi.Pluto(radio.uri)
        plain.tx_lo = 1_000_000_000
        plain.rx_rf_bandwidth = 1_000_000
        assert count(radio, "tx_calibration") == 2


def test_a_receiver_sends_no_burst_and_switches_the_idle_oscillator_off():
    with emulated(analogue=True) as radio, Receiver(RadioSpec(radio.name, 4e6), Events()) as receiver:
        receiver.tune(2450e6 - 5e5, 60)
        quiet_db = level_db(receiver.burst(8192))
        assert (count(radio, "tx_calibration"), is_silent(radio.seen)) == (0, True)
        radio.front.tx_powered, radio.front.tx_gain_db = True, -10  # as it booted
        assert level_db(receiver.burst(8192)) > quiet_db + 30


def test_a_receiver_leaves_another_transmitter_alone():
    def touched():
        radio.seen.clear()
        Receiver(spec, Events()).close()
        return [event for event in radio.seen if "OUTPUT" in event.get("what", "") or "fir" in event.get("what", "")]

    with emulated() as radio:
        spec = RadioSpec(radio.name, 4e6)
        with Transmitter(spec, Events()) as sender:
            sender.send(TONE, 1e9, power_dbm=-20)
            assert touched() == []
            with pytest.raises(InputError, match="transmitting from this Pluto at 4 MS/s"):
                Receiver(RadioSpec(radio.name, 40e6), Events())
            sender.device.check_sending()
            sender.mute()  # as between two slots
            assert touched() == []
        radio.front.tx_powered, radio.front.tx_gain_db = True, -10
        radio.write((DAC, "OUTPUT", "altvoltage0", "raw"), "1")
        radio.write((DAC, "OUTPUT", "altvoltage0", "scale"), "0.5")
        assert touched() == []
        radio.write((DAC, "OUTPUT", "altvoltage0", "scale"), "0")  # now as a killed transmitter leaves it
        assert touched()
        assert is_silent(radio.seen)


@pytest.mark.parametrize(("setting", "value"), [("tx_powered", False), ("tx_gain_db", 0), ("rate_hz", 40e6)])
def test_a_transmitter_notices_what_another_program_changes(setting, value):
    with emulated() as radio, Transmitter(RadioSpec(radio.name, 4e6), Events()) as sender:
        sender.send(TONE, 1e9, power_dbm=-20)
        setattr(radio.front, setting, value)
        with pytest.raises(RadioFault, match="another program"):
            sender.device.check_sending()


@pytest.mark.parametrize("fault", ["refuse", "hangup"])
@pytest.mark.parametrize("streaming", [True, False])
def test_a_radio_that_takes_one_client_is_reconnected(fault, streaming):
    with emulated(one_client=True) as radio, Receiver(RadioSpec(radio.name, 1e6), Events()) as receiver:
        radio.faults[1] = fault
        take = receiver.start_stream if streaming else lambda: receiver.burst(64)
        assert receiver.attempt(take) is None
        assert receiver.attempt(take) is not None


def test_a_transmitter_on_usb_is_muted_at_its_new_address(monkeypatch):
    """libiio's USB backend is not run: the one address that exists leads to the emulator."""

    def plug_in(number):
        Path("usb/1-2").mkdir(parents=True, exist_ok=True)
        for name, text in (("serial", "e1"), ("busnum", 1), ("devnum", number)):
            Path("usb/1-2", name).write_text(f"{text}\n")

    def connect(self, uri):
        self._context = None
        if uri != f"usb:1.{int(Path('usb/1-2/devnum').read_text())}.5":
            raise FileNotFoundError(uri)
        really_connect(self, radio.uri)

    really_connect = iio.Context.__init__
    monkeypatch.setattr(iio.Context, "__init__", connect)
    monkeypatch.setattr(pluto_usb, "USB_DEVICES", Path("usb"))
    plug_in(4)
    with emulated(one_client=True) as radio:
        with Transmitter(RadioSpec("pluto:usb:1.4.5", 4e6), Events()) as sender:
            sender.send(TONE, 1e9, power_dbm=-20)
            assert sender.device.settings["link"] == "usb"
            with pytest.raises(RadioFault, match="busy"):
                RadioSpec("pluto:usb:1.4.5", 4e6).open(("rx",))
            plug_in(9)
            with monkeypatch.context() as patch:
                patch.setattr(radio, "read", lambda key: -5)
                with pytest.raises(RadioFault) as caught:
                    sender.device.check_sending()
            sender.recover(caught.value)
            assert is_silent(radio.seen)
            sender.send(TONE, 1e9, power_dbm=-20)
        assert count(radio, "tx_start") == 2
        plug_in(10)
        assert mute_radio("pluto:usb:1.4.5", None, 0).serial == "e1"
        with Receiver(RadioSpec("pluto:usb:serial=e1", 4e6), Events()) as receiver:
            assert receiver.device.serial == "e1"


def test_a_loss_that_the_radio_does_not_flag_is_a_gap(monkeypatch):
    """The reader pauses for longer than the radio's queue lasts. The generator's phase would show a hidden loss."""
    monkeypatch.setattr(pluto_stream, "_QUEUED_SAMPLES", 0)
    with emulated(real_time=True) as radio, Receiver(RadioSpec(radio.name, 2.1e6), Events()) as receiver:
        radio.front.generator_dbm = -40
        receiver.tune(1e9, 30)
        last = receiver.start_stream().samples[-1]
        time.sleep(1.3)
        for _ in range(8):
            if (chunk := receiver.device.read()).lost is None:
                break
            assert np.angle(chunk.samples[0] / last) == pytest.approx(2 * np.pi / 2.1, abs=0.05)
            last = chunk.samples[-1]
        assert (chunk.lost, radio.status) == (None, 0)
        assert count(radio, "lost")


def test_a_radio_that_stops_answering_does_not_hold_up_sigterm():
    options = ("--tones=1e6", "--rate", "3e6", "--interval", "20ms", "--carrier", "1e9", "--json")
    with emulated() as radio, ThreadPoolExecutor() as pool:
        radio.front.generator_dbm = -60
        others = set(multiprocessing.active_children())
        done = pool.submit(run, "rss", radio.name, *options)
        wait_until(lambda: radio.buffers_read > 8)
        (command,) = set(multiprocessing.active_children()) - others
        with radio.lock:
            command.terminate()
            assert json.loads(done.result(60).stdout)["records"]


def through_iiod():
    """Run in a network of its own, because iiod listens on every interface."""
    assert [name for _, name in socket.if_nameindex() if is_up(name)] == ["lo"]
    RadioSpec.open = open_here
    with emulated() as radio, subprocess.Popen([IIOD, "-u", radio.uri, "-p", "30500"]) as iiod:
        try:
            wait_until(listens)
            name = "pluto:ip:127.0.0.1:30500"
            assert [heard_db(name, rate_hz) for rate_hz in (4e6, 40e6)] == pytest.approx([-29, -29], abs=0.07)
            spec = RadioSpec(name, 1e6)
            with Transmitter(spec, Events()) as sender:
                sender.send(TONE, 1e9, power_dbm=-20)
                wait_until(lambda: radio.front.loop is not None)
                with Receiver(spec, Events()) as receiver:
                    receiver.tune(1e9, 40)
                    chunks = [receiver.start_stream(), receiver.device.read(), receiver.device.read()]
            assert level_db(np.concatenate([chunk.samples for chunk in chunks])) == pytest.approx(-29, abs=0.07)
            wait_until(lambda: is_silent(radio.seen))
            assert count(radio, "tx_calibration") == 0
        finally:
            iiod.kill()


def is_up(interface):
    return bool(subprocess.check_output(["ip", "link", "show", "up", "dev", interface]))


def listens():
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", 30500)) == 0


def test_through_debians_iiod():
    if not IIOD:
        pytest.skip("iiod is not installed")
    if subprocess.run(["unshare", "-n", "true"], check=False).returncode:
        pytest.skip("unshare -n is refused here, and iiod would listen on every interface")
    script = 'ip link set lo up && exec "$0" -c "from tests.radios.test_pluto_habits import *; through_iiod()"'
    subprocess.run(["unshare", "-n", "sh", "-c", script, sys.executable], cwd=ROOT, check=True, timeout=240)
