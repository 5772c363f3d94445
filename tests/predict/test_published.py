"""A few published figures, so that a clone without the full tables still checks them."""

import math

import pytest

from sdrlab import api
from sdrlab.propagation.p617 import CLIMATES, TransHorizonPath


@pytest.mark.parametrize(
    ("heights_m", "distance_km", "mhz", "polarization", "terrain", "percents", "loss_db"),
    [
        ((10, 1), 16, 230, "horizontal", (0, 0, 0, 0, 5), (87, 50, 50), 152.5),
        ((15, 3), 100, 980, "vertical", (5, 2, 2, 1, 4), (92, 53, 97), 224.1),
        ((3, 5), 75, 3100, "vertical", (20, 3, 0, 1, 2), (50, 80, 43), 205.1),
    ],
)
def test_ntias_area_cases(heights_m, distance_km, mhz, polarization, terrain, percents, loss_db):
    """From the example values of NTIA's Irregular Terrain Model, which are given to 0.1 dB."""
    keys = ("irregularity_m", "mdvar", "tx_siting", "rx_siting", "climate", "time", "location", "situation")
    link = api.Link(
        distance_m=distance_km * 1e3,
        frequencies_hz=[mhz * 1e6],
        polarization=polarization,
        surface={"permittivity": 15, "conductivity_s_per_m": 0.008},
        itm=dict(zip(keys, (*terrain, *percents), strict=True), refractivity=301),
        tx={"antenna_m": heights_m[0]},
        rx={"antenna_m": heights_m[1]},
    )
    assert api.plan(link).channels[0].itm_db == pytest.approx(loss_db, abs=0.06)


@pytest.mark.parametrize(
    ("distance_km", "radius_km", "horizons_mrad", "zone", "angle_mrad", "loss_db"),
    [
        (235.1, 8648.087375, (-13.72378393, -5.716448391), 6, 7.744969423, 124.6709947),
        (88.891, 9250.894079, (4.183610089, -12.61120861), 4, 1.181310543, 114.7510985),
    ],
)
def test_itus_troposcatter_cases(distance_km, radius_km, horizons_mrad, zone, angle_mrad, loss_db):
    """From ITU-R Study Group 3's examples for P.2001, at 30 MHz and 0.1 %. Its total shares P.617-3's terms."""
    path = TransHorizonPath(
        distance_m=distance_km * 1e3,
        horizons_rad=tuple(angle / 1e3 for angle in horizons_mrad),
        heights_m=(0, 0),
        k_factor=radius_km / 6371,
    )
    climate = CLIMATES[zone]
    assert path.scatter_angle_rad * 1e3 == pytest.approx(angle_mrad, abs=1e-6)
    by_distance_db = max(
        10 * math.log10(distance_km * angle_mrad**3) + path.height_loss_db(climate),
        20 * math.log10(distance_km) + 0.573 * angle_mrad + 20,
    )
    by_frequency_db = 25 * math.log10(0.03) - 2.5 * math.log10(0.015) ** 2
    by_time_db = -1.26 * math.log10(50 / 0.10000998) ** 0.63 * path.spread_db(climate, 30e6)
    total_db = climate.meteorology_db + 90 + by_frequency_db + by_distance_db + 0.07 + by_time_db
    assert total_db == pytest.approx(loss_db, abs=1e-3)
