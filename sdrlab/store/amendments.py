"""Adding to a campaign what was not known when it was measured. What was measured stays as it is."""

from collections.abc import Callable

import numpy as np

from sdrlab.arrays import Array
from sdrlab.calibration.table import Calibration
from sdrlab.data.records import KINDS
from sdrlab.errors import InputError
from sdrlab.formats.positions import distance_m
from sdrlab.store.campaign import Campaign

Places = Callable[[Array], tuple[Array, Array]]
"""Latitudes and longitudes at some times."""


def apply_calibration(
    campaign: Campaign, calibration: Calibration, *, unnamed: bool, overwrite: bool
) -> dict[str, int]:
    """Give dBm to the records of the table's radio. `unnamed` also takes runs that name no serial."""
    runs = campaign.runs()
    serials = [str(stored.run.settings.get("radio", {}).get("serial") or "") for stored in runs]
    own = [
        stored
        for stored, serial in zip(runs, serials, strict=True)
        if (serial == calibration.table.serial if serial else unnamed)
    ]
    if not own:
        raise InputError(
            f"{calibration.path} belongs to serial {calibration.table.serial}, and {campaign.path} was measured with "
            f"{', '.join(sorted({serial or 'a radio that is not named' for serial in serials})) or 'nothing'}. "
            "Use that radio's table; for recordings that you know to be this radio's, add `unnamed=True`."
        )
    if len(own) < len(runs):
        calibration.warn(f"{len(runs) - len(own)} runs are another radio's and were left alone.")
    counts = {"calibrated": 0, "out_of_range": 0}
    with campaign.transaction():
        for stored in own:
            for kind in KINDS:
                settings = "carrier_hz, gain_db"
                sql = (
                    f"SELECT {settings}, count(*), count(full_scale_dbm), max(time_s) FROM {kind} WHERE run = ? GROUP "
                    f"BY {settings}"
                )
                for carrier_hz, gain_db, count, known, time_s in campaign.rows(sql, (stored.number,)):
                    if known and not overwrite:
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
                    counts["out_of_range" if full_scale_dbm is None else "calibrated"] += count
                    if full_scale_dbm is not None:
                        sql = f"UPDATE {kind} SET full_scale_dbm = ? WHERE run = ? AND carrier_hz = ? AND gain_db = ?"
                        campaign.amend(sql, [(full_scale_dbm, stored.number, carrier_hz, gain_db)])
            campaign.note(stored, calibration=calibration.describe())
    return counts


def locate(campaign: Campaign, moving: Places, other: Places, *, overwrite: bool) -> dict[str, int]:
    """Give each record the moving end's position and the distance. Records off the tracks are left as they are."""
    counts = {"located": 0, "not_located": 0}
    with campaign.transaction():
        for kind in KINDS:
            columns = campaign.columns(kind, ("run", "seq", "time_s", "distance_m"))
            here = moving(columns["time_s"])
            apart_m = distance_m(here, other(columns["time_s"]))
            known = np.isfinite(apart_m)
            if not overwrite and np.isfinite(columns["distance_m"][known]).any():
                raise InputError(
                    f"{campaign.path} has positions for these times already. Add `overwrite=True` to replace them."
                )
            rows = np.column_stack([*here, apart_m, columns["run"], columns["seq"]])[known]
            sql = f"UPDATE {kind} SET latitude_deg = ?, longitude_deg = ?, distance_m = ? WHERE run = ? AND seq = ?"
            counts["located"] += campaign.amend(sql, (row.tolist() for row in rows)) if len(rows) else 0
            counts["not_located"] += int(np.count_nonzero(~known))
    return counts
