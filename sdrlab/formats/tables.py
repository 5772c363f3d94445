"""The one reader of tables, as people, loggers and spreadsheets save them."""

import csv
import io
import re
import unicodedata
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
from sdrlab.formats.cells import MARKS, CellFault, file_decimal_mark, parse_numbers
from sdrlab.formats.files import decode, read_bytes
from sdrlab.formats.times import TIME_UNITS, parse_times, spelled_days
from sdrlab.units import FOOT_M

LARGEST_TABLE_BYTES = 2 << 30

LENGTH_UNITS = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("ft", "feet", "foot"), FOOT_M),
    **{"km": 1e3, "cm": 1e-2, "mm": 1e-3, "nmi": 1852.0, "mi": 1609.344},
}
FREQUENCY_UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}

_LOWEST_HZ = 1e5
_HEADER_WITHIN = 200  # lines
_SEPARATORS = (",", ";", "\t", "|", " ")
_REMARK = r"#(?!(?:[A-Z/0]+[!?]|N/A)$)"  # and not a spreadsheet's error


@dataclass(frozen=True)
class Column:
    """A quantity, and the names that it goes by, best first."""

    name: str
    aliases: Sequence[str]
    units: Mapping[str, float] = field(default_factory=dict)
    """The first is the one that we use."""
    stand_ins: bool = False
    """Whether a later name serves where the best one's column is empty."""


TIME = Column(
    "time",
    ("datetime", "timestamp", "time", "datetimeutc", "timeutc", "utctime", "utc", "times", "unixtime", "epoch", "t"),
    TIME_UNITS,
    stand_ins=True,
)
DATE = Column("date", ("date",))
FREQUENCY = Column(
    "frequency_hz",
    ("frequency", "freq", "channel", "carrier", "centerfrequency", "centrefrequency", "f"),
    FREQUENCY_UNITS,
)


@dataclass(frozen=True)
class Hints:
    """What the user says of a table where the table does not."""

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    timezone: str | None = None
    day_first: bool | None = None
    met: set[str] = field(default_factory=lambda: {"decimal"})
    """The names that some table has understood."""

    def unmet(self) -> list[str]:
        return [name for name in (*self.columns, *self.units) if name not in self.met]

    def warnings(self) -> list[str]:
        """For when every table has been read."""
        return [
            f"no table here has a column called {name}, so its `columns` or `units` was not used."
            for name in self.unmet()
        ]


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).lower())


def _split_unit(heading: str, column: Column) -> tuple[str, str | None]:
    """`Frequency [MHz]` and `frequency_mhz` are both `frequency` in `mhz`."""
    heading = unicodedata.normalize("NFKC", heading).strip().lstrip("#").strip()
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


