"""The known source and the power meter of a calibration: an instrument that the user works, or another radio."""

import math
import time
from collections.abc import Callable
from typing import Protocol

from sdrlab.data.records import Rss
from sdrlab.dsp.comb import comb_loop
from sdrlab.errors import InputError
from sdrlab.measure.single import look_at_tones
from sdrlab.radios.receiver import Receiver
from sdrlab.radios.transmitter import Transmitter
from sdrlab.units import format_hz, parse_db

TONE_OFFSET_HZ = 1e6
RATE_HZ = 4e6
LEAST_RATE_HZ = 2.4e6  # that carries the tone
START_S = 0.05

# A reading counts between these limits. A narrower window is more exact, and needs more changes of level.
_LEAST_SNR_DB = 25.0
_HIGHEST_DBFS = -10.0

Ask = Callable[[str], str]


def is_clean(tone: Rss) -> bool:
    """Whether the tone is clear of both the noise and compression."""
    return not tone.clipped and (tone.snr_db or 0) > _LEAST_SNR_DB and tone.power_dbfs < _HIGHEST_DBFS


class Generator(Protocol):
    description: str
    uncertainty_db: float

    def emit(self, carrier_hz: float, level_dbm: float) -> None:
        """One tone, `TONE_OFFSET_HZ` above the carrier."""


class BenchGenerator:
    description = "a signal generator"

    def __init__(self, ask: Ask, uncertainty_db: float) -> None:
        self._ask = ask
        self.uncertainty_db = uncertainty_db

    def emit(self, carrier_hz: float, level_dbm: float) -> None:
        self._ask(
            f"Set the generator to {format_hz(carrier_hz + TONE_OFFSET_HZ)}, {level_dbm:g} dBm, unmodulated, and "
            "press Enter."
        )


class RadioGenerator:
    def __init__(self, transmitter: Transmitter) -> None:
        section = transmitter.calibration and transmitter.calibration.table.tx_power
        if not section:
            raise InputError("a radio is a known source only with a tx_power section in its `other_table`.")
        self._transmitter = transmitter
        self.uncertainty_db = section.uncertainty
        self.description = f"the radio with serial {transmitter.device.serial}"

    def emit(self, carrier_hz: float, level_dbm: float) -> None:
        transmitter = self._transmitter
        transmitter.send(comb_loop([TONE_OFFSET_HZ], transmitter.device.rate_hz), carrier_hz, power_dbm=level_dbm)
        if not transmitter.calibrated:
            raise InputError(f"the source's table does not cover {format_hz(carrier_hz)}. Calibrate it there first.")
        time.sleep(START_S)


class PowerMeter(Protocol):
    description: str
    uncertainty_db: float

    def read_dbm(self, carrier_hz: float) -> float | None:
        """None where the level is outside its range."""


class BenchMeter:
    description = "a power meter"

    def __init__(self, ask: Ask, uncertainty_db: float) -> None:
        self._ask = ask
        self.uncertainty_db = uncertainty_db

    def read_dbm(self, carrier_hz: float) -> float | None:
        question = (
            f"What does the meter read at {format_hz(carrier_hz + TONE_OFFSET_HZ)}, in dBm? (Enter alone skips this "
            "point.)"
        )
        while answer := self._ask(question).strip():
            try:
                return parse_db(answer.replace(",", "."))
            except ValueError:
                question = f"{answer!r} is not a level. Type what the meter reads, like -31.4, and press Enter."
        return None


class RadioMeter:
    def __init__(self, receiver: Receiver) -> None:
        section = receiver.calibration and receiver.calibration.table.rx_power
        if not section:
            raise InputError("a radio is a power meter only with an rx_power section in its `other_table`.")
        self._receiver = receiver
        self.uncertainty_db = section.uncertainty
        self.description = f"the radio with serial {receiver.device.serial}"

    def read_dbm(self, carrier_hz: float) -> float | None:
        receiver = self._receiver
        assert receiver.calibration is not None
        if (span := receiver.calibration.gain_span("rx_power", carrier_hz)) is None:
            raise InputError(f"the receiver's table does not cover {format_hz(carrier_hz)}. Calibrate it there first.")
        for gain_db in range(math.ceil(span[0]), math.floor(span[1]) + 1, 10):
            receiver.tune(carrier_hz, gain_db)
            (tone,) = look_at_tones(receiver, [TONE_OFFSET_HZ])
            if is_clean(tone) and tone.full_scale_dbm is not None:
                return tone.power_dbfs + tone.full_scale_dbm
        return None
