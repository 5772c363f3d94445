"""Logs are made whole, then spoilt as receivers spoil them; screening must give the whole log back."""

from dataclasses import replace

import numpy as np
import pytest

from sdrlab.analysis.channel.fading import fading_by_channel
from sdrlab.analysis.known_readings import known_readings
from sdrlab.analysis.logs.screening import screen
from sdrlab.analysis.readings import load_readings
from sdrlab.data.readings import RunSpan
from sdrlab.store.campaign import Campaign
from sdrlab.store.importing import import_readings
from sdrlab.units import format_time
from tests.links import EIGHT_CHANNELS, START_S, as_link, as_readings, tidal_campaign

SWEEPS = 720
FLOOR_DBM = -60


def fringes(channels=8, **options):
    columns = tidal_campaign(2, channels_hz=EIGHT_CHANNELS[:channels], step_s=240, **options)
    return {name: values.reshape(SWEEPS, channels) for name, values in columns.items()}


def log(columns, kept=True):
    """The rows that are kept, in order of time."""
    kept = np.broadcast_to(kept, columns["time"].shape)
    order = np.argsort(columns["time"][kept], kind="stable")
    return as_readings({name: values[kept][order] for name, values in columns.items()})


def kinds(readings):
    return [finding.kind for finding in readings.findings]


def stamps(period_s, places, jitter_s=0.0):
    jitter = np.random.default_rng(2).uniform(-jitter_s, jitter_s, (SWEEPS, len(places)))
    return START_S + (np.arange(SWEEPS)[:, None] + np.array(places)) * period_s + jitter


TURN = np.arange(8) / 8
LATE = (np.arange(SWEEPS) >= 400)[:, None]
CLOCKS = {
    "together": stamps(60, np.zeros(8)),
    "together, jittered": stamps(60, np.zeros(8), 5),
    "in turn": stamps(60, TURN),
    "in another order": stamps(60, TURN[[3, 0, 6, 1, 7, 4, 2, 5]]),
    "in quick succession": stamps(60, TURN / 30),
    "in turn, jittered": stamps(60, TURN, 3),
    "drifting": START_S + (stamps(60, TURN) - START_S) ** 1.002,
    "sleeping": START_S + np.cumsum(7 + np.random.default_rng(3).exponential(0.5, SWEEPS * 8)).reshape(-1, 8),
    "rounded to seconds": np.floor(stamps(3.7, TURN)),
    "rounded coarsely": np.floor(stamps(1.3, np.zeros(8))),
    "rounded to minutes": stamps(200, np.zeros(8)) // 60 * 60,
    "a new phase": stamps(60, TURN) + 37 * LATE,
    "a longer interval": np.where(LATE, stamps(120, TURN) - 400 * 60, stamps(60, TURN)),
    "a shorter interval": np.where(LATE, stamps(25, np.zeros(8)) + 400 * 35, stamps(60, np.zeros(8))),
}


@pytest.mark.parametrize("channels", [1, 2, 8])
@pytest.mark.parametrize("clock", CLOCKS)
def test_rows_lost_in_fades_come_back_and_a_whole_log_is_left_alone(clock, channels):
    columns = fringes(channels) | {"time": CLOCKS[clock][:, :channels]}
    whole = screen(log(columns))
    assert (len(whole), whole.findings, whole.stray, whole.saturated) == (SWEEPS * channels, [], None, None)

    heard = columns["rss_dbm"] > FLOOR_DBM
    found = screen(log(columns, heard))
    assert kinds(found) == ["missing_rows"]
    # Where a stamp is as coarse as the period, one lost sweep cannot be told from rounding.
    within = 0.15 if clock == "rounded coarsely" else 0.03
    for (_, rows), lost in zip(found.channels(), (~heard).sum(axis=0), strict=True):
        assert np.count_nonzero(~found.received[rows]) == pytest.approx(lost, rel=within, abs=1)
    assert found.stray is None or found.stray.sum() < 0.03 * np.count_nonzero(~heard)


def test_restored_rows_are_those_that_were_lost_and_the_argument_is_untouched():
    columns = fringes()
    heard = columns["rss_dbm"] > FLOOR_DBM
    given = log(columns, heard)
    given = given.take(np.random.default_rng(0).permutation(len(given)))
    found = screen(given)
    order = np.lexsort((found.frequency_hz, found.time_s))
    assert np.array_equal(found.time_s[order], columns["time"].ravel())
    assert np.array_equal(found.received[order], heard.ravel())
    assert found.tide_m[order] == pytest.approx(columns["tide_m"].ravel(), abs=0.01)
    assert found.rss_dbm[~found.received] == pytest.approx(FLOOR_DBM, abs=0.1)
    assert (given.findings, given.screened, len(given)) == ([], False, heard.sum())
    assert screen(found) is found


