"""Each kind of table, in the forms that people save it in."""

import csv
import io
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from sdrlab.calibration.cables import Cables
from sdrlab.calibration.importing import read_power_table
from sdrlab.errors import InputError
from sdrlab.formats.link_files import read_link
from sdrlab.formats.profiles import read_profile
from sdrlab.formats.rss_table import read_rss_table
from sdrlab.formats.ship_table import read_trials
from sdrlab.formats.snr_table import read_snr_table
from sdrlab.formats.tables import Hints
from sdrlab.formats.tide import read_tide
from sdrlab.formats.weather import read_weather
from tests.commands import refusal, result

NOON_S = 1_781_352_000


def picked(found, *names):
    return [np.ravel(found[name] if isinstance(found, dict) else getattr(found, name)).tolist() for name in names]


TABLES = {
    "rss": (
        "time,frequency_mhz,rss_dbm\n2026-06-13 12:00:00,5180,-51.25\n2026-06-14 18:00:00,5825,-70\n",
        lambda path: picked(read_rss_table(path, Hints()), "time_s", "frequency_hz", "rss_dbm"),
        [[NOON_S, NOON_S + 108_000], [5.18e9, 5.825e9], [-51.25, -70]],
    ),
    "tide": (
        "time,tide_cm\n2026-06-13 12:00:00,-12.5\n2026-06-14 18:00:00,1250\n",
        lambda path: picked(read_tide(path, Hints()).tide, "time_s", "level_m"),
        [[NOON_S, NOON_S + 108_000], [-0.125, 12.5]],
    ),
    "weather": (
        "time,temperature_c,pressure_hpa\n2026-06-13 12:00:00,-1.5,1013.25\n2026-06-14 18:00:00,4,998\n",
        lambda path: picked(read_weather(path, Hints()).values, "temperature_c", "pressure_hpa"),
        [[-1.5, 4], [1013.25, 998]],
    ),
    "profile": (
        "distance_m,height_m\n0,-2.25\n6000,1489\n11330,476\n",
        lambda path: picked(read_profile(path, Hints(), None)[0], "distance_m", "ground_m"),
        [[0, 6000, 11330], [-2.25, 1489, 476]],
    ),
    "snr": (
        "distance_m,snr_db\n3400,-3.25\n3500,12\n",
        lambda path: picked(read_snr_table(path, Hints()), "distance_m", "snr_db"),
        [[3400, 3500], [-3.25, 12]],
    ),
    "ships": (
        "type,length_m,width_m,height_m,distance_m,standoff_m\nA,225,32,9.5,2650,470\n",
        lambda path: picked(read_trials(path, Hints())[0][0].hull, "height_m", "distance_m"),
        [[9.5], [2650]],
    ),
    "power": (
        "frequency_hz,gain_db,full_scale_dbm\n2412000000,40,-34.5\n2412000000,20,-14.25\n",
        lambda path: picked(read_power_table(path, Hints(), "2026-06-01", 1), "frequencies_hz", "full_scale_dbm"),
        [[2.412e9], [-14.25, -34.5]],
    ),
    "cable": ("frequency_mhz,s21_db\n1000,-1.25\n3000,-2.75\n", lambda path: Cables([path]).loss_db(2e9), 2),
}


def numbers(text, separator, thousands, mark):
    def written(cell):
        is_number = re.fullmatch(r"-?[\d.]+", cell)
        return f"{float(cell):,.12g}".translate({44: thousands, 46: mark}) if is_number else cell

    out = io.StringIO()
    csv.writer(out, delimiter=separator).writerows([map(written, line.split(",")) for line in text.splitlines()])
    return out.getvalue()


def workbook(text):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for line in ["Shore trial", "", *text.splitlines()]:
        book.active.append([float(cell) if re.fullmatch(r"-?[\d.]+", cell) else cell for cell in line.split(",")])
    book.save(out)
    return out.getvalue()


def bracketed(text, form):
    return re.sub(r"_(m|cm|c|db|dbm|hz|mhz|hpa)\b", lambda unit: form.format(unit[1].title()), text)


