"""A link and its water on a fast clock: IQ samples through the simulated channel and the meters to a logger."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sdrlab import __version__
from sdrlab.arrays import Array
from sdrlab.blocks.top_blocks import loopback_graph
from sdrlab.data.link import Link
from sdrlab.data.records import Run
from sdrlab.data.water import Water
from sdrlab.dsp.stream import Meter
from sdrlab.errors import InputError, SdrlabError
from sdrlab.formats.tide import write_tide
from sdrlab.measure.console import Console
from sdrlab.measure.destination import Destination, run_graph
from sdrlab.propagation.tides import M2_PERIOD_S, S2_PERIOD_S, TIDAL_DAY_S
from sdrlab.radios.simulated import SimulatedLink
from sdrlab.radios.waveform import Dwell, WaveformSource
from sdrlab.transport.delivery import Delivery
from sdrlab.units import parse_time

START_S = parse_time("2026-03-03T00:00:00Z")

_MEAN_M = 3.1
_M2_M = 1.5
_S2_M = 0.58
_STAND_IN_LEVEL_DBM = -50.0
_STAND_IN_MARGIN_DB = 10.0


@dataclass(frozen=True)
class StagedLink:
    """`link` is what the channel plays, and `stand_ins` says in words what the user's file did not give."""

    link: Link
    water: Water | None
    threshold_dbm: float
    stand_ins: list[str]

    def play(
        self,
        dwells: Sequence[Dwell],
        meters: Mapping[str, Meter],
        settings: dict[str, Any],
        endpoint: str,
        log: Path,
        label: str,
        console: Console,
    ) -> None:
        """Send the dwells as one simulated run, at the `rate_hz` of its settings. The spool lies beside `log`."""
        rate_hz = settings["rate_hz"]
        water = self.water
        source = WaveformSource(dwells, rate_hz, sum(dwell.samples for dwell in dwells))
        tide_m = (lambda time_s: float(water.at(np.array(time_s)))) if water else None
        channel = SimulatedLink(self.link, rate_hz, min(self.link.frequencies_hz), tide_m)
        run = Run(simulated=True, settings={"sdrlab": __version__} | settings)
        delivery = Delivery(run, endpoint=endpoint, spool_folder=log.parent)
        graph = loopback_graph(source, channel, meters, delivery.put)
        if run_graph(graph, label, delivery, Destination(console=console)).records:
            raise SdrlabError(f"the logger stopped answering; see {log}.")


def check_playable(link: Link) -> None:
    """Refuse a link that the simulated channel cannot play."""
    link.require_heights("tx", "rx")
    link.require_distance()
    link.refuse_impossible()
    if not link.frequencies_hz:
        raise InputError(f"{link.source} names no channel; add frequencies_hz above [tx].")
    check_above(link, link.surface_m)
    SimulatedLink(link, link.campaign.rate_hz, min(link.frequencies_hz))


def check_above(link: Link, level_m: float) -> None:
    """Refuse antennas that a surface at this level would reach."""
    for name, height_m in zip(("tx", "rx"), link.two_ray().above_surface_m(level_m), strict=True):
        if height_m <= 0:
            raise InputError(
                f"{link.source}: the antenna of [{name}] is not above a surface at {level_m:g} m. "
                "Check its ground_m and antenna_m."
            )


def write_spring_tide(path: Path, link: Link) -> None:
    """Write a spring tide with the range of north-west Scotland's, or a flat one for a link that is not over water.

    It swings about the link's `surface_m` where that is given or an antenna is low, and then no more than half way up
    to that antenna.
    """
    lowest_m = link.two_ray().lowest_ashore_m
    swing_m = _M2_M + _S2_M
    is_high = lowest_m >= _MEAN_M + 2 * swing_m
    mean_m = _MEAN_M if link.over_water and is_high and "surface_m" not in link.model_fields_set else link.surface_m
    share = min(1.0, (lowest_m - mean_m) / (2 * swing_m)) if link.over_water else 0.0
    since_s = np.arange(-3600, 2 * TIDAL_DAY_S + 7200, 900)
    level_m: Array = (
        mean_m
        + share * _M2_M * np.cos(2 * np.pi * since_s / M2_PERIOD_S + 2.4)
        + share * _S2_M * np.cos(2 * np.pi * since_s / S2_PERIOD_S + 2.0)
    )
    write_tide(path, "A simulated tide", START_S + since_s, tide_m=level_m)


def set_scene(link: Link, water: Water | None, is_made_up: bool) -> StagedLink:
    """Fill in what a link file may leave out. `is_made_up` says that the tide is not the user's."""
    assert link.distance_m is not None
    stand_ins = []
    if not link.over_water:
        water = None
        stand_ins.append("the link is not over water, so no tide was played.")
    elif water and is_made_up:
        levels_m = water.tide.level_m
        stand_ins.append(f"the tide is made up, from {levels_m.min():.1f} to {levels_m.max():.1f} m above the datum.")
    level_dbm = float(np.median(link.free_space_dbm(link.distance_m, np.array(link.frequencies_hz))))
    threshold_dbm = link.rx.threshold_dbm
    if not link.has_budget:
        link = link.with_end("tx", power_dbm=(link.tx.power_dbm or 0) + _STAND_IN_LEVEL_DBM - level_dbm)
        level_dbm = _STAND_IN_LEVEL_DBM
        threshold_dbm = None
        stand_ins.append(f"power_dbm or a gain_dbi is not given, so {level_dbm:g} dBm stands in for free space.")
    if threshold_dbm is None:
        threshold_dbm = round(level_dbm - _STAND_IN_MARGIN_DB)
        stand_ins.append(
            f"{threshold_dbm:g} dBm, {_STAND_IN_MARGIN_DB:g} dB under free space, stands in for the threshold."
        )
    return StagedLink(link, water, threshold_dbm, stand_ins)
