"""The demo's field days: a simulated link on a virtual clock, with the logger in a process of its own."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sdrlab.blocks.recipes import ProbeRecipe, ToneRecipe
from sdrlab.data.link import Sweep
from sdrlab.dsp.codes import DEFAULT_CODE
from sdrlab.dsp.comb import comb_loop
from sdrlab.dsp.probes import DEFAULT_CHIP_RATE_HZ, DEFAULT_PULSE
from sdrlab.dsp.stream import Capture, Meter, Sampling
from sdrlab.examples import EXAMPLES
from sdrlab.formats.files import write_atomically
from sdrlab.formats.probe_files import make_probe
from sdrlab.measure.console import Console
from sdrlab.measure.logging_job import Logged
from sdrlab.measure.own_logger import own_logger
from sdrlab.measure.rehearsal.folder import make_room
from sdrlab.measure.rehearsal.scene import START_S, StagedLink
from sdrlab.propagation.tides import TIDAL_DAY_S
from sdrlab.radios.waveform import Dwell

_RATE_HZ = 40e6
_TONES_HZ = [-6.1e6, -2.3e6, 1.7e6, 7.3e6]
_SWEEP_S = 300.0
_CHANNELS_AT_FULL_PACE = 12  # more keep the sweeps close on a wide plan, and make its demo longer
_SWEEPS_BETWEEN_PROBES = 4
_TONE_SAMPLES = 8192


@dataclass(frozen=True)
class DemoFiles:
    link: Path
    tide: Path
    database: Path
    report: Path
    log: Path


def prepare(folder: Path, overwrite: bool, link_file: Path | None) -> DemoFiles:
    """Make room for the files. The example's link file is written; the user's own stays where it is."""
    names = ("link.toml", "tide.csv", "campaign.db", "report.html", "logger.log")
    paths = make_room(folder, names[1:] if link_file else names, overwrite, [link_file])
    files = DemoFiles(link_file, *paths) if link_file else DemoFiles(*paths)
    if not link_file:
        write_atomically(files.link, (EXAMPLES / "ornsay-corran.toml").read_text("utf-8"))
    return files


def play(files: DemoFiles, scene: StagedLink, own_link: bool, console: Console) -> Logged:
    """On the user's own link the tones are a campaign's, which lie close enough not to fill in its nulls."""
    with own_logger(files.database, files.log) as logger:
        _receive(scene, Sweep().tones_hz if own_link else _TONES_HZ, logger.endpoint, files, console)
    assert logger.logged is not None
    return logger.logged


def _receive(scene: StagedLink, tones_hz: list[float], endpoint: str, files: DemoFiles, console: Console) -> None:
    link = scene.link
    probe = make_probe(DEFAULT_CODE, DEFAULT_PULSE, DEFAULT_CHIP_RATE_HZ, _RATE_HZ)
    comb, code = comb_loop(tones_hz, _RATE_HZ), probe.loop()
    sweep_s = _SWEEP_S * math.ceil(len(link.frequencies_hz) / _CHANNELS_AT_FULL_PACE)

    def schedule() -> Iterator[Dwell]:
        for sweep, time_s in enumerate((START_S + np.arange(0, 2 * TIDAL_DAY_S, sweep_s)).tolist()):
            for slot, channel_hz in enumerate(link.frequencies_hz):
                capture = Capture(time_s=time_s + slot, carrier_hz=channel_hz, channel_hz=channel_hz, signal="tones")
                yield Dwell(capture, comb, _TONE_SAMPLES)
            if sweep % _SWEEPS_BETWEEN_PROBES == 0:
                capture = Capture(
                    time_s=time_s + len(link.frequencies_hz), carrier_hz=link.frequencies_hz[0], signal="probe"
                )
                yield Dwell(capture, code, round(20.2 * probe.period_samples))

    sampling = Sampling(rate_hz=_RATE_HZ)
    meters: dict[str, Meter] = {
        "probe": ProbeRecipe().meter(sampling),
        "tones": ToneRecipe(tones_hz=tones_hz, interval_s=_TONE_SAMPLES / _RATE_HZ).meter(sampling),
    }
    settings = {"source": f"sim:{files.link.name}", "rate_hz": _RATE_HZ, "tones_hz": tones_hz, "sweep_s": sweep_s}
    settings |= {"code": DEFAULT_CODE, "pulse": DEFAULT_PULSE, "chip_rate_hz": DEFAULT_CHIP_RATE_HZ, "periods": 20}
    scene.play(list(schedule()), meters, settings, endpoint, files.log, "Two tidal days", console)
