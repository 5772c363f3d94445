"""What the bench steps of a calibration share: the dialogue, the instruments and the table's file."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from sdrlab.calibration.table import Calibration, CalibrationSection, TableEdit
from sdrlab.measure.calibrate import instruments
from sdrlab.measure.calibrate.files import SavedSection, save_section
from sdrlab.radios.drivers import RadioSpec
from sdrlab.radios.events import Events
from sdrlab.radios.receiver import Receiver
from sdrlab.radios.transmitter import Transmitter


@dataclass(frozen=True)
class Bench:
    """Where a step's section goes, and how the step talks to the person at the bench."""

    table: Path
    overwrite: bool
    ask: instruments.Ask
    """Gives an instruction or a question, and returns the answer."""
    warn: Callable[[str], None]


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
        self._ask = bench.ask
        self._events = Events(bench.warn)
        self._stack = ExitStack()
        self._tables_in_use: list[Calibration] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def receiver(self, radio: str, rate_hz: float = instruments.RATE_HZ, calibrated: bool = False) -> Receiver:
        """Open the radio under test. If `calibrated`, it reads in dBm once its table has `rx_power`."""
        own = self._use(self.edit.path if calibrated and self.edit.table and self.edit.table.rx_power else None)
        receiver = self._stack.enter_context(Receiver(RadioSpec(radio, rate_hz), self._events, own))
        self.edit.identify(receiver.device.serial, receiver.device.settings["model"])
        return receiver

    def transmitter(
        self, radio: str, rate_hz: float = instruments.RATE_HZ, table: Path | None = None, under_test: bool = False
    ) -> Transmitter:
        transmitter = self._stack.enter_context(Transmitter(RadioSpec(radio, rate_hz), self._events, self._use(table)))
        if under_test:
            self.edit.identify(transmitter.device.serial, transmitter.device.settings["model"])
        return transmitter

    def transceiver(self, radio: str, rate_hz: float) -> tuple[Transmitter, Receiver]:
        """Open both sides of the radio under test."""
        spec = RadioSpec(radio, rate_hz)
        device = spec.open(("rx", "tx"))
        self._stack.callback(device.close)
        transmitter = self._stack.enter_context(Transmitter(spec, self._events, device=device))
        self.edit.identify(device.serial, device.settings["model"])
        device.hold_iq_correction()
        return transmitter, Receiver(spec, self._events, device=device)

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
        spec = RadioSpec(standard.other, instruments.RATE_HZ)
        receiver = Receiver(spec, self._events, self._use(standard.other_table))
        return instruments.RadioMeter(self._stack.enter_context(receiver))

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
