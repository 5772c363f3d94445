"""How a campaign stands. A database's writers post that beside it, in files that need no room on a full disk."""

import fcntl
import glob
import json
import os
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from sdrlab.data.records import Batch
from sdrlab.data.results import Result, result
from sdrlab.store import slate
from sdrlab.transport.thinning import free_bytes
from sdrlab.transport.wire import Heartbeat

ENDED = "ended"
"""The state of a receiver that stopped in good order."""
HEARTBEAT_S = 2.0
DEAD_AFTER_S = 10.0  # shorter tells sooner, and takes a slow network for a death
EXIT_STATUSES = {
    "disk full": 5,
    "not storing": 5,
    "logger dead": 6,
    "receiver dead": 4,
    "not running": 6,
    "transmitter silent": 3,
    "waiting": 7,
    "database disturbed": 8,
    "disk low": 8,
    "ok": 0,
}
"""The conditions, the gravest first."""

_VERSION = 1
_POST_S = 0.5
_MOST_WRITERS = _MOST_RECEIVERS = 32
_FULL_BYTES = 1 << 20
_WAITING = ("waiting", "searching")


@result
class ReceiverStanding(Result):
    run: str
    source: str
    state: str
    detail: str
    disk: str
    age_s: float
    """Since it was last heard."""
    known_s: float
    """Since it was first heard."""
    unheard_s: float
    """For how long its records have detected nothing."""


@result
class Trouble(Result):
    condition: str
    message: str


@result
class Standing(Result):
    """The gravest condition, and every trouble that holds."""

    condition: str
    message: str
    troubles: list[Trouble]
    receivers: list[ReceiverStanding]
    free_bytes: int
    responses_dropped: int


@dataclass
class _Heard:
    source: str
    first_s: float
    last_s: float
    heartbeat: Heartbeat
    undetected_since_s: float | None = None


class Board:
    """One writer's view. `role` is "logger", or "receiver" for a receiver that stores its own records."""

    def __init__(self, database: Path, role: str) -> None:
        self._database = database
        self._role = role
        self._heard: dict[str, _Heard] = {}
        self._began_s = time.monotonic()
        self._due_s = 0.0
        self._path: Path | None = None
        self._file = -1

    def _claim(self) -> None:
        """Take the first file that no living writer holds, and so replace what a dead one posted."""
        self.close()
        real = self._database.resolve()
        for number in range(_MOST_WRITERS):
            path = real.with_name(f".{real.name}.{self._role}-{number}.status")
            file = os.open(path, os.O_WRONLY | os.O_CREAT, 0o644)
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                os.close(file)
                continue
            self._path, self._file = path, file
            slate.reserve(file)
            return

    def hear(self, batch: Batch, heartbeat: Heartbeat | None) -> None:
        now_s = time.monotonic()
        source = str(batch.run.settings.get("source", batch.run.id[:8]))[:60]
        heard = self._heard.pop(batch.run.id, None) or _Heard(source, now_s, now_s, Heartbeat())
        self._heard[batch.run.id] = heard
        heard.last_s = now_s
        if heartbeat and heard.heartbeat.state != ENDED:
            heard.heartbeat = heartbeat
        if any(record.detected for record in batch.records):
            heard.undetected_since_s = None
        elif batch.records and heard.undetected_since_s is None:
            heard.undetected_since_s = now_s
        if len(self._heard) > _MOST_RECEIVERS:
            del self._heard[next(iter(self._heard))]

    def post(self, fault: str, mishaps: list[str], low: bool, dropped: int) -> Standing | None:
        """Twice a second, work out the standing, post it and return it. `fault` is why nothing can be stored."""
        if (now_s := time.monotonic()) < self._due_s:
            return None
        self._due_s = now_s + _POST_S
        troubles = [Trouble(condition="database disturbed", message=mishap) for mishap in mishaps[-1:]]
        if "disk is full" in fault or (low and free_bytes(self._database) < _FULL_BYTES):
            troubles.append(Trouble(condition="disk full", message=fault or f"{self._database} has no room to grow"))
        elif fault:
            troubles.append(Trouble(condition="not storing", message=fault))
        elif low:
            troubles.append(Trouble(condition="disk low", message="responses are dropped, and readings are kept"))
        receivers = [
            ReceiverStanding(
                run=run,
                source=heard.source,
                **heard.heartbeat._asdict(),
                age_s=now_s - heard.last_s,
                known_s=now_s - heard.first_s,
                unheard_s=heard.last_s - (heard.undetected_since_s or heard.last_s),
            )
            for run, heard in self._heard.items()
        ]
        posted = {
            "version": _VERSION,
            "role": self._role,
            "time_s": time.time(),
            "running_s": now_s - self._began_s,
            "troubles": [each.to_dict() for each in troubles],
            "receivers": [each.to_dict() for each in receivers],
            "responses_dropped": dropped,
        }
        with suppress(OSError):
            if not (self._path and self._path.exists()):
                self._claim()
            slate.write(self._file, json.dumps(posted).encode())
        return _judge(self._database, troubles, receivers, dropped)

    def close(self) -> None:
        if self._path:
            with suppress(OSError):
                if os.fstat(self._file).st_nlink:
                    self._path.unlink()
            os.close(self._file)
        self._path, self._file = None, -1


