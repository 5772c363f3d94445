"""Hosts whose wall clock can be stepped while a command runs."""

import os
from pathlib import Path

_START_UP = """
import os, time

def _stepped(true_time=time.time, file=os.environ["WALL_CLOCK_FILE"]):
    with open(file) as step:
        offset_s = float(step.read())
    return true_time() + offset_s

time.time = _stepped
"""


class WallClock:
    """A Python that starts with `environment` has a `time.time` that is `step`'s offset from the true one."""

    def __init__(self, folder, offset_s=0.0):
        self._folder = Path(folder).resolve()
        self._folder.mkdir()
        (self._folder / "sitecustomize.py").write_text(_START_UP)
        path = os.pathsep.join(filter(None, [str(self._folder), os.environ.get("PYTHONPATH")]))
        self.environment = {"PYTHONPATH": path, "WALL_CLOCK_FILE": str(self._folder / "offset")}
        self.step(offset_s)

    def step(self, offset_s):
        (self._folder / "next").write_text(repr(offset_s))
        (self._folder / "next").replace(self._folder / "offset")
