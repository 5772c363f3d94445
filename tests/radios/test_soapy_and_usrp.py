"""The SoapySDR binding and gr-uhd, unmodified, against the plug-in. What is asserted is what the plug-in saw."""

import signal
from pathlib import Path

import pytest

from sdrlab.store.campaign import Campaign
from tests.commands import background, refusal, result, run
from tests.stand_ins import plug_in, seen_by_plug_in

RSS = ("--tones=2e5", "--rate", "1e6", "--interval", "20ms", "--db", "a.db", "--max-offset", "1e3")


def stored():
    with Campaign(Path("a.db")) as campaign:
        return list(campaign.records("rss")), campaign.runs()[-1].run.settings


def assert_silent():
    seen = seen_by_plug_in()
    assert [value for what, value in seen if what == "tx_gain"][-1] == "0"
    assert [value for what, value in seen if what == "tx_stream"][-1] == "0"


def test_loopback(kind):
    found = result("loopback", plug_in(kind), "--carrier", "2437MHz", "--rate", "2e6")
    assert found["passed"], found["checks"]
    assert_silent()
    assert not result("loopback", plug_in(kind, open=1), "--carrier", "2437MHz", "--rate", "2e6")["passed"]


def test_iq_tracking_is_off_without_a_calibration(kind):
    result("rss", plug_in(kind), *RSS, "--carrier", "2.4e9", "--duration", "0.1")
    assert [value for what, value in seen_by_plug_in() if what == "iq_tracking"][-1] == "0"


def test_settings_are_read_back(kind):
    """The stand-in gives −50 dBm + gain − 10 dB, and at most 50 dB of gain above 4 GHz."""
    for carrier_hz, gain_db, given_db in ((2_400_000_000, 20, 20), (5_850_000_001, 60, 50)):
        found = result(
            "rss",
            plug_in(kind, tone_hz=carrier_hz + 2e5),
            *RSS,
            "--carrier",
            carrier_hz,
            "--gain",
            gain_db,
            "--duration",
            "0.3",
        )
        assert found["tones"][0]["power_dbfs"] == pytest.approx(given_db - 60, abs=0.05)
        records, settings = stored()
        assert (records[-1].gain_db, records[-1].carrier_hz, settings["radio"]["serial"]) == (
            given_db,
            carrier_hz,
            "S1",
        )
    seen = seen_by_plug_in()
    assert ("rx_frequency", "5850000001") in seen
    assert seen.index(("agc", "0")) < seen.index(("rx_gain", "20"))


def test_a_tune_that_does_not_take_gives_no_records(kind):
    assert "stayed at 1000" in refusal("rss", plug_in(kind, fault="stuck"), *RSS, "--carrier", "2e9")
    assert "tunes from" in refusal("rss", plug_in(kind), *RSS, "--carrier", "7e9")
    assert not Path("a.db").exists()


def test_samples_of_the_old_channel_count_for_nothing(kind):
    """It starts at 1 GHz, where the tone is, and goes on giving that for 6000 samples after a retune."""
    found = result("rss", plug_in(kind, tone_hz=1.0002e9), *RSS, "--carrier", "2e9", "--duration", "0.2")
    assert found["records"] > 0
    assert found["tones"][0]["detected_fraction"] == 0


@pytest.mark.parametrize(
    ("fault", "event"), [("overflow", "overflow"), ("stall", "stall"), ("unlock", "unlocked"), ("error", None)]
)
def test_faults_are_recorded_and_recovered_from(kind, fault, event):
    if fault == "error" and kind == "usrp":
        pytest.skip("gr-uhd only logs a failed read")
    radio = plug_in(kind, tone_hz=2.0002e9, fault=fault, at=200_000)
    found = result(
        "rss", radio, *RSS, "--carrier", "2e9", "--duration", 4.5 if fault == "stall" else 2, "--record", "out"
    )
    records, settings = stored()
    assert (found["gaps"], settings["event_counts"]) == (1, {event or "link": 1})
    assert [record.after_gap for record in records].count(True) == 1
    assert all(record.power_dbfs == pytest.approx(-30, abs=0.05) for record in records)
    assert not records[-1].after_gap
    if fault == "overflow":
        assert "lost 4321 samples" in settings["events"][0]["message"]


def test_references(kind):
    arguments = (*RSS, "--carrier", "2e9", "--duration", "0.2")
    assert result("rss", plug_in(kind, gps=1), *arguments)["radio"]["clock_source"] == "gpsdo"
    assert ("clock", "gpsdo") in seen_by_plug_in()
    if kind == "usrp":
        assert stored()[0][0].time_s == pytest.approx(2_000_000_001, abs=10)
    assert "no gpsdo reference" in refusal("rss", plug_in(kind), *arguments, "--clock-source", "gpsdo")
    assert "does not lock" in run("rss", plug_in(kind), *arguments, "--clock-source", "external", status=1).stderr


@pytest.mark.parametrize("way_out", [signal.SIGINT, signal.SIGTERM])
def test_the_transmitter_starts_attenuated_and_ends_silent(kind, way_out):
    with background(
        "transmit", plug_in(kind), "--comb", 2, "--spacing", "1e5", "--carrier", "2e9", "--power", "-10"
    ) as sender:
        sender.says("Transmitting")
        sender.result(way_out)
    gains = [float(value) for what, value in seen_by_plug_in() if what == "tx_gain"]
    assert gains[0] == 0
    assert 40 < max(gains) < 44
    assert_silent()
