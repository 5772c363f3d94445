"""The water level under a fixed link, on campaigns from the tests' own physics."""

from dataclasses import replace

import numpy as np
import pytest

from sdrlab.analysis.water import WaterLevel, recover_water
from sdrlab.analysis.water.course import with_moving_air, without_dry_spells
from sdrlab.analysis.water.gauge import compare_with_gauge
from sdrlab.analysis.water.sensitivity import sensitivity
from sdrlab.analysis.water.smoothing import Equations, Spline
from sdrlab.data.water import Water
from sdrlab.errors import InputError
from sdrlab.propagation.tides import Tide
from tests.links import (
    EIGHT_CHANNELS,
    START_S,
    as_link,
    as_readings,
    excess_on_a_sphere,
    tidal_campaign,
    tide_m,
    wander,
)

GAINS_DB = np.array([2, -1, 0.5, -2.5, 1.5, 0, -1.5, 1])
TIME_S = START_S + np.arange(0, 3 * 86400, 600.0)


def kinds(found):
    return [finding.kind for finding in found.findings]


def campaign(days=0.8, **settings):
    columns = tidal_campaign(days, **{"channels_hz": EIGHT_CHANNELS} | settings)
    del columns["tide_m"]
    return columns


def assert_follows_the_tide(found, within_m):
    error_m = found.level_m - tide_m(found.time_s)
    assert np.sqrt(np.mean(error_m**2)) < within_m
    assert np.mean(np.abs(error_m - error_m.mean()) < 1.96 * found.level_error_m) > 0.85


def test_sound_data_has_no_finding():
    found = recover_water(as_readings(campaign(drift_db=1.5)), as_link())
    assert_follows_the_tide(found, 0.05)
    assert found.findings == found.rivals == []


def test_uneven_gains_with_a_floor_a_ceiling_and_a_step():
    columns = campaign()
    level_db = (columns["rss_dbm"].reshape(-1, 8) + GAINS_DB).ravel() - 4 * (columns["time"] > START_S + 40_000)
    floor_db, ceiling_db = np.percentile(level_db, [15, 88])
    columns["rss_dbm"] = np.where(level_db < floor_db, np.nan, np.minimum(level_db, ceiling_db))
    found = recover_water(as_readings(columns), as_link())
    assert_follows_the_tide(found, 0.08)
    assert [channel.gain_db for channel in found.channels] == pytest.approx(GAINS_DB, abs=0.4)
    assert {"channel_gain", "saturation", "gain_step"} <= set(kinds(found))


def test_channels_that_are_visited_in_turn():
    """A sweep takes ten minutes, in which the water moves by up to 17 cm."""
    columns = campaign(channels_hz=EIGHT_CHANNELS, step_s=75.0)
    turn = np.arange(len(columns["time"])) // 8 % 8 == np.arange(len(columns["time"])) % 8
    found = recover_water(as_readings({name: values[turn] for name, values in columns.items()}), as_link())
    assert_follows_the_tide(found, 0.05)


def test_a_rival_fringe_order_is_named_and_shows_in_the_errors():
    """A weak reflection gives little more than a tilt across the band, as would a weaker one of the next order."""
    columns = campaign(1.1, channels_hz=np.linspace(5180e6, 5560e6, 6), reflection=0.3, seed=2)
    found = recover_water(as_readings(columns), as_link())
    assert "geometry" in kinds(found)
    assert abs(found.rivals[0].shift_m) == pytest.approx(found.period_m, rel=0.2)
    assert min(found.datum_error_m, found.level_error_m.min()) > 0.45 * found.period_m
    assert np.all(np.abs(found.level_m - tide_m(found.time_s)) < 2 * found.level_error_m)


def rayleigh_db(rng, count, spread_s):
    """Twenty echoes that change over an hour."""
    echoes = np.transpose([wander(count, 6, rng) + 1j * wander(count, 6, rng) for _ in range(20)])
    turns = np.outer(rng.exponential(spread_s, 20), EIGHT_CHANNELS)
    return 20 * np.log10(np.abs(echoes @ np.exp(-2j * np.pi * turns)))


IMPOSTORS = {
    "drift and gains": lambda rng, level_m: 4 * wander(len(level_m), 20, rng)[:, None] + GAINS_DB,
    "independent fading": lambda rng, level_m: rayleigh_db(rng, len(level_m), 1e-6),
    "correlated fading": lambda rng, level_m: rayleigh_db(rng, len(level_m), 5e-10),
    "a tidal loss that tilts": lambda rng, level_m: np.outer(level_m, np.linspace(1, 3, 8)),
    "a tidal loss of any size": lambda rng, level_m: np.outer(level_m, rng.uniform(0, 3, 8)),
}


