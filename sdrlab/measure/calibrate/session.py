"""What the bench steps of a calibration share: the dialogue, the instruments and the table's file."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from sdrlab.calibration.table import Calibration, CalibrationSection, TableEdit
from sdrlab.errors import InputError
from sdrlab.measure.calibrate import instruments
from sdrlab.measure.calibrate.files import SavedSection, save_section
from sdrlab.radios.drivers import RadioSpec
from sdrlab.radios.events import Events
from sdrlab.radios.limits import BothWays, Opened, Slower, family_of, open_at, open_within
from sdrlab.radios.receiver import Receiver
from sdrlab.radios.transmitter import Transmitter

Rate = tuple[float, Slower]
"""The rate that is wanted, and what to do if a radio cannot carry it."""


@dataclass(frozen=True)
class Bench:
    """Where a step's section goes, and how the step talks to the person at the bench."""

    table: Path
    overwrite: bool
    ask: instruments.Ask
    """Gives an instruction or a question, and returns the answer."""
    warn: Callable[[str], None]
    rate_hz: float | None = None
    """For the steps that use one tone. By default 4 MS/s, or what the radio can carry."""


@dataclass(frozen=True)
class Standard:
    """What a radio is measured against: a bench instrument, or else the radio `other` with its own table."""

    other: str | None = None
    other_table: Path | None = None
    accuracy_db: float = 0.0
    """The bench instrument's uncertainty."""


class BenchSession:
    """One step, which measures one section. Use it in a `with` block, which closes the radios that it opened."""

    def __init__(self, bench: Bench, section: str) -> None:
        self.edit = TableEdit(bench.table, section, bench.overwrite)
        if bench.rate_hz and bench.rate_hz < instruments.LEAST_RATE_HZ:
            raise InputError(
                f"the tone lies 1 MHz from the carrier, so `rate_hz` must be at least "
                f"{instruments.LEAST_RATE_HZ / 1e6:g}e6."
            )
        self._bench = bench
        self._ask = bench.ask
        self._events = Events(bench.warn)
        self._stack = ExitStack()
        self._tables_in_use: list[Calibration] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def _open(self, radio: str, make: Callable[[RadioSpec], Opened], rate: Rate | None) -> Opened:
        if rate:
            opened = open_within(RadioSpec(radio, rate[0]), make, rate[1])
        else:
            given_hz = self._bench.rate_hz
            opened = open_at(RadioSpec(radio, given_hz or instruments.RATE_HZ), make, bool(given_hz), self._bench.warn)
            if opened.device.rate_hz < 3 * instruments.TONE_OFFSET_HZ:
                self._bench.warn(
                    "at this rate the tone lies near the band's edge, where a radio's filter may lower it."
                )
        self._stack.callback(opened.close)
        return opened

    def receiver(self, radio: str, rate: Rate | None = None, calibrated: bool = False) -> Receiver:
        """Open the radio under test. If `calibrated`, it reads in dBm once its table has `rx_power`."""
        own = self._use(self.edit.path if calibrated and self.edit.table and self.edit.table.rx_power else None)
        receiver = self._open(radio, lambda spec: Receiver(spec, self._events, own), rate)
        self.edit.identify(receiver.device.serial, receiver.device.settings["model"])
        return receiver

    def transmitter(
        self, radio: str, rate: Rate | None = None, table: Path | None = None, under_test: bool = False
    ) -> Transmitter:
        own = self._use(table)
        transmitter = self._open(radio, lambda spec: Transmitter(spec, self._events, own), rate)
        if under_test:
            self.edit.identify(transmitter.device.serial, transmitter.device.settings["model"])
        return transmitter

    def transceiver(self, radio: str, rate: Rate) -> tuple[Transmitter, Receiver]:
        """Open both sides of the radio under test."""
        if not family_of(radio).full_duplex:
            raise InputError(f"{radio} cannot receive while it transmits. Name a second radio with `other`.")
        both = self._open(radio, BothWays, rate)
        device = both.device
        transmitter = self._stack.enter_context(Transmitter(both.spec, self._events, device=device))
        self.edit.identify(device.serial, device.settings["model"])
        device.hold_iq_correction()
        return transmitter, Receiver(both.spec, self._events, device=device)

    def generator(self, standard: Standard) -> instruments.Generator:
        self._ask(
            f"Cable {standard.other or 'the generator'} to the radio's RX port through the cables that you named, and "
            "press Enter."
        )
        if standard.other:
            return instruments.RadioGenerator(self.transmitter(standard.other, table=standard.other_table))
        return instruments.BenchGenerator(self._ask, standard.accuracy_db)

    def power_meter(self, standard: Standard) -> instruments.PowerMeter:
        self._ask(
            f"Cable the radio's TX port to {standard.other or 'the meter'} through the attenuator that you named, and "
            "press Enter."
        )
        if not standard.other:
            return instruments.BenchMeter(self._ask, standard.accuracy_db)
        theirs = self._use(standard.other_table)
        return instruments.RadioMeter(
            self._open(standard.other, lambda spec: Receiver(spec, self._events, theirs), None)
        )

    def save(self, section: CalibrationSection) -> SavedSection:
        """Close the radios, so that nothing is left transmitting, and then write the table."""
        self._stack.close()
        warnings = [warning for table in self._tables_in_use for warning in table.warnings]
        return save_section(self.edit, section, warnings)

    def _use(self, table: Path | None) -> Calibration | None:
        if table is None:
            return None
        self._tables_in_use.append(Calibration(table))
        return self._tables_in_use[-1]
