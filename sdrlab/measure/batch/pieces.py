"""One piece of one recording as a job. The pieces are the same however many workers there are."""

import hashlib
import itertools
import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

from sdrlab import __version__
from sdrlab.blocks.top_blocks import receive_graph
from sdrlab.data.records import Batch, Record, Run
from sdrlab.dsp.sounder import Sounder
from sdrlab.dsp.stream import Meter, Sampling
from sdrlab.dsp.tones import ToneMeter
from sdrlab.dsp.warm_up import warm_up
from sdrlab.errors import SdrlabError
from sdrlab.formats.probe_files import make_probe
from sdrlab.radios.file import FileOptions, FileSource

_ENDINGS = (
    ".sigmf-meta",
    ".sigmf",
    ".sigmf.gz",
    ".sigmf.xz",
    ".sigmf.zip",
    ".wav",
    ".cfile",
    ".cf32",
    ".ci16",
    ".cs16",
    ".ci8",
    ".cs8",
    ".cu8",
    ".rf32",
    ".ri16",
)
_RAW_ENDINGS = (".bin", ".dat", ".iq", ".raw")


@dataclass(frozen=True)
class Recipe:
    """With `tones_hz` it is `rss`, and otherwise `sound`."""

    options: FileOptions
    code: str
    pulse: str
    chip_rate_hz: float
    periods: int
    coherent: bool
    tones_hz: tuple[float, ...]
    interval_s: float
    max_offset_hz: float | None

    def meter(self, sampling: Sampling) -> tuple[Meter, float]:
        """The meter, and the samples in one of its records."""
        if self.tones_hz:
            return ToneMeter(
                self.tones_hz, sampling, interval_s=self.interval_s, max_offset_hz=self.max_offset_hz
            ), self.interval_s * sampling.rate_hz
        probe = make_probe(self.code, self.pulse, self.chip_rate_hz, sampling.rate_hz)
        sounder = Sounder(
            probe, sampling, periods=self.periods, coherent=self.coherent, max_offset_hz=self.max_offset_hz
        )
        return sounder, self.periods * probe.period_samples


@dataclass(frozen=True)
class Piece:
    path: Path
    name: str
    first: int
    count: int
    recipe: Recipe
    id: str
    """The same for the same samples and settings, which is how finished work is recognised."""


def find_recordings(folder: Path, raw: bool) -> list[Path]:
    return sorted(
        path
        for path in folder.rglob("*")
        if path.is_file() and path.name.lower().endswith(_ENDINGS + _RAW_ENDINGS * raw)
    )


def split(path: Path, name: str, recipe: Recipe, piece_samples: int) -> Iterator[Piece]:
    """In whole records; what is left over goes to the last piece."""
    source = FileSource(path, recipe.options)
    try:
        record_samples, total, fingerprint = recipe.meter(source.sampling)[1], source.samples or 0, source.fingerprint()
    finally:
        source.close()
    size = max(1, int(piece_samples / record_samples)) * record_samples
    edges = [*(round(index * size) for index in range(max(1, int(total / size)))), total]
    for first, stop in itertools.pairwise(edges):
        identity = json.dumps([name, fingerprint, first, stop, asdict(recipe)])
        yield Piece(
            path.resolve(), name, first, stop - first, recipe, hashlib.sha256(identity.encode()).hexdigest()[:32]
        )


def work(piece: Piece) -> tuple[Batch | None, list[str]]:
    """The records and the warnings; or None and the reason."""
    warm_up()  # the order in which kernels are loaded shows in their rounding, so every worker loads them alike
    records: list[Record] = []
    try:
        source = FileSource(piece.path, piece.recipe.options)
        source.skip(piece.first)
        meter = piece.recipe.meter(source.sampling)[0]
        meter.skip(piece.first)
        graph = receive_graph(source, {"tones" if piece.recipe.tones_hz else "probe": meter}, records.extend)
        graph.head.limit = piece.count
        graph.supervise()
    except SdrlabError as error:
        return None, [str(error)]
    if graph.interrupted:
        return None, [f"{piece.name} was interrupted."]
    for seq, record in enumerate(records):
        record.seq = seq
    settings = {
        "sdrlab": __version__,
        **source.settings,
        "source": piece.name,
        "first_sample": piece.first,
        **asdict(piece.recipe),
    }
    run = Run(id=piece.id, simulated=source.simulated, settings=settings | {"rate_hz": source.sampling.rate_hz})
    undated = [] if source.dated else [f"{piece.name} does not say when it was made, so its records count time from 0."]
    return Batch(run, records, len(records)), source.warnings + meter.warnings + undated
