"""Results as sentences and table cells, the same in the terminal and on the page."""

from typing import Any

from sdrlab.analysis.hop import Hopping
from sdrlab.analysis.validation import Validation
from sdrlab.units import format_hz

Rows = list[list[str]]
"""The first row is the heading."""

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


def number(value: float | None, unit: str = "", digits: int = 1, scale: float = 1.0) -> str:
    return "–" if value is None else f"{round(value * scale, digits) + 0:.{digits}f} {unit}".strip()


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
        "height_product_m2": "the heights from the k-factor, which is held at the link file's",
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
