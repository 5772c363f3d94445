import numpy as np
import pytest

from sdrlab.analysis.hop import compare_strategies
from sdrlab.hopping.proactive import Proactive
from sdrlab.hopping.replay import replay
from sdrlab.hopping.strategies import Active, Reactive
from tests.links import EIGHT_CHANNELS, as_link, as_readings, tidal_campaign, wander

TWENTY_DAYS = {"days": 20, "step_s": 120, "channels_hz": EIGHT_CHANNELS}
THREE_DAYS = tidal_campaign(3, step_s=120, channels_hz=EIGHT_CHANNELS)
TIME_S, LEVELS = THREE_DAYS["time"][::8], THREE_DAYS["rss_dbm"].reshape(-1, 8)


def course(strategy, levels, budget=0.05):
    return replay(strategy(EIGHT_CHANNELS.tolist(), -64, budget), TIME_S, levels)


def scores(columns, link=None, threshold_dbm=-64):
    return compare_strategies(as_readings(columns), threshold_dbm, link).to_dict()["strategies"]


def assert_near_the_oracle(found):
    assert found["oracle"]["mean_rss_dbm"] - found["proactive"]["mean_rss_dbm"] < 1
    assert found["proactive"]["outage_fraction"] < found["fixed"]["outage_fraction"] / 20
    assert found["proactive"]["probes"] <= 144


@pytest.mark.parametrize("strategy", [Reactive, Active, Proactive])
@pytest.mark.parametrize("step", [5, 700, 1500])
def test_altering_the_future_never_changes_the_past(strategy, step):
    altered = LEVELS.copy()
    altered[step:] = np.random.default_rng(0).uniform(-80, -50, altered[step:].shape)
    first, second = course(strategy, LEVELS).channel, course(strategy, altered).channel
    assert np.array_equal(first[: step + 1], second[: step + 1])
    assert not np.array_equal(first, second)


@pytest.mark.parametrize("strategy", [Reactive, Active, Proactive])
@pytest.mark.parametrize("budget", [0, 0.01, 0.3, 20])
def test_a_strategy_sees_only_its_channel_and_what_it_pays_for(strategy, budget):
    class Watched(np.ndarray):
        def item(self, step, channel):
            looks.append((step, channel))
            return LEVELS.item(step, channel)

    looks = []
    taken = course(strategy, np.zeros_like(LEVELS).view(Watched), budget)
    probes = np.bincount([step for step, channel in looks if channel != taken.channel[step]], minlength=len(TIME_S))
    assert len(looks) == len(TIME_S) + taken.probes == len(TIME_S) + probes.sum()
    assert (probes.cumsum() <= budget * np.arange(1, len(TIME_S) + 1) + 1e-6).all()


@pytest.mark.parametrize(
    ("options", "threshold_dbm"),
    [
        ({"seed": 0}, -64),
        ({"seed": 1, "heights_m": (83.4, 29.2), "k_wander": 0.04}, -64),
        ({"heights_m": (50, 50), "distance_m": 10_000}, -60),
    ],
)
def test_proactive_learns_the_link_with_no_survey_and_no_tide_table(options, threshold_dbm):
    assert_near_the_oracle(scores(tidal_campaign(**TWENTY_DAYS, **options), None, threshold_dbm))


def test_a_survey_half_a_metre_out_still_helps_from_the_first_day():
    columns = tidal_campaign(2, step_s=120, channels_hz=EIGHT_CHANNELS, heights_m=(83.9, 27.0))
    assert scores(columns, as_link())["proactive"]["mean_rss_dbm"] > scores(columns)["proactive"]["mean_rss_dbm"] + 0.2


def test_a_wrong_survey_is_given_up():
    assert_near_the_oracle(scores(tidal_campaign(**TWENTY_DAYS, heights_m=(60, 60)), as_link()))


@pytest.mark.parametrize(("steps", "link"), [(1, None), (20, as_link()), (100, None), (500, as_link())])
def test_where_the_model_fails_it_does_no_worse_than_reactive(steps, link):
    outages, means = np.zeros(2), np.zeros(2)
    columns = tidal_campaign(10, step_s=120, channels_hz=EIGHT_CHANNELS)
    for seed in range(3):
        rng = np.random.default_rng(seed)
        found = scores(
            columns | {"rss_dbm": np.array([-57 + 5 * wander(7200, steps, rng) for _ in range(8)]).T.ravel()}, link
        )
        outages += [found[name]["outage_fraction"] * 7200 for name in ("reactive", "proactive")]
        means += [found[name]["mean_rss_dbm"] / 3 for name in ("reactive", "proactive")]
    assert outages[1] <= 1.05 * outages[0] + 2
    assert means[1] >= means[0] - 0.2
