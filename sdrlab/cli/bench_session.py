"""What the steps of `sdrlab calibrate` share: the dialogue, the instruments and the table's file."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from sdrlab.calibration.table import Calibration, CalibrationSection, TableEdit
from sdrlab.cli import output
from sdrlab.cli.calibration_files import save
from sdrlab.errors import InputError
from sdrlab.measure.calibrate import instruments
from sdrlab.radios.drivers import RadioSpec
from sdrlab.radios.events import Events
from sdrlab.radios.receiver import Receiver
from sdrlab.radios.transmitter import Transmitter


class Bench:
    def __init__(self, stack: ExitStack, path: Path, section: str, overwrite: bool, unattended: bool) -> None:
        self.edit, self._stack, self._unattended = TableEdit(path, section, overwrite), stack, unattended
        self._events = Events(output.warn_of)
        self._others: list[Calibration] = []

    def ask(self, question: str) -> str:
        output.note(question)
        if self._unattended:
            return ""
        if not (answer := sys.stdin.readline()):
            raise InputError("there is nobody to answer. Run this in a terminal; --yes goes on without waiting.")
        return answer

    def receiver(self, radio: str, rate_hz: float = instruments.RATE_HZ, calibrated: bool = False) -> Receiver:
        """The radio under test."""
        own = Calibration(self.edit.path) if calibrated and self.edit.table and self.edit.table.rx_power else None
        self._others += [own] if own else []
        receiver = self._stack.enter_context(Receiver(RadioSpec(radio, rate_hz), self._events, own))
        self.edit.identify(receiver.device.serial, receiver.device.settings["model"])
        return receiver

    def transmitter(
        self, radio: str, rate_hz: float = instruments.RATE_HZ, table: Path | None = None, under_test: bool = False
    ) -> Transmitter:
        transmitter = self._stack.enter_context(
            Transmitter(RadioSpec(radio, rate_hz), self._events, self._other(table))
        )
        if under_test:
            self.edit.identify(transmitter.device.serial, transmitter.device.settings["model"])
        return transmitter

    def both(self, radio: str, rate_hz: float) -> tuple[Transmitter, Receiver]:
        spec = RadioSpec(radio, rate_hz)
        device = spec.open(("rx", "tx"))
        self._stack.callback(device.close)
        transmitter = self._stack.enter_context(Transmitter(spec, self._events, device=device))
        self.edit.identify(device.serial, device.settings["model"])
        device.hold_iq_correction()
        return transmitter, Receiver(spec, self._events, device=device)

    def _other(self, table: Path | None) -> Calibration | None:
        self._others += [Calibration(table)] if table else []
        return self._others[-1] if table else None

    def generator(self, other: str | None, table: Path | None, uncertainty_db: float) -> instruments.Generator:
        self.ask(
            f"Cable {other or 'the generator'} to the radio's RX port through the cables that you named, and press "
            "Enter."
        )
        if other:
            return instruments.RadioGenerator(self.transmitter(other, table=table))
        return instruments.BenchGenerator(self.ask, uncertainty_db)

    def meter(self, other: str | None, table: Path | None, uncertainty_db: float) -> instruments.PowerMeter:
        self.ask(
            f"Cable the radio's TX port to {other or 'the meter'} through the attenuator that you named, and press "
            "Enter."
        )
        if not other:
            return instruments.BenchMeter(self.ask, uncertainty_db)
        receiver = Receiver(RadioSpec(other, instruments.RATE_HZ), self._events, self._other(table))
        return instruments.RadioMeter(self._stack.enter_context(receiver))

    def save(self, section: CalibrationSection, as_json: bool) -> None:
        self._stack.close()
        save(self.edit, section, as_json, [warning for other in self._others for warning in other.warnings])


@contextmanager
def bench(path: Path, section: str, overwrite: bool, unattended: bool) -> Iterator[Bench]:
    with ExitStack() as stack:
        yield Bench(stack, path, section, overwrite, unattended)
