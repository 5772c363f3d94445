"""The kinds of campaign, how often each comes, and the campaign that a seed and an index stand for."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tests.field_days import faults, impostors, reflections, sites
from tests.field_days.campaign import UnsuitableError

SEED = 1
DRAWS_FOR_AN_OUTLINE = 60


class Kind(NamedTuple):
    make: Callable
    share: int  # of every 60 campaigns
    cause: str | None = None  # the finding that names the fault
    also_true: tuple = ()  # findings that are no mistake beside it
    reflects: bool = True
    site: Callable = sites.fixed_link


KINDS = {
    kind.make.__name__: kind
    for kind in (
        Kind(reflections.clean, 7),
        Kind(reflections.sound, 7),
        Kind(reflections.short, 2),
        Kind(reflections.track, 2, site=sites.boat_track),
        Kind(faults.missing_rows, 1, "missing_rows"),
        Kind(faults.stray_losses, 1, "missing_rows"),
        Kind(faults.missing_in_turn, 1, "missing_rows"),
        Kind(faults.never_heard, 1, "missing_rows"),
        Kind(faults.placeholder, 2, "placeholder"),
        Kind(faults.outage, 1, "outage"),
        Kind(faults.pause, 1, "outage", also_true=("missing_rows",)),
        Kind(faults.channel_gain, 1, "channel_gain"),
        Kind(faults.weak_reflection, 1, "channel_gain"),
        Kind(faults.gain_step, 2, "gain_step"),
        Kind(faults.saturation, 2, "saturation"),
        Kind(faults.clock, 2, "clock"),
        Kind(faults.datum, 2, "geometry"),
        Kind(faults.wrong_height, 2, "geometry"),
        Kind(faults.refraction, 2, "refraction"),
        Kind(faults.drying, 2, "drying"),
        Kind(impostors.flat_noise, 1, reflects=False),
        Kind(impostors.drift, 3, reflects=False),
        Kind(impostors.smooth_drift, 3, reflects=False),
        Kind(impostors.multipath, 2, reflects=False),
        Kind(impostors.daily_cycle, 2, reflects=False),
        Kind(impostors.tidal_loss, 4, reflects=False),
        Kind(impostors.shadowing, 3, reflects=False, site=sites.boat_track),
    )
}
# Dealt in rounds, so that the first campaigns are one of each kind.
_ROTA = [name for turn in range(60) for name, kind in KINDS.items() if turn < kind.share]


def kind_of(index):
    return _ROTA[index % len(_ROTA)]


def indices(kinds=KINDS):
    return (index for index in itertools.count() if kind_of(index) in kinds)


def simulate(seed, index):
    """The campaign and its truth. Sites are drawn until one suits the kind, by the truth alone: see `rules`."""
    name = kind_of(index)
    kind = KINDS[name]
    rng = np.random.default_rng([seed, index])
    campaign = _draw(kind, rng)
    if name not in ("clean", "sound"):
        campaign.whole_db = bool(rng.random() < 0.25)
    if campaign.tide:
        campaign.read_gauge(rng)
    return campaign, {
        "seed": seed,
        "index": index,
        "kind": name,
        "reflects": kind.reflects,
        "cause": kind.cause,
        "tx_height_m": float(campaign.heights_m[0]),
        "rx_height_m": float(campaign.heights_m[1]),
        "reflection": float(np.abs(campaign.echoes).mean()) * kind.reflects,
        "noise_db": campaign.noise_db,
        "lag_s": campaign.lag_s,
        "datum_m": float(campaign.datum_m),
    }


def _draw(kind, rng):
    while True:
        outline = sites.draw_outline(rng, kind.reflects)
        for _ in range(DRAWS_FOR_AN_OUTLINE):
            try:
                campaign = kind.site(rng, outline)
                kind.make(campaign, rng)
            except UnsuitableError:
                continue
            return campaign
