"""The stand-off distance from soundings taken behind a ship."""

from pathlib import Path

import numpy as np

from sdrlab.arrays import Array, to_db
from sdrlab.data.link import Link
from sdrlab.data.results import Result, detail, result
from sdrlab.errors import InputError
from sdrlab.formats.positions import bearing_deg, distance_m
from sdrlab.formats.snr_table import SnrTrack, read_snr_table
from sdrlab.formats.tables import Hints
from sdrlab.predict.ship.curve import Curve, smoothed
from sdrlab.predict.ship.model import described_ship, ship_settings
from sdrlab.predict.ship.shadow import Ship
from sdrlab.store import queries
from sdrlab.store.campaign import Campaign, is_database
from sdrlab.store.contents import amendment_warnings

_FEWEST_READINGS = 20
_NEAREST_M = 5.0
_FULL_SHADOW = 0.9  # of the ship's span; nearer its ends the signal bends round them
_RESAMPLES = 200
_PLAIN_LOBE_DB = 3.0
_PLACES = ("distance_m", "latitude_deg", "longitude_deg")


def load_snr(path: Path, hints: Hints) -> SnrTrack:
    """A campaign's SNR is that after correlating one period, as in Lee et al., however many were averaged."""
    if not is_database(path):
        return read_snr_table(path, hints)
    with Campaign(path) as campaign:
        runs = campaign.runs()
        columns = campaign.columns("profile", ("run", "periods", "detected", "power_dbfs", "noise_dbfs", *_PLACES))
        power_runs = queries.runs_averaged_by_power(campaign)
        notes = amendment_warnings(campaign)
    if not len(columns["run"]):
        raise InputError(f"{path} holds no soundings. Measure a probe into it with sdrlab sound.")
    if np.isnan(columns["distance_m"]).all() and np.isnan(columns["latitude_deg"]).all():
        raise InputError(f"{path} has no positions. Add the boat's track with sdrlab locate.")
    by_power = np.isin(columns["run"], power_runs)
    return SnrTrack(
        source=str(path),
        snr_db=columns["power_dbfs"] - columns["noise_dbfs"] - np.where(by_power, 0, to_db(columns["periods"])),
        received=columns["detected"] > 0,
        simulated=any(run.run.simulated for run in runs),
        warnings=notes,
        **{name: columns[name] for name in _PLACES},
    )


@result
class SnrMaximum(Result):
    behind_m: float
    snr_db: float


@result
class Shadowing(Result):
    status: str
    """`found`, `no_maximum` where the link returns without a lobe, or `none`."""
    standoff_m: float | None
    interval_m: list[float] | None
    steadiness: float
    """The share of resampled curves that give the same answer."""
    link_returns_m: float | None
    threshold_db: float
    readings: int
    shadowed_readings: int
    nearest_m: float
    farthest_m: float
    maxima: list[SnrMaximum]
    simulated: bool
    warnings: list[str]
    track: SnrTrack = detail()
    ship: Ship = detail()
    behind_m: Array = detail()
    """From the ship's far side, along the line from the shore."""
    aside_m: Array = detail()
    """To the left of that line, seen from the shore."""
    shadowed: Array = detail()
    curve: Curve = detail()
    picture = "ship.plots.snr_map"


def _from_shore_m(track: SnrTrack, link: Link, notes: list[str]) -> tuple[Array, Array]:
    """Along the line through the ship, and to its left."""
    settings = ship_settings(link)
    shore, boat = getattr(link, settings.shore).place, (track.latitude_deg, track.longitude_deg)
    if shore and settings.place and np.isfinite(track.latitude_deg).any():
        starts = (np.full(len(track.snr_db), shore[0]), np.full(len(track.snr_db), shore[1]))
        range_m, turn_rad = (
            distance_m(starts, boat),
            np.radians(bearing_deg(shore, settings.place) - bearing_deg(starts, boat)),
        )
        return range_m * np.cos(turn_rad), range_m * np.sin(turn_rad)
    cure = f"give latitude_deg and longitude_deg under both [ship] and [{settings.shore}]"
    if np.isnan(track.distance_m).all():
        raise InputError(f"{link.source}: {cure}, to place the readings of {track.source}.")
    notes.append(f"every reading is taken to lie straight behind the ship. For a track with coordinates, {cure}.")
    return track.distance_m, np.zeros(len(track.snr_db))