@pytest.mark.parametrize("name", IMPOSTORS)
def test_fading_without_a_reflection_is_refused(name):
    columns = campaign(0.6, reflection=0)
    columns["rss_dbm"] += IMPOSTORS[name](np.random.default_rng(1), tide_m(columns["time"][::8])).ravel()
    with pytest.raises(InputError, match="too little of a reflection"):
        recover_water(as_readings(columns), as_link())


def test_a_moving_link_and_a_short_log_are_refused():
    readings = as_readings(campaign(0.2))
    with pytest.raises(InputError, match="needs a fixed link"):
        recover_water(replace(readings, distance_m=np.linspace(9e3, 16e3, len(readings))), as_link())
    with pytest.raises(InputError, match="4 channels in 12 sweeps"):
        recover_water(readings.take(slice(40)), as_link())


def test_what_the_survey_and_the_air_do_to_the_level():
    def excess_m(tx_m=83.4, rx_m=27.5, level_m=3.0, inverse_k=0.75):
        return excess_on_a_sphere(15900, tx_m - level_m, rx_m - level_m, 1 / inverse_k)

    per_m = excess_m(level_m=2.5) - excess_m(level_m=3.5)
    moved = sensitivity(as_link(), np.array([3.0]))
    assert moved.rx_m[0] == pytest.approx((excess_m(rx_m=28) - excess_m()) / per_m, rel=0.03)
    assert moved.air_m[0] == pytest.approx((excess_m(inverse_k=0.625) - excess_m(inverse_k=0.875)) / per_m, rel=0.03)


def recovered(level_m):
    noise_m = np.random.default_rng(0).normal(0, 0.02, len(TIME_S))
    errors = {"survey_error_m": 0.4, "refraction_m": 0.1, "refraction_error_m": 0.45}
    sigma_m = np.full(len(TIME_S), 0.02)
    return WaterLevel(
        time_s=TIME_S,
        level_m=level_m + noise_m,
        level_error_m=sigma_m,
        rmse_db=0.7,
        explained=0.9,
        period_m=3.6,
        **errors,
    )


def compared(level_m):
    hours_s = START_S + 900 * np.arange(-100, 400.0)
    return compare_with_gauge(recovered(level_m), Water(Tide(hours_s, tide_m(hours_s))), as_link())


def test_a_gauge_names_each_disagreement():
    assert compared(tide_m(TIME_S) + 0.7).findings == []
    (clock,) = compared(tide_m(TIME_S - 5400)).findings
    assert (clock.kind, clock.lag_s) == ("clock", pytest.approx(5400, abs=30))
    (datum,) = compared(tide_m(TIME_S) + 2.5).findings
    assert (datum.kind, datum.datum_shift_m) == ("geometry", pytest.approx(-2.5, abs=0.01))
    (scale,) = compared(3.1 + 1.2 * (tide_m(TIME_S) - 3.1)).findings
    assert (scale.kind, scale.measured_period_m) == ("geometry", pytest.approx(3.0, abs=0.02))


def test_moving_air_widens_the_errors_with_a_gauge_or_without():
    air_m = 0.4 * wander(len(TIME_S), 30, np.random.default_rng(3))
    for found in (compared(tide_m(TIME_S) + air_m), with_moving_air(recovered(tide_m(TIME_S) + air_m))):
        assert kinds(found) == ["refraction"]
        assert np.mean(np.abs(air_m - air_m.mean()) < 1.96 * found.level_error_m) > 0.9
    assert with_moving_air(recovered(tide_m(TIME_S))).findings == []


def test_no_level_is_given_while_a_bank_is_dry():
    found = without_dry_spells(recovered(np.maximum(tide_m(TIME_S), 2.4)), as_link())
    assert found.findings[0].dries_m == pytest.approx(2.4, abs=0.03)
    assert tide_m(found.time_s).min() > 2.3
    assert without_dry_spells(recovered(tide_m(TIME_S)), as_link()).findings == []


def test_the_banded_errors_are_those_of_a_dense_inverse():
    from scipy import sparse

    rng = np.random.default_rng(0)
    time_s = np.sort(rng.uniform(0, 40_000, 60))
    spline = Spline(time_s, 1800)
    design = sparse.hstack([spline.basis(time_s), sparse.csr_matrix(rng.normal(size=(60, 2)))]).tocsr()
    solution = Equations(spline, design, rng.normal(size=60), np.full(60, 100.0), np.ones(2)).solve(1.0)
    dense, unit = design.toarray(), np.eye(spline.size)
    normal = 100 * dense.T @ dense + np.diag(np.r_[np.zeros(spline.size), 1, 1])
    normal[:-2, :-2] += [[(spline.penalty(a + b, 1) - spline.penalty(a - b, 1)) / 4 for a in unit] for b in unit]
    assert solution.variance(design) == pytest.approx(np.diag(dense @ np.linalg.solve(normal, dense.T)), rel=1e-3)
