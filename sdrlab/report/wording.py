"""Results as sentences and table cells, the same in the terminal and on the page."""

from typing import Any

from sdrlab.analysis.hop import Hopping
from sdrlab.analysis.two_ray.validation import Validation
from sdrlab.report.sections import Rows, number
from sdrlab.units import format_hz

_MODELS = {"free_space": "Free space", "log_distance": "Log-distance", "two_ray": "Two-ray"}
_PARAMETERS = {
    "tx_height_m": ("Transmitter's height above the datum", "m", 2),
    "rx_height_m": ("Receiver's height above the datum", "m", 2),
    "height_product_m2": ("Product of the heights above the water", "m²", 2),
    "reflection": ("Reflection", "", 2),
    "blur": ("Blur of the path difference", "", 3),
    "tide_lag_s": ("Tide's lag behind the gauge", "s", 0),
    "tide_scale": ("Tide's swing over the gauge's", "", 3),
    "offset_db": ("Offset from the budget", "dB", 2),
}


def model_rows(validation: Validation) -> Rows:
    rows = [["Model", "RMS error, fitted", "On data left out"]]
    rows += [
        [_MODELS[name], number(score.rmse_db, "dB", 2), number(score.holdout_rmse_db, "dB", 2)]
        for name, score in validation.scores.items()
    ]
    survey = validation.survey_score
    if survey["rmse_db"] is not None:
        rows.append(["Two-ray as surveyed", "–", number(survey["rmse_db"], "dB", 2)])
    return [*rows, ["As surveyed, level fitted", number(survey["shape_rmse_db"], "dB", 2), "–"]]


def prediction_rows(validation: Validation) -> Rows:
    return [["Prediction", "Measured less it", "RMS error", "With its level fitted", "Against free space"]] + [
        [
            found.label,
            *(
                number(value, "dB", 2)
                for value in (found.unfitted["bias_db"], found.unfitted["rmse_db"], found.score.holdout_rmse_db)
            ),
            found.against_free_space,
        ]
        for found in validation.predictions.values()
    ]


def parameter_rows(validation: Validation) -> Rows:
    rows = [["Fitted", "Value", "95 % interval"]]
    for name, value in validation.estimates.values.items():
        label, unit, digits = _PARAMETERS[name]
        if name == "offset_db" and validation.survey_score["rmse_db"] is None:
            label = "Level (a free parameter here)"
        if name != "blur" or value > 1e-6:
            low, high = validation.estimates.intervals[name]
            rows.append(
                [label, number(value, unit, digits), f"{number(low, '', digits)} to {number(high, '', digits)}"]
            )
    return rows


def inseparable_sentence(validation: Validation) -> str:
    phrases = {
        "tx_height_m": "one height from the other, so the survey decides how their product is shared",
        "reflection": "a weaker reflection from more blur",
        "height_product_m2": "the heights from the k-factor, whose uncertainty is in the intervals",
    }
    found = [phrases[names[0]] for names in validation.estimates.inseparable]
    return f"The data cannot separate {'; nor '.join(found)}." if found else ""


def strategy_rows(hopping: Hopping) -> Rows:
    unit, predicted = hopping.readings.unit, hopping.predicted is not None
    rows = [["Strategy", "Outage", f"Mean ({unit})", f"Worst ({unit})", "Gain (dB)", "Hops", "Probes"]]
    for name, score in hopping.summary()["strategies"].items():
        cells = [f"Fixed, {format_hz(score['frequency_hz'])}" if name == "fixed" else name.title()]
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
        rows.append([*cells, str(score["hops"]), str(score["probes"])])
    return rows


def strategy_note(hopping: Hopping) -> str:
    note = (
        f"Outage is time below {hopping.measured.threshold_dbm:g} {hopping.readings.unit}; "
        "gain is in the mean, over the fixed channel."
    )
    return note + (" In brackets: predicted from the link file." if hopping.predicted else "")


def fade_sentence(hopping: Hopping) -> str:
    fade = hopping.deepest_fade()
    least = "" if fade["received"] else "at least "
    reference = "free space" if hopping.predicted else "that channel's median"
    when = f" at {fade['time']}" if fade["time"] else ""
    return (
        f"The deepest fade is {least}{fade['depth_db']:.1f} dB below {reference}, on "
        f"{format_hz(fade['frequency_hz'])}{when}. "
        f"Hopping to the best channel gains {least}{fade['gain_db']:.1f} dB there."
    )


