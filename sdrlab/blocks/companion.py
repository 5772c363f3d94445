"""Our blocks for flowgraphs from GNU Radio Companion, which have no supervisor.

Each finishes itself when the graph stops, and says what went wrong. `grc/` holds their definitions.
"""

import functools
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from sdrlab.arrays import Array
from sdrlab.blocks.displays import LevelView, ProfileView
from sdrlab.blocks.logger_sink import LoggerSinkBlock, RunOutlet
from sdrlab.blocks.messages import channel_list
from sdrlab.blocks.open_channel import OpenChannelBlock
from sdrlab.blocks.open_meter import OpenMeterBlock
from sdrlab.blocks.recipes import ProbeRecipe, ToneRecipe
from sdrlab.blocks.runtime import keep_freed_buffers
from sdrlab.blocks.standalone import Standalone, tell
from sdrlab.blocks.streams import SinkBlock, SourceBlock
from sdrlab.blocks.tuners import HopperBlock, StepperBlock, planned_channels
from sdrlab.data.limited import number
from sdrlab.dsp.comb import comb_loop
from sdrlab.dsp.stream import Capture, Sampling
from sdrlab.errors import InputError, SdrlabError
from sdrlab.formats.link_files import read_link
from sdrlab.formats.probe_files import make_probe
from sdrlab.formats.sigmf_files import SigmfWriter
from sdrlab.radios.drivers import RadioSpec
from sdrlab.radios.events import Events
from sdrlab.radios.file import FileOptions
from sdrlab.radios.registry import is_radio
from sdrlab.radios.sources import RadioOptions, open_source
from sdrlab.radios.transmitter import RadioSink, Transmitter
from sdrlab.radios.waveform import Dwell, WaveformSource, with_headroom

_SETTLE_S = 0.05


def _built(make: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(make)
    def build(*arguments: Any, **keywords: Any) -> Any:
        keep_freed_buffers()
        try:
            return make(*arguments, **keywords)
        except SdrlabError as error:
            tell(f"error: {error}")
            raise SystemExit(error.exit_status) from None

    return build


class _Source(Standalone, SourceBlock):
    pass


class _Sink(Standalone, SinkBlock):
    pass


@_built
def source(name: str, rate_hz: float, carrier_hz: float, gain_db: float, calibration: str, duration_s: float) -> Any:
    radio = RadioOptions(gain_db if is_radio(name) else None, Path(calibration) if calibration else None)
    opened = open_source(
        name, FileOptions(rate_hz=rate_hz, carrier_hz=carrier_hz), radio, rate_hz, duration_s or None, Events(tell)
    )
    if abs(opened.sampling.rate_hz / rate_hz - 1) > 1e-6:
        raise InputError(
            f"{name} gives {opened.sampling.rate_hz:g} samples a second; set the flowgraph's rate to that."
        )
    block = _Source(opened)
    block.afterwards = lambda: [*map(tell, opened.warnings)]
    return block


def _waveform(loop: Array, rate_hz: float, carrier_hz: float, duration_s: float) -> Any:
    samples = max(round(duration_s * rate_hz), len(loop)) if duration_s else 1 << 62
    return _Source(WaveformSource([Dwell(Capture(carrier_hz=carrier_hz), with_headroom(loop), samples)], rate_hz))


@_built
def probe(code: str, pulse: str, chip_rate_hz: float, rate_hz: float, carrier_hz: float, duration_s: float) -> Any:
    return _waveform(make_probe(code, pulse, chip_rate_hz, rate_hz).loop(), rate_hz, carrier_hz, duration_s)


@_built
def tones(offsets_hz: Sequence[float], rate_hz: float, carrier_hz: float, duration_s: float) -> Any:
    return _waveform(comb_loop(offsets_hz, rate_hz), rate_hz, carrier_hz, duration_s)


@_built
def channel(
    link: str,
    rate_hz: float,
    carrier_hz: float,
    *,
    tide_m: float | None = None,
    noise_figure_db: float | None = None,
    ppm: float | None = None,
) -> Any:
    """A setting of None is taken from the link file."""
    settings = {"tide_m": tide_m, "noise_figure_db": noise_figure_db, "ppm": ppm}
    return OpenChannelBlock(read_link(Path(link), heights=True), rate_hz, carrier_hz, settings)


@_built
def sink(name: str, rate_hz: float, carrier_hz: float, power_dbm: float) -> Any:
    if not is_radio(name):
        writer = SigmfWriter(
            Path(name), Sampling(rate_hz=rate_hz), "From a flowgraph.", dated=False, simulated=False, overwrite=False
        )
        return _Sink(writer)
    block = _Sink(RadioSink(Transmitter(RadioSpec(name, rate_hz), Events(tell)), carrier_hz, power_dbm))
    block.most_samples = int(rate_hz / 20)  # so that it stops promptly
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
    *,
    gain_db: float | None = None,
    settle_s: float = _SETTLE_S,
    simulated: bool = False,
    points: int = 256,
) -> Any:
    """With a calibration table, the radios' response on the carrier is divided out."""
    if calibration and not carrier_hz:
        raise InputError("the sounder's calibration needs the carrier; set it in the block.")
    return OpenMeterBlock(
        ProbeRecipe(code=code, pulse=pulse, chip_rate_hz=chip_rate_hz, periods=periods, coherent=coherent),
        ProfileView(int(number(points, "Profile points", 1, 1 << 16))),
        rate_hz,
        database=database,
        endpoint=endpoint,
        calibration=calibration,
        carrier_hz=carrier_hz,
        gain_db=gain_db,
        settle_s=settle_s,
        simulated=simulated,
    )


