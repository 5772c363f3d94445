"""Each field fault gets its finding and the right figures; and fading without a reflection is not taken for one."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter1d

from sdrlab.analysis.two_ray.validation import validate
from sdrlab.data.water import Water
from sdrlab.propagation.tides import Tide
from sdrlab.units import parse_time
from tests.commands import refusal, result, run
from tests.links import EIGHT_CHANNELS, ORNSAY, START_S, C, as_link, as_readings, tidal_campaign, tide_m, wander

FOUR = EIGHT_CHANNELS[[0, 2, 5, 7]]
GAUGE_S = START_S + np.arange(-2 * 86400, 12 * 86400, 900)
SHORT = "distance_m = 3000\n[tx]\nantenna_m = 30\n[rx]\nantenna_m = 20"


def by_gauge(columns, link=ORNSAY, zero_m=0.0):
    readings = as_readings({name: values for name, values in columns.items() if name != "tide_m"})
    return validate(readings, as_link(link), Water(Tide(GAUGE_S, tide_m(GAUGE_S) - zero_m)))


def kinds(found):
    return [finding.kind for finding in found.findings]


def holds(found, name, truth):
    low, high = found.estimates.intervals[name]
    return low <= truth <= high


@pytest.mark.parametrize(("lag_s", "channels_hz"), [(600, FOUR), (-8 * 3600, FOUR), (3600, [5.5e9])])
def test_a_wrong_clock(lag_s, channels_hz):
    columns = tidal_campaign(channels_hz=channels_hz)
    found = by_gauge(columns | {"time": columns["time"] + lag_s})
    assert (found.verdict, kinds(found)) == ("supported", ["clock"])
    assert found.findings[0].lag_s == pytest.approx(lag_s, abs=60)
    assert found.scores["two_ray"].holdout_rmse_db < 0.8


def test_a_wrong_clock_and_a_wrong_datum_together():
    columns = tidal_campaign(channels_hz=FOUR, heights_m=(30, 20), distance_m=3000)
    found = by_gauge(columns | {"time": columns["time"] - 7200}, SHORT, zero_m=3)
    assert (found.verdict, kinds(found)) == ("supported", ["clock", "geometry"])
    assert found.findings[1].datum_shift_m == pytest.approx(-3, abs=0.3)
    assert holds(found, "rx_height_m", 17) and holds(found, "tx_height_m", 27)


def test_a_tide_column_that_was_joined_by_the_wrong_clock():
    columns = tidal_campaign(channels_hz=FOUR)
    found = validate(as_readings(columns | {"tide_m": tide_m(columns["time"] + 3600)}), as_link())
    assert (found.verdict, kinds(found)) == ("supported", ["clock"])
    assert found.findings[0].lag_s == pytest.approx(3600, abs=60)  # the column runs an hour ahead of the water


def test_a_wrong_height_gives_both_periods_and_the_right_heights():
    """Over a flat sea the nulls are λd / 2(h₁ + h₂) of tide apart; the earth's bulge takes 0.3 m off that sum."""
    found = by_gauge(tidal_campaign(channels_hz=FOUR, heights_m=(45, 20), distance_m=3000), SHORT)
    (finding,) = found.findings
    period_m = C / FOUR.mean() * 3000 / 2 / (np.array([65, 50]) - 2 * 3.1 - 0.3)
    assert (found.verdict, finding.kind) == ("inconclusive", "geometry")
    assert [finding.measured_period_m, finding.predicted_period_m] == pytest.approx(period_m, rel=0.01)
    assert (finding.tx_height_m, finding.rx_height_m) == pytest.approx((45, 20), abs=0.4)


def test_a_gauge_in_feet_is_not_a_rejection():
    columns = tidal_campaign(channels_hz=FOUR, tide=lambda time_s: 0.3048 * tide_m(time_s), distance_m=4000)
    found = by_gauge(columns, ORNSAY.replace("15900", "4000"))
    assert (found.verdict, kinds(found)) == ("inconclusive", ["geometry"])
    assert "in feet" in found.findings[0].message
    assert found.estimates.values["tide_scale"] == pytest.approx(0.3048, rel=0.05)


