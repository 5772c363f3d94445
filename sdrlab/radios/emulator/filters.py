"""The AD936x's filters: the programmable FIR, and the analogue ones on either side of the air."""

import re
from dataclasses import dataclass

import numpy as np

from sdrlab.arrays import Array

_HEADER = re.compile(r"RX \d GAIN (-?\d+) DEC ([124])\s+TX \d GAIN (-?\d+) INT ([124])\s")


@dataclass(frozen=True)
class Fir:
    """A loaded FIR, with its gains in amplitude at DC. The default is none."""

    taps: int = 0
    rx_step: int = 0
    tx_step: int = 0
    rx_gain: float = 1.0
    tx_gain: float = 1.0

    def __str__(self) -> str:
        return f"FIR Rx: {self.taps},{self.rx_step} Tx: {self.taps},{self.tx_step}"


def parse_fir(text: str) -> Fir:
    """Read what is written to `filter_fir_config`. Interpolation inserts zeros, and so divides the gain."""
    header = _HEADER.search(text)
    taps = np.array(re.findall(r"^(-?\d+),(-?\d+)$", text, re.MULTILINE), float)
    if not header or not 0 < len(taps) <= 128:
        raise ValueError(text)
    rx_db, rx_step, tx_db, tx_step = map(int, header.groups())
    tx_sum, rx_sum = taps.sum(axis=0) / 32768
    return Fir(len(taps), rx_step, tx_step, rx_sum * 2 ** (rx_db / 6), tx_sum * 2 ** (tx_db / 6) / tx_step)


def analogue_gain(direction: str, offsets_hz: Array, bandwidth_hz: float) -> Array:
    """A third-order Butterworth filter and one more pole, with corners at multiples of half the RF bandwidth."""
    butterworth, pole = {"rx": (1.4, 2.5), "tx": (1.6, 5.0)}[direction]
    s = 2j * offsets_hz / bandwidth_hz
    return np.asarray(1 / (np.polyval([1, 2, 2, 1], s / butterworth) * (1 + s / pole)))
