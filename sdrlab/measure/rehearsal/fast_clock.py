"""A tidal day of a campaign's own schedule, thinned to whole sweeps spread evenly over it."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sdrlab.blocks.recipes import ProbeRecipe, ToneRecipe
from sdrlab.dsp.stream import Capture, Meter, Sampling
from sdrlab.measure.campaign.schedule import Schedule
from sdrlab.measure.console import Console
from sdrlab.measure.rehearsal.scene import START_S, StagedLink
from sdrlab.propagation.tides import TIDAL_DAY_S
from sdrlab.radios.waveform import Dwell

# More of either follow the fades more closely, or further down, and make a rehearsal longer.
_READINGS = 3000
_MOST_SAMPLES = 1 << 14
_FEWEST_SWEEPS = 100
_MOST_SWEEPS = 600


def play_tidal_day(
    scene: StagedLink, schedule: Schedule, sweeps: int | None, endpoint: str, log: Path, console: Console
) -> list[str]:
    """Play at most so many sweeps to the logger. Return, in words, what differs from the real campaign."""
    settings = schedule.settings
    count = len(schedule.channels_hz)
    sweeps = sweeps or int(np.clip(_READINGS // count, _FEWEST_SWEEPS, _MOST_SWEEPS))
    start_s = scene.water.tide.time_s[0] if scene.water else START_S
    first = math.ceil(start_s / schedule.sweep_s)
    in_a_day = math.ceil(TIDAL_DAY_S / schedule.sweep_s)
    stride = math.ceil(in_a_day / sweeps)
    sampling = Sampling(rate_hz=settings.rate_hz)
    whole_samples = round(settings.reading_s * settings.rate_hz)
    samples = min(whole_samples, _MOST_SAMPLES)
    comb = schedule.comb(settings.rate_hz)
    probe = schedule.make_probe(settings.rate_hz) if schedule.probe else None
    code = probe.loop() if probe else comb

    def capture(slot: int, part: tuple[float, float], signal: str) -> Capture:
        channel_hz = schedule.channel_hz(slot)
        time_s = (slot + sum(part) / 2) * schedule.dwell_s
        return Capture(time_s=time_s, carrier_hz=channel_hz, channel_hz=channel_hz, signal=signal)

    def dwells() -> Iterator[Dwell]:
        for number, sweep in enumerate(range(first, first + in_a_day, stride)):
            for slot in range(sweep * count, (sweep + 1) * count):
                yield Dwell(capture(slot, schedule.tones, "tones"), comb, samples)
                if probe and schedule.probe and slot % count == number % count:
                    length = round((settings.periods + 0.3) * probe.period_samples)
                    yield Dwell(capture(slot, schedule.probe, "probe"), code, length)

    played = [
        dwell for dwell in dwells() if not scene.water or np.isfinite(scene.water.at(np.array(dwell.capture.time_s)))
    ]
    recipe = ToneRecipe(tones_hz=settings.tones_hz, interval_s=samples / settings.rate_hz)
    meters: dict[str, Meter] = {"tones": recipe.meter(sampling)}
    if probe:
        meters["probe"] = ProbeRecipe(reference=probe, periods=settings.periods).meter(sampling)
    listed = {"source": f"sim:{Path(scene.link.source).name}", **settings.model_dump()}
    scene.play(played, meters, listed, endpoint, log, "A tidal day", console)
    notes = []
    if stride > 1:
        notes.append(
            f"one sweep in {stride} was played, {stride * schedule.sweep_s:g} s apart. Shorter fades can be missed, "
            "and hopping reacts that much more slowly than it would."
        )
    if samples < whole_samples:
        notes.append(
            f"readings were cut to {samples} samples, which raises the floor by "
            f"{10 * math.log10(whole_samples / samples):.0f} dB."
        )
    return notes
