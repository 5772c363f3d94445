"""Records as the vectors that a QT GUI Vector Sink draws."""

from collections.abc import Sequence

import numpy as np

from sdrlab.arrays import Array, from_db, to_db
from sdrlab.blocks.messages import channel_index
from sdrlab.data.records import Profile, Record

UNSEEN_DB = -200.0


def level_db(record: Record) -> float:
    """In dBm where the record is calibrated, and otherwise in dBFS."""
    return record.power_dbfs + (record.full_scale_dbm or 0.0)


def summed_db(records: Sequence[Record]) -> float:
    return float(to_db(sum(from_db(level_db(record)) for record in records)))


class ProfileView:
    """Points are one sample apart, and the first path is an eighth of the way along."""

    def __init__(self, points: int) -> None:
        self.size = points

    def draw(self, reading: Sequence[Record]) -> Array:
        (record,) = reading
        assert isinstance(record, Profile)
        if (power := record.delay_profile()) is None or record.first_path_s is None:
            return np.full(self.size, record.noise_dbfs)
        delays_s = record.first_path_s + (np.arange(self.size) - self.size // 8) / record.rate_hz
        cells = np.rint(delays_s / record.delay_step_s).astype(int) % len(power)
        return np.asarray(to_db(np.maximum(power[cells], from_db(UNSEEN_DB))))


class LevelView:
    """The level of each tone; or, given channels, the latest of each channel."""

    def __init__(self, tones: int, channels_hz: Sequence[float]) -> None:
        self.size = len(channels_hz) or tones
        self._channels_hz = channels_hz
        self._latest = np.full(self.size, UNSEEN_DB)

    def draw(self, reading: Sequence[Record]) -> Array:
        if not self._channels_hz:
            return np.array([level_db(record) for record in reading])
        if (index := channel_index(self._channels_hz, reading[0].carrier_hz)) is not None:
            self._latest[index] = summed_db(reading)
        return self._latest.copy()
