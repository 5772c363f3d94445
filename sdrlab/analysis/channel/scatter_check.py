"""A troposcatter prediction beside the same figures from soundings."""

import math
from dataclasses import replace
from pathlib import Path

from sdrlab.analysis.channel.sounding import describe_sounding
from sdrlab.errors import InputError
from sdrlab.predict.troposcatter.results import TroposcatterLink
from sdrlab.store.campaign import Campaign
from sdrlab.store.contents import amendment_warnings

_STEADY_AFTER = 200  # coherence times; the figures then scatter by less than a tenth


def with_soundings(predicted: TroposcatterLink, database: Path) -> TroposcatterLink:
    with Campaign(database) as campaign:
        sounding = describe_sounding(campaign)
        simulated = any(stored.run.simulated for stored in campaign.runs())
        notes = [*predicted.warnings, *amendment_warnings(campaign)]
    if sounding is None:
        raise InputError(f"{database} holds no detected probe. Measure one into it with sdrlab sound.")
    figures = sounding.summary()
    if (motion := sounding.motion) and motion.profiles * motion.step_s < _STEADY_AFTER * (
        figures.coherence_time_s or math.inf
    ):
        notes.append(f"the soundings span fewer than {_STEADY_AFTER} coherence times, so their figures are rough.")
    return replace(predicted, sounded=figures, simulated=simulated, warnings=notes)
