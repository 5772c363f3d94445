"""The bench steps of `sdrlab calibrate`. Each opens the radios, runs one procedure and saves its section."""

from collections.abc import Sequence
from pathlib import Path

from sdrlab.blocks.recipes import ProbeRecipe
from sdrlab.calibration.cables import Cables
from sdrlab.dsp.probes import DEFAULT_CHIP_RATE_HZ, DEFAULT_PULSE
from sdrlab.measure.calibrate import procedures
from sdrlab.measure.calibrate.files import SavedSection
from sdrlab.measure.calibrate.session import Bench, BenchSession, Standard
from sdrlab.measure.fitting import SignalFit
from sdrlab.radios.file import FileOptions, FileSource
from sdrlab.radios.registry import is_radio


def rx_power(
    radio: str,
    bench: Bench,
    standard: Standard,
    cables: Cables,
    frequencies_hz: Sequence[float],
    gains_db: Sequence[float],
    level_dbm: float,
) -> SavedSection:
    """Find what 0 dBFS is at the receiver's connector, over frequency and gain."""
    with BenchSession(bench, "rx_power") as session:
        receiver = session.receiver(radio)
        generator = session.generator(standard)
        return session.save(procedures.rx_power(receiver, generator, cables, frequencies_hz, gains_db, level_dbm))


def tx_power(
    radio: str,
    bench: Bench,
    standard: Standard,
    cables: Cables,
    frequencies_hz: Sequence[float],
    gains_db: Sequence[float],
) -> SavedSection:
    """Find what 0 dBFS is at the transmitter's connector, over frequency and gain."""
    with BenchSession(bench, "tx_power") as session:
        transmitter = session.transmitter(radio, under_test=True)
        meter = session.power_meter(standard)
        return session.save(procedures.tx_power(transmitter, meter, cables, frequencies_hz, gains_db))


def oscillator(
    radio: str, bench: Bench, carrier_hz: float, gain_db: float, level_dbm: float, accuracy_ppm: float
) -> SavedSection:
    """Find the crystal's error against a generator, whose own uncertainty is `accuracy_ppm`."""
    with BenchSession(bench, "oscillator") as session:
        receiver = session.receiver(radio)
        generator = session.generator(Standard())
        return session.save(procedures.oscillator(receiver, generator, carrier_hz, gain_db, level_dbm, accuracy_ppm))


def iq(radio: str, bench: Bench, frequencies_hz: Sequence[float], gain_db: float, level_dbm: float) -> SavedSection:
    """Find the receiver's DC offset and IQ imbalance from a generator's tone."""
    with BenchSession(bench, "iq") as session:
        receiver = session.receiver(radio)
        generator = session.generator(Standard())
        return session.save(procedures.iq(receiver, generator, frequencies_hz, gain_db, level_dbm))


def noise(radio: str, bench: Bench, frequencies_hz: Sequence[float], gains_db: Sequence[float]) -> SavedSection:
    """Find the noise floor, and the noise figure if the table has `rx_power`."""
    with BenchSession(bench, "noise") as session:
        receiver = session.receiver(radio, calibrated=True)
        bench.ask("Put a 50 Ω load on the radio's RX port, and press Enter.")
        return session.save(procedures.noise(receiver, frequencies_hz, gains_db))


def linearity(
    radio: str,
    bench: Bench,
    standard: Standard,
    cables: Cables,
    carrier_hz: float,
    gain_db: float,
    levels_dbm: Sequence[float],
) -> SavedSection:
    """Find how far the receiver is linear, and its 1 dB compression point."""
    with BenchSession(bench, "linearity") as session:
        receiver = session.receiver(radio)
        generator = session.generator(standard)
        return session.save(procedures.linearity(receiver, generator, cables, carrier_hz, gain_db, levels_dbm))


def response(
    source: str,
    bench: Bench,
    frequencies_hz: Sequence[float],
    *,
    other: str | None,
    power_dbm: float,
    gain_db: float,
    chip_rate_hz: float | None,
    pulse: str | None,
    rate_hz: float | None,
) -> SavedSection:
    """Find the sounder's own response, from a radio that is cabled to itself or to `other`, or from a recording."""
    recipe = ProbeRecipe(pulse=pulse or DEFAULT_PULSE, chip_rate_hz=chip_rate_hz or DEFAULT_CHIP_RATE_HZ)
    with BenchSession(bench, "response") as session:
        if is_radio(source):
            bench.ask("Cable the transmitter to the receiver through 30 dB of attenuation, and press Enter.")
            fit = SignalFit(recipe, rate_hz, chip_rate_hz is not None, bench.warn)
            if other:
                transmitter = session.transmitter(other, (fit.rate_hz, fit.slower))
                receiver = session.receiver(source, (fit.rate_hz, fit.slower))
                if transmitter.spec.rate_hz != fit.rate_hz:  # the receiver proved the slower
                    transmitter.close()
                    transmitter = session.transmitter(other, (fit.rate_hz, fit.slower))
            else:
                transmitter, receiver = session.transceiver(source, (fit.rate_hz, fit.slower))
            rate_hz = receiver.sampling.rate_hz
            sender = transmitter.device.serial
            probe = fit.recipe.probe(rate_hz)
            profiles = procedures.sound_back_to_back(transmitter, receiver, probe, frequencies_hz, gain_db, power_dbm)
        else:
            recording = FileSource(Path(source), FileOptions(rate_hz=rate_hz, carrier_hz=frequencies_hz[0]))
            session.edit.identify(session.edit.table.serial if session.edit.table else "", "a recording")
            rate_hz = recording.sampling.rate_hz
            sender = ""
            probe = recipe.probe(rate_hz)
            profiles = procedures.sound_recording(recording, probe)
        return session.save(procedures.response(profiles, probe, rate_hz, sender, timed=not is_radio(source)))
