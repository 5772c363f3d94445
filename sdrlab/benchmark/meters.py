"""The `sound` and `rss` flowgraphs beside stock GNU Radio and SciPy, on the same files."""

import gc
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import scipy.signal

from sdrlab.arrays import Array
from sdrlab.benchmark.results import PeakMemory, Speed
from sdrlab.benchmark.stock import stock_correlator, stock_tone_bank
from sdrlab.benchmark.timing import command_cost, cost_of
from sdrlab.blocks.recipes import ProbeRecipe, ToneRecipe
from sdrlab.blocks.top_blocks import receive_graph
from sdrlab.dsp.channel import Channel, Ray
from sdrlab.dsp.codes import DEFAULT_CODE, named_code
from sdrlab.dsp.comb import comb_loop, comb_offsets_hz
from sdrlab.dsp.probes import Probe, coded_probe
from sdrlab.dsp.warm_up import warm_up
from sdrlab.errors import SdrlabError
from sdrlab.measure.summaries import SoundingSummary, ToneSummary
from sdrlab.radios.file import FileOptions, FileSource

_CARRIER_HZ, _PPM, _PERIODS = 5.8e9, 20.0, 20
_RATE_HZ, _REAL_RATE_HZ, _IF_HZ = 40e6, 100e6, 20e6
_RAYS = [Ray(0.0, 0.1), Ray(230e-9, 0.03j), Ray(1.61e-6, -0.005)]
_TONES_HZ = comb_offsets_hz(24, 1e6)


def _probe(rate_hz: float) -> Probe:
    return coded_probe(named_code(DEFAULT_CODE), 20e6, 0.25, rate_hz)


def _write(path: Path, loop: Array, rate_hz: float, samples: int, real: bool = False) -> None:
    channel = Channel(rate_hz, _PPM, 1e-6, 0)
    channel.begin(_RAYS, _CARRIER_HZ)
    piece, written = np.tile(loop, (1 << 16) // len(loop) + 1), 0
    with path.open("wb") as file:
        while written < samples:
            x = channel.process(piece)[: samples - written]
            if real:
                turns = np.exp(2j * np.pi * _IF_HZ / rate_hz * np.arange(5))
                x = np.round((x * np.resize(np.roll(turns, -written), len(x))).real * 32768).astype("<i2")
            file.write(x.data)
            written += len(x)


def _sound(path: Path, coherent: bool, rate_hz: float = _RATE_HZ, if_hz: float = 0.0) -> None:
    source, summary = (
        FileSource(path, FileOptions(rate_hz=rate_hz, carrier_hz=_CARRIER_HZ, if_hz=if_hz)),
        SoundingSummary(),
    )
    sounder = ProbeRecipe(periods=_PERIODS, coherent=coherent).meter(source.sampling)
    receive_graph(source, {"probe": sounder}, summary.add).supervise()
    found = summary.result()
    if len(found.paths) != len(_RAYS) or found.detected_records < found.records or sounder.gaps:
        raise SdrlabError(f"the sounder got the benchmark's channel wrong, so its speed means nothing: {found}")


def _rss(path: Path) -> None:
    source, summary = (FileSource(path, FileOptions(rate_hz=_RATE_HZ, carrier_hz=_CARRIER_HZ)), ToneSummary(_TONES_HZ))
    receive_graph(source, {"tones": ToneRecipe(tones_hz=_TONES_HZ).meter(source.sampling)}, summary.add).supervise()
    if not all(tone.detected for tone in summary.result().tones):
        raise SdrlabError("the RSS meter missed the benchmark's tones, so its speed means nothing.")


def _scipy(path: Path, period: Array) -> None:
    with path.open("rb") as file:
        while len(burst := np.fromfile(file, np.complex64, _PERIODS * len(period))) > len(period):
            np.abs(scipy.signal.correlate(burst, period, "valid", "fft"))


def _cache(path: Path) -> None:
    """Read a file through, so that no job pays for the disk."""
    piece = bytearray(1 << 20)
    with path.open("rb", buffering=0) as file:
        while file.readinto(piece):
            pass


def speeds(folder: Path, samples: int, repeats: int) -> Iterator[Speed]:
    """One row for each job. A peer comes before the jobs that are held against it."""
    probe_file, real_file, tone_file = folder / "probe.cf32", folder / "paper.ri16", folder / "tones.cf32"
    period = _probe(_RATE_HZ).loop()
    _write(probe_file, period, _RATE_HZ, samples)
    _write(real_file, _probe(_REAL_RATE_HZ).loop(), _REAL_RATE_HZ, samples, real=True)
    _write(tone_file, comb_loop(_TONES_HZ, _RATE_HZ), _RATE_HZ, samples)
    warm_up()
    gc.freeze()  # as the commands do
    jobs: list[tuple[str, str | None, float, Callable[[], object]]] = [
        ("stock correlator", None, _RATE_HZ, lambda: stock_correlator(probe_file, period, _PERIODS).run()),
        ("scipy.signal.correlate", "stock correlator", _RATE_HZ, lambda: _scipy(probe_file, period)),
        ("sound, coherent", "stock correlator", _RATE_HZ, lambda: _sound(probe_file, True)),
        ("sound, power", "stock correlator", _RATE_HZ, lambda: _sound(probe_file, False)),
        ("sound, real 100 MS/s", None, _REAL_RATE_HZ, lambda: _sound(real_file, True, _REAL_RATE_HZ, _IF_HZ)),
        ("stock bank of 24", None, _RATE_HZ, lambda: stock_tone_bank(tone_file, _TONES_HZ, _RATE_HZ, 1e6).run()),
        ("rss, 24 tones", "stock bank of 24", _RATE_HZ, lambda: _rss(tone_file)),
    ]
    cpu_s: dict[str, float] = {}
    for name, peer, rate_hz, job in jobs:
        for path in (probe_file, real_file, tone_file):
            _cache(path)
        cpu_s[name], wall_s = cost_of(job, repeats)
        yield Speed(
            job=name,
            samples_per_cpu_s=samples / cpu_s[name],
            peer=peer,
            ratio=cpu_s[peer] / cpu_s[name] if peer else None,
            times_real_time=samples / rate_hz / wall_s,
        )


def memory(folder: Path, samples: int) -> Iterator[PeakMemory]:
    """The whole commands, storing their records, on the files that `speeds` wrote and on a tenth of them."""
    tones = "--tones=" + ",".join(map(str, _TONES_HZ))
    for command, name, options in (("sound", "probe.cf32", ()), ("rss", "tones.cf32", (tones,))):
        arguments = (
            command,
            folder / name,
            "--rate",
            _RATE_HZ,
            "--carrier",
            _CARRIER_HZ,
            "--db",
            folder / "memory.db",
            *options,
        )
        short_mb, long_mb = (
            command_cost(*arguments, "--duration", share * samples / _RATE_HZ)[0] for share in (0.1, 1)
        )
        yield PeakMemory(job=command, tenth_mb=short_mb, whole_mb=long_mb)
