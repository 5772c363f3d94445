"""The calibration procedures. Each returns one section of a radio's table."""

import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from sdrlab.arrays import to_db
from sdrlab.blocks.recipes import ProbeRecipe
from sdrlab.calibration import estimators, table
from sdrlab.calibration.cables import Cables
from sdrlab.data.records import Profile, Rss
from sdrlab.dsp.comb import comb_loop
from sdrlab.dsp.probes import Probe
from sdrlab.dsp.stream import Capture, Sampling
from sdrlab.errors import InputError
from sdrlab.measure.calibrate.instruments import START_S, TONE_OFFSET_HZ, Generator, PowerMeter, is_clean
from sdrlab.measure.single import LOOK_SAMPLES, look_at_probe, look_at_tones, tones_in
from sdrlab.radios.base import Source
from sdrlab.radios.receiver import Receiver
from sdrlab.radios.transmitter import Transmitter
from sdrlab.radios.waveform import with_headroom
from sdrlab.units import format_hz, format_time

_REPEATS = 3  # readings at each point; more show the scatter better, and take longer
_LEVEL_TRIES = 4  # each is 20 dB lower; more cover a wider span of gains, and give up later on bad cabling
_GOOD_DBFS = -25.0  # an unusable tone above this is taken to be too strong, and one below it too weak
_OSCILLATOR_DAYS = 30  # longer saves bench time, and lets the crystal age unnoticed


def _common(frequencies_hz: Sequence[float], uncertainty: float, method: str) -> dict[str, Any]:
    return {
        "date": format_time(time.time()),
        "frequencies_hz": list(frequencies_hz),
        "uncertainty": float(f"{uncertainty:.3g}"),
        "method": method,
    }


def _tones(receiver: Receiver) -> list[Rss]:
    return [look_at_tones(receiver, [TONE_OFFSET_HZ])[0] for _ in range(_REPEATS)]


def _not_clean(carrier_hz: float, tone: Rss) -> InputError:
    problem = (
        "is not heard" if not tone.detected else "is too strong" if tone.power_dbfs > _GOOD_DBFS else "is too weak"
    )
    return InputError(
        f"the tone at {format_hz(carrier_hz + TONE_OFFSET_HZ)} {problem}. Check the cabling, `level_dbm` and the "
        "gain. Nothing was saved."
    )


def _power_section(
    frequencies_hz: Sequence[float], rows: list[dict[float, float]], uncertainty_db: float, method: str
) -> table.Power:
    return table.Power(
        **_common(frequencies_hz, uncertainty_db, method),
        gains_db=[sorted(row) for row in rows],
        full_scale_dbm=[[round(row[gain_db], 3) for gain_db in sorted(row)] for row in rows],
    )


def rx_power(
    receiver: Receiver,
    generator: Generator,
    cables: Cables,
    frequencies_hz: Sequence[float],
    gains_db: Sequence[float],
    level_dbm: float,
) -> table.Power:
    """The source is only ever turned down from `level_dbm`, when a higher gain needs it."""
    rows = []
    scatter_db = 0.0
    for carrier_hz in frequencies_hz:
        loss_db = cables.loss_db(carrier_hz + TONE_OFFSET_HZ)
        now_dbm = level_dbm
        row = {}
        receiver.tune(carrier_hz, min(gains_db))
        generator.emit(carrier_hz, now_dbm)
        for gain_db in sorted(gains_db):
            receiver.tune(carrier_hz, gain_db)
            for _ in range(_LEVEL_TRIES):
                tones = _tones(receiver)
                if all(map(is_clean, tones)) or not (tones[0].clipped or tones[0].power_dbfs > _GOOD_DBFS):
                    break
                now_dbm -= 20
                generator.emit(carrier_hz, now_dbm)
            if not all(map(is_clean, tones)):
                raise _not_clean(carrier_hz, tones[0])
            levels_dbfs = [tone.power_dbfs for tone in tones]
            row[float(receiver.capture.gain_db or 0)] = now_dbm - loss_db - float(np.mean(levels_dbfs))
            scatter_db = max(scatter_db, float(np.ptp(levels_dbfs)))
        rows.append(row)
    return _power_section(
        frequencies_hz, rows, math.hypot(generator.uncertainty_db, scatter_db), f"against {generator.description}"
    )