def _resampled_m(behind_m: Array, snr_db: Array, curve: Curve, threshold_db: float) -> Array:
    """The stand-off with each short stretch's scatter about the curve flipped at random; NaN for none."""
    random, fitted_db = np.random.default_rng(0), np.interp(behind_m, curve.behind_m, curve.level_db)
    stretch = (np.log(behind_m / behind_m.min()) / 0.01).astype(int)
    signs = random.choice([-1, 1], (_RESAMPLES, stretch.max() + 1))
    curves = (smoothed(behind_m, snr_db + (snr_db - fitted_db) * row[stretch], like=curve) for row in signs)
    return np.array([again.standoff_m(threshold_db) for again in curves], float)


def _blind_spots(curve: Curve, visited_m: Array, threshold_db: float) -> list[str]:
    """Where a nearer maximum could have gone unseen."""
    notes, before = [], curve.behind_m < 0.85 * (curve.standoff_m(threshold_db) or np.inf)
    if curve.level_db[0] > threshold_db:
        notes.append(
            f"the link is up where the track begins, {curve.behind_m[0]:.0f} m behind; the stand-off may be nearer."
        )
    near = before & (curve.level_db > threshold_db - 1)
    if (hidden := near & (curve.least_rise_db > _PLAIN_LOBE_DB)).any():
        notes.append(
            f"at {curve.behind_m[hidden][0]:.0f} m the readings are too few or too scattered to show a maximum of "
            "under "
            f"{curve.least_rise_db[hidden][0]:.1f} dB, so the stand-off may be nearer."
        )
    passed = np.interp(visited_m[1:], curve.behind_m, before & (curve.level_db > threshold_db - 4)) > 0
    if (gaps := passed & (np.diff(np.log(visited_m)) > 0.2)).any():
        notes.append(f"the track leaves the shadow at {visited_m[gaps.argmax()]:.0f} m, and may miss a maximum there.")
    return notes


def measure_standoff(track: SnrTrack, link: Link, threshold_db: float) -> Shadowing:
    ship, notes = described_ship(link), list(track.warnings)
    along_m, aside_m = _from_shore_m(track, link, notes)
    behind_m = along_m - ship.distance_m - ship.half_depth_m
    shadowed = (behind_m > _NEAREST_M) & (np.abs(aside_m) < _FULL_SHADOW * ship.half_span_m * along_m / ship.distance_m)
    if np.count_nonzero(shadowed) < _FEWEST_READINGS:
        raise InputError(
            f"{track.source} has {np.count_nonzero(shadowed)} readings in the ship's shadow, and {_FEWEST_READINGS} "
            f"are needed. Check the ship's place in {link.source}."
        )
    if unplaced := np.count_nonzero(np.isnan(behind_m)):
        notes.append(f"{unplaced} readings have no position and were left out.")
    curve = smoothed(behind_m[shadowed], track.snr_db[shadowed])
    found_m, again_m = (
        curve.standoff_m(threshold_db),
        _resampled_m(behind_m[shadowed], track.snr_db[shadowed], curve, threshold_db),
    )
    same = np.isnan(again_m) if found_m is None else np.abs(again_m / found_m - 1) < 0.1
    if same.mean() < 0.9:
        notes.append(f"the noise could change this answer: only {same.mean():.0%} of resampled curves agree with it.")
    visited_m = np.unique(behind_m[shadowed])
    notes += _blind_spots(curve, visited_m, threshold_db)
    interval_m = None
    if found_m and same.any():
        # Between two passes through the shadow, a maximum could lie anywhere.
        unseen_m = np.diff(visited_m[np.abs(visited_m / found_m - 1) < 0.15]).max(initial=0) / 2
        interval_m = (np.nanquantile(again_m, [0.025, 0.975]) + unseen_m * np.array([-1, 1])).tolist()
    returns_m = curve.returns_m(threshold_db)
    return Shadowing(
        status="found" if found_m else "no_maximum" if returns_m else "none",
        standoff_m=found_m,
        link_returns_m=returns_m,
        readings=len(behind_m),
        shadowed_readings=int(np.count_nonzero(shadowed)),
        nearest_m=float(curve.behind_m[0]),
        farthest_m=float(curve.behind_m[-1]),
        maxima=[SnrMaximum(behind_m=peak.behind_m, snr_db=peak.level_db) for peak in curve.peaks],
        simulated=track.simulated,
        track=track,
        ship=ship,
        behind_m=behind_m,
        aside_m=aside_m,
        shadowed=shadowed,
        curve=curve,
        threshold_db=threshold_db,
        interval_m=interval_m,
        steadiness=float(same.mean()),
        warnings=notes,
    )
