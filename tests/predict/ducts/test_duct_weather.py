"""Wind and sea temperature from a weather file, and the duct that they imply."""

from pathlib import Path

import numpy as np
import pytest

from sdrlab.errors import InputError
from sdrlab.formats.tables import Hints
from sdrlab.formats.weather import read_weather
from sdrlab.predict.ducts.weather import weather_duct_m, weather_duct_notes
from sdrlab.propagation.evaporation import bulk_duct_m

NDBC = """\
#YY  MM DD hh mm WDIR WSPD GST  WVHT   PRES  ATMP  WTMP  DEWP  VIS
#yr  mo dy hr mn degT m/s  m/s     m    hPa  degC  degC  degC  nmi
2023 01 01 00 10 200 99.0  8.0 99.00 9999.0 999.0 999.0 999.0 99.0
2023 01 01 00 00 200  7.0  8.0 99.00  999.0  11.0  12.0   7.7 99.0
2023 01 01 00 20 200  5.0  8.0    MM     MM  11.0    MM   6.0   MM
"""


def weather(heading, row, separator=",", **hints):
    text = f"time,{heading}\n2026-06-01T00:00Z,{row}\n".replace(",", separator)
    return read_weather(Path("weather.csv"), Hints(**hints), text)


def test_a_buoys_file():
    found = read_weather(Path("44013.txt"), Hints(), NDBC)
    assert found.time_s.tolist() == [1672531200, 1672531800, 1672532400] and found.warnings == []
    assert set(found.values) == {"temperature_c", "pressure_hpa"}
    np.testing.assert_equal(found.values["pressure_hpa"], [999, np.nan, np.nan])
    np.testing.assert_equal(found.wind_m_per_s, [7, np.nan, 5])
    np.testing.assert_equal(found.sea_temperature_c, [12, np.nan, np.nan])
    # By the tables, air at 11 °C with a dew point of 7.7 °C holds 10.51 of 13.13 hPa.
    assert weather_duct_m(found) == pytest.approx(
        [float(bulk_duct_m(7, 11, 12, 80)), np.nan, np.nan], abs=0.1, nan_ok=True
    )


@pytest.mark.parametrize(
    ("heading", "value"),
    [("wind_m_per_s", 10), ("Wind Speed (knots)", 19.44), ("Wind Spd (km/h)", 36), ("wind_mph", 22.37)],
)
def test_the_winds_units(heading, value):
    assert weather(f"temp,{heading}", f"9,{value}").wind_m_per_s == pytest.approx([10], abs=0.01)


@pytest.mark.parametrize("separator", [",", "\t"])
@pytest.mark.parametrize(("heading", "value"), [("SST", 10), ("Water Temp", 10), ("Sea Temperature (°F)", 50)])
def test_the_sea_is_not_the_air(heading, value, separator):
    found = weather(f"{heading},humidity", f"{value},70", separator)
    assert list(found.values) == ["humidity_percent"] and found.sea_temperature_c == pytest.approx([10])
    assert weather_duct_m(found) is None
    with pytest.raises(InputError, match="not the air's"):
        weather(heading, value, separator)


def test_a_wind_that_cannot_be_read_is_left_out():
    found = weather("temp,sst,Wind (Bft)", "9,10,4")
    assert found.wind_m_per_s is None and "left out" in found.warnings[0]


def test_what_was_assumed_is_said():
    found = weather("air temp,sst,wind", "9,10,6")
    assert "m/s is assumed" in found.warnings[0]
    assert "assumes 80 %" in " ".join(weather_duct_notes(found, weather_duct_m(found)))


def test_neutral_air_has_the_height_of_its_logarithmic_profile():
    """N falls by ΔN·ln(z / z₀) / ln(10 m / z₀), so that M is least at ΔN / (0.13·ln(10 m / z₀)),
    where COARE's z₀ for humidity is 5.8e-5·Re^−0.72 m. At 14 m/s the roughness Reynolds number is 30, so z₀ is 5 µm.

    At 15 °C the sea gives 16.7 hPa of vapour and air of 70 % has 11.9 hPa. N gains 4.5 for each hPa.
    """
    assert bulk_duct_m(14, 14.9, 15, 70) == pytest.approx(4.5 * (16.7 - 11.9) / (0.13 * np.log(10 / 5e-6)), rel=0.07)


def test_no_height_is_made_up():
    calm, stable, foggy = bulk_duct_m(np.array([0, 3, 7]), np.array([11, 16, 16]), 12, np.array([80, 60, 100]))
    assert np.isnan(calm) and np.isnan(stable) and foggy == 0