def tx_power(
    transmitter: Transmitter,
    meter: PowerMeter,
    cables: Cables,
    frequencies_hz: Sequence[float],
    gains_db: Sequence[float],
) -> table.Power:
    loop = comb_loop([TONE_OFFSET_HZ], transmitter.device.rate_hz)
    rows = []
    level_dbfs = float(to_db(np.mean(np.abs(with_headroom(loop)) ** 2)))
    for carrier_hz in frequencies_hz:
        loss_db = cables.loss_db(carrier_hz + TONE_OFFSET_HZ)
        row = {}
        for gain_db in sorted(gains_db):
            transmitter.send(loop, carrier_hz, gain_db=gain_db)
            time.sleep(START_S)
            if (reading_dbm := meter.read_dbm(carrier_hz)) is not None:
                row[transmitter.gain_db] = reading_dbm + loss_db - level_dbfs
        if not row:
            raise InputError(
                f"no gain gave a usable level at {format_hz(carrier_hz)}. Check the cabling and `gains_db`. "
                "Nothing was saved."
            )
        rows.append(row)
    return _power_section(frequencies_hz, rows, meter.uncertainty_db, f"against {meter.description}")


def oscillator(
    receiver: Receiver, generator: Generator, carrier_hz: float, gain_db: float, level_dbm: float, source_ppm: float
) -> table.Oscillator:
    receiver.tune(carrier_hz, gain_db)
    generator.emit(carrier_hz, level_dbm)
    errors_ppm = []
    for tone in _tones(receiver):
        if not is_clean(tone):
            raise _not_clean(carrier_hz, tone)
        seen_hz = TONE_OFFSET_HZ + (tone.frequency_offset_hz or 0)
        errors_ppm.append(1e6 * estimators.oscillator_error(carrier_hz + TONE_OFFSET_HZ, carrier_hz, seen_hz))
    common = _common([carrier_hz], math.hypot(source_ppm, np.ptp(errors_ppm)), f"against {generator.description}")
    return table.Oscillator(**common, valid_days=_OSCILLATOR_DAYS, error_ppm=round(float(np.mean(errors_ppm)), 4))


def iq(
    receiver: Receiver, generator: Generator, frequencies_hz: Sequence[float], gain_db: float, level_dbm: float
) -> table.Iq:
    receiver.device.hold_iq_correction()
    found = []
    for carrier_hz in frequencies_hz:
        receiver.tune(carrier_hz, gain_db)
        generator.emit(carrier_hz, level_dbm)
        bursts = [receiver.burst(LOOK_SAMPLES) for _ in range(_REPEATS)]
        if not is_clean(tone := tones_in(bursts[0], receiver.sampling, receiver.capture, [TONE_OFFSET_HZ])[0]):
            raise _not_clean(carrier_hz, tone)
        found.append([estimators.iq_errors(samples) for samples in bursts])
    means = np.mean(found, axis=1)
    dc, image = ([(value.real, value.imag) for value in column] for column in means.T.tolist())
    common = _common(
        frequencies_hz,
        2 * np.abs(found - means[:, None])[..., 1].max(),
        f"at a gain of {receiver.capture.gain_db:g} dB",
    )
    return table.Iq(**common, dc=dc, image=image)


def noise(receiver: Receiver, frequencies_hz: Sequence[float], gains_db: Sequence[float]) -> table.Noise:
    """The noise figure needs the receiver's `rx_power`."""
    rows = []
    for carrier_hz in frequencies_hz:
        row = {}
        for gain_db in sorted(gains_db):
            receiver.tune(carrier_hz, gain_db)
            density = estimators.noise_density_dbfs_per_hz(receiver.burst(4 * LOOK_SAMPLES), receiver.sampling.rate_hz)
            known_dbm = receiver.capture.full_scale_dbm
            figure_db = (
                None if known_dbm is None else round(density + known_dbm - estimators.THERMAL_NOISE_DBM_PER_HZ, 2)
            )
            row[receiver.capture.gain_db] = (round(density, 2), figure_db)
        rows.append(row)
    power = receiver.calibration and receiver.calibration.table.rx_power
    return table.Noise(
        **_common(frequencies_hz, math.hypot(0.1, power.uncertainty if power else 0), "into a 50 Ω load"),
        gains_db=[[float(gain_db or 0) for gain_db in row] for row in rows],
        density_dbfs_per_hz=[[density for density, _ in row.values()] for row in rows],
        noise_figure_db=[[figure_db for _, figure_db in row.values()] for row in rows],
    )


