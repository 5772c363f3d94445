import tempfile
from pathlib import Path
from typing import Annotated

import typer

from sdrlab.cli import options as opt
from sdrlab.cli import output
from sdrlab.cli.readiness import need_gnuradio


def benchmark(
    scale: Annotated[
        float, typer.Option(min=0.001, max=100, help="Of the usual size, which needs 3 GB of disk.")
    ] = 1.0,
    repeats: Annotated[int, typer.Option(min=1, help="The median of so many runs is reported.")] = 3,
    as_json: opt.Json = False,
) -> None:
    """Measure speed and memory beside stock GNU Radio, SciPy and SQLite.

    Example: sdrlab benchmark --scale 0.25
    """
    need_gnuradio()
    from sdrlab.benchmark import campaigns, meters
    from sdrlab.report.wording import number

    samples, speeds = int(scale * 160e6), []
    with tempfile.TemporaryDirectory(prefix="sdrlab-benchmark-") as folder:
        output.note(f"Writing three recordings of {samples} samples.")
        for row in meters.speeds(Path(folder), samples, repeats):
            output.note(f"Timed: {row['job']}")
            speeds.append(row)
        memory = list(meters.memory(Path(folder), samples))
    with tempfile.TemporaryDirectory(prefix="sdrlab-benchmark-") as folder:
        output.note("Timing the logger and a long campaign.")
        logging, long = (list(job(Path(folder), scale)) for job in (campaigns.logger_rates, campaigns.long_campaigns))
    logger_rows = [
        [
            row["kind"],
            number(row["records_per_cpu_s"], "", 0),
            number(row["records_per_s"], "", 0),
            number(row["ratio"], "", 2),
        ]
        for row in logging
    ]
    long_rows = [
        [str(row["rows"]), number(row["wall_s"]), number(row["peak_mb"], "", 0), number(row["report_mb"])]
        for row in long
    ]
    speed_rows = [
        [row["job"], number(row["samples_per_cpu_s"] / 1e6), number(row["ratio"]), number(row["times_real_time"])]
        for row in speeds
    ]
    memory_rows = [[row["job"], number(row["tenth_mb"], "", 0), number(row["whole_mb"], "", 0)] for row in memory]
    text = [
        output.table([["Job", "MS per CPU-second", "Over its peer", "Times real time"], *speed_rows]),
        output.table([["Peak memory (MB)", "A tenth", "Whole"], *memory_rows]),
        output.table([["Logger", "Records per CPU-second", "Per second", "Of bare executemany"], *logger_rows]),
        output.table([["Rows validated", "Seconds", "Peak memory (MB)", "Report (MB)"], *long_rows]),
    ]
    output.finish(
        as_json, {"samples": samples, "speeds": speeds, "memory": memory, "logger": logging, "campaigns": long}, text
    )
