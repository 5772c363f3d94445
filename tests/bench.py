"""A calibration bench in forks of the loaded process: emulated radios, and a user who does as the prompts say."""

import json
import os
import re
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

from tests.commands import _FORKS, wait_until
from tests.released import lost_keys
from tests.stand_ins import set_generator


def _as_a_user(arguments, folder, environment, outputs, radio, loss_db, readings):
    import tests.quick_start

    def readline():
        prompt = Path(outputs[1]).read_text().splitlines()[-1]
        if match := re.search(r"Set the generator to .* MHz, (\S+) dBm", prompt):
            set_generator(radio, float(match[1]) - loss_db)
        return f"{readings.pop(0) if 'meter read' in prompt else ''}\n"

    sys.stdin = SimpleNamespace(readline=readline)
    tests.quick_start.command(arguments, folder, environment, outputs)


@contextmanager
def started(*arguments, radio=None, loss_db=0.0, readings=()):
    """A command that runs on, with `says(pattern)` and `stderr()`."""
    out, err = (Path(f"{name}-{time.monotonic_ns()}.txt").resolve() for name in ("stdout", "stderr"))
    out.touch()
    err.touch()
    words = [*map(str, arguments)]
    job = _FORKS.Process(
        target=_as_a_user, args=(words, os.getcwd(), dict(os.environ), (out, err), radio, loss_db, list(readings))
    )

    def said(pattern):
        alive = job.is_alive()
        match = re.search(pattern, err.read_text())
        assert match or alive, err.read_text()
        return match

    job.start()
    try:
        yield SimpleNamespace(
            job=job, stdout=out.read_text, stderr=err.read_text, says=lambda pattern: wait_until(lambda: said(pattern))
        )
    finally:
        job.terminate()
        job.join(20)
        job.kill()


@contextmanager
def pluto(*options):
    log = Path(f"seen-{time.monotonic_ns()}.jsonl")
    with started("emulate", "pluto", "--port", 0, "--log", log, *options) as emulator:
        near, far = emulator.says(r"Emulating (\S+)(?: and (\S+))? until").groups()
        yield SimpleNamespace(radio=near, far=far, seen=lambda: [*map(json.loads, log.read_text().splitlines())])


def guided(radio, *arguments, loss_db=0.0, readings=()):
    """A step of `sdrlab calibrate`, with the generator on `radio`, and these `readings` of the meter."""
    with started("calibrate", *arguments, "--json", radio=radio, loss_db=loss_db, readings=readings) as step:
        step.job.join(240)
        assert step.job.exitcode == 0, step.stderr()
    found = json.loads(step.stdout())
    assert not lost_keys(["calibrate", *arguments], found)
    return found
