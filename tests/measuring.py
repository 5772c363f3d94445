"""Short ways to put samples through the meters, and to make records."""

import numpy as np

from sdrlab.data.records import Path, Profile, Rss
from sdrlab.dsp.codes import named_code
from sdrlab.dsp.probes import coded_probe
from sdrlab.dsp.sounder import Sounder
from sdrlab.dsp.stream import Capture, Sampling
from sdrlab.dsp.tones import ToneMeter
from tests.signals import CARRIER, CHIP_RATE, RATE


def through(meter, x, carrier=CARRIER, piece=None, **capture):
    records = meter.begin(Capture(carrier_hz=carrier, **capture))
    for at in range(0, len(x), piece or len(x)):
        records += meter.feed(np.ascontiguousarray(x[at : at + (piece or len(x))], np.complex64))
    return records + meter.finish()


def sounder(rate=RATE, code="mls:10,7", rolloff=0.25, chip_rate=CHIP_RATE, if_hz=0.0, real=False, **options):
    probe = coded_probe(named_code(code), chip_rate, rolloff, rate)
    return Sounder(probe, Sampling(rate_hz=rate, if_hz=if_hz, real=real), **options)


def tone_meter(offsets_hz, rate=RATE, if_hz=0.0, real=False, **options):
    return ToneMeter(offsets_hz, Sampling(rate_hz=rate, if_hz=if_hz, real=real), **options)


def in_chips(profile):
    return np.array([(path.delay_s / profile.resolution_s, path.power_dbfs) for path in profile.paths])


def rss_record(seq=0, **fields):
    usual = {"time_s": 1.78e9 + seq, "sample": 0.0, "duration_s": 0.1, "detected": True, "power_dbfs": -30.5}
    usual |= {"noise_dbfs": -90.0, "offset_hz": 1e6, "channel_hz": 5_850_000_001.0, "bandwidth_hz": 2e4}
    return Rss(seq=seq, **usual | fields)


def profile_record(seq=0, cells=64, **fields):
    usual = {"time_s": 1.78e9 + seq, "sample": 0.25, "duration_s": 1e-3, "detected": True, "power_dbfs": -20.0}
    usual |= {"noise_dbfs": -95.0, "periods": 20, "rate_hz": 40e6, "delay_step_s": 25e-9, "resolution_s": 50e-9}
    usual |= {"paths": [Path(0.0, -20.0), Path(1e-7, -31.5)], "response": np.arange(cells, dtype="f4") * (1 - 2j)}
    return Profile(seq=seq, **usual | fields)


def plain(record):
    """A record as values that compare with ==."""
    values = {name: getattr(record, name) for name in record.__dataclass_fields__}
    return {name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in values.items()}
