"""The steps of `sdrlab calibrate` that need no radio, and the saving of a section."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sdrlab.calibration.cables import Cables
from sdrlab.calibration.table import Calibration, CalibrationSection, TableEdit
from sdrlab.data.results import Result, detail, result
from sdrlab.units import format_time

if TYPE_CHECKING:
    from sdrlab.formats.tables import Hints


@result
class SavedSection(Result):
    """A section that has been written to a table. The JSON holds it as the file does, under its `name`."""

    table: str
    serial: str
    name: str = detail()
    section: CalibrationSection = detail()
    warnings: list[str]

    def _values(self) -> dict[str, Any]:
        return {"table": self.table, "serial": self.serial, self.name: self.section.model_dump()} | super()._values()


@result
class CableLoss(Result):
    frequency_hz: float
    loss_db: float


@result
class CableLosses(Result):
    losses: list[CableLoss]


@result
class AppliedTable(Result):
    calibrated: int
    """How many records are now in dBm."""
    out_of_range: int
    """How many lie outside the table's frequencies and gains."""
    warnings: list[str]


def save_section(edit: TableEdit, section: CalibrationSection, warnings: list[str]) -> SavedSection:
    serial = edit.save(section).serial
    return SavedSection(table=str(edit.path), serial=serial, name=edit.section, section=section, warnings=warnings)


def import_power(
    file: Path,
    table: Path,
    *,
    serial: str,
    section: str,
    date_s: float | None,
    accuracy_db: float,
    hints: "Hints",
    overwrite: bool,
) -> SavedSection:
    """Take the section `rx_power` or `tx_power` from a spreadsheet. Without `date_s`, it was measured now."""
    from sdrlab.calibration.importing import read_power_table

    edit = TableEdit(table, section, overwrite)
    edit.identify(serial, "")
    date = format_time(time.time() if date_s is None else date_s)
    power = read_power_table(file, hints, date, accuracy_db)
    return save_section(edit, power, hints.warnings())


def cable_losses(files: Sequence[Path], frequencies_hz: Sequence[float]) -> CableLosses:
    """Add up the losses of cables and attenuators in a row."""
    cables = Cables(files)
    return CableLosses(losses=[CableLoss(frequency_hz=hz, loss_db=cables.loss_db(hz)) for hz in frequencies_hz])


def apply_table(table: Path, database: Path, *, unnamed: bool, overwrite: bool) -> AppliedTable:
    """Give dBm to a campaign that was measured in dBFS. `unnamed` also takes the runs that name no radio."""
    from sdrlab.store.amendments import apply_calibration
    from sdrlab.store.campaign import Campaign

    calibration = Calibration(table)
    with Campaign(database) as campaign:
        found = apply_calibration(campaign, calibration, unnamed=unnamed, overwrite=overwrite)
    return AppliedTable(calibrated=found.calibrated, out_of_range=found.out_of_range, warnings=calibration.warnings)
