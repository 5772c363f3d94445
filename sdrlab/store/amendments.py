"""Adding to a campaign what was not known when it was measured. What was measured stays as it is.

Each job checks everything before its first write, and then writes in short turns.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from sdrlab.calibration.pair import link_of_run
from sdrlab.calibration.table import Calibration
from sdrlab.data.records import KINDS
from sdrlab.errors import InputError
from sdrlab.store.campaign import Campaign, StoredRun
from sdrlab.store.mistimed import LATEST_S
from sdrlab.store.overlay import CALIBRATION, SHIFT, UNFINISHED, WHOLE_CAMPAIGN, Exclusion, scale_of

_APPLYING = "calibrate apply"

Scale = tuple[int, float, float, float]
"""A run, a carrier, a gain, and the dBm at 0 dBFS."""


@dataclass
class Coverage:
    calibrated: int = 0
    out_of_range: int = 0


def _own_runs(campaign: Campaign, calibration: Calibration, unnamed: bool) -> list[StoredRun]:
    runs = [stored for stored in campaign.runs() if not stored.is_transmitters]
    if not any(any(stored.stored.values()) for stored in runs):
        raise InputError(f"{campaign.path} holds no records yet. Measure into it with `db`, or run the logger on it.")
    serials = [str((stored.run.settings.get("radio") or {}).get("serial") or "") for stored in runs]
    own = [
        stored
        for stored, serial in zip(runs, serials, strict=True)
        if (serial == calibration.table.serial if serial else unnamed and not stored.run.settings.get("imported"))
    ]
    if not own:
        raise InputError(
            f"{calibration.path} belongs to serial {calibration.table.serial}, and {campaign.path} was measured with "
            f"{', '.join(sorted({serial or 'a radio that is not named' for serial in serials}))}. "
            "Use that radio's table; for recordings that you know to be this radio's, add `unnamed=True`."
        )
    if len(own) < len(runs):
        calibration.warn(f"{len(runs) - len(own)} runs are another radio's and were left alone.")
    return own


def apply_calibration(campaign: Campaign, calibration: Calibration, *, unnamed: bool, overwrite: bool) -> Coverage:
    """Give dBm to the records of the table's radio. `unnamed` also takes runs that name no serial.

    The table replaces any other as a whole, in one transaction: a record that it does not cover returns to dBFS.
    """
    own, overlay = _own_runs(campaign, calibration, unnamed), campaign.overlay()
    resumed = overlay.by_run(CALIBRATION) if _APPLYING in overlay.unfinished else {}
    coverage, withdrawn = Coverage(), 0
    scales: set[Scale] = set()
    tables: dict[int, object] = {}
    for stored in own:
        calibration.use_for(link_of_run(stored.run.settings))
        tables[stored.number] = calibration.describe()
        if calibration.by_pair and (pair := calibration.table.pair):
            calibration.warn(f"the records do not name their transmitter; it is taken to be serial {pair.transmitter}.")
        for kind in KINDS:
            sql = (
                "SELECT carrier_hz, gain_db, count(*), count(full_scale_dbm), max(time_s) "
                f"FROM {overlay.source(kind, with_excluded=True)} WHERE run = ? GROUP BY 1, 2"
            )
            for carrier_hz, gain_db, count, known, time_s in campaign.rows(sql, (stored.number,)):
                if known and not overwrite and resumed.get(stored.number) != calibration.describe():
                    raise InputError(
                        f"run {stored.number} of {campaign.path} is calibrated already. "
                        "Add `overwrite=True` to replace that."
                    )
                calibration.time_s, full_scale_dbm = time_s, None
                if carrier_hz is None or gain_db is None:
                    calibration.warn(
                        "some records do not say their carrier and gain; "
                        "measure the recording with `carrier_hz` and `gain_db`."
                    )
                else:
                    full_scale_dbm = calibration.full_scale_dbm("rx_power", carrier_hz, gain_db)
                if full_scale_dbm is None:
                    coverage.out_of_range += count
                    withdrawn += known
                else:
                    coverage.calibrated += count
                    scales.add((stored.number, carrier_hz, gain_db, full_scale_dbm))
    if not coverage.calibrated:
        raise InputError(f"{calibration.path} covers none of {campaign.path}. {' '.join(calibration.warnings)}")
    if withdrawn:
        calibration.warnings.append(
            f"{withdrawn} records that the earlier table covered lie outside {calibration.path}, and are in dBFS again."
        )
    set_scales(campaign, tables, list(scales))
    return coverage


def set_scales(campaign: Campaign, tables: dict[int, object], scales: Sequence[Scale]) -> None:
    """`tables` describes each run's table. Our readers go by `scales`; the records' own column follows, for others."""
    with campaign.amending():
        campaign.amend("DELETE FROM scales WHERE run = ?", [(run,) for run in tables])
        campaign.amend("INSERT INTO scales VALUES (?, ?, ?, ?)", scales)
        for run, table in tables.items():
            campaign.set_amendment(run, CALIBRATION, table)
        campaign.set_amendment(WHOLE_CAMPAIGN, UNFINISHED + _APPLYING, True)
    for run in campaign.overlay().by_run(CALIBRATION):
        for kind in KINDS:
            scale = scale_of(kind)
            for stretch in campaign.stretches(kind, run):
                sql = f"UPDATE {kind} SET full_scale_dbm = {scale} WHERE {stretch} AND full_scale_dbm IS NOT {scale}"
                with campaign.turn():
                    campaign.amend(sql, [()])
    with campaign.turn():
        campaign.set_amendment(WHOLE_CAMPAIGN, UNFINISHED + _APPLYING, None)


def exclude(campaign: Campaign, periods: Sequence[Exclusion]) -> None:
    with campaign.amending():
        for period in periods:
            campaign.set_amendment(WHOLE_CAMPAIGN, period.name, period)


def include_again(campaign: Campaign, periods: Sequence[Exclusion]) -> None:
    with campaign.amending():
        for period in periods:
            campaign.set_amendment(WHOLE_CAMPAIGN, period.name, None)


def first_time_s(campaign: Campaign, run: int) -> float | None:
    """The stored time of a run's first record."""
    firsts = [
        row
        for kind in KINDS
        for row in campaign.rows(f"SELECT seq, time_s FROM {kind} WHERE run = ? ORDER BY seq LIMIT 1", (run,))
    ]
    return float(min(firsts)[1]) if firsts else None


def shift(campaign: Campaign, runs: Sequence[int], shift_s: float) -> None:
    """Read these runs' times as `shift_s` later than they are stored. That replaces any earlier shift."""
    for run in runs:
        if not abs(shift_s) < LATEST_S or (
            shift_s and not 0 <= (first_time_s(campaign, run) or 0) + shift_s < LATEST_S
        ):
            raise InputError(f"a shift of {shift_s:g} s puts run {run} of {campaign.path} at no date. Check its unit.")
    if shift_s or campaign.is_amended:
        with campaign.amending():
            for run in runs:
                campaign.set_amendment(run, SHIFT, shift_s or None)
