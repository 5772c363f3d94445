"""The emulated radios' analogue side: what one's converter hears of another's."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from sdrlab.arrays import Array, from_db
from sdrlab.calibration.estimators import THERMAL_NOISE_DBM_PER_HZ
from sdrlab.dsp.kernels.vectors import interpolator, resample
from sdrlab.dsp.probes import cosine_edge
from sdrlab.radios.emulator.filters import Fir, analogue_gain

GENERATOR_OFFSET_HZ = 1e6

_TX_FULL_OUTPUT_DBM = 10.02  # without the FIR; 4 dBm through the one that pyadi-iio loads at 4 MS/s
_LO_LEAK_DB = -50.0  # of the full output
_RX_FULL_SCALE_DBM = 6.0  # at a gain of 0 dB
_RIPPLE_DELAY_S = 170e-9
_AGC_LEVEL = 0.25

PathGain = Callable[[Array], Array]
"""Complex gain against radio frequency."""


@dataclass(frozen=True, kw_only=True)
class Impairments:
    """What a calibration has to find. The gain errors hold at 1 GHz and 0 dB, and grow 5 % a GHz and 0.5 % a dB."""

    ppm: float = 0.0
    rx_gain_db: float = 0.0
    tx_gain_db: float = 0.0
    noise_figure_db: float = 5.0
    dc: complex = 0.002 - 0.001j
    image: complex = 0.0
    """Unless quadrature tracking is on."""
    ripple_db: float | None = None
    compression_dbfs: float | None = None
    """The level, before compression, at which the gain is down by 1 dB."""
    analogue: bool = False
    """Whether this radio hears both ends' analogue filters, and the sender's leaking oscillator."""


def iq_image(level_db: float | None) -> complex:
    """An `Impairments.image` of this level, with errors in both gain and phase."""
    return 0 if level_db is None else 10 ** (level_db / 20) * (0.8 + 0.6j)


@dataclass(kw_only=True)
class FrontEnd:
    errors: Impairments
    rate_hz: float = 30.72e6
    """The transceiver's, which the FPGA's filters divide."""
    rx_divider: int = 1
    tx_divider: int = 1
    fir: Fir = field(default_factory=Fir)
    """The one in the signal's path."""
    rx_bandwidth_hz: float = 18e6
    tx_bandwidth_hz: float = 18e6
    rx_hz: float = 2.4e9
    tx_hz: float = 2.45e9
    rx_gain_db: float = 50.0
    tx_gain_db: float = -10.0
    agc: bool = True
    quadrature_tracking: bool = True
    tx_powered: bool = True
    loop: Array | None = None
    generator_dbm: float | None = None
    """A signal generator on the input, which follows the tuning."""
    random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    _shaped: tuple[Array | None, tuple[float, ...], Array] | None = None

    @property
    def rx_rate_hz(self) -> float:
        return self.rate_hz / self.rx_divider

    @property
    def tx_rate_hz(self) -> float:
        return self.rate_hz / self.tx_divider

    def _output_dbm(self) -> float:
        """What the converter's full scale gives."""
        return (
            _TX_FULL_OUTPUT_DBM + self.tx_gain_db + self._error_db(self.errors.tx_gain_db, self.tx_hz, self.tx_gain_db)
        )

    def _error_db(self, base_db: float, carrier_hz: float, gain_db: float) -> float:
        return base_db * (1 + 0.05 * (carrier_hz / 1e9 - 1) + 0.005 * gain_db)

    def receive(self, sender: "FrontEnd", path: PathGain, first: int, count: int) -> Array:
        """Interleaved 12-bit samples, from sample `first` of all time."""
        errors = self.errors
        padded = -(-count // 8) * 8
        time_s = (first % (1 << 36) + np.arange(padded)) / (self.rx_rate_hz * (1 + errors.ppm * 1e-6))
        lo_hz = self.rx_hz * (1 + errors.ppm * 1e-6)
        noise = from_db(THERMAL_NOISE_DBM_PER_HZ + errors.noise_figure_db) * self.rx_rate_hz
        x = self.random.standard_normal(2 * padded).view(complex) * math.sqrt(noise / 2)
        if self.generator_dbm is not None:
            x += 10 ** (self.generator_dbm / 20) * np.exp(
                2j * np.pi * (self.rx_hz + GENERATOR_OFFSET_HZ - lo_hz) * time_s
            )
        elif (heard := self._from_sender(sender, path, time_s, lo_hz)) is not None:
            x += heard
        leak_hz = sender.tx_hz * (1 + sender.errors.ppm * 1e-6) - lo_hz
        if errors.analogue and sender.tx_powered and abs(leak_hz) < self.rx_rate_hz / 2:
            leak = path(np.array([sender.tx_hz])) * 10 ** ((sender._output_dbm() + _LO_LEAK_DB) / 20)
            x += leak * np.exp(2j * np.pi * leak_hz * time_s)
        error_db = self._error_db(errors.rx_gain_db, self.rx_hz, self.rx_gain_db)
        x *= self.fir.rx_gain * 10 ** ((self.rx_gain_db + error_db - _RX_FULL_SCALE_DBM) / 20)
        if self.agc:
            x *= _AGC_LEVEL / np.std(x)
        if errors.compression_dbfs is not None:
            x /= np.sqrt(1 + 0.2589 * np.abs(x) ** 2 / from_db(errors.compression_dbfs))
        x += errors.dc + (0 if self.quadrature_tracking else errors.image * x.conj())
        counts = x[:count].view(float) * 2048 + self.random.normal(0, 0.4, 2 * count)
        return np.clip(np.round(counts), -2048, 2047).astype("<i2")

    def _from_sender(self, sender: "FrontEnd", path: PathGain, time_s: Array, lo_hz: float) -> Array | None:
        loop = sender.loop
        scale = 1 + sender.errors.ppm * 1e-6
        apart_hz = sender.tx_hz * scale - lo_hz
        if loop is None or not sender.tx_powered or abs(apart_hz) > (self.rx_rate_hz + sender.tx_rate_hz) / 2:
            return None
        key = (
            sender.tx_hz,
            sender.tx_rate_hz,
            self.rx_hz,
            self.rx_rate_hz,
            sender.tx_bandwidth_hz,
            self.rx_bandwidth_hz,
        )
        if self._shaped is None or self._shaped[0] is not loop or self._shaped[1] != key:
            offsets_hz = np.fft.fftfreq(len(loop), 1 / sender.tx_rate_hz)
            gain = path(sender.tx_hz + offsets_hz) * cosine_edge(
                offsets_hz + apart_hz, 0.42 * self.rx_rate_hz, 0.5 * self.rx_rate_hz
            )
            if self.errors.analogue:
                gain = gain * analogue_gain("tx", offsets_hz, sender.tx_bandwidth_hz)
                gain = gain * analogue_gain("rx", offsets_hz + apart_hz, self.rx_bandwidth_hz)
            if self.errors.ripple_db is not None:
                gain = gain * (
                    1
                    + 10 ** (self.errors.ripple_db / 20)
                    * np.exp(-2j * np.pi * (offsets_hz + apart_hz) * _RIPPLE_DELAY_S)
                )
            self._shaped = (loop, key, np.fft.ifft(np.fft.fft(loop) * gain).astype(np.complex64))
        table = interpolator(0.42, 0.58)
        step = (time_s[-1] - time_s[0]) / (len(time_s) - 1) * sender.tx_rate_hz * scale
        start = time_s[0] * sender.tx_rate_hz * scale % len(loop) + len(loop)
        out = np.empty(len(time_s), np.complex64)
        resample(
            np.tile(self._shaped[2], int((start + step * len(out) + table.shape[1]) / len(loop)) + 1),
            start,
            step,
            table,
            out,
        )
        level_db = sender._output_dbm()
        if self.quadrature_tracking and abs(apart_hz) < 10:
            level_db += self.random.uniform(-4, 4)  # the tracker takes the signal for its own image
        return np.asarray(out * np.exp(2j * np.pi * apart_hz * time_s) * (sender.fir.tx_gain * 10 ** (level_db / 20)))


def prepare() -> None:
    """Load the kernels now, so that the first buffer is not late."""
    front = FrontEnd(errors=Impairments(), loop=np.ones(1024, complex), tx_hz=2.4e9)
    front.receive(front, np.ones_like, 0, 64)
