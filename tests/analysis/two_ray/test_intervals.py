"""How often the 95 % intervals hold the truth, over simulated campaigns whose errors are autocorrelated."""

import numpy as np

from sdrlab.analysis.two_ray.validation import validate
from tests.links import ORNSAY, as_link, as_readings, tidal_campaign

CAMPAIGNS = 40


def test_coverage():
    """The link file says that the k-factor is known, as it is here; the widths are then those of the data alone."""
    rng, held, widths = np.random.default_rng(0), [], []
    for seed in range(CAMPAIGNS):
        heights_m = rng.normal((83.4, 27.5), 0.5)
        columns = tidal_campaign(
            4, step_s=900, heights_m=heights_m, offset_db=-2, drift_db=1, k_wander=0.02, floor_dbm=-70, seed=seed
        )
        intervals = validate(as_readings(columns), as_link("inverse_k_error = 0\n" + ORNSAY)).estimates.intervals
        product_m2 = np.prod(heights_m - columns["tide_m"].mean())
        truth = {
            "tx_height_m": heights_m[0],
            "rx_height_m": heights_m[1],
            "height_product_m2": product_m2,
            "offset_db": -2,
            "reflection": 0.8,
        }
        held.append([intervals[name][0] <= value <= intervals[name][1] for name, value in truth.items()])
        widths.append([np.ptp(intervals["height_product_m2"]) / product_m2, np.ptp(intervals["offset_db"])])
    assert (np.mean(held, axis=0) >= 0.85).all()
    assert (np.median(widths, axis=0) < (0.01, 1.5)).all()
