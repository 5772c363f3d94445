"""Two emulated Plutos with uneven gains: calibrated through 40 dB, and then measuring a loss that they are not told."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from sdrlab.analysis.path_loss import path_losses
from sdrlab.analysis.readings import load_readings
from sdrlab.calibration.plausibility import check_scales, usual_scale_dbm
from sdrlab.calibration.table import Calibration, read_table
from sdrlab.errors import InputError
from sdrlab.formats.link_files import read_link
from sdrlab.store.campaign import Campaign
from tests.bench import pluto, started
from tests.commands import ROOT, refusal, result
from tests.stand_ins import writes

CHANNELS_HZ = [868e6, 2437e6, 3500e6]
UNEVEN = ("--far-port", 0, "--gain-error", "6", "--ppm", "9", "--ripple", "-15")
CAMPAIGN = """
frequencies_hz = [2437e6, 868e6, 3500e6]
[campaign]
dwell_s = 0.3
[tx]
radio = "{tx}"
power_dbm = {power_dbm}
gain_dbi = 0
eirp_limit_dbm = -10
[rx]
radio = "{rx}"
radio_gain_db = {gain_db}
{more}
"""


def write_campaign(tx, rx, name="campaign.toml", power_dbm=-10, gain_db=40, more='calibration = "rx.json"'):
    Path(name).write_text(CAMPAIGN.format(tx=tx, rx=rx, power_dbm=power_dbm, gain_db=gain_db, more=more))
    return name


def assert_path_loss(database, loss_db):
    readings = load_readings(Path(database))
    heard = readings.take(readings.received)
    assert (readings.unit, sorted(set(heard.frequency_hz))) == ("dBm", CHANNELS_HZ)
    for _, rows in heard.channels():
        assert -10 - np.median(heard.rss_dbm[rows]) == pytest.approx(loss_db, abs=0.15)
    losses = path_losses(heard, read_link(Path("campaign.toml")))
    assert [loss.path_loss_db for loss in losses] == pytest.approx([loss_db] * 3, abs=0.15)
    assert any("calibrated as a pair" in warning and "±1.1 dB" in warning for warning in readings.warnings)


def has_every_channel(database):
    with Campaign(Path(database)) as campaign:
        return {record.channel_hz for record in campaign.records("rss") if record.detected} == set(CHANNELS_HZ)


def receive(file, database):
    """For long enough to have heard every channel, however busy the machine."""
    for duration_s in (2, 6, 20):
        found = result("campaign", "receive", file, "--db", database, "--duration", duration_s)
        if has_every_channel(database):
            return found
    raise AssertionError("a channel was never heard")


def test_a_pair_gives_path_loss_live_and_afterwards():
    with pluto(*UNEVEN, "--loss", "40") as bench:
        write_campaign(bench.far, bench.radio)
        found = result("calibrate", "pair", "campaign.toml", "--loss", "40", "--yes")
        sent = [event for event in bench.seen() if event["serial"].endswith("far")]
    # The emulator's receive gain is 6 dB off, and that grows by 5 % a GHz.
    slope_db = 6 * 0.05 * np.array(CHANNELS_HZ) / 1e9
    assert [row["relative_gain_db"] for row in found["channels"]] == pytest.approx(slope_db - slope_db.mean(), abs=0.05)
    assert found["uncertainty_db"] == pytest.approx(np.hypot(1.0, 0.5), abs=0.03)  # the attenuator's, and drift
    assert found["response"] and "under the campaign's" in found["warnings"][0]
    assert max(map(float, writes(sent, "OUTPUT voltage0 hardwaregain"))) < -15
    assert "--overwrite" in refusal("calibrate", "pair", "campaign.toml", "--loss", "40", "--yes")

    with pluto(*UNEVEN, "--loss", "73.5") as field:
        write_campaign(field.far, field.radio)
        with started("campaign", "transmit", "campaign.toml") as sender:
            sender.says("Transmitting")
            assert "not calibrated" in sender.stderr()
            receive("campaign.toml", "live.db")
            receive(write_campaign(field.far, field.radio, "bare.toml", more=""), "later.db")
        swapped = write_campaign(field.radio, field.far, "swapped.toml")
        assert "serial emulated-1-far, and this one's is emulated-1," in refusal("campaign", "transmit", swapped)
        assert "belongs to the radio" in refusal("campaign", "receive", swapped, "--db", "no.db")
    assert_path_loss("live.db", 73.5)
    assert load_readings(Path("later.db")).unit == "dBFS"
    assert result("calibrate", "apply", "rx.json", "later.db")["out_of_range"] == 0
    assert_path_loss("later.db", 73.5)

    table = json.loads(Path("rx.json").read_text())
    table["pair"]["setup"]["power_dbm"] = -13
    Path("weaker.json").write_text(json.dumps(table))
    assert "power_dbm was -13 and is -10" in refusal("calibrate", "apply", "weaker.json", "later.db", "--overwrite")


def test_a_forgotten_attenuator_or_cable_harms_nothing():
    for loss_db, problem, most_gain_db in ((0, "too strong", -45), (200, "not heard", -19)):
        with pluto("--far-port", 0, "--loss", loss_db) as bench:
            write_campaign(bench.far, bench.radio, gain_db=50)
            assert problem in refusal("calibrate", "pair", "campaign.toml", "--loss", "40", "--yes")
            assert max(map(float, writes(bench.seen(), "OUTPUT voltage0 hardwaregain"))) < most_gain_db
            if not loss_db:  # at a lower gain nothing clips, and only the scale tells
                file = Path(write_campaign(bench.far, bench.radio, gain_db=30))
                file.write_text(file.read_text().replace(", 868e6, 3500e6", ""))
                message = refusal("calibrate", "pair", "campaign.toml", "--loss", "30", "--yes")
                assert "dB stronger" in message and "--trust-loss" in message
                write_campaign(bench.radio.replace("127.0.0.1:", "127.0.0.1:0"), bench.radio)
                assert "are one radio" in refusal("calibrate", "pair", "campaign.toml", "--loss", "30", "--yes")
    assert not Path("rx.json").exists()
    assert "at least 10 dB" in refusal("calibrate", "pair", "campaign.toml", "--yes")
    write_campaign(bench.far, bench.radio, power_dbm=-9)
    assert "eirp_limit_dbm" in refusal("calibrate", "pair", "campaign.toml", "--loss", "40", "--yes")


def test_a_scale_is_held_against_what_plutos_give():
    def warnings(scale_dbm, carrier_hz=2.4e9, trust_loss=False):
        usual = usual_scale_dbm(carrier_hz, 71, tx_pluto=True, rx_pluto=True, tx_calibrated=False)
        return " ".join(check_scales({carrier_hz: (scale_dbm, usual)}, trust_loss))

    # A real Pluto's context shows an RSSI of 115 dB at a gain of 71 dB, taken as its own noise in 18 MHz.
    real_dbm = -174 + 10 * np.log10(18e6) + 2.5 + (115 - 71)
    assert warnings(real_dbm) == warnings(real_dbm + 20, 5.8e9) == ""
    assert "stronger" in warnings(real_dbm - 20) and "weaker" in warnings(real_dbm + 15)
    for wrong_db, way in ((-30, "stronger"), (30, "weaker")):
        with pytest.raises(InputError, match=way):
            warnings(real_dbm + wrong_db)
        assert way in warnings(real_dbm + wrong_db, trust_loss=True)


def test_the_stored_format_holds_only_for_its_own_campaign():
    shutil.copy(ROOT / "tests/fixtures/calibration-v2.json", "rx.json")

    def used(carrier_hz=868e6, gain_db=40, **changes):
        calibration = Calibration(Path("rx.json"), 1_797_800_000)
        calibration.use_for(read_link(Path(write_campaign("pluto:ip:tx", "pluto:ip:rx", **changes))))
        return calibration.full_scale_dbm("rx_power", carrier_hz, gain_db), " ".join(calibration.warnings)

    assert used() == (-38.5, "")
    for changes, words in (
        ({"gain_db": 41}, "at a gain of 40 dB"),
        ({"power_dbm": -12}, "power_dbm was -10 and is -12"),
        ({"carrier_hz": 873e6}, "not used at 873 MHz"),
        ({"more": 'port = "RX2"'}, "rx_port was not set and is RX2"),
    ):
        scale_dbm, warnings = used(**changes)
        assert scale_dbm is None and words in warnings
    alone = Calibration(Path("rx.json"))
    assert [alone.full_scale_dbm(name, 868e6, 40) for name in ("rx_power", "tx_power")] == [None, None]
    released = read_table(ROOT / "tests/fixtures/calibration-v1.json").as_file()
    assert released["version"] == 1 and "pair" not in released
