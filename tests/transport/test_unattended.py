"""What happens to records when files vanish, locks are held, disks fill and messages cannot be written."""

import json
import os
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from sdrlab.blocks.recipes import ProbeRecipe
from sdrlab.data.link import Sweep
from sdrlab.data.records import Batch, Run
from sdrlab.dsp.stream import Capture, Sampling
from sdrlab.errors import SdrlabError
from sdrlab.measure.disk import daily_bytes
from sdrlab.radios.events import Events
from sdrlab.store.campaign import Campaign
from sdrlab.store.spool import Spool
from sdrlab.transport import board
from sdrlab.transport.delivery import Delivery
from sdrlab.transport.wire import Heartbeat, encode_batch
from tests.commands import ROOT, argv, free_port, logger, refusal, result, run, wait_until
from tests.measuring import profile_record, rss_record
from tests.signals import received

DB = Path("c.db")
SOUND = ("sound", "probe.cf32", "--rate", "40e6", "--carrier", "5.8e9")


def ask(sql, path=DB):
    """In another process, as a user would: closing a file here would drop the locks of a writer in this one."""
    script = (
        "import json, sqlite3, sys; print(json.dumps(sqlite3.connect(sys.argv[1]).execute(sys.argv[2]).fetchall()))"
    )
    return json.loads(subprocess.check_output([sys.executable, "-S", "-c", script, path, sql]))


def count(path=DB):
    return ask("SELECT count(*) FROM rss", path)[0][0]


def readings(number):
    return [rss_record() for _ in range(number)]


def send(endpoint, records):
    delivery = Delivery(Run(), endpoint=endpoint)
    delivery.put(records)
    assert delivery.close(60) == 0


@pytest.mark.parametrize(
    "mishap",
    [
        "rm c.db",
        "rm c.db*",
        "mv c.db moved.db",
        "rm c.db-wal",
        "rm c.db-*",
        "mv other.db c.db",
        "yes | head -c 9999 >c.db",
    ],
)
def test_a_database_that_is_disturbed_keeps_every_record(mishap):
    with Campaign(Path("other.db"), write=True) as other:
        other.add([Batch(Run(), [rss_record()], 1)])
    said = []
    delivery = Delivery(Run(), DB, warn=said.append)
    delivery.put(readings(100))
    wait_until(lambda: count() == 100)
    subprocess.run(mishap, shell=True, check=True)
    delivery.put(readings(50))
    with pytest.raises(SdrlabError, match="Every record was saved"):
        delivery.close()
    assert "c.db" in said[0]
    if "other" in mishap:
        assert (count(), count(*Path().glob("c-rescued-*.db"))) == (1, 150)
    else:
        assert count(*Path().glob("c-rescued-*.db")) == 150
    if "moved" in mishap:
        assert count("moved.db") >= 100
    assert "yes" in mishap or ask("PRAGMA integrity_check") == [["ok"]]


def test_a_logger_whose_database_is_deleted_saves_it_and_fails():
    with logger("--db", DB) as log:
        send(log.endpoint, readings(100))
        subprocess.run("rm c.db*", shell=True, check=True)
        log.says("was deleted or moved")
        send(log.endpoint, readings(50))
        log.result(signal.SIGINT, status=1)
    assert count() == 150


