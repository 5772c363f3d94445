"""What a driver's own process costs: the time to open, the time of a call, and the samples that pass.

Run it from the repository's root: .venv/bin/python scripts/driver_cost.py
"""

import sys
import time
from pathlib import Path
from timeit import timeit

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent))

from sdrlab.radios.device import Chunk
from sdrlab.radios.drivers import RadioSpec
from sdrlab.radios.registry import DRIVERS, DriverEntry

SAMPLES = 1 << 16


class Endless:
    """A radio that is never waited for."""

    def __init__(self, *_: object) -> None:
        self._chunk = Chunk(np.ones(SAMPLES, np.complex64))

    def read(self) -> Chunk:
        return self._chunk

    def stop_stream(self) -> None:
        pass

    close = stop_stream


if __name__ == "__main__":
    DRIVERS["endless"] = DriverEntry("scripts.driver_cost:Endless", "", "")
    began_s = time.perf_counter()
    device = RadioSpec("endless:", 1e6).open(("rx",))
    print(f"open: {time.perf_counter() - began_s:.2f} s")
    print(f"call: {timeit(device.stop_stream, number=1000):.2f} ms")
    print(f"read: {SAMPLES / timeit(device.read, number=1000) / 1e3:.0f} MS/s")
    device.close()
