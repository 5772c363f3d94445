"""Run both ends of a campaign and the logger on a flat emulated channel, under random faults, and count the damage.

    .venv/bin/python scripts/soak.py --minutes 30 --seed 1

The channel never fades, so any fade that is left is false. The exit status is 1 if there is one, if a record was
lost or doubled, or if a process died by itself.
"""

import argparse
import json
import os
import random
import signal
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import chdir, closing
from pathlib import Path
from typing import Any

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from sdrlab.analysis.readings import load_readings
from sdrlab.store.campaign import Campaign
from tests.commands import argv, free_port, wait_until
from tests.measure.campaign.wall_clock import WallClock

DATABASE = Path("soak.db")
CAMPAIGN = """
frequencies_hz = [2412e6, 2432e6, 2452e6, 2472e6]
campaign = { dwell_s = 1.0, reading_s = 0.002 }
tx = { power_dbm = -30, gain_dbi = 0, eirp_limit_dbm = 20 }
"""
FADE_DB = 3.0


class Process:
    """One command, which may be killed and started again. Its memory is noted for each of its lives."""

    def __init__(self, name: str, ready: str, *arguments: object) -> None:
        self.name = name
        self.wall = WallClock(f"{name}-clock")
        self.lives: list[list[tuple[float, float]]] = []
        """For each life, the time and the resident megabytes at each look."""
        self.deaths = 0
        self._ready = ready
        self._arguments = arguments
        self._log = Path(f"{name}.log")
        self.start()

    def start(self) -> None:
        with self._log.open("ab") as log:
            self._from = log.tell()
            self.job = subprocess.Popen(
                argv(*self._arguments), stdout=log, stderr=log, env=os.environ | self.wall.environment
            )
        self.lives.append([])

    def wait_ready(self) -> None:
        wait_until(lambda: self._ready.encode() in self._log.read_bytes()[self._from :], 120)

    def look(self) -> None:
        if self.job.poll() is not None:
            self.deaths += 1
            self.start()
            self.wait_ready()
        pages = int(Path(f"/proc/{self.job.pid}/statm").read_text().split()[1])
        self.lives[-1].append((time.monotonic(), pages * os.sysconf("SC_PAGE_SIZE") / 1e6))

    def kill(self, seconds: float) -> None:
        self.job.kill()
        self.job.wait()
        time.sleep(seconds)
        self.start()
        self.wait_ready()

    def stall(self, seconds: float) -> None:
        self.job.send_signal(signal.SIGSTOP)
        time.sleep(seconds)
        self.job.send_signal(signal.SIGCONT)

    def jump(self, step_s: float, seconds: float) -> None:
        self.wall.step(step_s)
        time.sleep(seconds)
        self.wall.step(0.0)

    def end(self) -> None:
        self.job.send_signal(signal.SIGCONT)
        self.job.terminate()
        try:
            self.job.wait(60)
        except subprocess.TimeoutExpired:
            self.deaths += 1
            self.job.kill()

    def memory(self) -> str:
        lives = [life for life in self.lives if life]
        longest = max(lives, key=lambda life: life[-1][0] - life[0][0])
        (born_s, first_mb), (last_s, last_mb) = longest[0], longest[-1]
        return (
            f"{lives[0][0][1]:.0f} MB at the start, {lives[-1][-1][1]:.0f} MB at the end; in the longest of "
            f"{len(lives)} lives ({last_s - born_s:.0f} s), {first_mb:.0f} to {last_mb:.0f} MB"
        )


def lock_database(seconds: float) -> None:
    with closing(sqlite3.connect(DATABASE, timeout=60, isolation_level=None)) as database:
        database.execute("BEGIN IMMEDIATE")
        time.sleep(seconds)


def faults(processes: dict[str, Process], chance: random.Random) -> dict[str, Callable[[], None]]:
    radios, logger = processes["emulator"], processes["logger"]
    kinds = {
        "radios dropped out": lambda: radios.kill(chance.uniform(0, 5)),
        "radios stalled": lambda: radios.stall(chance.uniform(0.5, 4)),
        "logger killed": lambda: logger.kill(chance.uniform(0, 10)),
        "database locked": lambda: lock_database(chance.uniform(2, 20)),
    }
    for name in ("transmitter", "receiver"):
        end = processes[name]
        kinds[f"{name} killed"] = lambda end=end: end.kill(chance.uniform(0, 15))
        kinds[f"{name} stopped"] = lambda end=end: end.stall(chance.choice([0.8, chance.uniform(0.2, 6)]))
        kinds[f"{name}'s clock jumped"] = lambda end=end: end.jump(chance.choice([-2, 2, 3600]), chance.uniform(1, 8))
    return kinds


