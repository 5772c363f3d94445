"""The Pluto driver through unmodified pyadi-iio. What is asserted is what the emulator saw."""

import signal
from pathlib import Path

import pytest

from sdrlab.radios.drivers import RadioSpec
from sdrlab.radios.events import Events
from sdrlab.radios.receiver import Receiver
from sdrlab.radios.transmitter import Transmitter
from sdrlab.store.campaign import Campaign, is_database
from tests.commands import background, free_port, refusal, result, run, wait_until
from tests.signals import tones
from tests.stand_ins import is_silent, pluto, writes

RSS = ("--tones=1e6", "--rate", "3e6", "--interval", "20ms", "--db", "a.db")
PROBE = ("--carrier", "2.4e9", "--chip-rate", "1e6")


def stored(kind="rss"):
    with Campaign(Path("a.db")) as campaign:
        return list(campaign.records(kind)), campaign.runs()[-1]


def test_loopback_passes_with_tracking_off_and_leaves_the_radio_silent():
    with pluto() as radio:
        found = result("loopback", radio.radio, "--carrier", "2437MHz")
        seen = radio.seen()
    assert found["passed"], found["checks"]
    assert len(found["checks"]) == 10
    assert (found["radio"]["quadrature_tracking"], writes(seen, "quadrature_tracking_en")[-1]) == (False, "0")
    assert max(map(float, writes(seen, "OUTPUT voltage0 hardwaregain"))) <= -27
    assert is_silent(seen)


@pytest.mark.parametrize(
    ("options", "failed"), [(("--loss", "200"), "tones"), (("--compression", "-38"), "receive_gain")]
)
def test_loopback_can_fail(options, failed):
    with pluto(*options) as radio:
        found = result("loopback", radio.radio, "--carrier", "2437MHz")
    assert not found["passed"]
    assert failed in [check["name"] for check in found["checks"] if not check["passed"]]


def test_manual_gain_comes_first_and_is_read_back_after_the_tune():
    with pluto("--ad9364", "--generator", "-80") as radio:
        levels = [
            result("rss", radio.radio, *RSS, "--carrier", "2.4e9", "--gain", gain, "--duration", "0.2")
            for gain in (60, 70)
        ]
        high = result("rss", radio.radio, *RSS, "--carrier", 5_850_000_001, "--gain", 70, "--duration", "0.2")
        seen = radio.seen()
    order = [event["what"].split()[-1] for event in seen if "INPUT voltage0" in event.get("what", "")]
    assert writes(seen, "quadrature_tracking_en") == ["0"] * 3
    assert order.index("gain_control_mode") < order.index("hardwaregain")
    assert not any(event.get("refused") for event in seen)
    assert levels[1]["tones"][0]["power_dbfs"] - levels[0]["tones"][0]["power_dbfs"] == pytest.approx(10, abs=0.1)
    assert high["tones"][0]["power_dbm"] is None
    records, last_run = stored()
    assert (records[-1].gain_db, records[-1].carrier_hz, records[-1].full_scale_dbm) == (62, 5_850_000_001, None)
    assert writes(seen, "altvoltage0 frequency")[-1] == "5850000001"
    assert last_run.run.settings["radio"]["serial"] == "emulated-1"
    assert (last_run.run.simulated, last_run.run.settings["event_counts"]) == (True, {"gain": 1})


@pytest.mark.parametrize("command", [("sound", "--db", "a.db"), ("loopback",), ("transmit", "--power", "-20")])
def test_a_stock_pluto_refuses_5_8_ghz(command):
    with pluto() as radio:
        message = refusal(command[0], radio.radio, *command[1:], "--carrier", "5.8e9")
        assert not any(event["event"] == "tx_start" for event in radio.seen())
    assert "325 to 3800 MHz" in message
    assert not Path("a.db").exists()


@pytest.mark.parametrize(
    "name", ["pluto:", "pluto:ip:", "pluto:usb:", "usrp:", "usrp:addr=", "soapy:", "soapy:serial=1"]
)
def test_nothing_is_searched_for(name):
    assert "never searches" in refusal("sound", name, "--carrier", "1e9")


def test_nobody_there():
    done = run("sound", f"pluto:ip:127.0.0.1:{free_port()}", "--carrier", "1e9", status=1)
    assert "no Pluto answers" in done.stderr


def test_at_the_full_rate_it_takes_bursts_and_states_the_duty_cycle():
    with (
        pluto("--far-port", 0, "--ppm", 22) as radio,
        background("transmit", radio.far, "--carrier", "2.4e9", "--power", "-20") as sender,
    ):
        sender.says("Transmitting")
        found = result("sound", radio.radio, "--carrier", "2.4e9", "--duration", "1", "--db", "a.db")
    assert (found["gaps"], len(found["paths"]), found["detected_records"]) == (0, 1, found["records"])
    assert (found["frequency_offset_hz"], found["clock_offset_ppm"]) == (
        pytest.approx(-22 * 2400, abs=10),
        pytest.approx(-22, abs=0.3),
    )
    assert all(0 < record.duty_cycle < 1 for record in stored("profile")[0])