def test_intervals_hold_under_another_k_factor():
    """A k-factor of 1.7, as under a duct of 5 m, lifts each antenna over the reflection by d²/2a · Δ(1/k)."""
    lift_m = np.array([11_770, 4130]) ** 2 / (2 * 6_371_000) * (3 / 4 - 1 / 1.7)
    columns = tidal_campaign(channels_hz=FOUR, heights_m=np.add((83.4, 27.5), lift_m))
    found, sure = by_gauge(columns), by_gauge(columns, "inverse_k_error = 0\n" + ORNSAY)
    product_m2 = np.prod(np.subtract((83.4, 27.5), columns["tide_m"].mean()))
    assert holds(found, "height_product_m2", product_m2) and holds(found, "rx_height_m", 27.5)
    assert not holds(sure, "height_product_m2", product_m2)


def test_moving_refraction_is_not_counted_as_noise():
    found = by_gauge(tidal_campaign(channels_hz=EIGHT_CHANNELS, step_s=300, k_wander=0.15))
    assert (found.verdict, kinds(found)) == ("supported", ["refraction"])
    assert 0.7 <= found.evidence.noise_db < found.scores["two_ray"].rmse_db / 2


@pytest.mark.parametrize("dry_reflection", [0.8, 0])
def test_a_drying_bank(dry_reflection):
    wet, dry = (
        tidal_campaign(channels_hz=FOUR, tide=lambda time_s: np.maximum(tide_m(time_s), 2.4), reflection=reflection)
        for reflection in (0.8, dry_reflection)
    )
    columns = wet | {"rss_dbm": np.where(wet["tide_m"] > 2.4, wet["rss_dbm"], dry["rss_dbm"])}
    found = by_gauge(columns)
    assert (found.verdict, kinds(found)) == ("supported", ["drying"])
    assert found.findings[0].dries_m == pytest.approx(2.4, abs=0.15)  # the tide rises that much in one step
    assert kinds(by_gauge(columns, "dries_m = 2.4\n" + ORNSAY)) == []


