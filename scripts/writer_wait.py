"""How long a campaign's writer waits while our own commands change the same file.

Usage: python scripts/writer_wait.py [RECORDS]. The default is three weeks of a campaign, and needs 2 GB of disk.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from sdrlab.data.records import Batch, Rss, Run
from sdrlab.store.campaign import Campaign

TABLE = Path(__file__).resolve().parent.parent / "tests/fixtures/calibration-v1.json"
START_S = 1_780_272_000


def fill(path: Path, count: int) -> None:
    with Campaign(path, write=True) as campaign:
        campaign.add([Batch(Run(settings={"radio": {"serial": "example"}}), [], count)])
        with campaign.transaction():
            campaign.amend(
                "WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i + 1 < ?) "
                "INSERT INTO rss (run, seq, time_s, sample, duration_s, carrier_hz, detected, power_dbfs, noise_dbfs, "
                "clipped, after_gap, gain_db, offset_hz, channel_hz, bandwidth_hz) "
                "SELECT 1, i, ? + i * 0.3, i + 0.5, 0.004, 2412e6, 1, -30.1, -90.1, 0, 0, 30, 1e6, 2412e6, 2e3 FROM n",
                [(count, START_S)],
            )


def watch(database: Path, *words: object) -> None:
    """Store a record five times a second while the command runs."""
    run, waits_s, began_s = Run(), [0.0], time.monotonic()
    levels = {"power_dbfs": -30.0, "noise_dbfs": -90.0, "offset_hz": 0.0, "channel_hz": 2412e6, "bandwidth_hz": 2e3}
    command = [sys.executable, "-m", "sdrlab", *map(str, words)]
    with Campaign(database, write=True) as campaign, subprocess.Popen(command, stderr=subprocess.DEVNULL) as job:
        while job.poll() is None:
            record = Rss(seq=len(waits_s) - 1, time_s=START_S, sample=0, duration_s=0.1, detected=True, **levels)
            asked_s = time.monotonic()
            campaign.add([Batch(run, [record], len(waits_s))])
            waits_s.append(time.monotonic() - asked_s)
            time.sleep(0.2)
    took_s = time.monotonic() - began_s
    print(f"{words[0]}: status {job.returncode}, {took_s:.0f} s; the longest wait was {max(waits_s):.2f} s", flush=True)


def main(count: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        long, other, table = (Path(name) / file for file in ("long.db", "other.db", "levels.csv"))
        fill(long, count)
        print(f"{count} records, {long.stat().st_size / 1e6:.0f} MB", flush=True)
        watch(long, "locate", long, "--tx", "57.15,-5.80", "--rx", "57.12,-5.55")
        watch(long, "calibrate", "apply", TABLE, long)
        fill(other, count // 10)
        watch(long, "merge", other, "--db", long)
        rows = (f"{START_S + second},5.18e9,{-60 - second % 7}\n" for second in range(count // 10))
        table.write_text("time,frequency_hz,rss_dbm\n" + "".join(rows))
        watch(long, "import", table, "--db", long)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 6_000_000)
