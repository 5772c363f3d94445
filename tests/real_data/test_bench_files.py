"""Position logs (Signal K, gpsd, gpxpy) and Touchstone files (nandroidj; Mini-Circuits through scikit-rf)."""

from pathlib import Path

import numpy as np
import pytest

from sdrlab.data.records import Batch, Run
from sdrlab.formats.positions import read_track
from sdrlab.store.campaign import Campaign
from sdrlab.units import format_time
from tests.commands import refusal, result
from tests.measuring import rss_record


@pytest.mark.parametrize(
    ("name", "fixes", "start"),
    [
        ("signalk_gofree-merrimac.log", 142, "2014-04-16T19:57:19Z"),
        ("signalk_gps.log", 1202, "2014-04-03T08:54:11Z"),
        ("korita-zbevnica.gpx", 871 - 358, None),
    ],
)
def test_tracks(field, name, fixes, start):
    track, warnings = read_track(field / "position" / name)
    assert len(track.time_s) == pytest.approx(fixes, abs=1)
    assert format_time(track.time_s[0]) == start if start else "358 points" in warnings[0]


def test_gpsd_json_among_nmea(field):
    path = field / "position/gpsd_bu303-moving.log.chk"
    reports = [line for line in path.read_text().splitlines() if '"TPV"' in line]
    Path("tpv.json").write_text("\n".join(reports))
    mixed, alone = read_track(path)[0], read_track(Path("tpv.json"))[0]
    assert len(reports) == 12
    assert np.array(mixed.at(alone.time_s)) == pytest.approx(
        np.array([alone.latitude_deg, alone.longitude_deg]), abs=1e-4
    )


def test_distances_are_added_afterwards(field):
    path = field / "position/signalk_gps.log"
    track = read_track(path)[0]
    with Campaign(Path("a.db"), write=True) as campaign:
        campaign.add(
            [Batch(Run(), [rss_record(0, time_s=track.time_s[600]), rss_record(1, time_s=track.time_s[-1] + 99)], 2)]
        )
    shore = f"{track.latitude_deg[600] + 0.01},{track.longitude_deg[600]}"
    found = result("locate", "a.db", "--tx", path, "--rx", shore)
    assert (found["located"], found["not_located"]) == (1, 1)
    with Campaign(Path("a.db")) as campaign:
        assert [record.distance_m for record in campaign.records("rss")] == [pytest.approx(1112.7, abs=1), None]
    assert "Check the clocks" in refusal(
        "locate", "a.db", "--tx", field / "position/korita-zbevnica.gpx", "--rx", shore
    )


def test_touchstone(field):
    cable, low_pass = field / "touchstone/RG58_4m08.s2p", field / "touchstone/LFCN-2352_25C.s2p"
    found = result("calibrate", "cable", cable, "--frequencies", "1e9,3e9")
    assert [row["loss_db"] for row in found["losses"]] == pytest.approx([1.93, 4.36], abs=0.01)
    assert 1.93 < result("calibrate", "cable", cable, low_pass, "--frequencies", "1e9")["losses"][0]["loss_db"] < 2.5
    assert "covers" in refusal("calibrate", "cable", cable, "--frequencies", "60e9")
