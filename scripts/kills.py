"""Kill senders and loggers at random moments, and check that no record is lost or doubled.

    .venv/bin/python scripts/kills.py [KILLS]

One sender goes through a logger and another writes the same database itself. Each process is a fork of this one, so a
restart costs milliseconds. A sender notes in shared memory how many records it has made, and how many of them had
reached the disk; the database is held to those counts, and every record to its value.
"""

import ctypes
import multiprocessing
import os
import random
import socket
import sqlite3
import sys
import tempfile
import threading
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

from sdrlab.data.records import Rss, Run
from sdrlab.measure.logging_job import log_records
from sdrlab.store.campaign import Campaign
from sdrlab.transport.delivery import Delivery
from sdrlab.transport.spools import send_spools

FORK = multiprocessing.get_context("fork")
DB, SPOOL = Path("c.db"), Path("spool")
FIXED = {"sample": 0, "duration_s": 0.1, "detected": True, "noise_dbfs": -90, "offset_hz": 0, "bandwidth_hz": 1}


class Made(ctypes.Structure):
    _fields_ = [("begun", ctypes.c_int), ("done", ctypes.c_int), ("written", ctypes.c_int)]


def send(number, made, endpoint):
    class Watched(Delivery):
        def _write(self, records, produced, closing):
            super()._write(records, produced, closing)
            made.written = produced

    delivery = Watched(Run(id=str(number)), None if endpoint else DB, endpoint, SPOOL, warn=lambda _: None)
    while True:
        ten = range(made.done, made.done + 10)
        made.begun += 10
        delivery.put([Rss(time_s=1.78e9 + n, power_dbfs=-n / 1000, channel_hz=number, **FIXED) for n in ten])
        made.done += 10
        time.sleep(0.04)


def log(endpoint):
    log_records(DB, endpoint, stop=threading.Event(), listening=lambda _: None)


def start(target, *arguments):
    process = FORK.Process(target=target, args=arguments, daemon=True)
    process.start()
    return process


def kill(process):
    assert process.is_alive(), "a process ended by itself"
    process.kill()
    process.join()


def run(kills):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        endpoint = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    Campaign(DB, write=True).close()
    made, numbers, rng = FORK.RawArray(Made, kills + 2), iter(range(kills + 2)), random.Random(1)

    def begin(role):
        if role == "logger":
            return start(log, endpoint)
        number = next(numbers)
        return start(send, number, made[number], endpoint if role == "sender --to" else None)

    running = {role: begin(role) for role in ("logger", "sender --to", "sender --db")}
    killed = Counter()
    for _ in range(kills):
        time.sleep(rng.uniform(0, 0.2))
        role = rng.choice(list(running))
        kill(running[role])
        killed[role] += 1
        running[role] = begin(role)
    kill(running["sender --to"])
    kill(running["sender --db"])
    send_spools([SPOOL], to=endpoint, db=None, wait_s=60, keys=None)
    send_spools([SPOOL], to=None, db=DB, wait_s=60, keys=None)
    kill(running["logger"])
    print(f"{kills} kills: {dict(killed)}")
    return made


def check(made):
    counts = Counter(dict.fromkeys(("written but lost", "uncounted", "invented", "doubled", "wrong"), 0))
    faults = list(counts)
    with closing(sqlite3.connect(DB)) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        produced = dict(db.execute("SELECT id, produced FROM runs"))
        levels = {number: [] for number in range(len(made))}
        for number, time_s, level in db.execute("SELECT channel_hz, time_s, power_dbfs FROM rss"):
            levels[number].append(round(time_s - 1.78e9))
            counts["wrong"] += level != -levels[number][-1] / 1000
    for number, each in enumerate(made):
        stored, known = levels[number], produced.get(str(number), 0)
        counts["made"] += each.done
        counts["stored"] += len(stored)
        counts["counted as lost"] += known - len(stored)
        counts["made but not stored"] += len(set(range(each.done)) - set(stored))
        counts["written but lost"] += len(set(range(each.written)) - set(stored))
        counts["uncounted"] += max(0, each.done - known)
        counts["invented"] += max(0, known - each.begun)
        counts["doubled"] += len(stored) - len(set(stored))
    for name, count in counts.items():
        print(f"{count:9} {name}")
    print(f"{len(list(SPOOL.glob('*.spool'))):9} spools left")
    return any(counts[name] for name in faults)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        sys.exit(check(run(int(sys.argv[1]) if sys.argv[1:] else 1000)))
