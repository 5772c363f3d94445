"""The job of `sdrlab benchmark`."""

import tempfile
from pathlib import Path

from sdrlab.benchmark import campaigns, meters
from sdrlab.benchmark.results import Benchmark
from sdrlab.measure.console import Console

_USUAL_SAMPLES = 160e6


def run_benchmark(scale: float, repeats: int, console: Console) -> Benchmark:
    samples = int(scale * _USUAL_SAMPLES)
    speeds = []
    with tempfile.TemporaryDirectory(prefix="sdrlab-benchmark-") as folder:
        console.note(f"Writing three recordings of {samples} samples.")
        for speed in meters.speeds(Path(folder), samples, repeats):
            console.note(f"Timed: {speed.job}")
            speeds.append(speed)
        memory = list(meters.memory(Path(folder), samples))
    with tempfile.TemporaryDirectory(prefix="sdrlab-benchmark-") as folder:
        console.note("Timing the logger and a long campaign.")
        logger = list(campaigns.logger_rates(Path(folder), scale))
        long = list(campaigns.long_campaigns(Path(folder), scale))
    return Benchmark(samples=samples, speeds=speeds, memory=memory, logger=logger, campaigns=long)
