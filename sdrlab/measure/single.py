"""Single measurements with a receiver that is already tuned."""

from collections.abc import Sequence

from sdrlab.arrays import Array
from sdrlab.blocks.recipes import ProbeRecipe, ToneRecipe
from sdrlab.data.records import Profile, Rss
from sdrlab.dsp.probes import Probe
from sdrlab.dsp.stream import Capture, Sampling
from sdrlab.radios.receiver import Receiver

LOOK_SAMPLES = 1 << 16


def tones_in(samples: Array, sampling: Sampling, capture: Capture, offsets_hz: Sequence[float]) -> list[Rss]:
    return (
        ToneRecipe(tones_hz=offsets_hz, interval_s=len(samples) / sampling.rate_hz)
        .meter(sampling)
        .measure(samples, capture)
    )


def look_at_tones(receiver: Receiver, offsets_hz: Sequence[float]) -> list[Rss]:
    return tones_in(receiver.burst(LOOK_SAMPLES), receiver.sampling, receiver.capture, offsets_hz)


def look_at_probe(receiver: Receiver, probe: Probe, profiles: int) -> list[Profile]:
    samples = receiver.burst(round((20 * profiles + 0.3) * probe.period_samples))
    return ProbeRecipe(reference=probe).meter(receiver.sampling).measure(samples, receiver.capture)
