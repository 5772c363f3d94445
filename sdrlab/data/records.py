"""What is measured, defined once. The wire form and the database columns follow these fields.

Levels are in dBFS, where 0 dBFS is a mean square of 1. `full_scale_dbm`, when a calibration gives
it, is what to add to reach dBm.
"""

import time
import uuid
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, NamedTuple

from sdrlab.arrays import Array

RECORD_VERSION = 1


class Path(NamedTuple):
    """One propagation path: its delay after the first path, and the power that it alone delivers."""

    delay_s: float
    power_dbfs: float


@dataclass(slots=True, kw_only=True)
class Record:
    """The fields that every measurement has."""

    kind: ClassVar[str]

    seq: int = 0
    """Counts from 0 within a run, over all kinds of record."""
    time_s: float
    """UNIX time of the first sample."""
    sample: float
    """Place of the first sample in the receiver's stream."""
    duration_s: float
    carrier_hz: float | None = None
    detected: bool
    power_dbfs: float
    """The received power. When not `detected`, an upper bound on it."""
    noise_dbfs: float
    """The noise in one delay cell of a profile, or in `bandwidth_hz` for a tone."""
    snr_db: float | None = None
    frequency_offset_hz: float | None = None
    """Received minus nominal."""
    clipped: bool = False
    after_gap: bool = False
    """Samples were lost between the previous record and this one."""
    gain_db: float | None = None
    """The receiver's gain, as read back."""
    full_scale_dbm: float | None = None
    duty_cycle: float | None = None
    """The share of the time that a radio which takes bursts has sampled."""
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    """Of the end that moves."""
    distance_m: float | None = None


@dataclass(slots=True, kw_only=True)
class Rss(Record):
    """The strength of one tone over one interval."""

    kind: ClassVar[str] = "rss"

    offset_hz: float
    """The tone's nominal place, relative to the carrier."""
    channel_hz: float
    """The channel that the tone belongs to. A channel's RSS is the sum of its tones."""
    bandwidth_hz: float


@dataclass(slots=True, kw_only=True)
class Profile(Record):
    """The channel as sounded by a few periods of the probe.

    Cell i of `response` or `power` lies i·`delay_step_s` after `sample`, and the cells wrap round
    once a period. A path of amplitude a peaks at a in `response`, and at a² in `power`.
    """

    kind: ClassVar[str] = "profile"

    periods: int
    rate_hz: float
    """Of the samples."""
    delay_step_s: float
    resolution_s: float
    """One chip."""
    clock_offset_ppm: float | None = None
    code_start_samples: float | None = None
    first_path_s: float | None = None
    """Where the first of `paths` lies among the cells."""
    dynamic_range_db: float | None = None
    mean_delay_s: float | None = None
    rms_delay_spread_s: float | None = None
    paths: list[Path] = field(default_factory=list)
    response: Array | None = None
    """The complex impulse response, from coherent averaging. Its phase is that at the middle of the
    record, against the receiver's nominal carrier."""
    power: Array | None = None
    """The delay profile, from power averaging."""

    def delay_profile(self) -> Array | None:
        """Power against delay, whichever averaging made the record."""
        return self.power if self.response is None else self.response.real**2 + self.response.imag**2


KINDS: dict[str, type[Record]] = {kind.kind: kind for kind in (Rss, Profile)}
FIELDS = {name: [field.name for field in fields(kind)] for name, kind in KINDS.items()}
ARRAY_TYPES = {"response": "<c8", "power": "<f4"}


@dataclass(slots=True, kw_only=True)
class Run:
    """One receiver from start to stop, and the settings that produced its records."""

    id: str = field(default_factory=lambda: uuid.uuid4().hex)
    started_s: float = field(default_factory=time.time)
    simulated: bool = False
    settings: dict[str, Any] = field(default_factory=dict)


@dataclass(slots=True)
class Batch:
    """Records of one run that travel and are stored together."""

    run: Run
    records: list[Record]
    produced: int
    """How many records the run had made when this batch left."""
