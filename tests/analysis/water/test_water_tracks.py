"""The water level under far transmitters, on tracks from the tests' own physics."""

import numpy as np
import pytest

from sdrlab.analysis.water import recover_water
from sdrlab.errors import InputError
from tests.far_tracks import L1_HZ, far_campaign, far_link, mixed_tide
from tests.links import START_S, as_link, as_readings

DRONE = {"frequencies_hz": [2.44e9], "minutes": (2, 4), "step_s": 0.5, "fading_s": 5, "elevations_deg": (3, 12)}
SITES = {
    "a low antenna": (2.6, 1.2, {"frequencies_hz": [L1_HZ]}),
    "a high antenna over a large tide": (30, 8, {"hours": 13}),
    "sparse tracks on one frequency": (10, 5, {"frequencies_hz": [L1_HZ], "tracks_per_hour": 0.7, "hours": 36}),
    "a phase of its own in each track": (6, 3, {"common_phase": False, "hours": 13}),
    "a drone": (12, 3, DRONE | {"tracks_per_hour": 1, "hours": 10, "reflection": 0.7}),
}


def assert_follows(found, tide, bias_m=0.0):
    error_m = found.level_m - tide(found.time_s)
    assert error_m.mean() == pytest.approx(bias_m, abs=0.04)
    assert error_m.std() < 0.04
    assert np.mean(np.abs(error_m - error_m.mean()) < 1.96 * found.level_error_m) > 0.85
    assert np.median(found.level_error_m) < 0.05
    assert found.findings == []


@pytest.mark.parametrize("name", SITES)
def test_the_level_with_a_survey_that_is_a_metre_too_high(name):
    antenna_m, range_m, settings = SITES[name]
    tide = mixed_tide(range_m)
    found = recover_water(as_readings(far_campaign(antenna_m, tide, **settings)), as_link(far_link(antenna_m + 1)))
    assert_follows(found, tide, bias_m=1)


def test_no_level_is_given_in_a_gap_and_whole_degrees_will_do():
    tide = mixed_tide(4)
    columns = far_campaign(6, tide, silent_hours=(8, 15))
    columns["elevation_deg"] = columns["elevation_deg"].round()
    found = recover_water(as_readings(columns), as_link(far_link(6)))
    assert_follows(found, tide)
    assert not np.any(np.abs((found.time_s - START_S) / 3600 - 11.5) < 2.7)
    assert any("gap" in warning for warning in found.warnings)


@pytest.mark.parametrize("fading", [{}, {"fading_db": 3, "fading_s": 200, "noise_db": 0.3}, {"hours": 2}])
def test_tracks_without_fringes_are_refused(fading):
    columns = far_campaign(6, mixed_tide(3), reflection=0, **{"hours": 13} | fading)
    with pytest.raises(InputError, match="too little of a reflection"):
        recover_water(as_readings(columns), as_link(far_link(6)))


def test_satellites_that_are_not_named_are_refused():
    columns = far_campaign(6, mixed_tide(3), hours=2, tracks_per_hour=30)
    del columns["track"]
    with pytest.raises(InputError, match="track"):
        recover_water(as_readings(columns), as_link(far_link(6)))
