import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from sdrlab.errors import InputError
from sdrlab.formats.rss_table import read_rss_table
from sdrlab.formats.tables import Hints
from sdrlab.formats.tide import read_tide

CLEAN = """time,frequency_hz,distance_m,rss_dbm
2026-06-13T10:00:00Z,5180000000,1500.5,-51.25
2026-06-13T10:01:30Z,5825000000,1501,
2026-06-14T10:02:00Z,5180000000,20.25,-70
"""
TIMES_S = [1_781_344_800, 1_781_344_890, 1_781_431_320]
IN_MHZ = CLEAN.replace("000000,", ",")


def read(content, **hints):
    Path("data.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_rss_table(Path("data.csv"), Hints(**hints))


def assert_clean(readings):
    assert readings.time_s.tolist() == TIMES_S
    assert readings.frequency_hz.tolist() == [5.18e9, 5.825e9, 5.18e9]
    assert readings.distance_m.tolist() == [1500.5, 1501, 20.25]
    assert readings.rss_dbm.tolist() == [-51.25, -70, -70]
    assert readings.received.tolist() == [True, False, True]


def dated(form):
    text = CLEAN
    for time_s in TIMES_S:
        moment = datetime.datetime.fromtimestamp(time_s, datetime.UTC)
        text = text.replace(moment.strftime("%Y-%m-%dT%H:%M:%SZ"), form(moment))
    return text


FORMS = {
    "clean": CLEAN,
    "BOM and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "Windows-1252 title": ("Côte d'Azur – essai\n\n" + CLEAN).encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": CLEAN.replace("1500.5", '"1500,5"')
    .replace("-51.25", '"-51,25"')
    .replace("20.25", '"20,25"'),
    "thousands": CLEAN.replace("1500.5", '"1,500.5"').replace("1501", '"1,501"'),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces round the cells": CLEAN.replace(",", " , "),
    "capitals": CLEAN.upper(),
    "Unicode minus": CLEAN.replace(",-", ",−"),
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "comments": "# rig 2\n" + CLEAN + "# the end\n",
    "a repeated header": CLEAN + CLEAN.splitlines()[0],
    "units in brackets": IN_MHZ.replace("frequency_hz,distance_m,rss_dbm", "Frequency [MHz],Range (m),RSSI (dBm)"),
    "units as endings": IN_MHZ.replace("frequency_hz", "freqMHz"),
    "a row of units": IN_MHZ.replace("frequency_hz,distance_m,rss_dbm", "frequency,distance,rss\nUTC,MHz,m,dBm"),
    "NaN": CLEAN.replace("1501,", "1501,NaN"),
    "UNIX seconds": dated(lambda moment: f"{moment.timestamp():.0f}"),
    "UNIX milliseconds": dated(lambda moment: f"{moment.timestamp() * 1000:.0f}"),
    "day first": dated(lambda moment: moment.strftime("%d/%m/%Y %H:%M:%S")),
    "month first": dated(lambda moment: moment.strftime("%m/%d/%Y %I:%M:%S %p")),
    "month by name": dated(lambda moment: moment.strftime("%d %b %Y %H:%M:%S")),
    "an offset": dated(lambda moment: moment.astimezone(datetime.timezone(datetime.timedelta(hours=-4))).isoformat()),
    "date and time apart": dated(lambda moment: moment.strftime("%Y/%m/%d,%H:%M:%S")).replace("time", "date,time"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_give_the_clean_result(form):
    assert_clean(read(FORMS[form]))


def test_workbook():
    book = openpyxl.Workbook()
    book.active.append(["Shore trial"])
    book.active.append(["Time", "Frequency (GHz)", "Distance (m)", "RSS"])
    for time_s, *cells in zip(TIMES_S, [5.18, 5.825, 5.18], [1500.5, 1501, 20.25], [-51.25, None, -70], strict=True):
        book.active.append([datetime.datetime.fromtimestamp(time_s, datetime.UTC).replace(tzinfo=None), *cells])
    book.save("data.xlsx")
    assert_clean(read_rss_table(Path("data.xlsx"), Hints()))


def test_hints_settle_what_the_file_does_not():
    local = dated(lambda moment: (moment + datetime.timedelta(hours=1)).strftime("%Y-%m-%d %H:%M:%S"))
    text = local.replace("000000,", ",").replace("frequency_hz", "kanal").replace("rss_dbm", "pegel")
    hints = {"columns": {"rss_dbm": "Pegel", "frequency": "kanal"}, "units": {"frequency": "MHz"}}
    assert_clean(read(text, **hints, timezone="Europe/London"))
    assert "`timezone`" in read(text, **hints).warnings[0]
    assert read("time,rss\n01/02/2026 00:00,-50\n", day_first=False).time_s == [1_767_312_000]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        ("a,b\n1,2\n", "no column rss_dbm.*`columns="),
        ("time,rss_dbm\n", "no rows"),
        (CLEAN.replace("-70", "weak"), "line 4: rss_dbm is 'weak'"),
        ("title\n\n" + CLEAN.replace("-70", "9999"), "line 6: 9999 is not a level"),
        (CLEAN.replace("06-14", "06-41"), "line 4: cannot read the time"),
        (CLEAN.replace("20.25", "0"), "line 4: the distance"),
        (CLEAN.replace("-51.25", "-51,25"), "line 2: the row has more cells"),
        (CLEAN.replace("-70", "-70,1,2,3"), "line 4: the row does not fit"),
        (IN_MHZ.replace("frequency_hz", "frequency"), "line 2.*units=.'frequency': 'MHz'"),
        (CLEAN.replace("distance_m", "distance (cubits)"), "cubits"),
        ("time,rss\n01/02/2026 10:00,-50\n", "line 2.*`day_first=True`"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 200)), "not a text file"),
    ],
)
def test_faults_name_the_file_the_place_and_the_cure(content, words):
    with pytest.raises(InputError, match=r"data\.csv.*" + words):
        read(content)


def test_a_plain_tide_table_in_feet_with_nulls_out_of_order():
    Path("tide.csv").write_text(
        "Date Time,Water Level\n2026-01-01 01:00,10\n2026-01-01 00:00,5\n2026-01-01 02:00,-99\n"
    )
    gauge = read_tide(Path("tide.csv"), Hints(units={"tide": "ft"}, timezone="-05:00"))
    assert gauge.tide.level_m == pytest.approx([1.524, 3.048])
    assert np.array_equal(gauge.tide.time_s, [1_767_243_600, 1_767_247_200])
    assert gauge.warnings == []
    assert len(read_tide(Path("tide.csv"), Hints()).warnings) == 2
