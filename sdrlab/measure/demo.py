"""The demo's field days: a simulated link on a virtual clock, with the logger in a process of its own."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np

from sdrlab import __version__
from sdrlab.blocks.recipes import ProbeRecipe, ToneRecipe
from sdrlab.blocks.top_blocks import loopback_graph
from sdrlab.data.link import Link
from sdrlab.data.records import Run
from sdrlab.data.water import Water
from sdrlab.dsp.codes import DEFAULT_CODE
from sdrlab.dsp.comb import comb_loop
from sdrlab.dsp.probes import DEFAULT_CHIP_RATE_HZ, DEFAULT_PULSE
from sdrlab.dsp.stream import Capture, Meter
from sdrlab.errors import SdrlabError
from sdrlab.examples import EXAMPLES
from sdrlab.formats.files import refuse_to_overwrite, write_atomically, writing
from sdrlab.formats.probe_files import make_probe
from sdrlab.formats.tide import write_tide
from sdrlab.measure.console import Console
from sdrlab.measure.destination import Destination, run_graph
from sdrlab.measure.logging_job import Logged
from sdrlab.measure.own_logger import own_logger
from sdrlab.propagation.tides import M2_PERIOD_S, S2_PERIOD_S, TIDAL_DAY_S
from sdrlab.radios.simulated import SimulatedLink
from sdrlab.radios.waveform import Dwell, WaveformSource
from sdrlab.transport.delivery import Delivery
from sdrlab.units import parse_time

_START_S = parse_time("2026-03-03T00:00:00Z")
_RATE_HZ = 40e6
_TONES_HZ = [-6.1e6, -2.3e6, 1.7e6, 7.3e6]
_SWEEP_S = 300.0
_SWEEPS_BETWEEN_PROBES = 4
_TONE_SAMPLES = 8192


@dataclass(frozen=True)
class DemoFiles:
    link: Path
    tide: Path
    database: Path
    report: Path
    log: Path


def prepare(folder: Path, overwrite: bool) -> DemoFiles:
    """Write the link file, and a spring tide with the range of north-west Scotland's."""
    files = DemoFiles(
        *(folder / name for name in ("link.toml", "tide.csv", "campaign.db", "report.html", "logger.log"))
    )
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        refuse_to_overwrite(overwrite, *astuple(files))
        for ending in ("", "-wal", "-shm"):
            Path(f"{files.database}{ending}").unlink(missing_ok=True)
    write_atomically(files.link, (EXAMPLES / "ornsay-corran.toml").read_text("utf-8"))
    since_s = np.arange(-3600, 2 * TIDAL_DAY_S + 7200, 900)
    level_m = (
        3.1
        + 1.5 * np.cos(2 * np.pi * since_s / M2_PERIOD_S + 2.4)
        + 0.58 * np.cos(2 * np.pi * since_s / S2_PERIOD_S + 2.0)
    )
    write_tide(files.tide, "A simulated tide", _START_S + since_s, tide_m=level_m)
    return files


def play(files: DemoFiles, link: Link, water: Water, console: Console) -> Logged:
    with own_logger(files.database, files.log) as logger:
        _receive(link, water, logger.endpoint, files.database.parent, console)
    assert logger.logged is not None
    return logger.logged


def _receive(link: Link, water: Water, endpoint: str, folder: Path, console: Console) -> None:
    probe = make_probe(DEFAULT_CODE, DEFAULT_PULSE, DEFAULT_CHIP_RATE_HZ, _RATE_HZ)
    comb, code = comb_loop(_TONES_HZ, _RATE_HZ), probe.loop()

    def schedule() -> Iterator[Dwell]:
        for sweep, time_s in enumerate((_START_S + np.arange(0, 2 * TIDAL_DAY_S, _SWEEP_S)).tolist()):
            for slot, channel_hz in enumerate(link.frequencies_hz):
                capture = Capture(time_s=time_s + slot, carrier_hz=channel_hz, channel_hz=channel_hz, signal="tones")
                yield Dwell(capture, comb, _TONE_SAMPLES)
            if sweep % _SWEEPS_BETWEEN_PROBES == 0:
                capture = Capture(
                    time_s=time_s + len(link.frequencies_hz), carrier_hz=link.frequencies_hz[0], signal="probe"
                )
                yield Dwell(capture, code, round(20.2 * probe.period_samples))

    dwells = list(schedule())
    source = WaveformSource(dwells, _RATE_HZ, sum(dwell.samples for dwell in dwells))
    channel = SimulatedLink(link, _RATE_HZ, min(link.frequencies_hz), lambda time_s: float(water.at(np.array(time_s))))
    meters: dict[str, Meter] = {
        "probe": ProbeRecipe().meter(source.sampling),
        "tones": ToneRecipe(tones_hz=_TONES_HZ, interval_s=_TONE_SAMPLES / _RATE_HZ).meter(source.sampling),
    }
    settings = {
        "sdrlab": __version__,
        "source": "sim:link.toml",
        "rate_hz": _RATE_HZ,
        "tones_hz": _TONES_HZ,
        "sweep_s": _SWEEP_S,
    }
    settings |= {"code": DEFAULT_CODE, "pulse": DEFAULT_PULSE, "chip_rate_hz": DEFAULT_CHIP_RATE_HZ, "periods": 20}
    delivery = Delivery(Run(simulated=True, settings=settings), endpoint=endpoint, spool_folder=folder)
    graph = loopback_graph(source, channel, meters, delivery.put)
    if run_graph(graph, "Two tidal days", delivery, Destination(console=console)).records:
        raise SdrlabError(f"the logger stopped answering; see {folder / 'logger.log'}.")
