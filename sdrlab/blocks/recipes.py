"""What is to be measured, and the one place that builds a meter for it, at whatever rate a source has."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from sdrlab.arrays import Array
from sdrlab.calibration.table import Calibration
from sdrlab.dsp.codes import DEFAULT_CODE
from sdrlab.dsp.comb import comb_loop, comb_rate_hz
from sdrlab.dsp.probes import DEFAULT_CHIP_RATE_HZ, Probe
from sdrlab.dsp.sounder import PATH_RANGE_DB, Sounder
from sdrlab.dsp.stream import Sampling
from sdrlab.dsp.tones import DEFAULT_INTERVAL_S, ToneMeter
from sdrlab.formats.probe_files import default_pulse, make_probe, read_reference

DEFAULT_PERIODS = 20


@dataclass(frozen=True, kw_only=True)
class ProbeRecipe:
    signal: ClassVar[str] = "probe"

    code: str = DEFAULT_CODE
    pulse: str | None = None
    """By default, the code's usual one."""
    chip_rate_hz: float = DEFAULT_CHIP_RATE_HZ
    reference: Path | Probe | None = None
    """One period as it was sent, in place of the three above."""
    periods: int = DEFAULT_PERIODS
    coherent: bool = True
    max_offset_hz: float | None = None
    path_range_db: float = PATH_RANGE_DB

    @property
    def shape(self) -> str:
        return self.pulse or default_pulse(self.code)

    @property
    def usual_rate_hz(self) -> float:
        return 2 * self.chip_rate_hz

    @property
    def settings(self) -> dict[str, Any]:
        """What is stored with the records."""
        sent: dict[str, Any] = {"code": self.code, "pulse": self.shape, "chip_rate_hz": self.chip_rate_hz}
        if self.reference is not None:
            sent = {"reference": self.reference.name if isinstance(self.reference, Path) else "an array"}
        return sent | {
            "periods": self.periods,
            "average": "coherent" if self.coherent else "power",
            "max_offset_hz": self.max_offset_hz,
            "path_range_db": self.path_range_db,
        }

    def probe(self, rate_hz: float) -> Probe:
        if self.reference is None:
            return make_probe(self.code, self.shape, self.chip_rate_hz, rate_hz)
        return read_reference(self.reference) if isinstance(self.reference, Path) else self.reference

    def loop(self, rate_hz: float) -> Array:
        """What a transmitter repeats, with a mean square of 1."""
        return self.probe(rate_hz).loop()

    def record_samples(self, rate_hz: float) -> float:
        return self.periods * self.probe(rate_hz).period_samples

    def meter(
        self, sampling: Sampling, calibration: Calibration | None = None, carriers_hz: Sequence[float] = ()
    ) -> Sounder:
        """With a calibration, the radios' own response on these carriers is divided out."""
        probe = self.probe(sampling.rate_hz)
        if calibration:
            probe = calibration.corrected_probe(probe, carriers_hz, sampling.rate_hz)
        return Sounder(
            probe,
            sampling,
            periods=self.periods,
            coherent=self.coherent,
            max_offset_hz=self.max_offset_hz,
            path_range_db=self.path_range_db,
        )


@dataclass(frozen=True, kw_only=True)
class ToneRecipe:
    signal: ClassVar[str] = "tones"

    tones_hz: Sequence[float]
    interval_s: float = DEFAULT_INTERVAL_S
    max_offset_hz: float | None = None

    @property
    def usual_rate_hz(self) -> float:
        return comb_rate_hz(self.tones_hz)

    @property
    def settings(self) -> dict[str, Any]:
        """What is stored with the records."""
        return {"tones_hz": list(self.tones_hz), "interval_s": self.interval_s, "max_offset_hz": self.max_offset_hz}

    def loop(self, rate_hz: float) -> Array:
        """What a transmitter repeats. Each tone has a power of 1, since a link's power is that of one channel."""
        return np.asarray(comb_loop(self.tones_hz, rate_hz) * len(self.tones_hz) ** 0.5)

    def record_samples(self, rate_hz: float) -> float:
        return self.interval_s * rate_hz

    def meter(
        self, sampling: Sampling, calibration: Calibration | None = None, carriers_hz: Sequence[float] = ()
    ) -> ToneMeter:
        """A calibration reaches the tones' records through their captures, so it changes nothing here."""
        return ToneMeter(self.tones_hz, sampling, interval_s=self.interval_s, max_offset_hz=self.max_offset_hz)


MeterRecipe = ProbeRecipe | ToneRecipe