def sdrlab(*arguments: object) -> dict[str, Any]:
    done = subprocess.run(argv(*arguments, "--json"), capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"sdrlab {arguments[0]} failed: {done.stderr}")
    return dict(json.loads(done.stdout))


def torment(minutes: float, gap_s: float, chance: random.Random) -> tuple[Counter[str], dict[str, Process]]:
    """Each kind of fault comes once in a round, in random order, with quiet times of about `gap_s` between."""
    Path("campaign.toml").write_text(CAMPAIGN)
    near, far, endpoint = free_port(), free_port(), f"tcp://127.0.0.1:{free_port()}"
    end = ("campaign.toml", "--radio")
    commands = {
        "transmitter": (
            "Transmitting",
            "campaign",
            "transmit",
            *end,
            f"pluto:ip:127.0.0.1:{far}",
            "--slots",
            "sent.slots",
        ),
        "receiver": ("Listening", "campaign", "receive", *end, f"pluto:ip:127.0.0.1:{near}", "--to", endpoint),
        "logger": ("Listening", "log", "--db", DATABASE, "--listen", endpoint),
        "emulator": ("Emulating", "emulate", "pluto", "--port", near, "--far-port", far),
    }
    counts: Counter[str] = Counter()
    processes: dict[str, Process] = {}
    try:
        for name, command in commands.items():
            processes[name] = Process(name, *command)
        for process in processes.values():
            process.wait_ready()
        kinds, coming = faults(processes, chance), []
        end_s = time.monotonic() + 60 * minutes
        while True:
            time.sleep(gap_s * chance.uniform(0.5, 1.5))
            for process in processes.values():
                process.look()
            if time.monotonic() > end_s:
                break
            coming = coming or chance.sample(list(kinds), len(kinds))
            counts[kind := coming.pop()] += 1
            print(time.strftime("%H:%M:%S"), kind, file=sys.stderr)
            kinds[kind]()
        processes["receiver"].end()
        if list(Path("state").rglob("*.spool")):
            sdrlab("send", "--to", endpoint)
    finally:
        for process in processes.values():
            process.end()
    return counts, processes


def fades(threshold: float) -> tuple[int, int]:
    """The readings that `sdrlab hop` counts against their channel, and the outages that it lists."""
    found = sdrlab("hop", DATABASE, "--threshold", threshold)
    down = sum(found["steps"] - channel["steps_up"] for channel in found["channel_availability"])
    return down, sum(finding["kind"] == "outage" for finding in found["findings"])


def judge(counts: Counter[str], processes: dict[str, Process]) -> bool:
    """Print the counts, and return whether all is well."""
    with Campaign(DATABASE) as campaign:
        runs = campaign.runs()
        ((doubled,),) = campaign.rows(
            "SELECT count(*) - (SELECT count(*) FROM (SELECT DISTINCT time_s, channel_hz, offset_hz FROM rss)) FROM rss"
        )
    readings = load_readings(DATABASE)
    heard = readings.rss_dbm[readings.received]
    threshold = float(np.median(heard)) - FADE_DB
    lost, deaths = sum(run.lost for run in runs), sum(process.deaths for process in processes.values())
    print(f"Faults: {counts.total()} ({', '.join(f'{kind} {count}' for kind, count in sorted(counts.items()))})")
    print(
        f"Records: {sum(run.produced for run in runs)} produced, {sum(sum(run.stored.values()) for run in runs)} "
        f"stored, {lost} lost, {doubled} doubled, in {len(runs)} runs"
    )
    print(f"Readings: {len(heard)} heard, within {np.ptp(heard):.2f} dB; {len(readings) - len(heard)} upper bounds")
    print("By the receiver's data alone: {} false fades, {} outages listed".format(*fades(threshold)))
    sdrlab("import", "sent.slots", "--db", DATABASE)
    false, outages = fades(threshold)
    print(f"With the transmitter's record: {false} false fades, {outages} outages listed")
    print(f"Processes that died or hung by themselves: {deaths}")
    for process in processes.values():
        print(f"Memory of the {process.name}: {process.memory()}")
    return not (lost or doubled or false or deaths)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--gap", type=float, default=20, help="the mean seconds from one fault to the next")
    options = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="sdrlab-soak-"))
    print(f"The campaign and the logs are kept in {folder}.")
    os.environ.update(XDG_STATE_HOME=str(folder / "state"), OPENBLAS_NUM_THREADS="1")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    with chdir(folder):
        sys.exit(0 if judge(*torment(options.minutes, options.gap, random.Random(options.seed))) else 1)


if __name__ == "__main__":
    main()
