"""Against an emulator whose errors the procedures are not told."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from sdrlab.calibration.table import Calibration
from sdrlab.errors import InputError
from sdrlab.store.campaign import Campaign
from tests.bench import guided, pluto, started
from tests.commands import ROOT, refusal, result
from tests.signals import received
from tests.stand_ins import set_generator

TABLE = ("--table", "radio.json")
BAND = ("--frequencies", "5180e6,5500e6")


def test_power_and_frequency_are_recovered():
    Path("pad.s2p").write_text("# GHz S DB R 50\n1 -30 0 -6 0 -6 0 -30 0\n6 -30 0 -6 0 -6 0 -30 0\n")
    hidden = ("--ad9364", "--gain-error", "3.7", "--ppm", "-17.3", "--noise-figure", "8", "--compression", "-3")
    with pluto(*hidden) as radio:
        guided(
            radio.radio, "rx-power", radio.radio, *TABLE, *BAND, "--gains", "20,40,60", "--cable", "pad.s2p", loss_db=6
        )
        found = guided(radio.radio, "oscillator", radio.radio, *TABLE, "--carrier", "5500e6")
        assert found["oscillator"]["error_ppm"] == pytest.approx(-17.3, abs=0.05)
        found = guided(radio.radio, "linearity", radio.radio, *TABLE, "--carrier", "5500e6", "--gain", "30")
        compressed_dbm = -3 + 6 - 30 - 3.7 * (1 + 0.05 * 4.5 + 0.005 * 30)
        assert found["linearity"]["compression_dbm"] == pytest.approx(compressed_dbm, abs=0.5)
        set_generator(radio.radio, "off")
        found = guided(radio.radio, "noise", radio.radio, *TABLE, *BAND, "--gains", "60")
        assert np.ravel(found["noise"]["noise_figure_db"]) == pytest.approx([8, 8], abs=0.3)

        set_generator(radio.radio, -71.5)
        rss = ("rss", radio.radio, "--tones=1e6", "--carrier", "5320e6", "--duration", "0.2", "--interval", "50ms")
        live = [result(*rss, "--gain", gain_db, "--calibration", "radio.json") for gain_db in (33, 43)]
        assert [each["tones"][0]["power_dbm"] for each in live] == pytest.approx([-71.5, -71.5], abs=0.2)
        assert live[1]["tones"][0]["power_dbfs"] - live[0]["tones"][0]["power_dbfs"] == pytest.approx(10, abs=0.3)
        result(*rss, "--gain", 47, "--db", "a.db")
        outside = result(*rss, "--gain", 10, "--calibration", "radio.json")
        assert outside["tones"][0]["power_dbm"] is None
        assert "not used at 10 dB" in outside["warnings"][0]
        assert "--overwrite" in refusal("calibrate", "noise", radio.radio, *TABLE, *BAND)

    assert result("calibrate", "apply", "radio.json", "a.db")["out_of_range"] == 0
    with Campaign(Path("a.db")) as campaign:
        assert all(
            record.power_dbfs + record.full_scale_dbm == pytest.approx(-71.5, abs=0.2)
            for record in campaign.records("rss")
        )
    assert "--overwrite" in refusal("calibrate", "apply", "radio.json", "a.db")
    Path("other.json").write_text(Path("radio.json").read_text().replace("emulated-1", "another"))
    assert "another" in refusal("calibrate", "apply", "other.json", "a.db", "--overwrite")


def test_transmit_power_against_a_calibrated_receiver():
    with pluto("--far-port", 0, "--tx-gain-error", "-4.4", "--loss", "30", "--gain-error", "2", "--ppm", "3") as radio:
        channel = ("--frequencies", "2437e6")
        guided(radio.far, "rx-power", radio.far, "--table", "far.json", *channel, "--gains", "10,30,50")
        set_generator(radio.far, "off")
        meter = ("--other", radio.far, "--other-table", "far.json", "--loss", "30", "--yes")
        result("calibrate", "tx-power", radio.radio, *TABLE, *channel, "--gains=-50,-30,-10", *meter)
        with started(
            "transmit",
            radio.radio,
            "--tones=1e6",
            "--carrier",
            "2437e6",
            "--power",
            "-27.3",
            "--calibration",
            "radio.json",
        ) as sender:
            sender.says("Transmitting")
            heard = result(
                "rss", radio.far, "--tones=1e6", "--carrier", "2437e6", "--duration", "0.2", "--interval", "50ms"
            )
            assert "not calibrated" not in sender.stderr()
        assert heard["tones"][0]["power_dbfs"] == pytest.approx(-27.3 - 30 + 30 - 6, abs=0.2)

        source = ("--other", radio.radio, "--other-table", "radio.json", "--loss", "30", "--yes", "--level", "-25")
        source += ("--rate", "8e6")
        found = result("calibrate", "rx-power", radio.far, "--table", "again.json", *channel, "--gains", "25", *source)
        assert found["rx_power"]["full_scale_dbm"] == [[pytest.approx(6 - 25, abs=0.2)]]
        assert "belongs to the radio with serial emulated-1-far" in refusal(
            "rss", radio.radio, "--tones=1e6", "--carrier", "2437e6", "--calibration", "far.json"
        )


def test_transmit_power_against_a_meter():
    with pluto() as radio:
        readings = ["oops", "-41,5", "-21.4 dBm"]
        found = guided(
            radio.radio,
            "tx-power",
            radio.radio,
            *TABLE,
            "--frequencies",
            "1e9",
            "--gains=-30,-10",
            "--loss",
            "10",
            readings=readings,
        )
    assert found["tx_power"]["full_scale_dbm"] == [pytest.approx([-41.5 + 13.098, -21.4 + 13.098], abs=0.01)]


def test_dc_and_the_image_are_taken_out():
    with pluto("--image", "-28", "--generator", "-45") as radio:
        found = result("calibrate", "iq", radio.radio, *TABLE, "--frequencies", "1e9", "--yes")["iq"]
        assert found["dc"] == [pytest.approx([0.002, -0.001], abs=2e-5)]
        assert found["image"] == [pytest.approx([0.8 * 10**-1.4, 0.6 * 10**-1.4], abs=2e-4)]
        tones = result(
            "rss",
            radio.radio,
            "--tones=1e6,-1e6",
            "--carrier",
            "1e9",
            "--duration",
            "0.3",
            "--calibration",
            "radio.json",
        )["tones"]
    assert tones[1]["power_dbfs"] < tones[0]["power_dbfs"] - 60


def test_a_rippled_front_end_loses_its_false_path():
    with pluto("--far-port", 0, "--ripple", "-15", "--ppm", "9") as radio:
        result("calibrate", "response", radio.radio, "--other", radio.far, *TABLE, "--frequencies", "2437e6", "--yes")
        with started("transmit", radio.far, "--carrier", "2437e6", "--power", "-30") as sender:
            sender.says("Transmitting")
            sound = (
                "sound",
                radio.radio,
                "--carrier",
                "2437e6",
                "--gain",
                "45",
                "--duration",
                "0.3",
                "--path-range",
                "70",
            )
            before, after = result(*sound), result(*sound, "--calibration", "radio.json")
    assert [path["power_dbfs"] - before["paths"][0]["power_dbfs"] for path in before["paths"]][:2] == pytest.approx(
        [0, -15], abs=0.2
    )
    strongest, *false = sorted((path["power_dbfs"] for path in after["paths"]), reverse=True)
    assert all(level < strongest - 15 - 30 for level in false)
    assert after["power_dbfs"] == pytest.approx(before["power_dbfs"], abs=0.1)


def test_a_triggered_recording_gives_the_sounders_delay():
    received(45, start=123.4, paths=((0, 0), (2.3, -18)), snr_db=50).tofile("b2b.cf32")
    received(45, start=523.4, paths=((0, 0), (2.3, -18)), snr_db=50).tofile("field.cf32")
    found = result("calibrate", "response", "b2b.cf32", "--rate", "40e6", *TABLE, "--frequencies", "5.8e9")
    assert found["response"]["delay_s"] == pytest.approx(123.4 / 40e6, abs=1e-9)
    after = result("sound", "field.cf32", "--rate", "40e6", "--carrier", "5.8e9", "--calibration", "radio.json")
    assert (after["code_start_samples"], len(after["paths"])) == (pytest.approx(400, abs=0.05), 1)
    assert "names no radio" in after["warnings"][0]


def test_the_released_format_and_its_limits():
    shutil.copy(ROOT / "tests/fixtures/calibration-v1.json", "radio.json")
    fresh = Calibration(Path("radio.json"), 1_780_000_000)
    assert fresh.full_scale_dbm("rx_power", 2442e6, 30) == pytest.approx(-24.5)
    assert (fresh.oscillator_error(), fresh.warnings) == (pytest.approx(-4.2e-6), [])
    assert fresh.full_scale_dbm("rx_power", 5180e6, 30) is None
    assert "not used at 5180 MHz" in fresh.warnings[0]
    with pytest.raises(InputError, match="serial example"):
        fresh.check_radio("another")
    old = Calibration(Path("radio.json"), 1_880_000_000)
    assert old.full_scale_dbm("rx_power", 2412e6, 20) == -15
    assert "Calibrate again" in old.warnings[0]
    assert (ROOT / "calibration/example.json").read_text() == Path("radio.json").read_text()
