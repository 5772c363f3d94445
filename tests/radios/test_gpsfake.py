"""The receiver's position from the real gpsd. It listens on every interface, so it runs where there is only `lo`."""

import json
import socket
import subprocess
import sys
import time
from functools import reduce
from operator import xor
from pathlib import Path
from types import SimpleNamespace

import pytest

from sdrlab.measure.campaign.position import LivePosition
from sdrlab.radios.events import Events
from tests.commands import ROOT, wait_until

PORT = 2950
PLACE = "3330.0000,S,07015.0000,W"


def sentences():
    for second in range(60):
        for body in (
            f"GPRMC,1200{second:02}.00,A,{PLACE},0.0,0.0,010625,,,A",
            f"GPGGA,1200{second:02}.00,{PLACE},1,08,0.9,10.0,M,0.0,M,,",
        ):
            yield f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def listening():
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", PORT)) == 0


def locate_through_gpsfake():
    """This runs inside the namespace."""
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    with subprocess.Popen(["gpsfake", "-q", "-P", str(PORT), "-c", "0.05", "track.nmea"], stdout=2) as gpsfake:
        try:
            wait_until(listening)
            position = LivePosition(f"gpsd:127.0.0.1:{PORT}", (-33.51, -70.25), Events())
            record = SimpleNamespace(latitude_deg=None)

            def located():
                record.time_s = time.time()
                position.locate([record])
                return record.latitude_deg

            wait_until(located)
            print(json.dumps(vars(record)))
        finally:
            gpsfake.terminate()


def test_a_position_from_gpsd():
    if (refused := subprocess.run(["unshare", "-n", "true"], capture_output=True, text=True)).returncode:
        pytest.skip(f"gpsfake is only run inside `unshare -n`, which is refused: {refused.stderr.strip()}")
    Path("track.nmea").write_text("".join(sentences()), newline="")
    script = f"import sys; sys.path.insert(0, {str(ROOT)!r}); import {__name__} as test; test.locate_through_gpsfake()"
    found = json.loads(subprocess.check_output(["unshare", "-n", sys.executable, "-c", script], timeout=150))
    assert (found["latitude_deg"], found["longitude_deg"]) == pytest.approx((-33.5, -70.25), abs=1e-7)
    assert found["distance_m"] == pytest.approx(1109.1, abs=0.2)  # a degree of latitude is 110.91 km at 33.5°