def linearity(
    receiver: Receiver,
    generator: Generator,
    cables: Cables,
    carrier_hz: float,
    gain_db: float,
    levels_dbm: Sequence[float],
) -> table.Linearity:
    receiver.tune(carrier_hz, gain_db)
    points = []
    for level_dbm in sorted(levels_dbm):
        generator.emit(carrier_hz, level_dbm)
        (tone,) = look_at_tones(receiver, [TONE_OFFSET_HZ])
        if (tone.snr_db or 0) > 20:
            points.append((level_dbm - cables.loss_db(carrier_hz + TONE_OFFSET_HZ), round(tone.power_dbfs, 3)))
        if tone.clipped:
            break
    if len(points) < 4:
        raise InputError(
            f"only {len(points)} of the levels were usable, and four are needed. Change `levels_dbm`. "
            "Nothing was saved."
        )
    input_dbm, output_dbfs = np.array(points).T
    return table.Linearity(
        **_common([carrier_hz], generator.uncertainty_db, f"against {generator.description}"),
        gain_db=receiver.capture.gain_db or 0,
        input_dbm=input_dbm.tolist(),
        output_dbfs=output_dbfs.tolist(),
        **estimators.compression(input_dbm, output_dbfs)._asdict(),
    )


def sound_back_to_back(
    transmitter: Transmitter,
    receiver: Receiver,
    probe: Probe,
    frequencies_hz: Sequence[float],
    gain_db: float,
    power_dbm: float,
) -> list[Profile]:
    profiles = []
    for carrier_hz in frequencies_hz:
        transmitter.send(probe.loop(), carrier_hz, power_dbm=power_dbm)
        receiver.tune(carrier_hz, gain_db)
        time.sleep(START_S)
        profiles += look_at_probe(receiver, probe, 5)
    return profiles


def sound_recording(source: Source, probe: Probe) -> list[Profile]:
    """Its first ten profiles."""
    samples = np.empty(round(200.3 * probe.period_samples), np.complex64)
    count, capture = source.read(samples)
    source.close()
    return ProbeRecipe(reference=probe).meter(source.sampling).measure(samples[:count], capture or Capture())


def response(profiles: list[Profile], probe: Probe, rate_hz: float, transmitter: str, timed: bool) -> table.Response:
    """`timed` says that the first sample and the code's start share a trigger, so that the delay means something."""
    if not any(profile.detected for profile in profiles) or any(
        profile.clipped or (profile.dynamic_range_db or 0) < 50 for profile in profiles if profile.periods >= 10
    ):
        raise InputError(
            "the probe was absent, clipped, or under 50 dB of dynamic range. Check the cabling and the levels. "
            "Nothing was saved."
        )
    profiles = [profile for profile in profiles if profile.detected]
    clean = np.resize(probe.loop(), round(21 * probe.period_samples))
    ideal = ProbeRecipe(reference=probe, max_offset_hz=0).meter(Sampling(rate_hz=rate_hz)).measure(clean, Capture())[0]
    offsets_hz, shape, scatter = estimators.back_to_back_response(profiles, ideal, probe.band * rate_hz)
    return table.Response(
        **_common(sorted({profile.carrier_hz or 0.0 for profile in profiles}), 2 * scatter, "back to back"),
        rate_hz=rate_hz,
        offsets_hz=offsets_hz.tolist(),
        response=[(round(value.real, 6), round(value.imag, 6)) for value in shape.tolist()],
        delay_s=(profiles[0].code_start_samples or 0.0) / rate_hz if timed else 0.0,
        transmitter=transmitter,
    )
