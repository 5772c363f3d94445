"""Columns of times, however they are spelled."""

import re
import warnings
import zoneinfo
from datetime import timedelta, timezone, tzinfo

import numpy as np
import pandas as pd

from sdrlab.arrays import Array
from sdrlab.errors import InputError
from sdrlab.formats.cells import CellFault

TIME_UNITS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "days": 86400.0}

_NUMERIC_DATE = r"^(\d{1,2})[./-](\d{1,2})[./-](\d{4}|\d{2})\b"
_ZONED = r"(?i)(?::\d\d(?:\.\d+)?|T\d{4,6})\s*(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)$"
_DAY_OF_1970 = 25569
_EPOCH = pd.Timestamp(0, tz="UTC")


def parse_zone(name: str) -> tzinfo:
    """`UTC`, `+01:00`, `UTC-4` or `Europe/London`."""
    if match := re.fullmatch(r"(?i)(?:utc|gmt)?\s*([-+])([01]?\d):?(\d\d)?", name.strip()):
        return timezone(int(match[1] + "1") * timedelta(hours=int(match[2]), minutes=int(match[3] or 0)))
    try:
        return zoneinfo.ZoneInfo("UTC" if name.lower() in ("utc", "gmt", "z") else name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"there is no time zone {name!r}; write it like UTC, +01:00 or Europe/London.") from None


def spelled_days(days: pd.Series) -> pd.Series:
    """A spreadsheet's day numbers as ISO 8601 with no zone; any other text as it is."""
    serial = days.str.fullmatch(r"[2-7]\d{4}(?:[.,]\d*)?").fillna(False).to_numpy(bool)
    if not serial.any():
        return days
    seconds = np.round((pd.to_numeric(days[serial].str.replace(",", ".")).to_numpy(float) - _DAY_OF_1970) * 86400, 3)
    spelled = np.datetime_as_string((seconds * 1000).round().astype("datetime64[ms]"))
    days = days.astype(object)
    days[serial] = [text.removesuffix("T00:00:00.000") for text in spelled]
    return days


def parse_times(cells: pd.Series, zone: str | None, day_first: bool | None, unit: str | None) -> tuple[Array, bool]:
    """UNIX seconds, and whether UTC had to be assumed. `unit` is that of plain numbers; `excel` is for day numbers."""
    if pd.api.types.is_numeric_dtype(cells) and unit != "excel":
        return _from_numbers(cells.to_numpy(float), unit), False
    codes, distinct = pd.factorize(cells)
    text = pd.Series(distinct.astype(str), dtype=object).str.strip()
    try:
        time_s, assumed = _from_text(spelled_days(text) if unit == "excel" else text, zone, day_first, unit)
    except CellFault as fault:
        raise CellFault(int(np.argmax(codes == fault.row)), str(fault)) from None
    return np.append(time_s, np.nan)[codes], assumed


def _like_day_numbers(values: Array) -> bool:
    """Dates from 1995 to 2050 that lie whole seconds apart, and not at steps that a logger's seconds would take."""
    if len(values) < 2 or values.min() < 35_000 or values.max() > 55_000:
        return False
    steps = np.diff(values)

    def whole(per_day: float) -> bool:
        return bool(np.abs(steps * per_day - np.round(steps * per_day)).max() < 0.01)

    return whole(86400) and bool(np.any(steps % 1)) and (whole(24) or not whole(200))


def _from_numbers(values: Array, unit: str | None) -> Array:
    """With no unit: seconds, or the milli-, micro- or nanoseconds that a date after 1973 would be."""
    values = values * TIME_UNITS.get(unit or "", 1)
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    if largest > 1e19 or np.isinf(values).any():
        raise CellFault(int(np.nanargmax(np.abs(values))), "this number is not a time. Give UNIX seconds or a date.")
    if unit not in TIME_UNITS and _like_day_numbers(values[np.isfinite(values)]):
        raise CellFault(
            0,
            "these times could be seconds or a spreadsheet's day numbers. "
            "Add `units={'time': 's'}` or `units={'time': 'excel'}`.",
        )
    return values / next(scale for scale in (1, 1e3, 1e6, 1e9) if largest / scale <= 1e11)


def _from_text(text: pd.Series, zone: str | None, day_first: bool | None, unit: str | None) -> tuple[Array, bool]:
    original, empty = text, (text == "").to_numpy()
    # As a date column's unit, `excel` leaves 20260613 to be read as a date.
    if unit != "excel" and text[~empty].str.fullmatch(r"\d+([.,]\d*)?([eE]\+?\d+)?").all():
        return _from_numbers(pd.to_numeric(text.str.replace(",", ".")).to_numpy(float), unit), False
    text = _year_first(text, day_first).str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        moments = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
        if (other := moments.isna() & text.str.contains(r"\d{4}|[A-Za-z]{3}.*\d\d")).any():
            moments = moments.where(~other, pd.to_datetime(text[other], format="mixed", errors="coerce", utc=True))
    if (bad := ~moments.dt.year.between(1700, 2250).to_numpy(bool) & ~empty).any():
        row = int(bad.argmax())
        raise CellFault(row, f"cannot read the time {original[row]!r}; write it like 2026-06-01 12:00:00.")
    naive = ~text.str.contains(_ZONED).to_numpy(bool) & ~empty
    if zone and naive.any():
        local = moments[naive].dt.tz_localize(None).dt.tz_localize(parse_zone(zone), ambiguous="NaT", nonexistent="NaT")
        if local.isna().any():
            row = int(local.index[local.isna()][0])
            raise CellFault(
                row,
                f"{original[row]} comes twice or never in {zone}, as the clocks change. Give an offset such as +01:00.",
            )
        moments = moments.where(~naive, local.dt.tz_convert("UTC"))
    return ((moments - _EPOCH) / pd.Timedelta(seconds=1)).to_numpy(float), zone is None and bool(naive.any())


def _year_first(text: pd.Series, day_first: bool | None) -> pd.Series:
    """Rewrite 01/02/2026, by what the whole column or the user says of its order."""
    parts = text.str.extract(_NUMERIC_DATE).dropna().astype(int)
    if parts.empty:
        return text
    if day_first is None:
        row = int(parts.index[0])
        if (parts[0] > 12).any() or "." in text[row][:3] or (parts[0] == parts[1]).all():
            day_first = True
        elif (parts[1] > 12).any():
            day_first = False
        else:
            raise CellFault(
                row, f"{text[row]!r} could be day first or month first. Add `day_first=True` or `day_first=False`."
            )

    def rewritten(match: re.Match[str]) -> str:
        day, month = (match[1], match[2]) if day_first else (match[2], match[1])
        year = match[3] if len(match[3]) == 4 else ("20" if match[3] < "70" else "19") + match[3]
        return f"{year}-{int(month):02d}-{int(day):02d}"

    return text.str.replace(_NUMERIC_DATE, rewritten, regex=True)
