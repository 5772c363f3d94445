"""Running the command line as a user does, in processes of its own."""

import json
import multiprocessing.forkserver
import os
import re
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import chdir, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

from tests.released import lost_keys

ROOT = Path(__file__).parent.parent
FIELD_DATA = Path(os.environ.get("SDRLAB_FIELD_DATA", ROOT.parent / "shared/data")).resolve()

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["tests.quick_start"])


def start_forks():
    """Before any test changes the folder or the environment, which every fork starts from."""
    with chdir(ROOT):
        multiprocessing.forkserver.ensure_running()


def argv(*arguments):
    return [sys.executable, "-m", "sdrlab", *map(str, arguments)]


def _forked(*arguments):
    import tests.quick_start

    tests.quick_start.command(*arguments)


def _quickly(arguments):
    with tempfile.NamedTemporaryFile("r") as out, tempfile.NamedTemporaryFile("r") as err:
        job = _FORKS.Process(
            target=_forked, args=([*map(str, arguments)], os.getcwd(), dict(os.environ), (out.name, err.name))
        )
        job.start()
        job.join(240)
        job.kill()
        return SimpleNamespace(returncode=job.exitcode, stdout=out.read(), stderr=err.read())


def run(*arguments, status=0):
    done = _quickly(arguments)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def _parsed(arguments, stdout):
    """Every result that any test reads must still have the released keys."""
    found = json.loads(stdout)
    assert not (lost := lost_keys(arguments, found)), f"{arguments[0]} has lost released keys: {sorted(lost)}"
    return found


def result(*arguments):
    return _parsed(arguments, run(*arguments, "--json").stdout)


def refusal(*arguments):
    """The one message that bad input gets."""
    done = run(*arguments, status=2)
    assert done.stdout == ""
    (message,) = [line for line in done.stderr.splitlines() if line.startswith("error: ")]
    return message


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


class Background:
    def __init__(self, arguments):
        self._arguments = arguments
        self._log = Path(f"stderr-{time.monotonic_ns()}.txt").resolve()
        with self._log.open("w") as log:
            self.process = subprocess.Popen(argv(*arguments), stdout=subprocess.PIPE, stderr=log, text=True)

    @property
    def stderr(self):
        return self._log.read_text()

    def says(self, pattern):
        def found():
            ended = self.process.poll() is not None
            match = re.search(pattern, self.stderr)
            assert match or not ended, self.stderr
            return match

        return wait_until(found)

    def result(self, signal=None, status=0):
        if signal:
            self.process.send_signal(signal)
        stdout = self.process.communicate(timeout=120)[0]
        assert self.process.returncode == status, self.stderr
        assert "Traceback" not in self.stderr
        return _parsed(self._arguments, stdout) if stdout.startswith("{") else stdout


@contextmanager
def background(*arguments):
    job = Background(arguments)
    try:
        yield job
    finally:
        job.process.kill()
        job.process.wait()
        job.process.stdout.close()


@contextmanager
def logger(*arguments, listen="tcp://127.0.0.1:*"):
    with background("log", "--listen", listen, "--json", *arguments) as job:
        job.endpoint = job.says(r"Listening on (\S+),")[1]
        yield job


@contextmanager
def cuttable(port):
    """A TCP relay to a port on this machine, with `endpoint`, `cut()` and `mend()`."""
    links, state = [], {"up": True}

    def pump(source, target):
        with suppress(OSError):
            while data := source.recv(1 << 16):
                target.sendall(data)
        hang_up(source, target)

    def hang_up(*ends):
        for end in ends:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def accept():
        with suppress(OSError):
            while near := server.accept()[0]:
                try:
                    far = socket.create_connection(("127.0.0.1", port)) if state["up"] else None
                except OSError:
                    far = None
                if far is None:
                    near.close()
                    continue
                links.extend((near, far))
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=pump, args=ends, daemon=True).start()

    def cut():
        state["up"] = False
        hang_up(*links)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=accept, daemon=True).start()
        try:
            yield SimpleNamespace(
                endpoint=f"tcp://127.0.0.1:{server.getsockname()[1]}", cut=cut, mend=lambda: state.update(up=True)
            )
        finally:
            hang_up(server, *links)
            for link in links:
                link.close()
