"""What the steps of `sdrlab calibrate` share: the dialogue, the instruments and the table's file."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from sdrlab.bench import instruments
from sdrlab.calibration.table import Calibration, Section, Table, read_table, write_table
from sdrlab.cli import output
from sdrlab.errors import InputError
from sdrlab.formats.files import refuse_to_overwrite
from sdrlab.interrupts import interrupt_as_error
from sdrlab.radios.drivers import RadioSpec
from sdrlab.radios.events import Events
from sdrlab.radios.receiver import Receiver
from sdrlab.radios.transmitter import Transmitter


class Bench:
    def __init__(self, stack: ExitStack, path: Path, section: str, overwrite: bool, unattended: bool) -> None:
        refuse_to_overwrite(True, path)
        self.table = read_table(path) if path.exists() else None
        if self.table and getattr(self.table, section) and not overwrite:
            raise InputError(f"{path} has a {section} section already. Add --overwrite to measure it again.")
        self._stack, self._path, self._section, self._unattended = stack, path, section, unattended
        self._events = Events(output.warn_of)
        self._others: list[Calibration] = []
        self._identity: dict[str, Any] = {}

    def ask(self, question: str) -> str:
        output.note(question)
        if self._unattended:
            return ""
        if not (answer := sys.stdin.readline()):
            raise InputError("there is nobody to answer. Run this in a terminal; --yes goes on without waiting.")
        return answer

    def identify(self, serial: str, model: str) -> None:
        if self.table:
            Calibration(self._path).check_radio(serial)
        self._identity = {"serial": serial, "model": model}

    def receiver(self, radio: str, rate_hz: float = instruments.RATE_HZ, calibrated: bool = False) -> Receiver:
        """The radio under test."""
        own = Calibration(self._path) if calibrated and self.table and self.table.rx_power else None
        self._others += [own] if own else []
        receiver = self._stack.enter_context(Receiver(RadioSpec(radio, rate_hz), self._events, own))
        self.identify(receiver.device.serial, receiver.device.settings["model"])
        return receiver

    def transmitter(
        self, radio: str, rate_hz: float = instruments.RATE_HZ, table: Path | None = None, under_test: bool = False
    ) -> Transmitter:
        transmitter = self._stack.enter_context(
            Transmitter(RadioSpec(radio, rate_hz), self._events, self._other(table))
        )
        if under_test:
            self.identify(transmitter.device.serial, transmitter.device.settings["model"])
        return transmitter

    def both(self, radio: str, rate_hz: float) -> tuple[Transmitter, Receiver]:
        spec = RadioSpec(radio, rate_hz)
        device = spec.open(("rx", "tx"))
        self._stack.callback(device.close)
        transmitter = self._stack.enter_context(Transmitter(spec, self._events, device=device))
        self.identify(device.serial, device.settings["model"])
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

    def save(self, section: Section, as_json: bool) -> None:
        self._stack.close()
        table = (self.table or Table(**self._identity)).model_copy(update={self._section: section})
        write_table(self._path, table)
        result = {"table": str(self._path), "serial": table.serial, self._section: section.model_dump()}
        warnings = [warning for other in self._others for warning in other.warnings]
        output.finish(as_json, result, [*describe(self._section, section), f"Saved in {self._path}."], warnings)


@contextmanager
def bench(path: Path, section: str, overwrite: bool, unattended: bool) -> Iterator[Bench]:
    with interrupt_as_error(), ExitStack() as stack:
        yield Bench(stack, path, section, overwrite, unattended)


def describe(name: str, section: Any) -> Iterator[str]:
    from sdrlab.units import parse_time

    expired = (time.time() - parse_time(section.date)) / 86400 > section.valid_days
    span = ", ".join(f"{frequency_hz / 1e6:g}" for frequency_hz in section.frequencies_hz)
    yield (
        f"{name}: {section.method}, {section.date[:10]}{' (EXPIRED)' if expired else ''}, at {span} MHz, uncertainty "
        f"{section.uncertainty:g}"
    )
    if name in ("rx_power", "tx_power", "noise"):
        values, what = (
            (section.noise_figure_db, "noise figure, dB")
            if name == "noise"
            else (section.full_scale_dbm, "dBm at 0 dBFS")
        )
        if name == "noise" and values[0][0] is None:
            values, what = section.density_dbfs_per_hz, "dBFS/Hz"
        for frequency_hz, gains_db, row in zip(section.frequencies_hz, section.gains_db, values, strict=True):
            points = ", ".join(
                f"{gain_db:g}: {'–' if value is None else format(value, '.2f')}"
                for gain_db, value in zip(gains_db, row, strict=True)
            )
            yield f"  {frequency_hz / 1e6:g} MHz, gain: {what}: {points}"
    elif name == "oscillator":
        yield f"  {section.error_ppm:+.3f} ppm"
    elif name == "iq":
        from sdrlab.arrays import to_db

        for frequency_hz, dc, image in zip(section.frequencies_hz, section.dc, section.image, strict=True):
            yield (
                f"  {frequency_hz / 1e6:g} MHz: DC {to_db(abs(complex(*dc)) ** 2):.1f} dBFS, image "
                f"{to_db(abs(complex(*image)) ** 2):.1f} dB"
            )
    elif name == "linearity":
        point = "not reached" if section.compression_dbm is None else f"at {section.compression_dbm:.1f} dBm"
        yield f"  linear up to {section.linear_up_to_dbfs:.1f} dBFS; 1 dB compression {point}"