def read_standing(database: Path) -> Standing:
    """From what the database's writers have posted. The database itself is not opened."""
    real = database.resolve()
    posts = []
    for path in real.parent.glob(f".{glob.escape(real.name)}.*.status"):
        message = slate.read(path) or slate.read(path)  # the first reading may have met a write
        if message and (post := json.loads(message))["version"] == _VERSION:
            posts.append(post)
    troubles: list[Trouble] = []
    receivers: list[ReceiverStanding] = []
    now_s = time.time()
    for post in posts:
        age_s = abs(now_s - post["time_s"])
        if age_s < DEAD_AFTER_S:
            troubles += [Trouble(**each) for each in post["troubles"]]
        elif post["role"] == "logger":
            starts_s = [other["time_s"] - other["running_s"] for other in posts if other["role"] == "logger"]
            if max(starts_s) <= post["time_s"]:
                troubles.append(Trouble(condition="logger dead", message=f"no sign of it for {age_s:.0f} s"))
            continue
        for each in (ReceiverStanding(**values) for values in post["receivers"]):
            receivers.append(replace(each, age_s=each.age_s + age_s, known_s=each.known_s + age_s))
    if not posts:
        troubles.append(Trouble(condition="not running", message="no logger or receiver is writing to this campaign"))
    return _judge(database, troubles, receivers, sum(post["responses_dropped"] for post in posts))


def _judge(database: Path, troubles: list[Trouble], receivers: list[ReceiverStanding], dropped: int) -> Standing:
    # A receiver that was restarted goes on as a new run, which takes the place of the dead one.
    current = [
        each
        for each in receivers
        if each.age_s < DEAD_AFTER_S
        or not any(other.source == each.source and other.known_s < each.age_s for other in receivers)
    ]
    running = [each for each in current if each.state != ENDED]
    troubles = troubles + [trouble for each in running for trouble in _troubles_of(each)]
    if current and not running:
        troubles.append(Trouble(condition="not running", message="every receiver has ended"))
    elif not running and not any(each.condition in ("not running", "logger dead") for each in troubles):
        troubles.append(Trouble(condition="waiting", message="no receiver has been heard yet"))
    troubles.sort(key=lambda trouble: list(EXIT_STATUSES).index(trouble.condition))
    gravest = troubles[0] if troubles else Trouble(condition="ok", message=f"{len(running)} receiver(s) running")
    return Standing(
        condition=gravest.condition,
        message=gravest.message,
        troubles=troubles,
        receivers=current,
        free_bytes=free_bytes(database),
        responses_dropped=dropped,
    )


def _troubles_of(receiver: ReceiverStanding) -> list[Trouble]:
    found = {}
    said = receiver.state + (f" ({receiver.detail})" if receiver.detail else "")
    if receiver.age_s >= DEAD_AFTER_S:
        found["receiver dead"] = f"no heartbeat for {receiver.age_s:.0f} s; it has stopped, or cannot be reached"
    elif receiver.state == "transmitter silent":
        found["transmitter silent"] = receiver.detail or "the receiver is alive, and hears nothing"
    elif receiver.state.startswith(_WAITING):
        found["waiting"] = said
    elif receiver.unheard_s >= DEAD_AFTER_S:
        found["transmitter silent"] = f"the receiver is alive, and has detected nothing for {receiver.unheard_s:.0f} s"
    if receiver.disk in ("low", "full") and receiver.age_s < DEAD_AFTER_S:
        found[f"disk {receiver.disk}"] = f"the disk of the receiver's spool is {receiver.disk}"
    return [Trouble(condition=condition, message=f"{receiver.source}: {text}") for condition, text in found.items()]