class MissingColumn(InputError):
    """The table lacks the column by which its header is found."""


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
        hints.met.update(name for name in hints.unmet() for column in self._columns if _means(name, column))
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
        self._mark = MARKS.get(hints.units.get("decimal", "").lower())
        if self._mark is None and self._separator != ",":
            self._mark = file_decimal_mark("\n".join(lines[line + 1 :]), self._separator)
        self._frame = self._rows(text, line + 1)

    def _named(self, column: Column) -> str | None:
        return next((own for ours, own in self.hints.columns.items() if _means(ours, column)), None)

    def _places(self, column: Column, headings: Sequence[str]) -> list[int]:
        if (own := self._named(column)) is not None:
            named = [at for at, heading in enumerate(headings) if _key(heading) == _key(own)]
            # Every table of a command has times, and a heading given for one need not be in the others.
            if named or column not in (TIME, DATE):
                return named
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
            raise MissingColumn(
                f"{self.path} has no column {self._named(needed) or needed.name}; it begins {start[:100]!r}. "
                f"Name the column with `columns={{'{needed.name}': 'HEADING'}}`."
            )
        for column in self._columns:
            if (own := self._named(column)) is not None and not self._places(column, best[3]):
                raise MissingColumn(f"{self.path} has no column {own!r}; its columns are {', '.join(best[3])}.")
        return best[1:]

    def _rows(self, text: str, skipped: int) -> pd.DataFrame:
        body = text.split("\n", skipped)[skipped:]
        # Where a point may set thousands apart, pandas must not take it for a decimal one.
        width, doubtful = len(self._headings), self._mark == "," or (self._mark is None and self._separator == ";")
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
                    dtype=str if doubtful else {at: str for at in self._places(DATE, self._headings)},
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
                remark |= first.astype(str).str.match(_REMARK)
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
                    f"{self.path} has no column {column.name}. Name it with `columns={{'{column.name}': 'HEADING'}}`."
                )

    def fault(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {self._frame.index[row] + self._first_line}: {problem}")

    def refuse(self, rows: Array, problem: str) -> None:
        """Name the first of these rows, if there is one."""
        if rows.any():
            raise self.fault(int(rows.argmax()), problem)

    def keep(self, rows: Array) -> None:
        self._frame = self._frame[rows]

    def _place(self, column: Column) -> int:
        """Of several candidates, the first that holds anything."""
        places = self._places(column, self._headings)
        if len(places) == 1 or not column.stand_ins:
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
        below = self._unit_row[place].strip("()[]- ") if place < len(self._unit_row) else ""
        unit = stated or _split_unit(self._headings[place], column)[1] or below
        return unit.lower().replace(" ", "") if unit else None

    def numbers(self, column: Column) -> Array:
        """The column in our unit, with NaN for empty cells. With no unit stated, ours is assumed."""
        cells, unit = self._frame[self._place(column)], self.unit(column)
        if unit and column.units and unit not in column.units:
            raise InputError(
                f"{self.path}: the column {self.heading(column)!r} is in {unit}, and the units known for it are "
                f"{', '.join(column.units)}. Set one with `units={{'{column.name}': 'UNIT'}}`."
            )
        values = cells.to_numpy(float) if pd.api.types.is_numeric_dtype(cells) else self._parsed(cells, column)
        values = np.where(values == -np.inf, np.nan, values)
        if np.isinf(values).any():
            raise self.fault(int(np.isinf(values).argmax()), f"{self.heading(column)} is infinite; empty the cell.")
        return values * column.units.get(unit or "", 1.0)

    def frequencies_hz(self, used: Array | bool = True) -> Array:
        frequency_hz = self.numbers(FREQUENCY)
        if (low := used & (frequency_hz < _LOWEST_HZ)).any():
            problem = f"{self.heading(FREQUENCY)} is {frequency_hz[low][0]:g}, too low for hertz."
            self.refuse(low, f"{problem} Give its unit, as in `units={{'frequency': 'MHz'}}`.")
        return frequency_hz

    def assume_metres(self, *columns: Column) -> None:
        for column in columns:
            if self.has(column) and self.unit(column) is None and np.nan_to_num(self.numbers(column)).any():
                name = column.name.removesuffix("_m")
                self.warnings.append(
                    f"{self.path}: {self.heading(column)!r} has no unit; metres are assumed. "
                    f"Set it with `units={{'{name}': 'UNIT'}}`."
                )

    def _parsed(self, cells: pd.Series, column: Column) -> Array:
        try:
            return parse_numbers(cells, self.unit(column) or next(iter(column.units), ""), self._separator, self._mark)
        except CellFault as fault:
            raise self.fault(fault.row, f"{self.heading(column)} {fault}") from None

    def times(self, warn_of_zone: bool = True) -> Array | None:
        """UNIX seconds from a time column, or from a date and a time column; NaN for empty cells."""
        present = [column for column in (DATE, TIME) if self.has(column)]
        if not present:
            return None
        cells: Any = self._frame[self._place(present[-1])]
        if len(present) == 2 and cells.dropna().astype(str).str.match(r"\s*\d{1,2}:").all():
            cells = (
                spelled_days(self._frame[self._place(DATE)].str.strip())
                + " "
                + cells.astype(object).fillna("").astype(str)
            )
        label = f"{self.heading(present[-1])} {self.unit(present[-1]) or ''}".lower()
        zone = "UTC" if re.search(r"utc|gmt", label) else self.hints.timezone
        try:
            unit = self.unit(present[-1])
            time_s, assumed = parse_times(
                cells, zone, self.hints.day_first, "excel" if present == [DATE] and not unit else unit
            )
        except CellFault as fault:
            raise self.fault(fault.row, str(fault)) from None
        if assumed and warn_of_zone:
            self.warnings.append(f"{self.path} does not state its time zone; UTC is assumed. Set it with `timezone`.")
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


def table_text(path: Path, limit_bytes: int = LARGEST_TABLE_BYTES) -> str:
    """A text file, or the first sheet of a workbook as text."""
    data = read_bytes(path, limit_bytes)
    if not data.startswith(b"PK\x03\x04"):
        return decode(data, path)
    try:
        if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > LARGEST_TABLE_BYTES / 4:
            raise InputError(f"{path} unpacks to more than {LARGEST_TABLE_BYTES >> 22} MB. Save the sheet as CSV.")
        return str(pd.read_excel(io.BytesIO(data), header=None, dtype=object).to_csv(header=False, index=False))
    except (ValueError, KeyError, OSError, ImportError, SyntaxError, zipfile.BadZipFile, pd.errors.OptionError):
        raise InputError(f"{path} is not a workbook that can be read. Save it as .xlsx or CSV.") from None
