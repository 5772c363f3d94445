import struct
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import loadmat

from sdrlab import api
from sdrlab.data.records import Batch, Run
from sdrlab.errors import InputError
from sdrlab.formats.radiotap import read_capture
from sdrlab.store.campaign import Campaign
from tests.commands import refusal, result, run
from tests.measuring import profile_record

TABLE = (
    "time,frequency_hz,rss_dbm,upper_bound_dbm\n"
    + "2026-06-01T00:00:00Z,5.18e9,-60.5,\n" * 2
    + "2026-06-01T00:01:00Z,5.2e9,,-90\n"
)
A, B = "02:00:00:00:00:0a", "02:00:00:00:00:0b"


def frame(transmitter, mhz, dbm, flags=0, control=0x80):
    """Two presence words, so that the timer needs padding; then flags, rate, channel and signal."""
    fields = struct.pack("<II4xQBBHHb", 0x8000002F, 0, 7, flags, 12, mhz, 0x140, dbm)
    return (
        struct.pack("<BxH", 0, 4 + len(fields))
        + fields
        + bytes([control, 0, 0, 0])
        + b"\xff" * 6
        + bytes.fromhex(transmitter.replace(":", ""))
        + bytes(8)
    )


def capture(frames, link_type=127):
    packets = (
        struct.pack("<IIII", 1780272000 + index, 250_000, len(data), len(data)) + data
        for index, data in enumerate(frames)
    )
    return struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, link_type) + b"".join(packets)


CAPTURE = capture(
    [
        frame(A, 5180, -61),
        frame(B, 2437, -48),
        frame(A, 5180, -20, flags=0x40),
        frame(B, 5180, -30, control=0xD4),
        frame(A, 5200, -75),
    ]
)


def test_a_table_goes_in_once_and_comes_out_in_every_format():
    Path("t.csv").write_text(TABLE)
    assert [result("import", "t.csv", "--db", "c.db")["records"] for _ in range(2)] == [3, 0]
    Path("t.csv").write_text(TABLE + "2026-06-01T00:02:00Z,5.18e9,-70,\n")
    assert result("import", "t.csv", "--db", "c.db")["records"] == 1
    for name, read in {
        "o.csv": pd.read_csv,
        "o.parquet": pd.read_parquet,
        "o.mat": lambda name: loadmat(name, squeeze_me=True),
    }.items():
        run("export", "c.db", name)
        np.testing.assert_allclose(read(name)["rss_dbm"], [-60.5, -60.5, np.nan, -70])
        np.testing.assert_allclose(read(name)["upper_bound_dbm"], [np.nan, np.nan, -90, np.nan])
    assert (api.readings("o.csv")["time_s"] - 1780272000).tolist() == [0, 0, 60, 120]
    assert "--overwrite" in refusal("export", "c.db", "o.csv")


def test_a_direction_never_becomes_a_formula():
    Path("t.csv").write_text("time,frequency_hz,rss_dbm,direction\n1780272000,5e9,-60,=1+1\n1780272001,5e9,-61,b\n")
    run("import", "t.csv", "--db", "c.db")
    run("export", "c.db", "o.csv")
    assert sorted(pd.read_csv("o.csv")["direction"]) == ["'=1+1", "b"]


def test_a_spreadsheets_day_numbers_are_not_taken_for_seconds():
    Path("t.csv").write_text("time,rss_dbm\n" + "".join(f"{46170 + minute / 1440:.9f},-60\n" for minute in range(30)))
    with pytest.raises(InputError, match="day numbers"):
        api.readings("t.csv")
    Path("t.csv").write_text("time,rss_dbm\n" + "".join(f"{46170 + tick / 100},-60\n" for tick in range(30)))
    assert api.readings("t.csv")["time_s"][0] == 46170


def test_impulse_responses_come_out_as_stored():
    made = [profile_record(seq) for seq in range(3)]
    with Campaign(Path("c.db"), write=True) as campaign:
        campaign.add([Batch(Run(), made, 3)])
    run("export", "c.db", "o.mat", "--what", "responses")
    assert np.array_equal(loadmat("o.mat")["response"], [profile.response for profile in made])
    assert api.paths("c.db")["delay_s"].tolist() == [path.delay_s for path in made[0].paths] * 3


def test_a_capture_gives_signal_and_channel_for_each_transmitter():
    Path("w.pcap").write_bytes(CAPTURE)
    assert result("import", "w.pcap", "--db", "c.db", "--transmitter", A.upper())["records"] == 2
    assert result("import", "w.pcap", "--db", "c.db")["records"] == 1
    found = api.readings("c.db")[["direction", "frequency_hz", "rss_dbm", "time_s"]]
    assert found.to_numpy().tolist() == [
        [A, 5180e6, -61, 1780272000.25],
        [A, 5200e6, -75, 1780272004.25],
        [B, 2437e6, -48, 1780272001.25],
    ]
    Path("wired.pcap").write_bytes(capture([bytes(60)], link_type=1))
    assert "monitor mode" in refusal("import", "wired.pcap", "--db", "c.db")


@settings(max_examples=300, derandomize=True)
@given(at=st.integers(0, len(CAPTURE)), cut=st.integers(0, 40), junk=st.binary(max_size=8))
def test_a_damaged_capture_is_read_or_refused(tmp_path_factory, at, cut, junk):
    path = tmp_path_factory.getbasetemp() / "damaged.pcap"
    path.write_bytes(CAPTURE[:at] + junk + CAPTURE[at + cut :])
    try:
        found = read_capture(path, [])
    except InputError as error:
        assert str(path) in str(error)  # noqa: PT017
    else:
        assert 1 <= len(found) <= 5 and np.isfinite(found.rss_dbm).all()


def test_pcapng_is_read_too():
    def block(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)

    data, time_us = frame(A, 5745, -83), 1780272000_500000
    head = block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1)) + block(1, struct.pack("<HHI", 127, 0, 0))
    packet = block(6, struct.pack("<5I", 0, *divmod(time_us, 1 << 32), len(data), len(data)) + data)
    Path("w.pcapng").write_bytes(head + packet)
    found = read_capture(Path("w.pcapng"), [])
    assert (found.time_s, found.frequency_hz, found.rss_dbm) == ([1780272000.5], [5745e6], [-83])