FORMS = {
    "clean": lambda text: text,
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "Windows-1252 title": lambda text: f"Relevé à 4 °C\n\n{text}".encode("cp1252"),
    "a stray byte in UTF-8": lambda text: b"# \xe9\n" + text.replace(",-", ",−").encode(),
    "capitals and empty rows": lambda text: text.upper().replace("\n", "\n\n,\n"),
    "German": lambda text: numbers(text, ";", ".", ","),
    "French": lambda text: numbers(text, ";", "\u202f", ","),
    "Swiss": lambda text: numbers(text, ";", "’", "."),
    "English": lambda text: numbers(text, ",", ",", "."),
    "tabs and decimal commas": lambda text: numbers(text, "\t", "", ","),
    "full-width": lambda text: (
        bracketed(text, "（{}）").replace("25", "２５") if "2026" not in text else bracketed(text, "（{}）")
    ),
    "units in brackets": lambda text: bracketed(text, " [{}]"),
    "dotted dates": lambda text: re.sub(r"2026-06-(\d\d)", r"\1.06.2026", text),
    "workbook": workbook,
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", TABLES)
def test_each_form_gives_the_clean_result(kind, form):
    text, read, expected = TABLES[kind]
    saved = FORMS[form](text)
    (path := Path("table.xlsx" if form == "workbook" else "table.csv")).write_bytes(
        saved if isinstance(saved, bytes) else saved.encode()
    )
    assert read(path) == expected


def tide(text, **hints):
    Path("tide.csv").write_text(text)
    return picked(read_tide(Path("tide.csv"), Hints(**hints)).tide, "time_s", "level_m")


def test_a_mark_that_could_be_either_is_asked_for():
    text = "time_s;tide_mm\n0;1.250\n60;2.500\n"
    with pytest.raises(InputError, match=r"line 2: tide_mm is '1.250'.*units=.'decimal': 'point'"):
        tide(text)
    assert tide(text, units={"decimal": "comma"})[1] == [1.25, 2.5]
    assert tide(text, units={"decimal": "point"})[1] == [0.00125, 0.0025]


def test_times_as_plain_numbers():
    serials = "time,tide_m\n46186.5,1\n46187.75,2\n"
    with pytest.raises(InputError, match=r"units=.'time': 's'.* or .*'time': 'excel'"):
        tide(serials)
    assert tide(serials, units={"time": "s"})[0] == [46186.5, 46187.75]
    for text, hints in (
        (serials, {"units": {"time": "excel"}}),
        (serials.replace("time", "date"), {}),
        ("date,time,tide_m\n46186,12:00,1\n46187,18:00,2\n", {}),
    ):
        assert tide(text, **hints)[0] == [NOON_S, NOON_S + 108_000]
    assert tide("Time (h),tide_m\n0,1\n1.5,2\n")[0] == [0, 5400]


def test_nothing_is_dropped_or_swapped_unseen():
    for text, words in (
        ("distance_m,rss_dbm\n#REF!,-50\n20,-60\n", "line 2: distance_m is '#REF!'"),
        ("distance_m,rssi,power\n10,,22\n", "no readings in its column 'rssi'"),
    ):
        Path("a.csv").write_text(text)
        with pytest.raises(InputError, match=words):
            read_rss_table(Path("a.csv"), Hints())


def test_a_heading_for_one_tables_times_spares_the_others():
    assert tide(TABLES["tide"][0], columns={"time": "Zeit"}) == TABLES["tide"][2]


def test_a_mistyped_hint_is_pointed_out():
    Path("tide.csv").write_text(TABLES["tide"][0])
    assert "no table here has a column called tdie" in " ".join(
        result("tide", "tide.csv", "--unit", "tdie=ft")["warnings"]
    )


@pytest.mark.parametrize("name", [r"data\path.csv", r"data\terrain.csv"])
def test_a_windows_path_in_a_link_file(name):
    Path("data").mkdir()
    Path("link.toml").write_text(f'profile = "{name}"\npolarization = "Horizontal"\n')
    link = read_link(Path("link.toml"))
    assert (link.file(link.profile), link.polarization) == (Path(name.replace("\\", "/")), "horizontal")


def test_a_spreadsheets_calibration_gives_dbm():
    Path("levels.csv").write_text(TABLES["power"][0])
    importing = ("calibrate", "import", "levels.csv", "--table", "radio.json", "--serial")
    result(*importing, "A1")
    result("transmit", "tone", "--tones", "1e6", "--carrier", "2412e6")
    (tone,) = result("rss", "tone.sigmf-meta", "--tones", "1e6", "--gain", "30", "--calibration", "radio.json")["tones"]
    assert tone["power_dbm"] - tone["power_dbfs"] == pytest.approx((-14.25 - 34.5) / 2)
    assert "--overwrite" in refusal(*importing, "A1")
    assert "serial A1" in refusal(*importing, "B2", "--section", "tx-power")


@pytest.mark.parametrize(
    ("command", "limit_mb"),
    [(("tide", "big"), 2048), (("plan", "big"), 1), (("plan", "link.toml"), 64), (("calibrate", "show", "big"), 16)],
)
def test_a_file_past_its_limit_is_refused_unread(command, limit_mb):
    with open("big", "wb") as file:
        file.truncate(1 << 40)
    Path("link.toml").write_text('profile = "big"\ntx.antenna_m = 1\nrx.antenna_m = 1\n')
    assert f"larger than {limit_mb} MB" in refusal(*command)
