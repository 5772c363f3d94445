"""Troposcatter as a plan counts it: one of two ways past the horizon, of which the stronger sets the budget."""

import math
from dataclasses import replace

from sdrlab.data.results import Result, result
from sdrlab.predict.terrain.survey import Survey
from sdrlab.predict.troposcatter.model import MARITIME_TEMPERATE, Troposcatter
from sdrlab.propagation.p617 import LEAST_SCATTER_ANGLE_RAD, TransHorizonPath


@result
class PlannedScatter(Result):
    """Basic transmission losses by P.617, with the coupling loss and without the gases."""

    climate: str
    revision: int
    median_db: float
    at_availability_db: float
    """The hourly median that is not exceeded for the share of the year that is planned for."""
    maritime_temperate_db: float | None
    """The median in that climate, where the sea's was assumed."""


class BoundedScatter(Troposcatter):
    """P.617, with the scatter angle held at the bottom of its range.

    Its loss falls without limit as that angle closes. Just past the horizon it would beat diffraction by tens of dB.
    """

    def path(self, distance_m: float) -> TransHorizonPath | None:
        if (path := super().path(distance_m)) is None:
            return None
        lift_rad = max(LEAST_SCATTER_ANGLE_RAD - path.scatter_angle_rad, 0) / 2
        return replace(path, horizons_rad=(path.horizons_rad[0] + lift_rad, path.horizons_rad[1] + lift_rad))

    def planned(self, frequency_hz: float, availability: float) -> PlannedScatter | None:
        """The losses of the whole link, or None within the horizon."""
        if (path := self.path(self.survey.terrain.length_m)) is None:
            return None
        revision = self.settings.revision
        is_assumed = self.settings.climate is None and self.link.over_water and revision == 3
        return PlannedScatter(
            climate=self.climate.name,
            revision=revision,
            median_db=self.loss_db(path, frequency_hz, 50, revision),
            at_availability_db=self.loss_db(path, frequency_hz, 100 * availability, revision),
            maritime_temperate_db=self.loss_db(path, frequency_hz, 50, 3, MARITIME_TEMPERATE) if is_assumed else None,
        )

    def cautions(self, frequency_hz: float, availability: float) -> list[str]:
        """What to say of a channel whose budget is by scatter."""
        path = Troposcatter.path(self, self.survey.terrain.length_m)
        assert path is not None
        notes = [
            "scatter outweighs diffraction on this path, so the budget is P.617's median; "
            "use sdrlab troposcatter for its fading and diversity.",
            *self.warnings,
            *path.warnings(frequency_hz, [round(100 * availability, 6)], self.gains_dbi(frequency_hz)),
        ]
        if path.scatter_angle_rad < LEAST_SCATTER_ANGLE_RAD:
            notes.append(
                f"the scatter loss is that of an angle of {1e3 * LEAST_SCATTER_ANGLE_RAD:g} mrad, and is rough."
            )
        return notes


def bounded_scatter(survey: Survey) -> BoundedScatter | None:
    """The model of a link, or None on a flat earth, which has no horizon to scatter past."""
    return None if math.isinf(survey.link.k_factor) else BoundedScatter(survey)
