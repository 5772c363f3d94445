"""The running difference between arriving records and the link's prediction."""

import math

import numpy as np

from sdrlab.analysis.readings import placed, record_readings
from sdrlab.analysis.two_ray.model import AdjustedTwoRay
from sdrlab.data.link import Link
from sdrlab.data.records import Record
from sdrlab.data.results import Result, result
from sdrlab.data.water import Water
from sdrlab.errors import InputError


@result
class ResidualFigures(Result):
    readings: int
    latest_db: float
    mean_db: float | None
    """None where the levels are compared in shape alone."""
    rms_db: float


class RunningResidual:
    """Measured less predicted, for the link as surveyed. Uncalibrated levels are compared in shape alone."""

    def __init__(self, link: Link, water: Water | None) -> None:
        self._model = AdjustedTwoRay(link, water)
        self._count, self._sum_db, self._squares, self._latest_db = 0, 0.0, 0.0, 0.0
        self._absolute = link.has_budget
        self.problem = ""

    def add(self, records: list[Record]) -> None:
        if not records:
            return
        try:
            readings = placed(record_readings(records), self._model.link, self._model.water)
        except InputError as error:
            self.problem = str(error)
            return
        with np.errstate(invalid="ignore"):
            error_db = (readings.rss_dbm - self._model.rss_dbm(readings))[readings.received]
        error_db = error_db[np.isfinite(error_db)]
        self._absolute &= readings.unit == "dBm"
        if len(error_db):
            self._count, self._latest_db, self.problem = self._count + len(error_db), float(error_db[-1]), ""
            self._sum_db, self._squares = (
                self._sum_db + float(error_db.sum()),
                self._squares + float(error_db @ error_db),
            )

    def summary(self) -> ResidualFigures | None:
        if not self._count:
            return None
        mean_db = self._sum_db / self._count
        level_db = 0.0 if self._absolute else mean_db
        return ResidualFigures(
            readings=self._count,
            latest_db=self._latest_db - level_db,
            mean_db=mean_db if self._absolute else None,
            rms_db=math.sqrt(max(self._squares / self._count - level_db**2, 0)),
        )