@pytest.mark.parametrize("channels", [2, 8])
def test_several_readings_a_dwell(channels):
    columns = {name: np.repeat(values, 4, axis=1) for name, values in fringes(channels).items()}
    columns["time"] = stamps(240, (np.arange(4 * channels) + np.arange(4 * channels) // 4 * 0.6) / (4.6 * channels))
    columns["rss_dbm"] += np.random.default_rng(0).normal(0, 0.5, columns["time"].shape)
    assert screen(log(columns)).findings == []
    heard = columns["rss_dbm"] > FLOOR_DBM
    assert np.count_nonzero(~screen(log(columns, heard)).received) == pytest.approx((~heard).sum(), rel=0.01)


def test_each_direction_has_its_own_schedule():
    columns = fringes(2)
    both = {name: np.hstack([values, values]) for name, values in columns.items()}
    both["time"] = both["time"] + [0, 0, 77, 77]
    both["direction"] = np.tile([0, 0, 1, 1], (SWEEPS, 1))
    heard = both["rss_dbm"] > [FLOOR_DBM, FLOOR_DBM, -63, -63]
    found = screen(replace(log(both, heard), directions=["out", "back"]))
    assert np.bincount(found.direction[~found.received]).tolist() == (~heard).sum(axis=0).reshape(2, 2).sum(1).tolist()


def test_a_channel_that_was_never_heard_needs_evidence():
    link = as_link().model_copy(update={"frequencies_hz": EIGHT_CHANNELS.tolist()})
    others = np.arange(8) != 3
    in_turn = fringes() | {"time": stamps(240, TURN)}
    found = screen(log(in_turn, others), link)
    assert np.count_nonzero(found.stray & (found.frequency_hz == 5500e6)) == SWEEPS
    assert screen(log(in_turn, others)).findings == []  # the slot is empty, but its frequency is unknown
    assert screen(log(fringes(), others), link).findings == []  # it may not have been measured
    assert screen(log(fringes(4) | {"time": stamps(240, np.arange(4) / 4)}), link).findings == []


@pytest.mark.parametrize("mean_gap_s", [0.05, 0.5, 1, 3, 60])
@pytest.mark.parametrize("rounded", [False, True])
@pytest.mark.parametrize("channels", [1, 3])
def test_random_traffic_is_given_no_schedule(mean_gap_s, rounded, channels):
    rng = np.random.default_rng(4)
    time_s = START_S + np.cumsum(rng.exponential(mean_gap_s / channels, 3000))
    columns = {
        "time": np.floor(time_s) if rounded else time_s,
        "frequency_hz": rng.choice(EIGHT_CHANNELS[:channels], 3000),
        "rss_dbm": rng.normal(-70, 3, 3000).round(),
    }
    assert screen(as_readings(columns)).findings == []


@pytest.mark.parametrize("period_s", [0.25, 0.7, 1, 1.003, 1.1, 1.5, 1.9, 2.1])
def test_rounded_stamps_are_no_losses(period_s):
    assert screen(log(fringes(1) | {"time": np.floor(stamps(period_s, [0.9]))})).findings == []


def test_channels_that_take_turns_by_the_day_or_at_their_own_rates_lack_nothing():
    sweep = np.arange(SWEEPS)[:, None]
    assert screen(log(fringes(3), sweep // 240 == np.arange(3))).findings == []
    assert screen(log(fringes(3), sweep // 30 % 3 == np.arange(3))).findings == []
    assert screen(log(fringes(3), sweep % [1, 1, 5] == 0)).findings == []


@pytest.mark.parametrize("channels", [1, 8])
def test_a_logger_that_rests_by_plan_has_no_finding(channels):
    found = screen(log(fringes(channels), np.arange(SWEEPS)[:, None] % 40 < 15))
    assert (found.findings, found.received.all()) == ([], True)


@pytest.mark.parametrize("channels", [1, 8])
@pytest.mark.parametrize("rows", ["none", "empty"])
@pytest.mark.parametrize("reflection", [0, 0.8])
def test_a_pause_is_left_out_and_fades_still_count(channels, rows, reflection):
    columns = fringes(channels, reflection=reflection)
    level_dbm = columns["rss_dbm"][:, 0]
    first = 100 + int(np.minimum(level_dbm[99:499], level_dbm[130:530]).argmax())
    silent = ((np.arange(SWEEPS) >= first) & (np.arange(SWEEPS) < first + 30))[:, None]
    faded = columns["rss_dbm"] < FLOOR_DBM
    if rows == "empty":
        found = screen(log(columns | {"rss_dbm": np.where(faded | silent, np.nan, columns["rss_dbm"])}))
    else:
        found = screen(log(columns, ~faded & ~silent))
    (outage,) = [finding for finding in found.findings if finding.kind == "outage"]
    assert [outage.start, outage.end] == [format_time(columns["time"][at, 0]) for at in (first - 1, first + 30)]
    assert len(found) == (SWEEPS - 30) * channels
    assert np.count_nonzero(~found.received) == np.count_nonzero(faded & ~silent)


def test_a_shower_that_sinks_every_channel_is_a_fade():
    columns = fringes(reflection=0.2)
    columns["rss_dbm"] -= 35 * np.exp(-(((np.arange(SWEEPS)[:, None] - 300) / 20) ** 2))
    found = screen(log(columns, columns["rss_dbm"] > -75))
    assert (kinds(found), len(found), found.stray) == (["missing_rows"], SWEEPS * 8, None)


@pytest.mark.parametrize("channels", [1, 8])
@pytest.mark.parametrize("share", [0.01, 0.1, 0.3])
def test_random_losses_are_stray(channels, share):
    columns = fringes(channels)
    lost = np.random.default_rng(5).random((SWEEPS, channels)) < share
    lost[[0, -1]] = False
    found = screen(log(columns, ~lost))
    assert (kinds(found), len(found)) == (["missing_rows"], SWEEPS * channels)
    assert (found.stray[np.argsort(found.time_s, kind="stable")].sum()) >= np.count_nonzero(
        lost & (columns["rss_dbm"] > FLOOR_DBM)
    )
    whole = fading_by_channel(log(columns))[0]
    assert fading_by_channel(found)[0].depth_1_percent_db == pytest.approx(whole.depth_1_percent_db, abs=1)


def test_a_log_that_writes_its_losses_down_lacks_no_others():
    columns = fringes(floor_dbm=FLOOR_DBM)
    assert screen(log(columns, np.random.default_rng(6).random((SWEEPS, 8)) > 0.02)).findings == []


def test_our_own_runs_lack_nothing_and_imported_ones_are_logs(tmp_path):
    columns = fringes()
    between = ((np.arange(SWEEPS) >= 300) & (np.arange(SWEEPS) < 400))[:, None]
    heard = columns["rss_dbm"] > FLOOR_DBM
    time_s = columns["time"][:, 0]
    own = [RunSpan(time_s[0], time_s[299], False), RunSpan(time_s[400], time_s[-1], False)]
    assert screen(replace(log(columns, heard & ~between), runs=own)).findings == []

    with Campaign(tmp_path / "logs.db", write=True) as campaign:
        for part in (columns["time"] < time_s[300], columns["time"] >= time_s[400]):
            import_readings(campaign, log(columns, heard & part), known_readings)
    found = screen(load_readings(tmp_path / "logs.db"))
    assert (kinds(found), len(found)) == (["missing_rows"], (SWEEPS - 100) * 8)


@pytest.mark.parametrize("decimals", [0, 2])
@pytest.mark.parametrize("ceiling_dbm", [-53, [-53, -54, -52, -55]])
def test_a_ceiling_is_marked(decimals, ceiling_dbm):
    columns = fringes(4)
    level_dbm = np.minimum(columns["rss_dbm"], ceiling_dbm).round(decimals)
    found = screen(log(columns | {"rss_dbm": level_dbm}))
    assert kinds(found) == ["saturation"]
    assert np.array_equal(found.saturated, (level_dbm == ceiling_dbm).ravel())


def test_a_soft_ceiling_is_found():
    columns = fringes(2)
    level_dbm = -56 - 2 * np.log10(1 + 10 ** ((-56 - columns["rss_dbm"]) / 2))
    assert kinds(screen(log(columns | {"rss_dbm": level_dbm.round(2)}))) == ["saturation"]


@pytest.mark.parametrize("reflection", [0, 0.3, 0.95])
@pytest.mark.parametrize("noise_db", [0, 0.1, 0.3, 0.5, 1])
def test_the_crests_and_troughs_of_fringes_are_no_limits(reflection, noise_db):
    for decimals, offset_db in [(0, 0), (0, 0.3), (0, 0.6), (1, 0)]:
        columns = fringes(reflection=reflection, noise_db=noise_db, offset_db=offset_db)
        assert screen(log(columns | {"rss_dbm": columns["rss_dbm"].round(decimals)})).findings == []


@pytest.mark.parametrize("decimals", [0, 1])
def test_a_reported_floor_is_not_received(decimals):
    columns = fringes(2)
    level_dbm = np.maximum(columns["rss_dbm"], FLOOR_DBM).round(decimals)
    found = screen(log(columns | {"rss_dbm": level_dbm}))
    assert kinds(found) == ["placeholder"]
    assert np.array_equal(found.received, level_dbm.ravel() > FLOOR_DBM)


def test_months_between_two_days_are_never_a_fade():
    columns = fringes(1, floor_dbm=FLOOR_DBM)
    in_a_fade = np.flatnonzero(np.isnan(columns["rss_dbm"][:-1, 0] + columns["rss_dbm"][1:, 0]))[40]
    columns["time"][in_a_fade:] += 240 * 50_000
    found = screen(log(columns))
    assert kinds(found) == ["outage"]
    assert len(found) <= SWEEPS
