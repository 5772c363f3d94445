"""Real senders and loggers under kills, stalls, cuts and full disks."""

import os
import random
import resource
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from sdrlab.store.campaign import Campaign
from tests.commands import ROOT, cuttable, free_port, logger, refusal, result, run, wait_until

# Makes ten records at a time, and says so before and after. Its clock steps back an hour at record 200.
_SENDER = """
import os, sys, time
from pathlib import Path
from sdrlab.data.records import Rss, Run
from sdrlab.transport.delivery import Delivery
name, endpoint, count, wait_s, *keys = sys.argv[1:]
delivery = Delivery(Run(id=name), None, endpoint, Path("spool"), *map(Path, keys))
fixed = dict(sample=0, duration_s=0.1, detected=True, noise_dbfs=-90, offset_hz=0, channel_hz=5e9, bandwidth_hz=1)
try:
    for made in range(0, int(count), 10):
        os.write(1, b"%d " % (made + 10))
        ten = range(made, made + 10)
        delivery.put([Rss(time_s=1.78e9 + n - 3600 * (n >= 200), power_dbfs=-n / 1000, **fixed) for n in ten])
        os.write(1, b"done ")
        time.sleep(0.004)
finally:
    delivery.close(float(wait_s))
"""


@pytest.fixture
def sender():
    started = []

    def start(endpoint, count=2000, wait_s=60, *keys):
        name = f"{len(started):032x}"
        with open(f"{name}.txt", "w") as said:
            command = [sys.executable, "-c", _SENDER, name, endpoint, str(count), str(wait_s), *keys]
            started.append(
                subprocess.Popen(
                    command, stdout=said, stderr=subprocess.PIPE, env=os.environ | {"PYTHONPATH": str(ROOT)}
                )
            )
        started[-1].words = lambda: Path(f"{name}.txt").read_text().split()
        started[-1].name = name
        wait_until(lambda: "done" in started[-1].words())
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def stored_runs():
    """Each run, once its records are seen to be an unbroken series with the right values."""
    with Campaign(Path("c.db")) as campaign:
        assert campaign.rows("PRAGMA integrity_check") == [("ok",)]
        for stored in campaign.runs():
            rows = campaign.rows("SELECT seq, power_dbfs FROM rss WHERE run = ? ORDER BY seq", (stored.number,))
            assert rows == [(n, -n / 1000) for n in range(len(rows))]
        return {stored.run.id: (stored.stored["rss"], stored.lost) for stored in campaign.runs()}


def made(process):
    """The least and the most that a killed sender can have made."""
    words = process.words()
    return 10 * words.count("done"), 10 * (len(words) - words.count("done"))


def test_kills_of_either_side(sender):
    """`scripts/kills.py` makes a thousand."""
    rng, endpoint, killed = random.Random(1), f"tcp://127.0.0.1:{free_port()}", []
    with ExitStack() as stack:
        log, victim = stack.enter_context(logger("--db", "c.db", listen=endpoint)), sender(endpoint, 10**6)
        for _ in range(12):
            time.sleep(rng.uniform(0, 0.15))
            if rng.random() < 0.5:
                log.process.kill()
                log.process.wait()
                log = stack.enter_context(logger("--db", "c.db", listen=endpoint))
            else:
                victim.kill()
                victim.wait()
                killed.append(victim)
                victim = sender(endpoint, 10**6)
        victim.kill()
        victim.wait()
        run("send", "spool", "--to", endpoint)
    found = stored_runs()
    for process in [*killed, victim]:
        least, most = made(process)
        assert least <= sum(found[process.name]) <= most
    stored, lost = map(sum, zip(*found.values(), strict=True))
    assert stored > lost  # a kill takes at most the records that were being handed over
    assert not list(Path("spool").iterdir())


def test_a_stalled_logger_never_holds_the_sender_up(sender):
    with logger("--db", "c.db") as log:
        process = sender(log.endpoint)
        log.process.send_signal(signal.SIGSTOP)
        wait_until(lambda: made(process) == (2000, 2000))
        time.sleep(1.5)  # long enough for the batches to be sent again
        log.process.send_signal(signal.SIGCONT)
        assert process.wait(60) == 0
    assert stored_runs() == {process.name: (2000, 0)}


def test_a_cut_connection(sender):
    with logger("--db", "c.db") as log, cuttable(int(log.endpoint.rpartition(":")[2])) as relay:
        process = sender(relay.endpoint, 4000)
        for _ in range(3):
            time.sleep(0.3)
            relay.cut()
            time.sleep(0.3)
            relay.mend()
        assert process.wait(60) == 0
    assert stored_runs() == {process.name: (4000, 0)}


def test_the_loggers_disk_fills_and_is_cleared(sender):
    with logger("--db", "c.db") as log:
        resource.prlimit(log.process.pid, resource.RLIMIT_FSIZE, (100_000, resource.RLIM_INFINITY))
        process = sender(log.endpoint, 3000)
        log.says("NOT STORING")
        resource.prlimit(log.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        assert process.wait(90) == 0
    assert stored_runs() == {process.name: (3000, 0)}


def test_the_senders_disk_fills(sender):
    process = sender(f"tcp://127.0.0.1:{free_port()}", 3000, 0)
    resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (200_000, resource.RLIM_INFINITY))
    assert b"records were not saved" in process.communicate(timeout=60)[1]
    run("import", *Path("spool").glob("*.spool"), "--db", "c.db")
    stored, lost = stored_runs()[process.name]
    assert stored > 0 < lost and stored + lost == made(process)[0] == 3000


def test_four_senders_and_two_loggers_on_one_file(sender):
    with logger("--db", "c.db") as first, logger("--db", "c.db") as second:
        processes = [sender(log.endpoint) for log in (first, second) * 2]
        assert [process.wait(60) for process in processes] == [0] * 4
    assert stored_runs() == {process.name: (2000, 0) for process in processes}


def test_only_the_holder_of_the_key_gets_in(sender):
    run("keys", "ours")
    run("keys", "theirs")
    assert Path("ours/listener.key").stat().st_mode & 0o077 == 0
    assert "never replaced" in refusal("keys", "ours")
    assert "not a listener's key" in refusal(
        "log", "--db", "c.db", "--listen", "tcp://127.0.0.1:*", "--keys", "ours/sender.key"
    )
    # Knowing the logger's public key is not enough.
    ours, theirs = (Path(folder, "sender.key").read_text() for folder in ("ours", "theirs"))
    Path("half.key").write_text(theirs.partition('"peer"')[0] + '"peer"' + ours.partition('"peer"')[2])
    with logger("--db", "c.db", "--keys", "ours/listener.key") as log:
        strangers = [sender(log.endpoint, 100, 1, *keys) for keys in ((), ("theirs/sender.key",), ("half.key",))]
        friend = sender(log.endpoint, 100, 60, "ours/sender.key")
        assert [process.wait(60) for process in (*strangers, friend)] == [0] * 4
        assert stored_runs() == {friend.name: (100, 0)}
        assert result("send", "spool", "--to", log.endpoint, "--keys", "ours/sender.key")["records"] == 300
        assert log.result(signal.SIGINT)["records"] == 400


def test_the_released_keys_open(sender):
    """Their secrets are rows of ones and twos."""
    listener_key, sender_key = (str(ROOT / f"tests/fixtures/{role}-v1.key") for role in ("listener", "sender"))
    with logger("--db", "c.db", "--keys", listener_key) as log:
        assert sender(log.endpoint, 100, 60, sender_key).wait(60) == 0
        assert log.result(signal.SIGINT)["records"] == 100
