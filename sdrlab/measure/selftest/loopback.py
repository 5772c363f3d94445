"""The self-test of one radio, with its transmitter cabled to its receiver."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sdrlab.arrays import from_db, to_db
from sdrlab.data.records import Rss
from sdrlab.data.results import Result, optional, result
from sdrlab.dsp.codes import DEFAULT_CODE
from sdrlab.dsp.comb import comb_loop
from sdrlab.dsp.probes import DEFAULT_PULSE
from sdrlab.errors import InputError
from sdrlab.formats.probe_files import make_probe
from sdrlab.measure.single import look_at_probe, look_at_tones
from sdrlab.radios.drivers import RadioSpec
from sdrlab.radios.events import Events
from sdrlab.radios.limits import BothWays, family_of, open_at
from sdrlab.radios.receiver import Receiver
from sdrlab.radios.transmitter import Transmitter
from sdrlab.radios.waveform import with_headroom

SAFE_OUTPUT_DBM = -20.0
"""At full scale; below what any of these receivers takes, even with no attenuator."""

RATE_HZ = 4e6

_WANTED_DBFS = -32.0  # higher stands clearer of the noise, and leaves less room for the step in gain
_STEP_DB = 10.0
_STEP_TOLERANCE_DB = 2.0  # tighter finds smaller faults, and fails sound radios whose gain steps are uneven
_START_S = 0.05  # for the transmitter's buffers to fill; longer only slows the test


@dataclass(frozen=True)
class LoopbackCheck:
    name: str
    passed: bool
    detail: str


_HALF_DUPLEX = LoopbackCheck(
    "duplex",
    False,
    "this radio cannot receive while it transmits, so it cannot hear itself, and nothing was sent. Check it with "
    "sdrlab doctor, or against a second radio with sdrlab calibrate pair.",
)


@result
class LoopbackTest(Result):
    passed: bool
    checks: list[LoopbackCheck]
    source: str
    radio: dict[str, Any]
    """Its serial, and its settings as the driver reads them back."""
    event_counts: dict[str, int] | None = optional()
    events: list[dict[str, str]] | None = optional()
    simulated: bool
    rx_gain_db: float | None


def _level_dbfs(tones: list[Rss]) -> float:
    return float(to_db(sum(from_db(tone.power_dbfs) for tone in tones)))


def _outcome(checks: list[LoopbackCheck], receiver: Receiver) -> LoopbackTest:
    return LoopbackTest(
        passed=all(check.passed for check in checks),
        checks=checks,
        simulated=receiver.simulated,
        rx_gain_db=receiver.capture.gain_db,
        **receiver.settings,
    )


def self_test(
    spec: RadioSpec,
    carrier_hz: float,
    events: Events,
    *,
    rate_given: bool = True,
    note: Callable[[str], None] = lambda _: None,
) -> LoopbackTest:
    """Run the checks, at an output that no receiver is harmed by."""
    if not (family := family_of(spec.name)).transmits:
        raise InputError(f"{family.label} cannot transmit, so it has no loopback. Check it with sdrlab doctor.")
    if not family.full_duplex:
        with open_at(spec, lambda fitted: Receiver(fitted, events), rate_given, note) as receiver:
            return _outcome([_HALF_DUPLEX], receiver)
    both = open_at(spec, BothWays, rate_given, note)
    device = both.device
    try:
        with Transmitter(both.spec, events, device=device) as transmitter:
            receiver = Receiver(both.spec, events, device=device)
            device.hold_iq_correction()
            device.tune("rx", carrier_hz)
            gains = device.gain_range("rx")
            receiver.tune(carrier_hz, max(gains.low, min(30.0, (gains.low + gains.high) / 2, gains.high - _STEP_DB)))
            return _outcome(list(_checks(transmitter, receiver, carrier_hz)), receiver)
    finally:
        device.close()


def _checks(transmitter: Transmitter, receiver: Receiver, carrier_hz: float) -> Iterator[LoopbackCheck]:
    device = transmitter.device
    rate_hz = transmitter.device.rate_hz
    offsets_hz = [rate_hz * share for share in (-9 / 32, 3 / 32, 7 / 32)]
    comb = comb_loop(offsets_hz, rate_hz)
    gains = device.gain_range("tx")
    least_dbm = device.least_output_dbm()
    safe_db = gains.nearest(gains.low + math.floor(4 * (SAFE_OUTPUT_DBM - least_dbm)) / 4)

    def send(loop: Any, gain_db: float) -> None:
        """Where the lowest gain is still too strong, as on a 31.5 dB daughterboard, the samples are scaled down."""
        safe_dbm = SAFE_OUTPUT_DBM + float(to_db(np.mean(np.abs(with_headroom(loop)) ** 2)))
        transmitter.send(loop, carrier_hz, gain_db=gain_db, power_dbm=safe_dbm if least_dbm > SAFE_OUTPUT_DBM else None)
        time.sleep(_START_S)

    for gain_db in np.minimum(np.arange(gains.low, safe_db + _STEP_DB, _STEP_DB), safe_db).tolist():
        send(comb, gain_db)
        if _level_dbfs(tones := look_at_tones(receiver, offsets_hz)) > _WANTED_DBFS:
            break
    level_dbfs = _level_dbfs(tones)
    heard = all(tone.detected for tone in tones)
    if not heard:
        yield LoopbackCheck(
            "tones", False, "the tones were not heard. Cable TX to RX through an attenuator of about 30 dB."
        )
        return
    yield LoopbackCheck("tones", True, f"{level_dbfs:.1f} dBFS at a transmit gain of {transmitter.gain_db:g} dB")
    clipped = any(tone.clipped for tone in tones)
    yield LoopbackCheck("clipping", not clipped, "the receiver clips; add an attenuator." if clipped else "none")
    offset_hz = tones[0].frequency_offset_hz or 0.0
    yield LoopbackCheck(
        "frequency",
        abs(offset_hz) < 1e-6 * carrier_hz + 100,
        f"{offset_hz:+.0f} Hz, where one oscillator should give 0",
    )
    tilt_db = float(np.ptp([tone.power_dbfs for tone in tones]))
    yield LoopbackCheck("flatness", tilt_db < 3, f"the tones differ by {tilt_db:.2f} dB")
    wander_db = float(np.ptp([level_dbfs, *(_level_dbfs(look_at_tones(receiver, offsets_hz)) for _ in range(4))]))
    yield LoopbackCheck("steadiness", wander_db < 1, f"five readings lie within {wander_db:.2f} dB")

    def step(name: str, asked_db: float) -> LoopbackCheck:
        change_db = _level_dbfs(look_at_tones(receiver, offsets_hz)) - level_dbfs
        passed = abs(asked_db) >= 3 and abs(change_db - asked_db) < _STEP_TOLERANCE_DB
        return LoopbackCheck(name, passed, f"a step of {asked_db:+g} dB reads {change_db:+.2f} dB")

    rx_db = receiver.capture.gain_db or 0.0
    tx_db = transmitter.gain_db
    receiver.tune(carrier_hz, rx_db + (_STEP_DB if level_dbfs < -20 else -_STEP_DB))
    yield step("receive_gain", (receiver.capture.gain_db or 0.0) - rx_db)
    receiver.tune(carrier_hz, rx_db)
    if safe_db - gains.low >= 6:
        send(comb, max(tx_db - _STEP_DB, gains.low) if tx_db - gains.low >= 3 else min(tx_db + 6, safe_db))
        yield step("transmit_gain", transmitter.gain_db - tx_db)

    probe = make_probe(DEFAULT_CODE, DEFAULT_PULSE, rate_hz / 2, rate_hz)
    send(probe.loop(), tx_db)
    profiles = look_at_probe(receiver, probe, 2)
    range_db = min((profile.dynamic_range_db or 0.0 for profile in profiles), default=0.0)
    yield LoopbackCheck("probe", range_db > 35, f"dynamic range {range_db:.1f} dB")
    whole = sum(profile.periods for profile in profiles)
    yield LoopbackCheck(
        "continuity",
        whole >= 39 and not any(profile.after_gap for profile in profiles),
        f"{whole} of 40 periods were unbroken",
    )

    send(comb, tx_db)
    transmitter.silence()
    time.sleep(_START_S)
    quiet = look_at_tones(receiver, offsets_hz)
    drop_db = level_dbfs - _level_dbfs(quiet)
    yield LoopbackCheck(
        "silence",
        drop_db > 20 or not any(tone.detected for tone in quiet),
        f"switched off, the tones fall by at least {drop_db:.0f} dB",
    )
