"""Scores what `validate` said against the truth.

A crash or a refusal counts against every total that its campaign is part of, "confidently wrong" included.
"""

from dataclasses import dataclass

from tests.field_days.markdown import share, table
from tests.field_days.scenarios import KINDS

VERDICTS = ("supported", "inconclusive", "rejected")
HEIGHT_TOLERANCE_M = 0.5
MUST_BE_SUPPORTED = ("clean", "sound")


@dataclass
class Score:
    truth: dict
    description: str
    result: dict

    @property
    def kind(self):
        return self.truth["kind"]

    @property
    def verdict(self):
        return self.result.get("verdict", "failed")

    @property
    def findings(self):
        return [finding["kind"] for finding in self.result.get("findings", [])]

    @property
    def wrong(self):
        """Why the answer is confidently wrong, or None."""
        if "error" in self.result:
            return f"status {self.result['status']}, {self.result['error']}"
        if not self.truth["reflects"]:
            return "no reflection, yet supported" if self.verdict == "supported" else None
        if self.verdict == "rejected":
            return "a reflection, yet rejected"
        return None if self.findings or self.kind == "short" else self._wrong_height()

    @property
    def named(self):
        return self.truth["cause"] in self.findings

    @property
    def misnamed(self):
        return bool(self.truth["cause"] and set(self.findings) - {self.truth["cause"], *KINDS[self.kind].also_true})

    @property
    def misses(self):
        """Each way in which the campaign counts against a target."""
        checks = {
            f"WRONG: {self.wrong}": self.wrong,
            "cause not named": self.truth["cause"] and not self.named,
            "not supported": self.kind in MUST_BE_SUPPORTED and self.verdict != "supported",
            "a finding on clean data": self.kind == "clean" and self.findings,
        }
        return [miss for miss, happened in checks.items() if happened]

    def _wrong_height(self):
        model = self.result.get("models", {}).get("two_ray") or {}
        for key in ("tx_height_m", "rx_height_m"):
            true, fitted = self.truth[key], (model.get("fitted") or {}).get(key)
            if fitted is None or abs(fitted - true) <= HEIGHT_TOLERANCE_M:
                continue
            low, high = (model.get("intervals") or {}).get(key) or (fitted, fitted)
            if (low is not None and true < low) or (high is not None and true > high):
                return f"{key} {fitted:.2f} for {true:.2f}, outside its interval"
        return None


def report(records):
    """The text to print, and whether every target is met."""
    scores = [Score(record["truth"], record["description"], record["result"]) for record in records]
    totals, met = _totals(scores)
    return "\n\n".join([_by_kind(scores), totals, "\n".join(_missed(scores))]).strip(), met


def _by_kind(scores):
    rows = []
    for name, kind in KINDS.items():
        if group := [score for score in scores if score.kind == name]:
            verdicts = [sum(score.verdict == verdict for score in group) for verdict in VERDICTS]
            wrong, named = sum(bool(score.wrong) for score in group), sum(score.named for score in group)
            label = f"`{name}`" + ("" if kind.reflects else " (no reflection)")
            rows.append([label, len(group), *verdicts, wrong, named if kind.cause else ""])
    return table(["Kind", "Campaigns", *map(str.capitalize, VERDICTS), "Confidently wrong", "Cause named"], rows)


def _totals(scores):
    faulty = [score for score in scores if score.truth["cause"]]
    supported = [score.verdict == "supported" for score in scores if score.kind in MUST_BE_SUPPORTED]
    alarms = [bool(score.findings) or score.verdict == "failed" for score in scores if score.kind == "clean"]
    targets = [
        ("Confidently wrong", [bool(score.wrong) for score in scores], "at most 2 %", lambda x: x <= 0.02),
        ("Faulty, with the cause named", [score.named for score in faulty], "at least 90 %", lambda x: x >= 0.9),
        ("Sound or clean, and supported", supported, "at least 95 %", lambda x: x >= 0.95),
        ("Clean, with a finding", alarms, "under 5 %", lambda x: x < 0.05),
    ]
    rows = [
        [name, share(sum(flags), len(flags)), target, "" if not flags else "yes" if holds(_mean(flags)) else "no"]
        for name, flags, target, holds in targets
    ]
    misnamed = sum(score.misnamed for score in faulty)
    rows.append(["Faulty, with a finding of a wrong kind", share(misnamed, len(faulty)), "", ""])
    return table(["Total", "Result", "Target", "Met"], rows), all(row[-1] != "no" for row in rows)


def _mean(flags):
    return sum(flags) / len(flags)


def _missed(scores):
    for score in scores:
        if misses := score.misses + ["a finding of a wrong kind"] * score.misnamed:
            said = f"{score.verdict} [{', '.join(score.findings)}]"
            yield f"- {score.truth['index']} `{score.kind}`: {said}: {'; '.join(misses)}. {score.description}"
