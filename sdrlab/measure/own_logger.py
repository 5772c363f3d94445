"""A logger in a process of its own, on a free loopback port."""

import json
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sdrlab.errors import SdrlabError
from sdrlab.formats.files import writing


@dataclass
class OwnLogger:
    pid: int
    endpoint: str
    result: dict[str, Any] = field(default_factory=dict)
    """What it says at its end."""


@contextmanager
def own_logger(database: Path, log: Path, *options: object) -> Iterator[OwnLogger]:
    """Its messages go to `log`. It ends by itself after an hour, should this process be killed."""
    arguments = ("log", "--listen", "tcp://127.0.0.1:*", "--db", database, "--duration", "1h", "--json", *options)
    with writing(log), log.open("w") as messages:
        command = [sys.executable, "-m", "sdrlab", *map(str, arguments)]
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=messages, start_new_session=True)
    try:
        while not (match := re.search(r"Listening on (\S+),", log.read_text())):
            if process.poll() is not None:
                raise SdrlabError(f"the logger did not start; see {log}.")
            time.sleep(0.05)
        logger = OwnLogger(process.pid, match[1])
        yield logger
    finally:
        process.terminate()
        said = process.communicate()[0]
    if process.returncode:
        raise SdrlabError(f"the logger failed; see {log}.")
    logger.result = json.loads(said)
