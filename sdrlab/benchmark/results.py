"""What the benchmark measures."""

from sdrlab.data.results import Result, result


@result
class Speed(Result):
    job: str
    samples_per_cpu_s: float
    peer: str | None
    ratio: float | None
    """Over the peer, in the same run."""
    times_real_time: float


@result
class PeakMemory(Result):
    """Of a whole command, on a tenth of a recording and on all of it."""

    job: str
    tenth_mb: float
    whole_mb: float


@result
class LoggerRate(Result):
    kind: str
    records_per_cpu_s: float
    records_per_s: float
    ratio: float
    """Of the rate of bare `executemany`."""


@result
class LongCampaign(Result):
    rows: int
    wall_s: float
    peak_mb: float
    report_mb: float


@result
class Benchmark(Result):
    samples: int
    speeds: list[Speed]
    memory: list[PeakMemory]
    logger: list[LoggerRate]
    campaigns: list[LongCampaign]