def test_a_write_lock_only_delays_the_records():
    said = []
    delivery = Delivery(Run(), DB, warn=said.append)
    with closing(sqlite3.connect(DB, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        delivery.put(readings(100))
        wait_until(lambda: board.read_standing(DB).condition == "not storing")
        delivery.put(readings(50))
        assert delivery.close(0) == 150 and "locked" in said[0]
    assert Delivery(Run(), DB, warn=said.append).close() == 0  # the next run stores them
    assert count() == 150 and not list(Path("state").rglob("*.spool"))


_WRITER = """
import sys
from pathlib import Path
from sdrlab.data.records import Rss, Run
from sdrlab.transport.delivery import Delivery
delivery = Delivery(Run(), Path("c.db"))
fixed = dict(sample=0, duration_s=1, detected=True, noise_dbfs=-90, offset_hz=0, channel_hz=5e9, bandwidth_hz=1)
for line in sys.stdin:
    delivery.put([Rss(time_s=1.78e9, power_dbfs=-30, **fixed) for _ in range(int(line))])
    print(flush=True)
delivery.close()
"""


@pytest.mark.parametrize("killed", [False, True])
def test_a_full_disk_does_not_end_a_run_and_a_kill_is_counted(killed):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen([sys.executable, "-c", _WRITER], env=os.environ | {"PYTHONPATH": str(ROOT)}, **pipes) as job:

        def make(number):
            print(number, file=job.stdin)
            job.stdout.readline()

        make(10)
        wait_until(lambda: count() == 10)
        resource.prlimit(job.pid, resource.RLIMIT_FSIZE, (70_000, resource.RLIM_INFINITY))
        make(3000)
        if killed:
            job.kill()
        else:
            wait_until(lambda: board.read_standing(DB).condition == "not storing")
            resource.prlimit(job.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    run("send", "--db", DB)
    with Campaign(DB) as campaign:
        assert [(each.stored["rss"], each.lost) for each in campaign.runs()] == [(10, 3000) if killed else (3010, 0)]


def test_records_that_are_still_in_memory_outlast_a_kill():
    script = _WRITER.replace("print(flush=True)", "import os; os.kill(os.getpid(), 9)")
    subprocess.run(
        [sys.executable, "-c", script], input=b"30\n", env=os.environ | {"PYTHONPATH": str(ROOT)}, check=False
    )
    run("send", "--db", DB)
    assert count() == 30


@pytest.mark.parametrize("kind", ["full", "pipe", "terminal"])
def test_messages_that_cannot_be_written_stop_nothing(kind):
    if kind == "full":
        near, far = os.open(os.devnull, os.O_RDONLY), os.open("/dev/full", os.O_WRONLY)
    else:
        near, far = os.pipe() if kind == "pipe" else os.openpty()
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    with subprocess.Popen(argv("log", "--listen", endpoint, "--db", DB), stdout=subprocess.DEVNULL, stderr=far) as log:
        try:
            if kind == "terminal":
                os.read(near, 1)
            os.close(near)
            os.close(far)
            send(endpoint, readings(10))
            time.sleep(0.6)  # the display is drawn again
            send(endpoint, readings(10))
        finally:
            log.terminate()
    assert (log.returncode, count()) == (0, 20)


def test_a_refused_command_leaves_the_earlier_recording():
    received(100, ppm=11).tofile("probe.cf32")
    received(2)[:500].tofile("short.cf32")
    run(*SOUND, "--record", "F")

    def files():
        return {path.name: path.read_bytes() for path in Path().glob("*F.*")}

    before, again = files(), ("--record", "F", "--overwrite")
    assert "no such folder" in refusal(*SOUND, *again, "--db", "nofolder/a.db")
    assert "too few" in refusal("sound", "short.cf32", *SOUND[2:], *again)
    assert "being measured" in refusal("sound", "F.sigmf-meta", *again)
    assert files() == before
    run(*SOUND, *again, "--duration", "2ms")
    assert files().keys() == before.keys() and len(files()["F.sigmf-data"]) == 80_000 * 8
    assert result("sound", "F.sigmf-meta")["samples"] == 80_000


def spooled(batches=200):
    """A spool of five records a batch."""
    spool, one = Spool(path := Path("a.spool"), create=True), Run()
    for number in range(batches):
        records = [rss_record(seq) for seq in range(5 * number, 5 * number + 5)]
        spool.add(number, 5, encode_batch(Batch(one, records, 5 * number + 5), number, sealed=True))
    spool.close()
    return path


@pytest.mark.parametrize("harm", ["bit", "page", "cut"])
def test_a_damaged_spool_gives_up_the_rest(harm):
    data = bytearray(spooled().read_bytes())
    if harm == "bit":  # in a level, where the message would still be read
        data[data.index(b"power_dbfs", len(data) // 2) + 12] ^= 1
    elif harm == "page":
        data[40 * 4096 : 41 * 4096] = bytes(4096)
    else:
        del data[-4096:]
    Path("a.spool").write_bytes(data)
    if harm == "page":
        with logger("--db", DB) as log:
            sent = result("send", ".", "--to", log.endpoint)
    else:
        sent = result("send", ".", "--db", DB)
    assert 980 <= sent["records"] == count() < 1000 and "The rest was read" in sent["warnings"][0]
    assert ask("SELECT DISTINCT power_dbfs FROM rss") == [[-30.5]]
    assert harm == "cut" or result("info", DB)["lost"] == 1000 - sent["records"]
    assert harm != "bit" or sent["damaged_records"] == 5
    assert Path("a.damaged").exists() and not Path("a.spool").exists()


def test_a_spool_on_a_read_only_medium_is_sent():
    Path("card").mkdir()
    before = Path(shutil.move(spooled(), "card")).read_bytes()
    mounted = ["unshare", "-rm", "sh", "-c", 'mount --bind -o ro card card && exec "$@"', "sh"]
    if not shutil.which("unshare") or subprocess.run([*mounted, "true"], check=False).returncode:
        pytest.skip("a read-only mount cannot be made here")
    subprocess.run([*mounted, *argv("send", "card", "--db", DB)], check=True)
    assert count() == 1000 and Path("card/a.spool").read_bytes() == before


def test_the_events_are_spooled_once_and_end_in_the_database():
    events = Events()
    for number in range(100):
        events.add("late", f"slot {number} was missed")
    delivery = Delivery(Run(settings=events.as_settings()), endpoint=f"tcp://127.0.0.1:{free_port()}")
    for _ in range(4):
        delivery.put(readings(1))
        time.sleep(0.12)
    delivery.close(0)
    with_events = "SELECT count(*) FROM batches WHERE instr(message, CAST('missed' AS BLOB))"
    assert ask(with_events, delivery.spool_path) == [[1]]
    run("send", "--db", DB)
    assert ask("SELECT json_array_length(settings, '$.events') FROM runs") == [[100]]


def test_responses_are_thinned_on_every_channel():
    delivery = Delivery(Run(), DB, keep_every=4)
    delivery.put(made := [profile_record(carrier_hz=5e9 + seq % 4) for seq in range(32)])
    delivery.close()
    assert ask("SELECT count(*), count(response) FROM profile GROUP BY carrier_hz") == [[8, 2]] * 4
    assert all(record.response is not None for record in made)


def test_a_low_disk_costs_responses_and_no_readings(monkeypatch):
    monkeypatch.setenv("SDRLAB_RESERVE_MB", "1e12")
    received(100, ppm=11).tofile("probe.cf32")
    with logger("--db", "far.db") as log:
        done = run(*SOUND, "--db", DB)
        assert "5 profiles were kept without" in done.stderr
        monkeypatch.delenv("SDRLAB_RESERVE_MB")
        send(log.endpoint, [profile_record(), rss_record(), profile_record()])
        assert log.result(signal.SIGINT)["responses_dropped"] == 2 and "MB free" in log.stderr
    assert ask("SELECT count(*), count(response), min(length(paths)) > 0 FROM profile") == [[5, 0, 1]]
    assert ask("SELECT settings ->> 'responses_dropped' FROM runs") == [[5]]
    assert ask("SELECT count(*), count(response) FROM profile", "far.db") == [[2, 0]] and count("far.db") == 1


@pytest.mark.parametrize(("probe", "keep_every"), [(False, 1), (True, 1), (True, 10), (True, 0)])
def test_the_disk_needed_is_that_of_a_real_file(probe, keep_every):
    sweep, slots = Sweep(probe=probe, chip_rate_hz=2e6), 1000
    recipe = ProbeRecipe(chip_rate_hz=2e6)
    samples = np.tile(recipe.loop(4e6), 21) + np.random.default_rng(0).normal(0, 0.01, 21 * 2046)
    meter = recipe.meter(Sampling(rate_hz=4e6))
    profile, *_ = meter.measure(samples.astype("c8"), Capture(carrier_hz=5.18e9, gain_db=30.0))
    measured = {"power_dbfs": -30.51, "noise_dbfs": -90.1, "snr_db": 59.6, "frequency_offset_hz": 1234.5}
    measured |= {"carrier_hz": 5.18e9, "gain_db": 30, "duty_cycle": 0.004, "bandwidth_hz": 2343.75, "sample": 1e9}
    delivery = Delivery(Run(), DB, keep_every=keep_every)
    for slot in range(slots):
        tones = [rss_record(time_s=1.78e9 + slot + 0.3, **measured) for _ in sweep.tones_hz]
        delivery.put(tones + [replace(profile, time_s=1.78e9 + slot + 0.7)] * probe)
    delivery.close()
    assert daily_bytes(sweep, keep_every) == pytest.approx(DB.stat().st_size * 86400 / slots, rel=0.12)


def test_each_trouble_has_its_own_status(monkeypatch):
    def says(condition):
        wait_until(lambda: board.read_standing(DB).condition == condition)
        return json.loads(run("status", DB, "--json", status=board.EXIT_STATUSES[condition]).stdout)

    with logger("--db", DB) as log:
        says("waiting")
        delivery = Delivery(Run(settings={"source": "pier"}), endpoint=log.endpoint)
        delivery.report_state("transmitter silent", "nothing for 3 sweeps")
        assert says("transmitter silent")["message"] == "pier: nothing for 3 sweeps"
        log.says("TRANSMITTER SILENT: pier")
        assert ask("SELECT count(*) FROM runs") == [[0]]
        delivery.report_state("in step")
        says("ok")
        delivery.close()
        says("not running")
    monkeypatch.setattr(board, "DEAD_AFTER_S", 0.0)
    assert board.read_standing(DB).condition == "logger dead"
    assert "no such file" in refusal("status", "other.db")


def test_a_dead_receiver_is_forgotten_once_it_is_restarted(monkeypatch):
    monkeypatch.setattr(board, "DEAD_AFTER_S", 0.4)
    with closing(board.Board(DB, "logger")) as posted:

        def hear(source):
            posted.hear(Batch(Run(settings={"source": source}), [], 0), Heartbeat("in step"))

        hear("pier")
        time.sleep(0.5)
        hear("mast")
        assert posted.post("", [], False, 0).message.startswith("pier: no heartbeat")
        time.sleep(0.5)
        hear("pier")
        hear("mast")
        assert posted.post("", [], False, 0).condition == "ok"
