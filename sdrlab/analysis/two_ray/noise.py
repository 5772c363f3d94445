"""The scatter between successive readings, which no model could remove."""

import numpy as np

from sdrlab.analysis.two_ray.fit import Fit
from sdrlab.analysis.two_ray.sample import Sample
from sdrlab.arrays import Array

_STRETCHES, _STRETCH_ROWS = 20, 2500


def successive_scatter_db(whole: Sample, fit: Fit) -> float:
    """From the levels themselves, or from what the fit leaves of them if that is less.

    The fit takes out what the tide does between two readings, and a wrong fit cannot add to the scatter. Where the
    readings have no times, those of neighbouring geometry stand in for successive ones.
    """
    rows = np.arange(min(len(whole), _STRETCHES * _STRETCH_ROWS))
    rows += rows // _STRETCH_ROWS * (len(whole) - len(rows)) // (_STRETCHES - 1)
    sample = whole.take(rows[whole.levels.side[rows] == 0])
    readings, group = sample.readings, sample.levels.group
    timed = readings.time_s is not None and sample.span_s > 0
    order = np.lexsort((getattr(readings, "time_s" if timed else sample.axis), group))
    same = np.diff(group[order]) == 0

    def scatter_db(level_db: Array) -> float:
        return float(np.sqrt(np.mean(np.diff(level_db[order])[same] ** 2) / 2)) if same.any() else 0.0

    return min(scatter_db(sample.levels.excess_db), scatter_db(fit.error_db(sample)))
