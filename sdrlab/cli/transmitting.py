"""Where `transmit` sends its waveform."""

import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from sdrlab.arrays import Array, to_db
from sdrlab.blocks.top_blocks import transmit_graph
from sdrlab.calibration.table import Calibration
from sdrlab.cli import output
from sdrlab.dsp.stream import Capture, Sampling
from sdrlab.formats.link_files import read_link
from sdrlab.formats.sigmf_files import SigmfWriter
from sdrlab.interrupts import on_interrupt
from sdrlab.measure.campaign.transmitting import checked_power_dbm
from sdrlab.radios.drivers import RadioSpec
from sdrlab.radios.events import Events
from sdrlab.radios.transmitter import UNCALIBRATED, Transmitter
from sdrlab.radios.waveform import Dwell, WaveformSource, with_headroom
from sdrlab.units import format_hz


def to_file(
    path: Path, loop: Array, rate_hz: float, carrier_hz: float | None, samples: int, description: str, overwrite: bool
) -> dict[str, Any]:
    loop = with_headroom(loop)
    power = float(np.mean(np.abs(loop) ** 2))
    writer = SigmfWriter(
        path, Sampling(rate_hz=rate_hz), f"Made with {description}", dated=False, simulated=False, overwrite=overwrite
    )
    graph = transmit_graph(WaveformSource([Dwell(Capture(carrier_hz=carrier_hz), loop, samples)], rate_hz), writer)
    with output.progress("Writing", samples) as show:
        graph.supervise(lambda: show(graph.head.samples))
    return {
        "file": str(writer.meta_path),
        "samples": writer.samples,
        "rate_hz": rate_hz,
        "power_dbfs": float(to_db(power)),
        "crest_factor_db": float(to_db(np.abs(loop).max() ** 2 / power)),
    }


def to_radio(
    spec: RadioSpec,
    loop: Callable[[float], Array],
    carrier_hz: float,
    power_dbm: float,
    table: Path | None,
    link: Path | None,
    duration_s: float | None,
) -> tuple[dict[str, Any], list[str]]:
    calibration, stop = Calibration(table) if table else None, threading.Event()
    if link:
        known = calibration and calibration.table.tx_power
        end = read_link(link).tx
        end = end.model_copy(update={"power_dbm": power_dbm + end.amplifier_db})
        checked_power_dbm(end, str(link), known.uncertainty if known else 0.0)
    with on_interrupt(stop.set), Transmitter(spec, Events(output.warn_of), calibration) as transmitter:
        device = transmitter.device
        transmitter.send(loop(device.rate_hz), carrier_hz, power_dbm=power_dbm)
        warnings = output.warn(
            (calibration.warnings if calibration else []) + ([] if transmitter.calibrated else [UNCALIBRATED])
        )
        output.note(f"Transmitting on {format_hz(carrier_hz)} at a gain of {transmitter.gain_db:g} dB. Ctrl-C stops.")
        end_s = time.monotonic() + (duration_s or float("inf"))
        while not stop.wait(min(0.25, end_s - time.monotonic())) and time.monotonic() < end_s:
            device.check_sending()
        facts = {
            "power_dbm": transmitter.power_dbm,
            "calibrated": transmitter.calibrated,
            "gain_db": transmitter.gain_db,
        }
        return facts | {"rate_hz": device.rate_hz, "radio": {"serial": device.serial, **device.settings}}, warnings
