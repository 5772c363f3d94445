"""A logger in a process of its own, on a free loopback port.

The process is this module. It sends its endpoint, and at its end its result, as pickles on its standard output. It
stops when its standard input closes, and so also if its parent is killed.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sdrlab.errors import SdrlabError
from sdrlab.formats.files import writing
from sdrlab.measure.logging_job import Logged, log_records


@dataclass
class OwnLogger:
    pid: int
    endpoint: str
    logged: Logged | None = None
    """What it has stored, once it has ended."""


@contextmanager
def own_logger(database: Path, log: Path) -> Iterator[OwnLogger]:
    """If it fails, the reason goes to `log`."""
    command = [sys.executable, "-m", __name__, str(database)]
    with writing(log), log.open("w") as messages:
        process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=messages, start_new_session=True
        )

    def receive() -> Any:
        assert process.stdout is not None
        try:
            return pickle.load(process.stdout)
        except EOFError:
            raise SdrlabError(f"the logger failed; see {log}.") from None

    with process:
        assert process.stdin is not None
        try:
            logger = OwnLogger(process.pid, receive())
            yield logger
        finally:
            process.stdin.close()
        logger.logged = receive()


def _serve(database: Path) -> None:
    stop = threading.Event()

    def send(value: object) -> None:
        pickle.dump(value, sys.stdout.buffer)
        sys.stdout.buffer.flush()

    def wait_for_the_parent() -> None:
        os.read(0, 1)
        stop.set()

    threading.Thread(target=wait_for_the_parent, daemon=True).start()
    send(log_records(database, "tcp://127.0.0.1:*", stop=stop, listening=send))


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