def sounding_rows(figures: dict[str, Any]) -> Rows:
    moving = figures["doppler_spread_hz"] is not None
    rows = [
        ["Sounding", "Value"],
        ["Profiles (with the probe detected)", f"{figures['profiles']} ({figures['detected_fraction']:.0%})"],
        ["SNR, median", number(figures["snr_db"], "dB")],
        ["Dynamic range, median", number(figures["dynamic_range_db"], "dB")],
        [
            "Path loss",
            number(figures["path_loss_db"], "dB") if figures["path_loss_db"] else "needs a calibration and a budget",
        ],
        ["Mean delay, median", number(figures["mean_delay_s"], "ns", 1, 1e9)],
        ["RMS delay spread, median", number(figures["rms_delay_spread_s"], "ns", 1, 1e9)],
        ["Time with two or more clusters", number(figures["multipath_fraction"], "%", 0, 100)],
        [
            "Coherence bandwidth (0.5)",
            number(hz, "MHz", 3, 1e-6) if (hz := figures["coherence_bandwidth_hz"]) else "wider than the probe",
        ],
    ]
    if moving:
        rows.append(["Doppler spread, RMS", number(figures["doppler_spread_hz"], "Hz")])
        rows.append(
            [
                "Coherence time (0.5)",
                number(time_s, "ms", 2, 1e3) if (time_s := figures["coherence_time_s"]) else "longer than was observed",
            ]
        )
    if figures["coherence_distance_m"]:
        rows.append(["Coherence distance (0.5)", number(figures["coherence_distance_m"], "m", 3)])
    return rows


def fading_rows(fadings: list[dict[str, Any]]) -> Rows:
    rows = [["Channel", "Rician K", "Fade depth", "1 % depth", "Fades below −10 dB", "Their mean length"]]
    for fading in fadings:
        deep = next(level for level in fading["fades"] if level["level_db"] == -10)
        rate_hz = deep["crossing_rate_hz"]
        rows.append(
            [
                format_hz(fading["frequency_hz"]) if fading["frequency_hz"] else "–",
                number(fading["rician_k_db"], "dB") if fading["rician_k"] else "0 (Rayleigh)",
                ("≥ " if fading["not_received"] else "") + number(fading["fade_depth_db"], "dB"),
                number(fading["fade_depth_1_percent_db"], "dB"),
                "none"
                if not rate_hz
                else f"{rate_hz:.3g} a second"
                if rate_hz > 0.01
                else f"{rate_hz * 86400:.3g} a day",
                f"{deep['mean_duration_s']:.4g} s" if deep["mean_duration_s"] else "–",
            ]
        )
    return rows


def recommendation_sentence(found: dict[str, Any], diversity: dict[str, Any] | None) -> str:
    channels, target = ", ".join(map(format_hz, found["channels_hz"])), f"{100 * found['availability_target']:g} %"
    sentence = (
        f"The fewest channels for {target} availability are"
        if found["met"]
        else f"No set of channels reaches {target}; the best is"
    )
    sentence += f" {channels} ({100 * found['availability']:.3f} % here, if the best of them is always picked)."
    if diversity:
        sentence += f" The ideal separation of two channels is {diversity['ideal_separation_hz'] / 1e6:.0f} MHz."
    return sentence


def diversity_rows(diversity: dict[str, Any]) -> Rows:
    options = diversity["options"]
    names = {
        "single": f"One channel, {format_hz(options['single']['frequency_hz'])}",
        "two_channels": "Two channels, " + " and ".join(map(format_hz, options["two_channels"]["channels_hz"])),
        **{
            f"space_{end}": f"A second {end.upper()} antenna, {options[f'space_{end}']['spacing_m']:.1f} m higher"
            for end in ("tx", "rx")
        },
    }
    return [["Predicted from the link file", "Outage", "Worst margin"]] + [
        [
            names.get(name, f"One channel, {name} polarisation"),
            number(score["outage_fraction"], "%", 1, 100),
            number(score["worst_margin_db"], "dB"),
        ]
        for name, score in options.items()
    ]


def check_tables(checks: dict[str, Any]) -> list[Rows]:
    tables = []
    if responses := checks["channels"]:
        kinds = dict.fromkeys(channel["response"] for channel in responses)
        listed = {
            kind: [f"{channel['frequency_hz'] / 1e6:g}" for channel in responses if channel["response"] == kind]
            for kind in kinds
        }
        rows = [
            [kind, ", ".join(names[at : at + 8])] for kind, names in listed.items() for at in range(0, len(names), 8)
        ]
        tables.append([["Response to the tide", "Channels (MHz)"], *rows])
    if budget := checks["budget"]:
        rows = [
            [way["direction"] or "The link", number(way["offset_db"], "dB"), "yes" if way["predictable"] else "no"]
            for way in budget["directions"]
        ]
        rows += [["Asymmetry", number(budget["asymmetry_db"], "dB"), ""]] if budget["asymmetry_db"] is not None else []
        tables.append([[f"Budget (±{budget['uncertainty_db']:.1f} dB)", "Offset", "Predictable"], *rows])
    if weather := checks["weather"]:
        rows = [
            [
                name.split("_")[0].title(),
                number(found["correlation"], "", 2),
                number(found["p_value"], "", 3),
                "yes" if found["significant"] else "not shown",
            ]
            for name, found in weather.items()
        ]
        tables.append([["Weather", "Correlation", "p", "Influence"], *rows])
    return tables
