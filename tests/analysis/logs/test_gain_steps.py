import numpy as np
import pytest

from sdrlab.analysis.logs.gain_steps import GainStep, find_gain_steps, step_levels_db
from tests.links import EIGHT_CHANNELS, START_S, as_readings, tidal_campaign, wander

SWEEPS = 1440
SWEEP = np.arange(SWEEPS)[:, None]


def steps(level_db, channels, kept=True, seed=0):
    """Of a log that visits its channels in turn every two minutes, with gains of their own and 0.7 dB of noise."""
    rng = np.random.default_rng(seed)
    level_db = level_db + rng.normal(-60, 3, channels) + rng.normal(0, 0.7, (SWEEPS, channels))
    columns = {
        "time": START_S + 120 * (SWEEP + np.arange(channels) / channels),
        "frequency_hz": np.tile(EIGHT_CHANNELS[:channels], (SWEEPS, 1)),
        "rss_dbm": level_db.round(),
    }
    readings = as_readings({name: values[np.broadcast_to(kept, values.shape)] for name, values in columns.items()})
    return [((step.time_s - START_S) / 120, step.size_db) for step in find_gain_steps(readings, readings.rss_dbm)]


@pytest.mark.parametrize("channels", [1, 8])
def test_several_steps_are_found_where_they_are(channels):
    sweep = SWEEP + np.arange(channels) / channels
    found = steps(6.0 * (sweep >= 300.5) - 2.0 * (sweep >= 700) - 4.0 * (sweep >= 1100), channels)
    assert [at for at, _ in found] == pytest.approx([300.5, 700, 1100], abs=1.01 if channels == 1 else 0.3)
    assert [size_db for _, size_db in found] == pytest.approx([6, -2, -4], abs=0.6)


@pytest.mark.parametrize("channels", [1, 8])
def test_a_step_across_a_pause_is_found_unless_drift_could_explain_it(channels):
    kept = (SWEEP < 600) | (SWEEP >= 700)
    assert steps(5.0 * (SWEEP >= 650), channels, kept) == [(700, pytest.approx(5, abs=0.6))]
    for seed in range(5):
        assert steps(3 * wander(SWEEPS, 300, np.random.default_rng(seed))[:, None], channels, kept) == []


def rayleigh_db(rng, sweeps):
    return 10 * np.log10((wander(SWEEPS, sweeps, rng) ** 2 + wander(SWEEPS, sweeps, rng) ** 2) / 2)[:, None]


NO_STEPS = {
    "drift": lambda rng: 3 * wander(SWEEPS, 60, rng)[:, None],
    "a ramp": lambda rng: 6 * np.clip((SWEEP - rng.integers(300, 900)) / 30, 0, 1),
    "a cloudburst": lambda rng: -8.0 * (np.abs(SWEEP - rng.integers(300, 900)) < 20),
    "a shower that tails off": lambda rng: -8 * (SWEEP > 500) * np.exp(-np.abs(SWEEP - 500) / rng.uniform(10, 40)),
    "fast fading": lambda rng: rayleigh_db(rng, 0.3),
    "slow fading": lambda rng: rayleigh_db(rng, 50),
    "deep nulls": lambda rng: 20 * np.log10(np.abs(1 - 0.99 * np.exp(4j * np.sin(SWEEP / 59.3) + 6j * rng.random()))),
}


@pytest.mark.parametrize("channels", [1, 8])
@pytest.mark.parametrize("kind", NO_STEPS)
def test_what_is_no_step(kind, channels):
    assert [steps(NO_STEPS[kind](np.random.default_rng(seed)), channels, seed=seed) for seed in range(8)] == [[]] * 8


def test_one_channel_of_several_is_no_common_step():
    assert steps(6.0 * (SWEEP > 500) * [1, 0], 2) == []


def test_a_wrong_models_residual_has_no_step_but_shows_a_real_one():
    readings = as_readings(tidal_campaign(step_s=120))
    residual_db = readings.rss_dbm - tidal_campaign(step_s=120, heights_m=(83.4, 29), noise_db=0)["rss_dbm"]
    assert find_gain_steps(readings, residual_db) == []
    (step,) = find_gain_steps(readings, residual_db + 8 * (readings.time_s >= START_S + 120_000))
    assert (step.time_s, step.size_db) == (START_S + 120_000, pytest.approx(8, abs=1))


def test_steps_add_up():
    levels_db = step_levels_db([GainStep(10, 3), GainStep(20, -1)], np.array([25.0, 9, 10, 19]))
    assert levels_db.tolist() == [2, 0, 3, 3]