@_built
def rss_meter(
    offsets_hz: Sequence[float],
    rate_hz: float,
    interval_s: float,
    database: str,
    endpoint: str,
    *,
    carrier_hz: float = 0.0,
    calibration: str = "",
    gain_db: float | None = None,
    settle_s: float = _SETTLE_S,
    simulated: bool = False,
    channels_hz: Sequence[float] = (),
) -> Any:
    channels_hz = channel_list(channels_hz)
    return OpenMeterBlock(
        ToneRecipe(tones_hz=[float(each) for each in offsets_hz], interval_s=interval_s),
        LevelView(max(len(offsets_hz), 1), channels_hz),
        rate_hz,
        database=database,
        endpoint=endpoint,
        calibration=calibration,
        carrier_hz=carrier_hz,
        gain_db=gain_db,
        settle_s=settle_s,
        simulated=simulated,
        channels_hz=channels_hz,
    )


@_built
def stepper(
    campaign: str, channels_hz: Sequence[float], dwell_s: float, *, hold_slots: int = 4, lo_offset_hz: float = 0.0
) -> Any:
    """A campaign file takes the place of the channels and the dwell."""
    return StepperBlock(campaign, channels_hz, dwell_s, hold_slots, lo_offset_hz)


@_built
def hopper(
    strategy: str,
    campaign: str,
    channels_hz: Sequence[float],
    threshold: float,
    *,
    probe_budget: float = 0.1,
    readings: int = 1,
    lo_offset_hz: float = 0.0,
) -> Any:
    """The threshold is in dBm for calibrated records, and otherwise in dBFS."""
    return HopperBlock(
        strategy, planned_channels(campaign, channels_hz)[0], threshold, probe_budget, readings, lo_offset_hz
    )


@_built
def logger_sink(
    endpoint: str, database: str = "", *, keys: str = "", spool: str = "", wait_s: float = 5.0, simulated: bool = False
) -> Any:
    if not (endpoint or database):
        raise InputError("the Logger Sink has nowhere to send records; give it a logger or a database.")
    return LoggerSinkBlock(RunOutlet({}, database, endpoint, keys, spool, number(wait_s, "Wait", 0)), simulated)
