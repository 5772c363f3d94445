"""The level, elevation and track columns of an RSS table, and the numbers that stand for no level."""

import numpy as np
import pytest

from sdrlab import api
from sdrlab.errors import InputError
from sdrlab.formats.rss_table import read_rss_table
from sdrlab.formats.tables import Hints

LEVELS = [-71, -72, -70, -75, -73, -69, -74]


def read(tmp_path, heading, rows, **columns):
    path = tmp_path / "log.csv"
    path.write_text(f"time,{heading}\n" + "".join(f"{1780000000 + 60 * at},{row}\n" for at, row in enumerate(rows)))
    return read_rss_table(path, Hints(columns))


@pytest.mark.parametrize(
    ("heading", "row", "columns", "unit", "level"),
    [
        ("level_db", "120", {}, "dB", 120),
        ("snr_db", "12", {}, "dB", 12),
        ("Pegel", "12", {"level_db": "Pegel"}, "dB", 12),
        ("snr_db,rssi", "12,-70", {}, "dBm", -70),
        ("level_db", "-70", {"rss_dbm": "level_db"}, "dBm", -70),
        ("RSSI (dB)", "-70", {}, "dBm", -70),
        ("Level", "-70", {}, "dBm", -70),
        ("level_dbm", "-70", {}, "dBm", -70),
    ],
)
def test_the_unit_follows_the_heading(tmp_path, heading, row, columns, unit, level):
    found = read(tmp_path, heading, [row], **columns)
    assert (found.unit, found.rss_dbm[0]) == (unit, level)


def test_an_elevation_must_say_degrees(tmp_path):
    for heading in ("elevation", "elevation_m", "Elevation (ft)"):
        assert read(tmp_path, f"rssi,{heading}", ["-70,312"]).elevation_deg is None
    for heading in ("elevation_deg", "Elevation (°)"):
        found = read(tmp_path, f"rssi,{heading}", ["-70,5.5", "-71,"])
        assert np.array_equal(found.elevation_deg, [5.5, np.nan], equal_nan=True)
    assert read(tmp_path, "rssi,el", ["-70,5"], elevation_deg="el").elevation_deg == [5]
    with pytest.raises(InputError, match="line 2: the elevation"):
        read(tmp_path, "rssi,elevation_deg", ["-70,312"])


def test_tracks_are_numbered_and_a_course_is_not_one(tmp_path):
    read(tmp_path, "level_db,track,elevation_deg", ["30,G12,5", "31,R3,6", "32,G12,7"])
    frame = api.readings(tmp_path / "log.csv")
    assert frame[["level_db", "track", "elevation_deg"]].to_numpy().tolist() == [[30, 0, 5], [31, 1, 6], [32, 0, 7]]
    assert read(tmp_path, "rssi,track", ["-70,181.5", "-71,182.1", "-72,181.9"]).track is None


@pytest.mark.parametrize("values", [[0], [-127], [-127, -128], [-255], [-999], [99, 255], [-110] * 3, [0, -101] * 3])
def test_placeholders_are_not_received(tmp_path, values):
    found = read(tmp_path, "rssi", LEVELS + values)
    assert found.received.tolist() == [True] * len(LEVELS) + [False] * len(values)
    assert set(found.rss_dbm[~found.received]) == {min(LEVELS)}
    assert [finding.kind for finding in found.findings] == ["placeholder"]


@pytest.mark.parametrize(
    ("heading", "rows"),
    [
        ("rssi", [-121, -125, -127, -127, -128, -127, -124, -130]),
        ("rssi", [-121, -125, -127, -127, -128, -127, -124, -122]),
        ("power_dbfs", [-1.5, 0, -0.4, -3, 0, -2, -7]),
        ("level_db", [3, 0, -2, 0, 1, 0, 5, 8]),
        ("rssi", [*LEVELS, -95]),
        ("rssi,frequency_hz", [f"{level},868e6" for level in LEVELS] + ["-90,869e6"] * 7),
    ],
)
def test_real_levels_survive(tmp_path, heading, rows):
    found = read(tmp_path, heading, rows)
    assert (found.received.all(), found.findings) == (True, [])
