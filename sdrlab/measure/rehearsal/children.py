"""sdrlab's commands as child processes that do not outlive their parent.

The process is this module, which becomes the command. It stops when its standard input closes, and so also if its
parent is killed.
"""

import json
import os
import re
import runpy
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sdrlab.errors import InputError, SdrlabError
from sdrlab.formats.files import writing

_START_S = 300.0  # a first start compiles the kernels
_STOP_S = 5.0


@dataclass(frozen=True)
class ChildCommand:
    label: str
    process: "subprocess.Popen[bytes]"
    log: Path

    def says(self, pattern: str) -> re.Match[str]:
        """Wait until its messages match."""
        deadline_s = time.monotonic() + _START_S
        while True:
            ended = self.process.poll() is not None
            if match := re.search(pattern, self.log.read_text(errors="replace")):
                return match
            if ended or time.monotonic() > deadline_s:
                raise self._failure()
            time.sleep(0.05)

    def result(self, stop: bool = False) -> dict[str, Any]:
        """Its JSON, once it has ended by itself or been stopped."""
        assert self.process.stdout
        if stop:
            self.process.terminate()
        printed = self.process.stdout.read()
        if self.process.wait():
            raise self._failure()
        return dict(json.loads(printed))

    def warnings(self) -> list[str]:
        """Those that it has printed so far."""
        return re.findall(r"(?m)^warning: (.*)", self.log.read_text(errors="replace"))

    def _failure(self) -> SdrlabError:
        said = re.findall(r"(?m)^error: (.*)", self.log.read_text(errors="replace"))
        if said and self.process.returncode == InputError.exit_status:
            return InputError(f"{self.label} refused: {said[-1]}")
        return SdrlabError(f"{self.label} failed; see {self.log}.")


@contextmanager
def child_command(label: str, log: Path, *words: object) -> Iterator[ChildCommand]:
    """Run `sdrlab WORDS --json`, with its messages in `log`. It has ended when the block has."""
    command = [sys.executable, "-P", "-m", __name__, *map(str, words), "--json"]
    # What a command keeps between runs, such as a transmitter's record of slots, must not lie among the real ones.
    environment = os.environ | {"XDG_STATE_HOME": str(log.absolute().parent / "simulated-state")}
    with writing(log), log.open("w") as messages:
        process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=messages,
            env=environment,
            start_new_session=True,
        )
    with process:
        try:
            yield ChildCommand(label, process, log)
        finally:
            try:
                process.terminate()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_STOP_S)
            finally:
                process.kill()


def _end_with_the_parent() -> None:
    os.read(0, 1)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_STOP_S)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_the_parent, daemon=True).start()
    runpy.run_module("sdrlab", run_name="__main__")