def test_gains_that_differ_in_a_calibrated_log_do_not_hide_a_weak_reflection():
    columns = tidal_campaign(channels_hz=FOUR, reflection=0.2)
    columns["rss_dbm"] += np.tile([2, -2, 3, -3], len(columns["time"]) // 4)
    found = by_gauge(columns)
    assert (found.verdict, kinds(found)) == ("supported", ["channel_gain"])
    assert found.estimates.values["reflection"] == pytest.approx(0.2, abs=0.02)
    assert found.estimates.values["offset_db"] == pytest.approx(0, abs=0.1)


def test_a_ceiling_is_fitted_round():
    columns = tidal_campaign(channels_hz=FOUR)
    found = by_gauge(columns | {"rss_dbm": np.minimum(columns["rss_dbm"], -53)})
    assert (found.verdict, kinds(found)) == ("supported", ["saturation"])
    assert (found.estimates.values["reflection"], found.estimates.values["offset_db"]) == pytest.approx(
        (0.8, 0), abs=0.1
    )


def test_fading_of_each_channels_own_is_a_misfit():
    columns, rng = tidal_campaign(channels_hz=FOUR), np.random.default_rng(0)
    columns["rss_dbm"] += 2 * np.column_stack([wander(432, 15, rng) for _ in FOUR]).ravel()
    assert kinds(by_gauge(columns)) == ["misfit"]


@pytest.mark.parametrize("seed", range(4))
def test_one_channel_that_drifts_or_follows_the_tide_is_never_supported(seed):
    rng, link = np.random.default_rng(seed), SHORT.replace("3000", "3000\nfrequencies_hz = [2.4e9]")
    time_s = START_S + 9000 * seed + np.arange(0, 6 * 3600, 60)
    drift = gaussian_filter1d(rng.standard_normal(1000), 70)[320:680]
    found = by_gauge({"time": time_s, "rss_dbm": 2.5 * drift / drift.std() + rng.normal(-60, 0.7, 360)}, link)
    assert found.verdict == "inconclusive" and "too_short" in kinds(found)
    time_s = START_S + np.arange(0, 3 * 86400, 600)
    loss_db = (-1) ** seed * (2 + seed) * np.tanh((tide_m(time_s) - 3) * (0.2 + 0.3 * seed))
    assert by_gauge({"time": time_s, "rss_dbm": rng.normal(-60, 0.7, 432) - loss_db}, link).verdict != "supported"


def test_shadowing_over_a_quarter_of_a_track_is_not_supported():
    link = as_link("frequencies_hz = [2.412e9]\n[tx]\nantenna_m = 5\n[rx]\nantenna_m = 2")
    distance_m = np.linspace(20, 500, 400)
    for seed in range(12):
        rss_dbm = 3 * wander(400, 100, np.random.default_rng(seed)) - 40 - 20 * np.log10(distance_m)
        assert validate(as_readings({"distance_m": distance_m, "rss_dbm": rss_dbm}), link).verdict != "supported"


def satellite_passes(reflection, height_m=9.0):
    """Bennett's formula goes from the elevation seen to the true one, the other way from the product's."""
    rng, passes = np.random.default_rng(0), []
    for track in range(24):
        time_s = START_S + 3600 * track + 15 * np.arange(120)
        seen_deg = np.linspace(4, 14, 120)[:: (-1) ** track]
        true_deg = seen_deg - 1 / 60 / np.tan(np.radians(seen_deg + 7.31 / (seen_deg + 4.4)))
        phase_rad = 4 * np.pi * (height_m - tide_m(time_s)) * np.sin(np.radians(seen_deg)) * 1575.42e6 / C
        level_db = 20 * np.log10(np.abs(1 - reflection * np.exp(1j * phase_rad))) + rng.normal(0, 0.6, 120)
        level_db += rng.uniform(30, 45) + rng.uniform(0.2, 0.8) * seen_deg
        passes.append({"time": time_s, "track": f"G{track}", "elevation_deg": true_deg, "level_db": level_db})
    return pd.concat(map(pd.DataFrame, passes))


@pytest.mark.parametrize(("reflection", "verdict"), [(0.3, "supported"), (0, "rejected")])
def test_a_far_transmitter(reflection, verdict):
    satellite_passes(reflection).to_csv("rss.csv", index=False)
    pd.DataFrame({"time": GAUGE_S, "tide_m": tide_m(GAUGE_S)}).to_csv("tide.csv", index=False)
    Path("link.toml").write_text('frequencies_hz = [1575.42e6]\npolarization = "circular"\n[rx]\nantenna_m = 9.4')
    found = result("validate", "rss.csv", "--link", "link.toml", "--tide", "tide.csv", "--report", "a.html")
    assert (found["verdict"], found["findings"], found["unit"]) == (verdict, [], "dB")
    assert not reflection or found["models"]["two_ray"]["fitted"]["rx_height_m"] == pytest.approx(9, abs=0.02)


def test_findings_reach_the_terminal_the_page_and_the_forecast():
    """The log is an hour late, loses its deep fades without a row, and ends 5 dB lower than it began."""
    table = pd.DataFrame(tidal_campaign(4)).drop(columns="tide_m")
    table.loc[table.time > START_S + 2.2 * 86400, "rss_dbm"] -= 5
    table.assign(time=table.time + 3600).query("rss_dbm > -70").to_csv("rss.csv", index=False)
    pd.DataFrame({"time": GAUGE_S, "tide_m": tide_m(GAUGE_S)}).to_csv("tide.csv", index=False)
    Path("link.toml").write_text(ORNSAY)
    files = ("rss.csv", "--link", "link.toml", "--tide", "tide.csv")
    assert "Finding (clock)" in run("validate", *files, "--report", "a.html").stdout
    page = Path("a.html").read_text()
    assert page.index("--tide-lag 3") < page.index("<h2>")

    found = result("forecast", *files, "--days", 3)
    assert [finding["kind"] for finding in found["findings"]] == ["missing_rows", "gain_step", "clock"]
    truth = pd.DataFrame(tidal_campaign(7, step_s=60, noise_db=0, offset_db=-5))
    truth = truth.assign(time=truth.time + 3600).query(f"time > {parse_time(found['start'])}")
    listed = np.zeros(len(truth), bool)
    for fade in found["fades"]:
        during = truth.time.between(parse_time(fade["start"]), parse_time(fade["end"]))
        listed |= (truth.frequency_hz == fade["frequency_hz"]) & during
    assert (listed & (truth.rss_dbm < -64)).sum() / (listed | (truth.rss_dbm < -64)).sum() > 0.9

    Path("link.toml").write_text(ORNSAY.replace("25.5", "0"))
    assert "under water" in refusal("forecast", *files[1:])
