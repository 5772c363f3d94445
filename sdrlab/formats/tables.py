"""The one reader of tables, as people, loggers and spreadsheets save them."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sdrlab.arrays import Array
from sdrlab.errors import InputError
from sdrlab.formats.files import decode, read_bytes
from sdrlab.formats.times import TimeFault, parse_times

LARGEST_TABLE_BYTES = 2 << 30

LENGTH_UNITS = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("ft", "feet", "foot"), 0.3048),
    **{"km": 1e3, "cm": 1e-2, "mm": 1e-3, "nmi": 1852.0, "mi": 1609.344},
}
FREQUENCY_UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}

_HEADER_WITHIN = 200  # lines
_SEPARATORS = (",", ";", "\t", "|", " ")
_NULLS = ("", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none", "-inf")


@dataclass(frozen=True)
class Column:
    """A quantity, and the names that it goes by, best first."""

    name: str
    aliases: Sequence[str]
    units: Mapping[str, float] = field(default_factory=dict)
    """The first is the one that we use."""


TIME = Column(
    "time",
    ("datetime", "timestamp", "time", "datetimeutc", "timeutc", "utctime", "utc", "times", "unixtime", "epoch", "t"),
)
DATE = Column("date", ("date",))


@dataclass(frozen=True)
class Hints:
    """What the user says of a table where the table does not."""

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    timezone: str | None = None
    day_first: bool | None = None


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _split_unit(heading: str, column: Column) -> tuple[str, str | None]:
    """`Frequency [MHz]` and `frequency_mhz` are both `frequency` in `mhz`."""
    heading = heading.strip().lstrip("#").strip()
    if match := re.fullmatch(r"(.*?)\s*[(\[]\s*(.*?)\s*[)\]]", heading):
        return _key(match[1]), match[2].lower()
    match = re.fullmatch(r"(.*?)[\s_/-]+(\w+?)", heading)
    for unit in column.units if match else ():
        if re.search(rf"[\s_/-]{re.escape(unit)}$", heading.lower()):
            return _key(heading[: -len(unit)]), unit
    for unit in column.units:
        if _key(heading).endswith(unit) and _key(heading).removesuffix(unit) in column.aliases:
            return _key(heading).removesuffix(unit), unit
    return _key(heading), None


class Table:
    """The rows under a header. Columns are found by name, and converted when asked for."""

    def __init__(
        self, path: Path, columns: Sequence[Column], hints: Hints, text: str | None = None, header: str | None = None
    ) -> None:
        """The first of `columns` must be there: its name is how the header is recognised.

        `header` stands in for one that the file lacks.
        """
        self.path, self.hints = path, hints
        self.warnings: list[str] = []
        self._columns = [*columns, TIME, DATE]
        text = table_text(path) if text is None else text
        text = text if header is None else f"{header}\n{text}"
        lines = text[: 1 << 20].split("\n")[:_HEADER_WITHIN]
        line, self._separator, self._headings = self._find_header(lines)
        self.preamble = "\n".join(lines[:line])
        self._unit_row: list[str] = []
        below = _fields(lines[line + 1], self._separator) if line + 1 < len(lines) else []
        if any(below) and not any(re.search(r"\d", cell) for cell in below):
            self._unit_row, line = below, line + 1
        self._first_line = line + 2 - (header is not None)
        self._frame = self._rows(text, line + 1)

    def _named(self, column: Column) -> str | None:
        return next((own for ours, own in self.hints.columns.items() if _means(ours, column)), None)

    def _places(self, column: Column, headings: Sequence[str]) -> list[int]:
        if (own := self._named(column)) is not None:
            return [at for at, heading in enumerate(headings) if _key(heading) == _key(own)]
        keys = [_split_unit(heading, column)[0] for heading in headings]
        return [at for alias in column.aliases for at, key in enumerate(keys) if key == alias]

    def _find_header(self, lines: list[str]) -> tuple[int, str, list[str]]:
        needed = self._columns[0]
        best: tuple[int, int, str, list[str]] | None = None
        for number, line in enumerate(lines):
            for separator in _SEPARATORS:
                headings = _fields(line, separator)
                if self._places(needed, headings):
                    score = sum(bool(self._places(column, headings)) for column in self._columns)
                    if best is None or score > best[0] or (score == best[0] and best[2] == " " != separator):
                        best = (score, number, separator, headings)
        if best is None:
            start = next((line for line in lines if line.strip()), None)
            if start is None:
                raise InputError(f"{self.path} is empty.")
            raise InputError(
                f"{self.path} has no column {self._named(needed) or needed.name}; it begins {start[:100]!r}. "
                f"Name the column with --column {needed.name}=HEADING."
            )
        for column in self._columns:
            if (own := self._named(column)) is not None and not self._places(column, best[3]):
                raise InputError(f"{self.path} has no column {own!r}; its columns are {', '.join(best[3])}.")
        return best[1:]

    def _rows(self, text: str, skipped: int) -> pd.DataFrame:
        body = text.split("\n", skipped)[skipped:]
        width = len(self._headings)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                frame = pd.read_csv(
                    io.BytesIO(b"\n" + (body[0].encode() if body else b"")),
                    sep=r"\s+" if self._separator == " " else self._separator,
                    names=range(width + 1),
                    index_col=False,
                    skip_blank_lines=False,
                    skipinitialspace=True,
                    dtype={at: str for at in self._places(DATE, self._headings)},
                ).iloc[1:]
        except pd.errors.ParserError as error:
            match = re.search(r"(?:line|row) (\d+)", str(error))
            place = f", line {int(match[1]) + skipped - 1}" if match else ""
            raise InputError(
                f"{self.path}{place}: the row does not fit the header. Check its separators and quotes."
            ) from None
        frame.index -= 1
        if not pd.api.types.is_numeric_dtype(frame[0]):
            first = frame[0].astype(object)
            remark = first.isin([self._headings[0]])
            if "#" in body[0]:
                remark |= first.astype(str).str.startswith("#")
            frame = frame[~remark]
        frame = frame.dropna(how="all")
        if frame[width].notna().any():
            raise InputError(
                f"{self.path}, line {frame[width].first_valid_index() + self._first_line}: the row has more cells "
                "than the header. With decimal commas, separate the cells by semicolons."
            )
        if frame.empty:
            raise InputError(f"{self.path} has a header but no rows.")
        return frame

    def __len__(self) -> int:
        return len(self._frame)

    def has(self, column: Column) -> bool:
        return bool(self._places(column, self._headings))

    def require(self, *columns: Column) -> None:
        for column in columns:
            if not self.has(column):
                raise InputError(
                    f"{self.path} has no column {column.name}. Name it with --column {column.name}=HEADING."
                )

    def fault(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self._frame.index[row] + self._first_line}: {problem}")

    def keep(self, rows: Array) -> None:
        self._frame = self._frame[rows]

    def _place(self, column: Column) -> int:
        """Of several candidates, the first that holds anything."""
        places = self._places(column, self._headings)
        if len(places) == 1:
            return places[0]
        return next((at for at in places if self._frame[at].astype(str).str.contains(r"\d").any()), places[0])

    def heading(self, column: Column) -> str:
        return self._headings[self._place(column)]

    def texts(self, column: Column) -> Array:
        return np.asarray(self._frame[self._place(column)].fillna("").astype(str).str.strip().to_numpy(), object)

    def unit(self, column: Column) -> str | None:
        """The unit that the user, the heading or a row of units gives."""
        place = self._place(column)
        stated = next((unit for name, unit in self.hints.units.items() if _means(name, column)), None)
        below = self._unit_row[place].strip("()[] ") if place < len(self._unit_row) else ""
        unit = stated or _split_unit(self._headings[place], column)[1] or below
        return unit.lower() if unit else None

    def numbers(self, column: Column) -> Array:
        """The column in our unit, with NaN for empty cells. With no unit stated, ours is assumed."""
        cells, unit = self._frame[self._place(column)], self.unit(column)
        if unit and column.units and unit not in column.units:
            raise InputError(
                f"{self.path}: the column {self.heading(column)!r} is in {unit}, and the units known for it are "
                f"{', '.join(column.units)}. Set one with --unit {column.name}=UNIT."
            )
        values = cells.to_numpy(float) if pd.api.types.is_numeric_dtype(cells) else self._cleaned(cells, column)
        values = np.where(values == -np.inf, np.nan, values)
        if np.isinf(values).any():
            raise self.fault(int(np.isinf(values).argmax()), f"{self.heading(column)} is infinite; empty the cell.")
        return values * column.units.get(unit or "", 1.0)

    def assume_metres(self, *columns: Column) -> None:
        for column in columns:
            if self.has(column) and self.unit(column) is None and np.nan_to_num(self.numbers(column)).any():
                self.warnings.append(
                    f"{self.path}: {self.heading(column)!r} has no unit; metres are assumed. "
                    f"Set it with --unit {column.name.removesuffix('_m')}=UNIT."
                )

    def _cleaned(self, cells: pd.Series, column: Column) -> Array:
        text = cells.fillna("").astype(str).str.lower().str.replace(r"[\s']", "", regex=True)
        text = text.str.replace("[−–]", "-", regex=True)
        text = text.str.removesuffix(self.unit(column) or next(iter(column.units), ""))
        with_comma = text[text.str.contains(",")]
        grouped = with_comma.str.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
        if grouped.all() and (self._separator == "," or text.str.contains(r"\.|,.*,").any()):
            text = text.str.replace(",", "")
        elif grouped.all() and self._separator != ";":
            row = int(text.str.contains(",").to_numpy().argmax())
            raise self.fault(row, f"{cells.iloc[row]!r} could hold a decimal comma or thousands. Save it with points.")
        elif len(with_comma) or text.str.contains(r"\..*\.").any():
            dotted = text.str.fullmatch(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?")
            text = text.where(~dotted, text.str.replace(".", "")).str.replace(",", ".")
        values = pd.to_numeric(text, errors="coerce").to_numpy(float)
        if (bad := np.isnan(values) & ~text.isin(_NULLS).to_numpy()).any():
            row = int(bad.argmax())
            raise self.fault(
                row, f"{self.heading(column)} is {cells.iloc[row]!r}, not a number. Correct or empty the cell."
            )
        return np.asarray(values)

    def times(self, warn_of_zone: bool = True) -> Array | None:
        """UNIX seconds from a time column, or from a date and a time column; NaN for empty cells."""
        present = [column for column in (DATE, TIME) if self.has(column)]
        if not present:
            return None
        cells: Any = self._frame[self._place(present[-1])]
        if len(present) == 2 and cells.dropna().astype(str).str.match(r"\s*\d{1,2}:").all():
            cells = self._frame[self._place(DATE)].str.strip() + " " + cells.astype(object).fillna("").astype(str)
        label = f"{self.heading(present[-1])} {self.unit(present[-1]) or ''}".lower()
        zone = "UTC" if re.search(r"utc|gmt", label) else self.hints.timezone
        try:
            time_s, assumed = parse_times(cells, zone, self.hints.day_first)
        except TimeFault as fault:
            raise self.fault(fault.row, str(fault)) from None
        if assumed and warn_of_zone:
            self.warnings.append(f"{self.path} does not state its time zone; UTC is assumed. Set it with --timezone.")
        return time_s


def _means(name: str, column: Column) -> bool:
    return _key(name) == _key(column.name) or _key(name) in column.aliases


def _fields(line: str, separator: str) -> list[str]:
    if separator == " ":
        return re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?", line)
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        return []


def table_text(path: Path) -> str:
    """A text file, or the first sheet of a workbook as text."""
    data = read_bytes(path, LARGEST_TABLE_BYTES)
    if not data.startswith(b"PK\x03\x04"):
        return decode(data, path)
    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > LARGEST_TABLE_BYTES / 4:
            raise InputError(f"{path} unpacks to more than {LARGEST_TABLE_BYTES >> 22} MB. Save the sheet as CSV.")
        return str(pd.read_excel(io.BytesIO(data), header=None, dtype=object).to_csv(header=False, index=False))
    except (ValueError, KeyError, OSError, ImportError, SyntaxError, zipfile.BadZipFile, pd.errors.OptionError):
        raise InputError(f"{path} is not a workbook that can be read. Save it as .xlsx or CSV.") from None