@pytest.mark.parametrize(
    ("fault", "events"), [("overflow", {"overflow"}), ("drop", set()), ("hangup", {"stall"}), ("stall", {"stall"})]
)
def test_faults_in_the_stream_are_recorded_and_the_probe_is_found_again(fault, events):
    with (
        pluto("--far-port", 0, "--fault", f"{fault}@12") as radio,
        background("transmit", radio.far, *PROBE, "--power", "-20") as sender,
    ):
        sender.says("Transmitting")
        with background("sound", radio.radio, *PROBE, "--db", "a.db", "--json") as receiver:
            wait_until(lambda: is_database(Path("a.db")) and any(record.after_gap for record in stored_so_far()))
            found = receiver.result(signal.SIGINT)
            assert receiver.stderr.count("warning") == len(events)
    records, last_run = stored("profile")
    assert (found["gaps"], set(found["events"])) == (1, events)
    assert set(last_run.run.settings.get("event_counts", ())) == events
    assert sum(record.after_gap for record in records) == 1
    assert {len(record.paths) for record in records} == {1}


def stored_so_far():
    with Campaign(Path("a.db")) as campaign:
        return list(campaign.records("profile", "after_gap"))


def test_a_radio_that_stays_away_ends_the_run_with_its_records():
    with pluto("--generator", "-60") as radio, background("rss", radio.radio, *RSS, "--carrier", "1e9") as receiver:
        wait_until(lambda: Path("a.db").exists() and result("info", "a.db")["records"])
        radio.process.kill()
        receiver.result(status=1)
        assert "Reconnecting did not help" in receiver.stderr
    assert stored()[1].lost == 0


@pytest.mark.parametrize("way_out", [None, signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_the_transmitter_is_silenced_on_every_way_out(way_out):
    duration = () if way_out else ("--duration", "0.1")
    with (
        pluto() as radio,
        background("transmit", radio.radio, "--comb", 4, "--carrier", "1e9", "--power", "-30", *duration) as sender,
    ):
        sender.says("Transmitting")
        sender.result(way_out)
        seen = radio.seen()
    assert float(writes(seen, "OUTPUT voltage0 hardwaregain")[0]) == -89.75
    assert [16_000 < event["peak"] < 23_000 for event in seen if event["event"] == "tx_start"] == [True]
    assert is_silent(seen)


def test_it_is_muted_around_gain_changes_and_silenced_after_an_exception():
    def fail(spec):
        with Transmitter(spec, Events()) as transmitter:
            for power_dbm in (-40, -20):
                transmitter.send(tones([1e6], [0], 0.001, rate=4e6), 1e9, power_dbm=power_dbm)
            raise ZeroDivisionError

    with pluto() as radio:
        with pytest.raises(ZeroDivisionError):
            fail(RadioSpec(radio.radio, 4e6))
        seen = radio.seen()
    sending = False
    for event in seen:
        sending = {"tx_start": True, "tx_stop": False}.get(event["event"], sending)
        assert not (sending and event["event"] == "write")
    assert sum(event["event"] == "tx_start" for event in seen) == 2
    assert is_silent(seen)


def test_transmitting_needs_a_power_that_the_radio_can_give():
    with pluto() as radio:
        assert "explicit --power" in refusal("transmit", radio.radio, "--carrier", "1e9")
        assert "at most" in refusal("transmit", radio.radio, "--carrier", "1e9", "--power", "30")
        assert is_silent(radio.seen())


def test_no_sample_from_before_a_retune_is_handed_out():
    """The emulator's queue does hold such samples, as the second half shows."""
    with pluto("--far-port", 0, "--ppm", 5) as radio, Transmitter(RadioSpec(radio.far, 4e6), Events()) as sender:
        sender.send(tones([1e6], [0], 0.001, rate=4e6), 1e9, power_dbm=-20)
        with Receiver(RadioSpec(radio.radio, 4e6), Events()) as receiver:
            levels = []
            for carrier_hz in (1e9, 1.1e9):
                receiver.tune(carrier_hz, 40)
                levels.append(receiver.burst(4096).std())
            assert levels[0] > 30 * levels[1]
        import adi

        plain = adi.Pluto(radio.radio.removeprefix("pluto:"))
        plain._rxadc.set_kernel_buffers_count(4)
        plain.rx_lo = 1_000_000_000
        before = plain.rx().std()
        plain.rx_lo = 1_100_000_000
        after = plain.rx().std()
        plain.rx_destroy_buffer()
    assert after == pytest.approx(before, rel=0.1)


def test_doctor():
    with pluto() as radio:
        assert result("doctor", radio.radio)["passed"]
        found = result("doctor", radio.radio, "--carrier", "5.8e9")
    assert not found["passed"]
    assert "Pluto above 3.8 GHz" in found["checks"][-1]["detail"]
