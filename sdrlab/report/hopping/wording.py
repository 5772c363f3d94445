"""What hopping and other diversity gain, as sentences and table cells."""

from sdrlab.analysis.hop_results import Hopping
from sdrlab.data.results import Result
from sdrlab.predict.tidal.diversity import ChannelSet, Diversity
from sdrlab.report.sections import Rows, number
from sdrlab.units import format_hz


def strategy_rows(hopping: Hopping) -> Rows:
    unit, predicted = hopping.readings.unit, hopping.predicted is not None
    rows = [["Strategy", "Outage", f"Mean ({unit})", f"Worst ({unit})", "Gain (dB)", "Hops", "Probes"]]
    for name, score in hopping.strategies.items():
        cells = [f"Fixed, {format_hz(score.frequency_hz or 0)}" if name == "fixed" else name.title()]
        for key, form, scale in (
            ("outage_fraction", "{:.2f} %", 100),
            ("mean_rss_dbm", "{:.1f}", 1),
            ("worst_rss_dbm", "{:.1f}", 1),
            ("gain_db", "{:.1f}", 1),
        ):
            cells.append(
                form.format(score[key] * scale)
                + (f" ({form.format(score['predicted'][key] * scale)})" if predicted else "")
            )
        rows.append([*cells, str(score.hops), str(score.probes)])
    return rows


def strategy_note(hopping: Hopping) -> str:
    note = (
        f"Outage is time below {hopping.threshold_dbm:g} {hopping.readings.unit}; "
        "gain is in the mean, over the fixed channel."
    )
    return note + (" In brackets: predicted from the link file." if hopping.predicted else "")


def fade_sentence(hopping: Hopping) -> str:
    if not (fade := hopping.deepest_fade):
        return live_sentence(hopping)
    least = "" if fade.received else "at least "
    reference = "free space" if hopping.predicted else "that channel's median"
    when = f" at {fade.time}" if fade.time else ""
    return (
        f"The deepest fade is {least}{fade.depth_db:.1f} dB below {reference}, on "
        f"{format_hz(fade.frequency_hz)}{when}. "
        f"Hopping to the best channel gains {least}{fade.gain_db:.1f} dB there."
    )


def live_sentence(hopping: Hopping) -> str:
    live = hopping.live
    assert live
    sentence = (
        f"On the air, {live.strategy} hopping was under {hopping.threshold_dbm:g} {hopping.unit} in "
        f"{live.outage_fraction:.2%} of {live.slots - live.probes} slots, "
        f"with {live.hops} hops and {live.probes} probes."
    )
    if live.outage_in_control is None:
        return f"{sentence} No hop was ever confirmed, so both ends followed the clock's schedule; check `control`."
    if live.fallback_fraction:
        sentence += (
            f" In {live.fallback_fraction:.1%} of the slots no hop was confirmed, and both ends followed the clock's "
            f"schedule; without those the outage is {live.outage_in_control:.2%}."
        )
    return sentence


def live_rows(hopping: Hopping) -> Rows:
    live, unit = hopping.live, hopping.unit
    assert live
    scores: dict[str, Result] = {f"{live.strategy.title()}, on the air": live}
    scores |= {f"{name.title()}, predicted": score for name, score in (live.predicted or {}).items()}
    return [["Strategy", "Outage", f"Mean ({unit})", f"Worst ({unit})", "Hops", "Probes"]] + [
        [
            name,
            number(score["outage_fraction"], "%", 2, 100),
            *(number(score[key]) for key in ("mean_rss_dbm", "worst_rss_dbm")),
            *(str(score[key]) for key in ("hops", "probes")),
        ]
        for name, score in scores.items()
    ]


def channel_rows(hopping: Hopping) -> Rows:
    return [["Channel", "Availability", "Steps up", "Not received"]] + [
        [
            format_hz(channel.frequency_hz),
            f"{100 * channel.availability:.2f} %",
            f"{channel.steps_up} of {hopping.steps}",
            str(channel.not_received),
        ]
        for channel in hopping.channel_availability
    ]


def recommendation_sentence(found: ChannelSet, diversity: Diversity | None) -> str:
    channels, target = ", ".join(map(format_hz, found["channels_hz"])), f"{100 * found['availability_target']:g} %"
    if found["availability"] == 0:
        return f"No set of channels reaches {target}: every channel is under the threshold throughout."
    sentence = (
        f"The fewest channels for {target} availability are"
        if found["met"]
        else f"No set of channels reaches {target}; the best is"
    )
    picked = ", if the best of them is always picked" * (len(found["channels_hz"]) > 1)
    sentence += f" {channels} ({100 * found['availability']:.3f} % here{picked})."
    if diversity and diversity["ideal_separation_hz"]:
        sentence += f" The ideal separation of two channels is {diversity['ideal_separation_hz'] / 1e6:.0f} MHz."
    return sentence


def diversity_rows(diversity: Diversity) -> Rows:
    """The options, without a pair on a link of one channel, or a second antenna where there are no nulls to avoid."""
    options = diversity["options"]
    names = {
        "single": f"One channel, {format_hz(options['single']['frequency_hz'])}",
        "two_channels": "Two channels, " + " and ".join(map(format_hz, options["two_channels"]["channels_hz"])),
        **{
            f"space_{end}": f"A second {end.upper()} antenna, {options[f'space_{end}']['spacing_m']:.1f} m higher"
            for end in ("tx", "rx")
        },
    }
    senseless = ["two_channels"] * (len(options["two_channels"]["channels_hz"]) < 2)
    senseless += ["space_tx", "space_rx"] * (diversity["ideal_separation_hz"] is None)
    return [["Predicted from the link file", "Outage", "Worst margin"]] + [
        [
            names.get(name, f"One channel, {name} polarisation"),
            number(score["outage_fraction"], "%", 1, 100),
            number(score["worst_margin_db"], "dB"),
        ]
        for name, score in options.items()
        if name not in senseless
    ]
