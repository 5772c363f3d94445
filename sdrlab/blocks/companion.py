"""Our blocks for flowgraphs from GNU Radio Companion, which have no supervisor.

Each finishes itself when the graph stops, and says what went wrong. `grc/` holds their definitions.
"""

import functools
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from sdrlab import __version__
from sdrlab.arrays import Array
from sdrlab.blocks.meters import MeterBlock
from sdrlab.blocks.recipes import ProbeRecipe, ToneRecipe
from sdrlab.blocks.runtime import keep_freed_buffers
from sdrlab.blocks.streams import ChannelBlock, SinkBlock, SourceBlock
from sdrlab.calibration.table import Calibration
from sdrlab.data.records import Record, Run
from sdrlab.dsp.comb import comb_loop
from sdrlab.dsp.stream import Capture, Meter, Sampling
from sdrlab.errors import InputError, SdrlabError
from sdrlab.formats.link_files import read_link
from sdrlab.formats.probe_files import make_probe
from sdrlab.formats.sigmf_files import SigmfWriter
from sdrlab.radios.drivers import RadioSpec
from sdrlab.radios.events import Events
from sdrlab.radios.file import FileOptions
from sdrlab.radios.registry import is_radio
from sdrlab.radios.simulated import SimulatedLink
from sdrlab.radios.sources import RadioOptions, open_source
from sdrlab.radios.transmitter import RadioSink, Transmitter
from sdrlab.radios.waveform import Dwell, WaveformSource, with_headroom
from sdrlab.transport.delivery import Delivery


def _tell(message: str) -> None:
    print(f"sdrlab: {message}", file=sys.stderr, flush=True)


def _built(make: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(make)
    def build(*arguments: Any, **keywords: Any) -> Any:
        keep_freed_buffers()
        try:
            return make(*arguments, **keywords)
        except SdrlabError as error:
            _tell(f"error: {error}")
            raise SystemExit(error.exit_status) from None

    return build


def _standing_alone(kind: type) -> Any:
    class Alone(kind):
        afterwards: Callable[[], object] = staticmethod(lambda: None)
        _stopped = False

        def stop(self) -> bool:
            for step in () if self._stopped else (self.finish, self.afterwards):
                try:
                    step()
                except Exception as error:
                    self.error: Exception | None = self.error or error
            if self.error and not self._stopped:
                _tell(f"error: {self.error}")
            self._stopped = True
            return True

    return Alone


@_built
def source(name: str, rate_hz: float, carrier_hz: float, gain_db: float, calibration: str, duration_s: float) -> Any:
    radio = RadioOptions(gain_db if is_radio(name) else None, Path(calibration) if calibration else None)
    opened = open_source(
        name, FileOptions(rate_hz=rate_hz, carrier_hz=carrier_hz), radio, rate_hz, duration_s or None, Events(_tell)
    )
    if abs(opened.sampling.rate_hz / rate_hz - 1) > 1e-6:
        raise InputError(
            f"{name} gives {opened.sampling.rate_hz:g} samples a second; set the flowgraph's rate to that."
        )
    block = _standing_alone(SourceBlock)(opened)
    block.afterwards = lambda: [*map(_tell, opened.warnings)]
    return block


def _waveform(loop: Array, rate_hz: float, carrier_hz: float, duration_s: float) -> Any:
    samples = max(round(duration_s * rate_hz), len(loop)) if duration_s else 1 << 62
    return _standing_alone(SourceBlock)(
        WaveformSource([Dwell(Capture(carrier_hz=carrier_hz), with_headroom(loop), samples)], rate_hz)
    )


@_built
def probe(code: str, pulse: str, chip_rate_hz: float, rate_hz: float, carrier_hz: float, duration_s: float) -> Any:
    return _waveform(make_probe(code, pulse, chip_rate_hz, rate_hz).loop(), rate_hz, carrier_hz, duration_s)


@_built
def tones(offsets_hz: Sequence[float], rate_hz: float, carrier_hz: float, duration_s: float) -> Any:
    return _waveform(comb_loop(offsets_hz, rate_hz), rate_hz, carrier_hz, duration_s)


@_built
def channel(link: str, rate_hz: float, carrier_hz: float) -> Any:
    return _standing_alone(ChannelBlock)(SimulatedLink(read_link(Path(link), heights=True), rate_hz, carrier_hz))


@_built
def sink(name: str, rate_hz: float, carrier_hz: float, power_dbm: float) -> Any:
    if not is_radio(name):
        writer = SigmfWriter(
            Path(name), Sampling(rate_hz=rate_hz), "From a flowgraph.", dated=False, simulated=False, overwrite=False
        )
        return _standing_alone(SinkBlock)(writer)
    block = _standing_alone(SinkBlock)(
        RadioSink(Transmitter(RadioSpec(name, rate_hz), Events(_tell)), carrier_hz, power_dbm)
    )
    block.most_samples = int(rate_hz / 20)  # so that it stops promptly
    return block


def _meter(meter: Meter, database: str, endpoint: str, settings: dict[str, Any]) -> Any:
    run = Run(settings={"sdrlab": __version__, "source": "a flowgraph", "rate_hz": meter.sampling.rate_hz} | settings)
    delivery, detected = Delivery(run, Path(database) if database else None, endpoint or None), [0]

    def deliver(records: list[Record]) -> None:
        run.simulated |= meter.simulated
        detected[0] += sum(record.detected for record in records)
        delivery.put(records)

    def close() -> None:
        left = delivery.close()
        for message in (*meter.warnings, *([f"{left} records wait in {delivery.spool_path}."] if left else [])):
            _tell(message)
        _tell(f"{delivery.produced} records, {detected[0]} with a detection, {meter.gaps} gaps.")

    block = _standing_alone(MeterBlock)(meter, deliver)
    block.afterwards = close
    return block


@_built
def sounder(
    code: str,
    pulse: str,
    chip_rate_hz: float,
    rate_hz: float,
    periods: int,
    coherent: bool,
    database: str,
    endpoint: str,
    calibration: str = "",
    carrier_hz: float = 0.0,
) -> Any:
    """With a calibration table, the radios' response on the carrier is divided out."""
    table = Calibration(Path(calibration)) if calibration else None
    if table and not carrier_hz:
        raise InputError("the sounder's calibration needs the carrier; set it in the block.")
    recipe = ProbeRecipe(code=code, pulse=pulse, chip_rate_hz=chip_rate_hz, periods=periods, coherent=coherent)
    meter = recipe.meter(Sampling(rate_hz=rate_hz), table, [carrier_hz])
    meter.warnings += table.warnings if table else []
    return _meter(
        meter, database, endpoint, {"code": code, "pulse": pulse, "chip_rate_hz": chip_rate_hz, "periods": periods}
    )


@_built
def rss_meter(offsets_hz: Sequence[float], rate_hz: float, interval_s: float, database: str, endpoint: str) -> Any:
    meter = ToneRecipe(tones_hz=offsets_hz, interval_s=interval_s).meter(Sampling(rate_hz=rate_hz))
    return _meter(meter, database, endpoint, {"tones_hz": list(offsets_hz), "interval_s": interval_s})
