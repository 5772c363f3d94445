"""Scores the levels that `water` recovered against the true tide."""

import numpy as np
import pandas as pd

from tests.field_days.markdown import share, table
from tests.field_days.scenarios import KINDS

FEWEST_CHANNELS = 4
Z = 1.96


def suits(campaign):
    return campaign.tide is not None and campaign.shape[1] >= FEWEST_CHANNELS


def compare(campaign, result, path):
    """Bias and scatter, and the sweeps within 1.96 `sigma_m` after a common shift of up to 1.96 `datum_error_m`."""
    levels = pd.read_csv(path, comment="#").dropna(subset="tide_m")
    if levels.empty:
        return None
    stamps = pd.to_datetime(levels["time"], utc=True, format="ISO8601").dt.tz_localize(None).to_numpy()
    errors = levels["tide_m"].to_numpy() - campaign.water_m(stamps)
    allowed = Z * (result.get("datum_error_m") or 0)
    shift = np.clip(np.median(errors), -allowed, allowed)
    return {
        "bias_m": float(errors.mean()),
        "scatter_m": float(errors.std()),
        "within": float(np.mean(np.abs(errors - shift) <= Z * levels["sigma_m"].to_numpy())),
    }


def report(records):
    """The text to print, and whether nothing crashed and no level came of data without a reflection."""
    rows = [_row(name, group) for name in KINDS if (group := [r for r in records if r["truth"]["kind"] == name])]
    headings = ["Kind", "Campaigns", "Refused", "Crashed", "Gave levels", "Scatter, m: median, worst"]
    headings += ["Size of bias, m: median, worst", "Within 1.96 σ: mean, worst"]
    empty = [record for record in records if not record["truth"]["reflects"]]
    invented = sum(bool(record["levels"]) for record in empty)
    total = f"Levels given for data with no reflection: {share(invented, len(empty))}"
    missed = [
        f"- {r['truth']['index']} `{r['truth']['kind']}`: {miss}. {r['description']}"
        for r in records
        if (miss := _miss(r))
    ]
    text = "\n\n".join([table(headings, rows), total, "\n".join(missed)]).strip()
    return text, not invented and not any(map(_crashed, records))


def _crashed(record):
    return record["result"].get("status", 0) not in (0, 2)


def _row(name, group):
    given = pd.DataFrame([record["levels"] for record in group if record["levels"]])
    crashed = sum(map(_crashed, group))
    counts = [f"`{name}`", len(group), len(group) - len(given) - crashed, crashed, len(given)]
    if given.empty:
        return [*counts, "", "", ""]
    sizes = [f"{x.median():.3f}, {x.max():.3f}" for x in (given["scatter_m"], given["bias_m"].abs())]
    return [*counts, *sizes, f"{100 * given['within'].mean():.0f} %, {100 * given['within'].min():.0f} %"]


def _miss(record):
    levels, reflects = record["levels"], record["truth"]["reflects"]
    if not levels:
        return record["result"].get("error", "no levels") if reflects or _crashed(record) else None
    if not reflects:
        return "levels without a reflection"
    if levels["within"] >= 0.8:
        return None
    findings = ", ".join(finding["kind"] for finding in record["result"].get("findings", []))
    return "{within:.0%} within, bias {bias_m:+.2f} m, scatter {scatter_m:.2f} m".format(**levels) + f" [{findings}]"
