"""Both stand-off models against measured ships, each predicted by a fit that left it out."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sdrlab.arrays import Array
from sdrlab.data.results import Named, Result, result
from sdrlab.errors import InputError
from sdrlab.formats.ship_table import MeasuredShip
from sdrlab.predict.ship.model import plain_ship
from sdrlab.predict.ship.shadow import Shadow
from sdrlab.predict.ship.standoff import ELENA, USUAL_REACH_M, crossing_m, screened_loss_db, track_m

_SCREENS_M = np.arange(0.0, 41)
_THRESHOLDS_DB = np.arange(100, 600) / 10
_ROUNDINGS_M = np.outer(10.0 ** np.arange(5), [1, 1.5, 2, 3, 5, 7]).ravel()
_NEVER_M = 2 * USUAL_REACH_M  # what "none" counts as, in a fit and in an error


@result
class ScoredShip(Result):
    """Each prediction is by a fit that left this ship out."""

    name: str
    type: str
    measured_m: float | None
    reference: bool
    rays_m: float | None
    paper_m: float | None
    type_mean_m: float | None


@result
class ShipFit(Result):
    threshold_db: float
    screen_m: dict[str, float]
    rounding_m: dict[str, float]


@result
class ShipScores(Result):
    ships: list[ScoredShip]
    mean_error: Named[float]
    """Of each model, as a share of the measured stand-off."""
    mean_error_with_reference: Named[float]
    fitted: ShipFit
    picture = "ship.plots.ship_scores"


def _fit(standoffs_m: Array, trials: Sequence[MeasuredShip], used: Sequence[int]) -> tuple[int, dict[str, int]]:
    """The one threshold and each type's shape that err least, in the log of `standoffs_m[ship, shape, threshold]`."""
    costs: dict[str, Any] = {}
    for ship in used:
        kind = trials[ship].hull.type
        costs[kind] = costs.get(kind, 0) + np.log(standoffs_m[ship] / trials[ship].standoff_m) ** 2
    total = np.sum([cost.min(axis=0) for cost in costs.values()], axis=0)
    threshold = int(total.argmin())
    return threshold, {kind: int(cost[:, threshold].argmin()) for kind, cost in costs.items()}


def _left_out(standoffs_m: Array, trials: Sequence[MeasuredShip], measured: list[int]) -> list[float | None]:
    found = []
    for ship, trial in enumerate(trials):
        threshold, shapes = _fit(standoffs_m, trials, [other for other in measured if other != ship])
        shape = shapes.get(trial.hull.type, shapes.get("A", next(iter(shapes.values()))))
        found.append(float(at_m) if (at_m := standoffs_m[ship, shape, threshold]) < _NEVER_M else None)
    return found


def _type_mean(trials: Sequence[MeasuredShip], measured: list[int], ship: int) -> float | None:
    alike = [
        trials[at].standoff_m or 0 for at in measured if at != ship and trials[at].hull.type == trials[ship].hull.type
    ]
    return float(np.mean(alike)) if alike else None


def score_ships(trials: Sequence[MeasuredShip], source: str, show: Callable[[float], None]) -> ShipScores:
    """The ships are taken to have been measured with the paper's radios and antennas."""
    measured = [at for at, trial in enumerate(trials) if trial.standoff_m]
    if len(measured) < 3:
        raise InputError(f"{source} has {len(measured)} ships with a stand-off; leaving one out needs at least 3.")
    behind_m, rays_m, paper_m = track_m(USUAL_REACH_M), [], []
    limit_db = float(Shadow(ship=plain_ship(ELENA, ELENA.distance_m)).edge_loss_db(np.array(ELENA.standoff_m)))
    for done, trial in enumerate(trials):
        show(done)
        shadow = Shadow(ship=plain_ship(trial.hull, trial.hull.distance_m or 0))
        rays_m.append(
            [
                crossing_m(behind_m, screened_loss_db(shadow, screen_m, behind_m), _THRESHOLDS_DB)
                for screen_m in _SCREENS_M
            ]
        )
        rounded = (replace(shadow, ship=replace(shadow.ship, rounding_m=radius_m)) for radius_m in _ROUNDINGS_M)
        paper_m.append([[crossing_m(behind_m, ship.edge_loss_db(behind_m), limit_db)] for ship in rounded])
    by_rays, by_paper = np.fmin(rays_m, _NEVER_M), np.fmin(paper_m, _NEVER_M)
    predicted = {
        "rays": _left_out(by_rays, trials, measured),
        "paper": _left_out(by_paper, trials, measured),
        "type_mean": [_type_mean(trials, measured, ship) for ship in range(len(trials))],
    }

    def error(values_m: list[float | None], ships: list[int]) -> float:
        return float(np.mean([abs((values_m[at] or _NEVER_M) / (trials[at].standoff_m or 0) - 1) for at in ships]))

    others = [at for at in measured if not trials[at].reference] or measured
    threshold, screens = _fit(by_rays, trials, measured)
    roundings = _fit(by_paper, trials, measured)[1]
    return ShipScores(
        ships=[
            ScoredShip(
                name=trial.name,
                type=trial.hull.type,
                measured_m=trial.standoff_m,
                reference=trial.reference,
                rays_m=predicted["rays"][at],
                paper_m=predicted["paper"][at],
                type_mean_m=predicted["type_mean"][at],
            )
            for at, trial in enumerate(trials)
        ],
        mean_error=Named((model, error(values_m, others)) for model, values_m in predicted.items()),
        mean_error_with_reference=Named((model, error(values_m, measured)) for model, values_m in predicted.items()),
        fitted=ShipFit(
            threshold_db=float(_THRESHOLDS_DB[threshold]),
            screen_m={kind: float(_SCREENS_M[at]) for kind, at in screens.items()},
            rounding_m={kind: float(_ROUNDINGS_M[at]) for kind, at in roundings.items() if kind != "B"},
        ),
    )
