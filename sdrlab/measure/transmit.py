"""Where `transmit` sends its waveform."""

import threading
import time
from pathlib import Path
from typing import Any

import numpy as np

from sdrlab.arrays import Array, to_db
from sdrlab.blocks.recipes import MeterRecipe, ToneRecipe
from sdrlab.blocks.top_blocks import transmit_graph
from sdrlab.calibration.table import Calibration
from sdrlab.data.results import Result, result
from sdrlab.dsp.comb import comb_loop
from sdrlab.dsp.stream import Capture, Sampling
from sdrlab.errors import InputError
from sdrlab.formats.link_files import read_link
from sdrlab.formats.sigmf_files import SigmfWriter
from sdrlab.interrupts import on_interrupt
from sdrlab.measure.campaign.transmitting import checked_power_dbm
from sdrlab.measure.console import Console
from sdrlab.measure.fitting import SignalFit
from sdrlab.radios.drivers import RadioSpec
from sdrlab.radios.events import Events
from sdrlab.radios.limits import open_within
from sdrlab.radios.transmitter import UNCALIBRATED, Transmitter
from sdrlab.radios.waveform import Dwell, WaveformSource, with_headroom
from sdrlab.units import format_hz

_TONE_SAMPLES = 1 << 18


@result
class Written(Result):
    file: str
    samples: int
    rate_hz: float
    power_dbfs: float
    crest_factor_db: float
    tones_hz: list[float] | None


@result
class Transmitted(Result):
    power_dbm: float | None
    calibrated: bool
    gain_db: float
    rate_hz: float
    radio: dict[str, Any]
    """Its serial number and settings, as its driver gives them."""
    tones_hz: list[float] | None
    warnings: list[str]


def _tones_hz(recipe: MeterRecipe) -> list[float] | None:
    return list(recipe.tones_hz) if isinstance(recipe, ToneRecipe) else None


def _loop(recipe: MeterRecipe, rate_hz: float) -> Array:
    """With a mean square of 1, since the power that is asked for is that of all the tones."""
    return comb_loop(recipe.tones_hz, rate_hz) if isinstance(recipe, ToneRecipe) else recipe.loop(rate_hz)


def to_file(
    path: Path,
    recipe: MeterRecipe,
    *,
    rate_hz: float | None,
    carrier_hz: float | None,
    duration_s: float | None,
    description: str,
    overwrite: bool,
    console: Console,
) -> Written:
    """Write SigMF: the duration, or else the recipe's periods of a probe, or a usual length of tones."""
    rate_hz = rate_hz or recipe.usual_rate_hz
    usual = _TONE_SAMPLES if isinstance(recipe, ToneRecipe) else recipe.record_samples(rate_hz)
    samples = max(1, round(duration_s * rate_hz if duration_s else usual))
    loop = with_headroom(_loop(recipe, rate_hz))
    power = float(np.mean(np.abs(loop) ** 2))
    writer = SigmfWriter(
        path, Sampling(rate_hz=rate_hz), f"Made with {description}", dated=False, simulated=False, overwrite=overwrite
    )
    graph = transmit_graph(WaveformSource([Dwell(Capture(carrier_hz=carrier_hz), loop, samples)], rate_hz), writer)
    with console.progress("Writing", samples) as show:
        graph.supervise(lambda: show(graph.head.samples))
    return Written(
        file=str(writer.meta_path),
        samples=writer.samples,
        rate_hz=rate_hz,
        power_dbfs=float(to_db(power)),
        crest_factor_db=float(to_db(np.abs(loop).max() ** 2 / power)),
        tones_hz=_tones_hz(recipe),
    )


def to_radio(
    spec: RadioSpec,
    fit: SignalFit[MeterRecipe],
    *,
    carrier_hz: float | None,
    power_dbm: float | None,
    table: Path | None,
    link: Path | None,
    duration_s: float | None,
    console: Console,
) -> Transmitted:
    """Transmit until stopped, or for the duration. With a link file, keep to its EIRP limit."""
    if power_dbm is None or carrier_hz is None:
        raise InputError("nothing is transmitted without `carrier_hz` and an explicit `power_dbm` in dBm.")
    calibration = Calibration(table) if table else None
    stop = threading.Event()
    if link:
        known = calibration and calibration.table.tx_power
        end = read_link(link).tx
        end = end.model_copy(update={"power_dbm": power_dbm + end.amplifier_db})
        checked_power_dbm(end, str(link), known.uncertainty if known else 0.0)

    def make(fitted: RadioSpec) -> Transmitter:
        return Transmitter(fitted, Events(console.warn), calibration)

    with on_interrupt(stop.set), open_within(spec, make, fit.slower) as transmitter:
        recipe = fit.recipe
        device = transmitter.device
        transmitter.send(_loop(recipe, device.rate_hz), carrier_hz, power_dbm=power_dbm)
        notes = (calibration.warnings if calibration else []) + ([] if transmitter.calibrated else [UNCALIBRATED])
        for warning in notes:
            console.warn(warning)
        console.note(f"Transmitting on {format_hz(carrier_hz)} at a gain of {transmitter.gain_db:g} dB. Ctrl-C stops.")
        end_s = time.monotonic() + (duration_s or float("inf"))
        while not stop.wait(min(0.25, end_s - time.monotonic())) and time.monotonic() < end_s:
            device.check_sending()
        return Transmitted(
            power_dbm=transmitter.power_dbm,
            calibrated=transmitter.calibrated,
            gain_db=transmitter.gain_db,
            rate_hz=device.rate_hz,
            radio={"serial": device.serial, **device.settings},
            tones_hz=_tones_hz(recipe),
            warnings=fit.choices + notes,
        )
